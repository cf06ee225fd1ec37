#include "daemon/command/line.h"

#include <stdlib.h>

#define MAX_WAIT (10 * BG_SECOND)

typedef struct {
    const bg_gateway *gateway;
    bg_command_list waiting;
} lane;

struct bg_command_line {
    const bg_bus_config *bus;
    lane lanes[BG_COMMAND_TARGETS];
};

static const char *const outcome_names[] = {
    [BG_COMPLETED] = "completed", [BG_FAILED] = "failed", [BG_UNKNOWN] = "unknown"};

static bg_job *take_job(void *context) {
    bg_command_list *waiting = &((lane *)context)->waiting;
    return waiting->first && waiting->first->is_durable ? &bg_command_list_pop(waiting)->job : NULL;
}

static void job_sent(void *context, bg_job *job, bg_time time) {
    bg_command_enter((bg_command *)job, ((lane *)context)->gateway->log, "sent", time);
}

static void job_progress(void *context, bg_job *job, uint64_t done, uint64_t total) {
    (void)context;
    ((bg_command *)job)->total = total;
    ((bg_command *)job)->done = done;
}

static void job_done(void *context, bg_job *job, bg_time time) {
    const bg_gateway *gateway = ((lane *)context)->gateway;
    bg_command_enter((bg_command *)job, gateway->log, outcome_names[job->outcome], time);
    bg_command_tray_put(&gateway->desk->to_server, (bg_command *)job);
}

static void fail_first(lane *l, bg_time now, const char *cause) {
    bg_job *job = &bg_command_list_pop(&l->waiting)->job;
    job->outcome = BG_FAILED;
    snprintf(job->reason, sizeof job->reason, "not sent: %s", cause);
    job_done(l, job, now);
}

static bool review_lane(lane *l, bg_time now) {
    bg_log *log = l->gateway->log;
    while (l->waiting.first && now - l->waiting.first->accepted > MAX_WAIT)
        fail_first(l, now,
                   l->waiting.first->is_durable ? "the bus was busy for 10 s"
                                                : "the log could not record it within 10 s");
    for (bg_command *command = l->waiting.first; command; command = command->next) {
        if (!command->is_durable && bg_log_is_durable(log, command->ticket)) {
            command->is_durable = true;
            bg_command_enter(command, log, "queued", now);
        }
    }
    return l->waiting.first && l->waiting.first->is_durable;
}

bool bg_command_line_review(bg_command_line *line, bg_time now) {
    bool is_ready = false;
    for (size_t i = 0; i < BG_COMMAND_TARGETS; i++)
        is_ready |= review_lane(&line->lanes[i], now);
    return is_ready;
}

void bg_command_line_clear(bg_command_line *line, bg_time now, const char *cause) {
    for (size_t i = 0; i < BG_COMMAND_TARGETS; i++)
        while (line->lanes[i].waiting.first)
            fail_first(&line->lanes[i], now, cause);
}

void bg_command_line_submit(bg_command_line *line, bg_command *command) {
    bg_command_list_push(&line->lanes[command->target].waiting, command);
}

bool bg_command_line_is_waiting(const bg_command_line *line) {
    return line->lanes[BG_OWN_ENGINE].waiting.first ||
           line->lanes[BG_PLAYED_TERMINALS].waiting.first;
}

bg_engine_host bg_command_line_host(bg_command_line *line, bg_command_target target,
                                    bg_engine_counters *counters, bg_time start, uint64_t seed) {
    return (bg_engine_host){
        &line->lanes[target], take_job, job_sent, job_done, counters, start, seed, job_progress};
}

bg_command_line *bg_command_line_new(const bg_gateway *gateway, const bg_bus_config *bus) {
    bg_command_line *line = bg_alloc(1, sizeof *line);
    line->bus = bus;
    for (size_t i = 0; i < BG_COMMAND_TARGETS; i++)
        line->lanes[i].gateway = gateway;
    return line;
}

void bg_command_line_free(bg_command_line *line) {
    free(line);
}
