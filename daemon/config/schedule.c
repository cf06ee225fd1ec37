/* A bus's `schedule:`, compiled together with its parameters' periods. */
#include "daemon/config/sections.h"

#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

#define MAX_EXPLICIT_FRAMES 10000
#define STALE_PERIODS 3
#define LEAST_STALE_AFTER BG_SECOND
#define UNSCHEDULED_STALE_AFTER (10 * BG_SECOND)

typedef struct {
    int64_t reserve_percent;
    bg_time minor_frame;
    bg_list frames; /* const bg_node * */
} schedule_section;

typedef struct {
    bg_demand *items;
    size_t count, capacity;
} demand_list;

static int check_section(const void *record, bg_error *error) {
    const schedule_section *section = record;
    if (!section->minor_frame != !section->frames.count)
        return bg_fail(error, "minor_frame and frames go together");
    return 0;
}

static const bg_field schedule_fields[] = {
    {BG_MEMBER(schedule_section, reserve_percent), BG_INTEGER, "of each frame, kept for commands",
     .fallback = "10", .max = 90},
    {BG_MEMBER(schedule_section, minor_frame), BG_DURATION, "the length of each of the frames",
     .min = 10 * BG_MICROSECOND, .max = BG_HOUR},
    {BG_MEMBER(schedule_section, frames), BG_DEFERRED, "the parameters of each minor frame",
     .max_items = MAX_EXPLICIT_FRAMES},
};
const bg_record bg_schedule_record = {BG_RECORD_OF(schedule_section, schedule_fields),
                                      check_section};

static void add_demand(demand_list *demands, bg_demand demand) {
    demands->items = bg_grow(demands->items, &demands->capacity, demands->count + 1, sizeof demand);
    demands->items[demands->count++] = demand;
}

static const char *short_name(const bg_parameter *parameter) {
    return strchr(parameter->name, '.') + 1;
}

void bg_default_staleness(bg_parameter *parameter, bg_time period) {
    if (!parameter->stale_after)
        parameter->stale_after =
            period ? BG_MAX(STALE_PERIODS * period, LEAST_STALE_AFTER) : UNSCHEDULED_STALE_AFTER;
}

static int unknown_parameter(bg_binder *binder, const bg_bus_config *bus, const char *const *name) {
    bg_suggestion suggestion = {.typed = *name};
    for (size_t i = 0; i < bus->setup.address_count; i++)
        bg_suggest(&suggestion, short_name(&bus->parameters[i]));
    return bg_binder_fail_at(binder, name, NULL, "unknown parameter \"%s\"; %s", *name,
                             bg_suggestion_text(&suggestion));
}

static int read_frames(bg_binder *binder, const schedule_section *section, json_t *indices,
                       bg_bus_config *bus, demand_list *demands) {
    static const bg_field frame_field = {"frames", 0, BG_TEXT, .max = BG_MAX_NAME,
                                         .max_items = BG_MAX_PARAMETERS};
    const bg_node *const *frames = section->frames.items;
    for (size_t frame = 0; frame < section->frames.count; frame++) {
        bg_list *list = bg_arena_alloc(binder->arena, 1, sizeof *list);
        if (bg_bind_field(binder, &frame_field, frames[frame], list) < 0)
            return -1;
        const char *const *names = list->items;
        for (size_t i = 0; i < list->count; i++) {
            json_t *index = json_object_get(indices, names[i]);
            if (!index)
                return unknown_parameter(binder, bus, &names[i]);
            bg_parameter *parameter = &bus->parameters[json_integer_value(index)];
            bg_default_staleness(parameter, section->minor_frame * (bg_time)section->frames.count);
            add_demand(demands, (bg_demand){parameter->address, 0, frame, &names[i]});
        }
    }
    return 0;
}

static int gather_demands(bg_binder *binder, const schedule_section *section, bg_bus_config *bus,
                          demand_list *demands) {
    if (section->frames.count) {
        json_t *indices = json_object();
        for (size_t i = 0; i < bus->setup.address_count; i++)
            json_object_set_new(indices, short_name(&bus->parameters[i]),
                                json_integer((json_int_t)i));
        int result = read_frames(binder, section, indices, bus, demands);
        json_decref(indices);
        if (result < 0)
            return -1;
    }
    for (size_t i = 0; i < bus->setup.address_count; i++) {
        bg_parameter *parameter = &bus->parameters[i];
        bg_default_staleness(parameter, parameter->every);
        if (parameter->every && section->frames.count)
            return bg_binder_fail_at(binder, &parameter->every, NULL,
                                     "this bus has explicit frames; name the parameter in them");
        if (parameter->every)
            add_demand(demands,
                       (bg_demand){parameter->address, parameter->every, 0, &parameter->every});
    }
    return 0;
}

int bg_read_schedule(bg_binder *binder, const bg_node *node, bg_bus_config *bus) {
    bool polls = bus->setup.role == BG_CONTROLLER && bus->protocol->polling;
    if (node && !polls)
        return bg_binder_fail(binder, node, "schedule", "only a controller has one");
    const schedule_section *section = bg_bind_new(binder, &bg_schedule_record, node, "schedule");
    if (!section)
        return -1;
    demand_list demands = {0};
    int result = gather_demands(binder, section, bus, &demands);
    bg_schedule_request request = {demands.items, demands.count, section->reserve_percent,
                                   section->minor_frame, section->frames.count};
    if (result == 0 && polls &&
        bg_schedule_compile(bus->protocol->polling, &bus->setup, &request, binder->arena,
                            &bus->schedule, binder->error) < 0)
        result = bg_binder_locate(binder, node, "schedule");
    free(demands.items);
    return result;
}
