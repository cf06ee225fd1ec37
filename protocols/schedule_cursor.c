#include "protocols/schedule.h"

void bg_schedule_start(bg_schedule_cursor *cursor, const bg_schedule *schedule, bg_time start) {
    *cursor = (bg_schedule_cursor){
        .schedule = schedule,
        .next_start = schedule->frame_count ? start : BG_NEVER,
        .next_poll = schedule->poll_count,
    };
}

/* The first poll from `low` on that does not sort before (stride, phase). */
static size_t seek(const bg_schedule *schedule, size_t low, size_t stride, size_t phase) {
    size_t high = schedule->poll_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const bg_poll *poll = &schedule->polls[middle];
        if (poll->stride < stride || (poll->stride == stride && poll->phase < phase))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const bg_poll *bg_schedule_next_poll(bg_schedule_cursor *cursor) {
    const bg_schedule *schedule = cursor->schedule;
    while (cursor->next_poll < schedule->poll_count) {
        const bg_poll *poll = &schedule->polls[cursor->next_poll];
        size_t phase = cursor->frame % poll->stride;
        if (poll->phase == phase) {
            cursor->next_poll++;
            return poll;
        }
        cursor->next_poll = poll->phase < phase
                                ? seek(schedule, cursor->next_poll, poll->stride, phase)
                                : seek(schedule, cursor->next_poll, poll->stride + 1, 0);
    }
    return NULL;
}

bool bg_schedule_next_frame(bg_schedule_cursor *cursor, bg_time now, uint64_t *overruns) {
    if (now < cursor->next_start)
        return false;
    const bg_schedule *schedule = cursor->schedule;
    int64_t slipped = (now - cursor->next_start) / schedule->minor_frame;
    *overruns += (uint64_t)slipped;
    cursor->next_start += (slipped + 1) * schedule->minor_frame;
    cursor->frame = cursor->next_frame;
    cursor->next_frame = (cursor->frame + 1) % schedule->frame_count;
    cursor->next_poll = 0;
    return true;
}
