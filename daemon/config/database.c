#include "daemon/config/database.h"

#include "daemon/config/sections.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

#define BEING_RANKED UINT32_MAX
#define MAX_WARM_UP (BG_HOUR * 24 * 366)

static int compare_names(const void *a, const void *b) {
    return strcmp((*(bg_parameter *const *)a)->name, (*(bg_parameter *const *)b)->name);
}

const bg_parameter *bg_config_parameter(const bg_config *config, const char *name,
                                        bg_error *error) {
    const bg_database *database = config->database;
    const bg_parameter *key = &(bg_parameter){.name = name};
    bg_parameter **found =
        bsearch(&key, database->by_name, database->count, sizeof(void *), compare_names);
    if (found)
        return *found;
    if (error) {
        bg_suggestion suggestion = {.typed = name};
        for (size_t i = 0; i < database->count; i++)
            bg_suggest(&suggestion, database->by_name[i]->name);
        bg_error_set(error, NULL, "unknown parameter \"%.130s\"; %s", name,
                     bg_suggestion_text(&suggestion));
    }
    return NULL;
}

static const bg_parameter *find_in_config(void *config, const char *name, bg_error *error) {
    return bg_config_parameter(config, name, error);
}

bg_expression_scope bg_config_scope(const bg_config *config, const char *bus) {
    return (bg_expression_scope){(void *)config, find_in_config, bus};
}

static void mark_sources(const bg_parameter *parameter, bool *buses, bool *visited) {
    buses[parameter->bus - parameter->bus->config->buses] = true;
    if (!parameter->is_joint || visited[parameter->index])
        return;
    visited[parameter->index] = true;
    for (size_t i = 0; i < parameter->expression->input_count; i++)
        mark_sources(parameter->expression->inputs[i], buses, visited);
}

void bg_parameter_sources(const bg_parameter *parameter, bool *buses) {
    bool *visited =
        bg_alloc(parameter->is_joint ? parameter->bus->config->database->count : 0, sizeof(bool));
    mark_sources(parameter, buses, visited);
    free(visited);
}

static int compile(bg_binder *binder, bg_parameter *parameter) {
    const bg_node *node = (const void *)parameter->expression;
    if (node->kind != BG_NODE_SCALAR)
        return bg_binder_fail(binder, node, "expression", "expected text, such as \"a * b\"");
    bg_expression_scope scope = bg_config_scope(parameter->bus->config, parameter->bus->name);
    parameter->expression = bg_expression_compile(node->text, &scope, binder->arena, binder->error);
    if (!parameter->expression)
        return bg_binder_locate(binder, node, "expression");
    if (parameter->expression->input_count == 0)
        return bg_binder_fail(binder, node, "expression", "it reads no parameter");
    for (size_t i = 0; i < parameter->expression->input_count; i++)
        ((bg_parameter *)parameter->expression->inputs[i])->reader_count++;
    return 0;
}

static bg_time own_warm_up(const bg_parameter *parameter) {
    int64_t earlier =
        (parameter->limits ? parameter->limits->persistence - 1 : 0) + parameter->increase;
    bg_time period = parameter->every ? parameter->every : parameter->stale_after;
    return BG_MAX(parameter->stale_after, period) + BG_MIN(period, 24 * BG_HOUR) * earlier;
}

/* Works out its depth, and with that all else that follows from its inputs. */
static int rank(bg_binder *binder, bg_parameter *parameter, uint32_t readers_above) {
    if (parameter->depth == BEING_RANKED)
        return bg_binder_fail_at(binder, &parameter->expression, NULL, "%s is derived from itself",
                                 parameter->name);
    if (!parameter->expression)
        parameter->warm_up = own_warm_up(parameter);
    if (!parameter->expression || parameter->depth)
        return 0;
    parameter->depth = BEING_RANKED;
    uint32_t depth = 1;
    bg_time stale_after = BG_NEVER;
    for (size_t i = 0; i < parameter->expression->input_count; i++) {
        bg_parameter *input = (bg_parameter *)parameter->expression->inputs[i];
        if (readers_above < BG_MAX_DERIVATION_DEPTH && rank(binder, input, readers_above + 1) < 0)
            return -1;
        depth = BG_MAX(depth, input->depth + 1);
        stale_after = BG_MIN(stale_after, input->stale_after);
        parameter->warm_up = BG_MAX(parameter->warm_up, input->warm_up);
        parameter->is_joint |= input->is_joint || input->bus != parameter->bus;
        if (!input->readers) {
            input->readers = bg_arena_alloc(binder->arena, input->reader_count, sizeof(void *));
            input->reader_count = 0;
        }
        input->readers[input->reader_count++] = parameter;
    }
    if (depth + readers_above > BG_MAX_DERIVATION_DEPTH)
        return bg_binder_fail_at(binder, &parameter->expression, NULL,
                                 "derived parameters are chained more than %d deep",
                                 BG_MAX_DERIVATION_DEPTH);
    parameter->depth = depth;
    if (!parameter->stale_after)
        parameter->stale_after = stale_after;
    parameter->warm_up = BG_MIN(parameter->warm_up + own_warm_up(parameter), MAX_WARM_UP);
    return 0;
}

int bg_link_parameters(bg_binder *binder, bg_config *config) {
    bg_database *database = bg_arena_alloc(binder->arena, 1, sizeof *database);
    config->database = database;
    size_t count = 0;
    for (size_t b = 0; b < config->bus_count; b++)
        count += config->buses[b].parameter_count;
    bg_parameter **in_order = bg_alloc(count, sizeof(void *));
    for (size_t b = 0; b < config->bus_count; b++) {
        for (size_t p = 0; p < config->buses[b].parameter_count; p++) {
            in_order[database->count] = &config->buses[b].parameters[p];
            config->buses[b].parameters[p].index = (uint32_t)database->count++;
        }
    }
    database->by_name = bg_arena_alloc(binder->arena, count, sizeof(void *));
    memcpy(database->by_name, in_order, count * sizeof(void *));
    qsort(database->by_name, count, sizeof(void *), compare_names);

    int result = 0;
    for (size_t i = 0; i < count && result == 0; i++)
        if (in_order[i]->expression)
            result = compile(binder, in_order[i]);
    for (size_t i = 0; i < count && result == 0; i++)
        result = rank(binder, in_order[i], 0);
    free(in_order);
    return result;
}
