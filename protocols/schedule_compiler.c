#include "protocols/schedule.h"
#include "protocols/units.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    size_t stride, phase;
    int64_t load;
} phase_search;

typedef struct {
    const bg_polling *polling;
    const bg_bus_setup *setup;
    const bg_schedule_request *request;
    bg_schedule *schedule;
    bg_demand *demands;
    size_t demand_count;
    double standing_load;
    int64_t poll_slots; /* of a minor frame, that polls may take */
    int64_t *loads;     /* slots taken in each minor frame */
    phase_search search;
} compiler;

static int order(int64_t a, int64_t b) {
    return (a > b) - (a < b);
}

static int by_address(const void *left, const void *right, void *context) {
    const bg_demand *a = left, *b = right;
    int result = ((const compiler *)context)->polling->compare(a->address, b->address);
    return result ? result : order(a->period, b->period);
}

static int by_period(const void *left, const void *right, void *context) {
    const bg_demand *a = left, *b = right;
    return a->period != b->period ? order(a->period, b->period) : by_address(a, b, context);
}

static int in_running_order(const void *left, const void *right) {
    const bg_poll *a = left, *b = right;
    if (a->stride != b->stride)
        return a->stride < b->stride ? -1 : 1;
    if (a->phase != b->phase)
        return a->phase < b->phase ? -1 : 1;
    /* All addresses lie in one array, so their place in it keeps the order of creation. */
    return order(a->addresses - b->addresses, 0);
}

static int64_t common_divisor(int64_t a, int64_t b) {
    while (b) {
        int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* An address wanted at several rates is read at the fastest only. */
static void drop_repeats(compiler *c) {
    qsort_r(c->demands, c->demand_count, sizeof *c->demands, by_address, c);
    size_t kept = 0;
    for (size_t i = 0; i < c->demand_count; i++)
        if (!kept || c->polling->compare(c->demands[kept - 1].address, c->demands[i].address))
            c->demands[kept++] = c->demands[i];
    c->demand_count = kept;
    qsort_r(c->demands, c->demand_count, sizeof *c->demands, by_period, c);
}

static int choose_frames(compiler *c, bg_error *error) {
    bg_time minor = c->demands[0].period;
    for (size_t i = 1; i < c->demand_count; i++)
        minor = common_divisor(minor, c->demands[i].period);
    int64_t frames = 1;
    for (size_t i = 0; i < c->demand_count; i++) {
        int64_t stride = c->demands[i].period / minor;
        if (stride <= BG_MAX_MINOR_FRAMES)
            frames = frames / common_divisor(frames, stride) * stride;
        if (stride > BG_MAX_MINOR_FRAMES || frames > BG_MAX_MINOR_FRAMES)
            return bg_fail_at(error, c->demands[i].origin,
                              "with this period the schedule repeats only after more than %d minor "
                              "frames of %s; use periods that are small multiples of one another",
                              BG_MAX_MINOR_FRAMES, bg_duration_text(minor).text);
    }
    c->schedule->minor_frame = minor;
    c->schedule->frame_count = (size_t)frames;
    return 0;
}

static int64_t fullest_frame(const compiler *c, size_t stride, size_t phase) {
    int64_t fullest = 0;
    for (size_t frame = phase; frame < c->schedule->frame_count; frame += stride)
        fullest = BG_MAX(fullest, c->loads[frame]);
    return fullest;
}

/* Loads only grow, so the search goes on from the last one and ends at a phase as empty as that. */
static size_t emptiest_phase(compiler *c, size_t stride) {
    if (c->search.stride != stride)
        c->search = (phase_search){.stride = stride};
    phase_search best = {stride, 0, INT64_MAX};
    for (size_t i = 0; i < stride && best.load > c->search.load; i++) {
        size_t phase = (c->search.phase + i) % stride;
        int64_t load = fullest_frame(c, stride, phase);
        if (load < best.load)
            best = (phase_search){stride, phase, load};
    }
    c->search = best;
    return best.phase;
}

static bg_quantity_text slots_text(const compiler *c, int64_t slots) {
    return bg_duration_text(bg_slot_time(slots, c->polling->slots_per_second));
}

/* Starts a poll with demand `first`, and adds the neighbours that fit in `room` slots. */
static void merge_neighbours(const compiler *c, bg_poll *poll, size_t first, int64_t room) {
    const bg_demand *demands = &c->demands[first];
    poll->addresses[0] = demands[0].address;
    for (poll->count = 1; first + poll->count < c->demand_count; poll->count++) {
        const bg_demand *next = &demands[poll->count];
        poll->addresses[poll->count] = next->address;
        if (next->period != demands[0].period || next->frame != demands[0].frame ||
            !c->polling->can_extend(c->setup, poll->addresses, poll->count, next->address) ||
            c->polling->cost(c->setup, poll->addresses, poll->count + 1) > room)
            break;
    }
    poll->cost = c->polling->cost(c->setup, poll->addresses, poll->count);
}

static int refuse(const compiler *c, const bg_poll *poll, int64_t load, bg_error *error) {
    bool is_cut_small = c->demands[0].period > c->schedule->minor_frame;
    return bg_fail_at(error, poll->origin,
                      "the schedule is overfull: with this read (%s) a minor frame of %s needs %s, "
                      "and has %s after the %d%% reserved for commands%s; all reads together take "
                      "%.1f%% of the bus%s",
                      slots_text(c, poll->cost).text,
                      bg_duration_text(c->schedule->minor_frame).text, slots_text(c, load).text,
                      slots_text(c, c->poll_slots).text, (int)c->request->reserve_percent,
                      c->standing_load > 0 ? " and the bus's standing traffic" : "",
                      c->schedule->mean_load * 100,
                      is_cut_small ? " (the minor frame is the periods' greatest common divisor: "
                                     "make them multiples of the shortest)"
                                   : "");
}

/* Fastest first, each into the emptiest frames. It goes on past a misfit to learn the total load.
 */
static int place_polls(compiler *c, const void **addresses, bg_error *error) {
    bg_schedule *schedule = c->schedule;
    double frame_slots =
        (double)schedule->minor_frame * (double)c->polling->slots_per_second / (double)BG_SECOND;
    const bg_poll *misfit = NULL;
    int64_t misfit_load = 0;
    for (size_t next = 0; next < c->demand_count;) {
        const bg_demand *demand = &c->demands[next];
        bg_poll *poll = &schedule->polls[schedule->poll_count++];
        *poll = (bg_poll){&addresses[next], .stride = schedule->frame_count, .phase = demand->frame,
                          .origin = demand->origin};
        if (demand->period) {
            poll->stride = (size_t)(demand->period / schedule->minor_frame);
            poll->phase = emptiest_phase(c, poll->stride);
        }
        int64_t load = fullest_frame(c, poll->stride, poll->phase);
        merge_neighbours(c, poll, next, misfit ? INT64_MAX : c->poll_slots - load);
        next += poll->count;
        load += poll->cost;
        if (!misfit && load > c->poll_slots) {
            misfit = poll;
            misfit_load = load;
        }
        for (size_t frame = poll->phase; frame < schedule->frame_count; frame += poll->stride)
            c->loads[frame] += poll->cost;
        schedule->mean_load += (double)poll->cost / (double)poll->stride / frame_slots;
        schedule->peak_load =
            BG_MAX(schedule->peak_load, c->standing_load + (double)load / frame_slots);
    }
    if (misfit)
        return refuse(c, misfit, misfit_load, error);
    qsort(schedule->polls, schedule->poll_count, sizeof *schedule->polls, in_running_order);
    return 0;
}

static int compile(compiler *c, bg_arena *arena, bg_error *error) {
    bg_schedule *schedule = c->schedule;
    schedule->minor_frame = c->request->minor_frame;
    schedule->frame_count = c->request->frame_count;
    schedule->is_explicit = schedule->frame_count != 0;
    if (!schedule->is_explicit) {
        drop_repeats(c);
        if (choose_frames(c, error) < 0)
            return -1;
    }
    int64_t frame_slots = bg_slots_in(schedule->minor_frame, c->polling->slots_per_second);
    int64_t standing_slots = (int64_t)ceil((double)frame_slots * c->standing_load);
    c->poll_slots =
        BG_MAX(frame_slots * (100 - c->request->reserve_percent) / 100 - standing_slots, 0);
    c->loads = bg_alloc(schedule->frame_count, sizeof *c->loads);
    schedule->polls = bg_arena_alloc(arena, c->demand_count, sizeof *schedule->polls);
    return place_polls(c, bg_arena_alloc(arena, c->demand_count, sizeof(void *)), error);
}

int bg_schedule_compile(const bg_polling *polling, const bg_bus_setup *setup,
                        const bg_schedule_request *request, bg_arena *arena, bg_schedule *schedule,
                        bg_error *error) {
    double standing_load = polling->standing_load ? polling->standing_load(setup) : 0;
    *schedule = (bg_schedule){.mean_load = standing_load, .peak_load = standing_load};
    if (request->demand_count == 0)
        return 0;
    compiler c = {.polling = polling,
                  .setup = setup,
                  .request = request,
                  .schedule = schedule,
                  .demands = bg_alloc(request->demand_count, sizeof(bg_demand)),
                  .demand_count = request->demand_count,
                  .standing_load = standing_load};
    memcpy(c.demands, request->demands, request->demand_count * sizeof(bg_demand));
    int result = compile(&c, arena, error);
    free(c.demands);
    free(c.loads);
    return result;
}
