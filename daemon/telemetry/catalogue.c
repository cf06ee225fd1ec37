#include "daemon/telemetry/catalogue.h"

#include "daemon/support/text.h"

#include <stdlib.h>

static size_t number_for(json_t *numbers, const char *name, size_t *count) {
    json_t *known = json_object_get(numbers, name);
    if (known)
        return (size_t)json_integer_value(known);
    json_object_set_new(numbers, name, json_integer((json_int_t)*count));
    return (*count)++;
}

void bg_catalogue_add(bg_catalogue *catalogue, const bg_config *config) {
    bg_catalogue *c = catalogue;
    if (!c->bus_numbers) {
        c->bus_numbers = json_object();
        c->parameter_numbers = json_object();
        c->taps = bg_alloc(1, sizeof(void *));
    }
    for (size_t b = 0; b < config->bus_count; b++) {
        const bg_bus_config *bus = &config->buses[b];
        c->buses = bg_grow(c->buses, &c->bus_capacity, c->bus_count + 1, sizeof(void *));
        c->buses[number_for(c->bus_numbers, bus->name, &c->bus_count)] = bus;
        c->parameters = bg_grow(c->parameters, &c->parameter_capacity,
                                c->parameter_count + bus->parameter_count, sizeof(void *));
        for (size_t p = 0; p < bus->parameter_count; p++) {
            const bg_parameter *parameter = &bus->parameters[p];
            c->parameters[number_for(c->parameter_numbers, parameter->name, &c->parameter_count)] =
                parameter;
        }
    }
}

void bg_catalogue_free(bg_catalogue *catalogue) {
    json_decref(catalogue->bus_numbers);
    json_decref(catalogue->parameter_numbers);
    free(catalogue->taps);
    free(catalogue->buses);
    free(catalogue->parameters);
}

static size_t find(json_t *numbers, const char *what, const char *name, bg_error *error) {
    json_t *number = json_object_get(numbers, name);
    if (number)
        return (size_t)json_integer_value(number);
    if (error) {
        bg_suggestion suggestion = {.typed = name};
        for (void *at = json_object_iter(numbers); at; at = json_object_iter_next(numbers, at))
            bg_suggest(&suggestion, json_object_iter_key(at));
        bg_error_set(error, NULL, "unknown %s \"%.130s\"; %s", what, name,
                     bg_suggestion_text(&suggestion));
    }
    return BG_NOT_FOUND;
}

size_t bg_catalogue_bus(const bg_catalogue *catalogue, const char *name, bg_error *error) {
    return find(catalogue->bus_numbers, "bus", name, error);
}

size_t bg_catalogue_parameter(const bg_catalogue *catalogue, const char *name, bg_error *error) {
    return find(catalogue->parameter_numbers, "parameter", name, error);
}
