#include "daemon/command/line.h"

#define MAX_WAIT (10 * BG_SECOND)

static const char *const outcome_names[] = {
    [BG_COMPLETED] = "completed", [BG_FAILED] = "failed", [BG_UNKNOWN] = "unknown"};

static void fail_first(bg_command_line *line, bg_time now, const char *cause) {
    bg_job *job = &bg_command_list_pop(&line->waiting)->job;
    job->outcome = BG_FAILED;
    snprintf(job->reason, sizeof job->reason, "not sent: %s", cause);
    bg_command_line_done(line, job, now);
}

bool bg_command_line_review(bg_command_line *line, bg_time now) {
    bg_log *log = line->gateway->log;
    while (line->waiting.first && now - line->waiting.first->accepted > MAX_WAIT)
        fail_first(line, now,
                   line->waiting.first->is_durable ? "the bus was busy for 10 s"
                                                   : "the log could not record it within 10 s");
    for (bg_command *command = line->waiting.first; command; command = command->next) {
        if (!command->is_durable && bg_log_is_durable(log, command->ticket)) {
            command->is_durable = true;
            bg_command_enter(command, log, "queued", now);
        }
    }
    return line->waiting.first && line->waiting.first->is_durable;
}

void bg_command_line_clear(bg_command_line *line, bg_time now, const char *cause) {
    while (line->waiting.first)
        fail_first(line, now, cause);
}

bg_job *bg_command_line_take(void *line) {
    bg_command_list *waiting = &((bg_command_line *)line)->waiting;
    return waiting->first && waiting->first->is_durable ? &bg_command_list_pop(waiting)->job : NULL;
}

void bg_command_line_sent(void *line, bg_job *job, bg_time time) {
    bg_command_enter((bg_command *)job, ((bg_command_line *)line)->gateway->log, "sent", time);
}

void bg_command_line_done(void *line, bg_job *job, bg_time time) {
    const bg_gateway *gateway = ((bg_command_line *)line)->gateway;
    bg_command_enter((bg_command *)job, gateway->log, outcome_names[job->outcome], time);
    bg_command_tray_put(&gateway->desk->to_server, (bg_command *)job);
}
