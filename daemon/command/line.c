#include "daemon/command/line.h"

#include "daemon/command/ledger.h"
#include "protocols/units.h"

#include <stdlib.h>

typedef struct {
    const bg_gateway *gateway;
    const char *bus;
    bg_command *waiting; /* by priority, then in order of arrival */
    bg_command *taken;
} lane;

struct bg_command_line {
    const bg_gateway *gateway;
    const char *bus;
    lane lanes[BG_COMMAND_TARGETS];
    unsigned schedules_seen;
    bool schedule_is_stopped;
};

static bg_command *unlink_at(bg_command **link) {
    bg_command *command = *link;
    *link = command->next;
    return command;
}

static void record(const lane *l, const bg_command *command, const char *state, bg_time time) {
    bg_command_entry entry = bg_command_entry_of(command, state, time);
    bg_log_command(l->gateway->log, &entry);
}

static bg_command **first_ready(lane *l) {
    bg_command **link = &l->waiting;
    while (*link && !((*link)->queued && (*link)->withdrawal == BG_WANTED))
        link = &(*link)->next;
    return link;
}

static const bg_job *peek_job(void *context) {
    return (const bg_job *)*first_ready(context);
}

static bg_job *take_job(void *context) {
    lane *l = context;
    bg_command **link = first_ready(l);
    if (!*link)
        return NULL;
    bg_command *command = unlink_at(link);
    command->next = l->taken;
    l->taken = command;
    return &command->job;
}

static void job_sent(void *context, bg_job *job, bg_time time) {
    bg_command *command = (bg_command *)job;
    /* An emulated bus runs up to a millisecond behind the clock that stamped "queued". */
    bg_time queued = command->queued;
    command->sent = BG_MAX(time, queued);
    record(context, command, "sent", command->sent);
}

static void job_progress(void *context, bg_job *job, uint64_t done, uint64_t total) {
    (void)context;
    atomic_store_explicit(&((bg_command *)job)->total, total, memory_order_relaxed);
    atomic_store_explicit(&((bg_command *)job)->done, done, memory_order_relaxed);
}

static void notice(void *context, bg_time time, const char *name, const char *text) {
    const lane *l = context;
    bg_gateway_event(l->gateway, time, l->bus, "warning", name, "%s", text);
}

static void give_back(const lane *l, bg_command *command, bg_time time) {
    command->finished = time;
    bg_command_tray_put(&l->gateway->desk->to_server, command);
}

static void job_done(void *context, bg_job *job, bg_time time) {
    lane *l = context;
    bg_command **link = &l->taken;
    while (&(*link)->job != job)
        link = &(*link)->next;
    give_back(l, unlink_at(link), time);
}

static void drop(const lane *l, bg_command **link, bg_time now, const char *cause,
                 const char *limit) {
    bg_command *command = unlink_at(link);
    command->job.outcome = BG_FAILED;
    command->was_dropped = command->withdrawal != BG_WANTED;
    snprintf(command->job.reason, sizeof command->job.reason, "not sent: %s%s", cause, limit);
    give_back(l, command, now);
}

static bool is_recorded(const lane *l, const bg_command *command) {
    return command->log_ticket && bg_log_is_durable(l->gateway->log, command->log_ticket) &&
           bg_ledger_is_durable(l->gateway->desk->ledger, command->ledger_ticket);
}

static bool is_unwanted(const bg_command *command, bg_time now) {
    return command->withdrawal != BG_WANTED || now - command->released > command->expiry;
}

static bool review_lane(lane *l, bg_time now) {
    for (bg_command *command = l->taken; command; command = command->next)
        command->job.is_cancelled =
            command->withdrawal == BG_STOP || (!command->sent && is_unwanted(command, now));
    /* Only a safing command passes one that still waits for the disk. */
    bool has_ready = false, is_held_up = false;
    for (bg_command **link = &l->waiting; *link;) {
        bg_command *command = *link;
        if (is_unwanted(command, now)) {
            drop(l, link, now,
                 command->queued ? "it expired, with the bus busy for "
                                 : "the log could not record it within ",
                 bg_duration_text(command->expiry).text);
            continue;
        }
        if (!command->queued &&
            (now >= command->goes_unrecorded_at || (!is_held_up && is_recorded(l, command)))) {
            command->queued = BG_MAX(now, command->released);
            record(l, command, "queued", command->queued);
        }
        has_ready |= command->queued != 0;
        is_held_up |= !command->queued;
        link = &command->next;
    }
    return has_ready;
}

static bool schedules_have_changed(const bg_command_line *line) {
    return line->gateway->desk && line->gateway->desk->schedule_changes != line->schedules_seen;
}

bool bg_command_line_review(bg_command_line *line, bg_time now) {
    bool has_news = schedules_have_changed(line);
    if (has_news) {
        const bg_gateway *gateway = line->gateway;
        line->schedules_seen = gateway->desk->schedule_changes;
        line->schedule_is_stopped =
            gateway->desk
                ->schedule_is_stopped[bg_catalogue_bus(&gateway->catalogue, line->bus, NULL)];
    }
    for (size_t i = 0; i < BG_COMMAND_TARGETS; i++)
        has_news |= review_lane(&line->lanes[i], now);
    return has_news;
}

void bg_command_line_clear(bg_command_line *line, bg_time now, const char *cause) {
    for (lane *l = line->lanes; l < line->lanes + BG_COMMAND_TARGETS; l++)
        while (l->waiting)
            drop(l, &l->waiting, now, cause, "");
}

void bg_command_line_submit(bg_command_line *line, bg_command *command) {
    bg_command **link = &line->lanes[command->target].waiting;
    while (*link && (*link)->priority >= command->priority)
        link = &(*link)->next;
    command->next = *link;
    *link = command;
}

bool bg_command_line_is_waiting(const bg_command_line *line) {
    for (const lane *l = line->lanes; l < line->lanes + BG_COMMAND_TARGETS; l++)
        if (l->waiting || l->taken)
            return true;
    return schedules_have_changed(line);
}

bg_engine_host bg_command_line_host(bg_command_line *line, bg_command_target target,
                                    bg_engine_counters *counters, bg_time start, uint64_t seed) {
    return (bg_engine_host){&line->lanes[target],
                            take_job,
                            job_sent,
                            job_done,
                            counters,
                            start,
                            seed,
                            job_progress,
                            &line->schedule_is_stopped,
                            notice,
                            peek_job};
}

bg_command_line *bg_command_line_new(const bg_gateway *gateway, const bg_bus_config *bus) {
    bg_command_line *line = bg_alloc(1, sizeof *line);
    bg_command_line_move(line, gateway, bus);
    bg_command_line_review(line, 0);
    return line;
}

void bg_command_line_move(bg_command_line *line, const bg_gateway *gateway,
                          const bg_bus_config *bus) {
    line->gateway = gateway;
    line->bus = bus->name;
    for (size_t i = 0; i < BG_COMMAND_TARGETS; i++)
        line->lanes[i] = (lane){gateway, bus->name, line->lanes[i].waiting, line->lanes[i].taken};
}

void bg_command_line_free(bg_command_line *line) {
    free(line);
}
