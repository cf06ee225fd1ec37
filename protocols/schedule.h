/* Compiles "read this every so often" into minor and major frames, and steps through them. */
#pragma once

#include "protocols/memory.h"
#include "protocols/protocol.h"

#define BG_MAX_MINOR_FRAMES 400000

/* One wanted read: either `period` is set, or it is 0 and `frame` says where the read goes. */
typedef struct {
    const void *address;
    bg_time period;
    size_t frame;
    const void *origin; /* the culprit of an error about this read */
} bg_demand;

typedef struct {
    const bg_demand *demands;
    size_t demand_count;
    int64_t reserve_percent; /* of each minor frame, kept for commands */
    /* Both set for explicit frames, whose demands come in the order to be sent. */
    bg_time minor_frame;
    size_t frame_count;
} bg_schedule_request;

/* One exchange, made in each minor frame whose number modulo `stride` is `phase`. */
typedef struct {
    const void **addresses;
    size_t count;
    size_t stride, phase;
    int64_t cost; /* slots */
    const void *origin;
} bg_poll;

typedef struct bg_schedule {
    bg_time minor_frame;
    size_t frame_count; /* minor frames in the major frame; 0 when nothing is polled */
    bg_poll *polls;     /* by stride, then phase */
    size_t poll_count;
    double mean_load, peak_load; /* shares of a minor frame, the standing load included */
    bool is_explicit;            /* written as frames, not compiled from periods */
} bg_schedule;

/* The schedule lives in `arena`. */
int bg_schedule_compile(const bg_polling *polling, const bg_bus_setup *setup,
                        const bg_schedule_request *request, bg_arena *arena, bg_schedule *schedule,
                        bg_error *error);

typedef struct {
    const bg_schedule *schedule;
    bg_time next_start; /* of the next minor frame */
    size_t frame, next_frame;
    size_t next_poll;
} bg_schedule_cursor;

void bg_schedule_start(bg_schedule_cursor *cursor, const bg_schedule *schedule, bg_time start);

/* The next poll of the current minor frame; NULL when it has no more. */
const bg_poll *bg_schedule_next_poll(bg_schedule_cursor *cursor);

/*
 * Enters the next minor frame if its time has come. A late schedule slips by whole frames, added to
 * *overruns, and skips none: skipping could starve the same slow poll for ever.
 */
bool bg_schedule_next_frame(bg_schedule_cursor *cursor, bg_time now, uint64_t *overruns);
