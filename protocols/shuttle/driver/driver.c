/* A card's life: brought up by a script, watched while it runs, and given one job at a time. */
#include "protocols/shuttle/clock.h"
#include "protocols/shuttle/driver/services.h"
#include "protocols/shuttle/fields.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define STEP_INTERVAL (100 * BG_MICROSECOND)
#define LONGEST_SLEEP (20 * BG_MILLISECOND)
#define CLOCK_CHECK_PERIOD (2 * BG_SECOND)
#define NOTICES_A_SECOND 10
#define SELF_TEST_PASSED (SBIIB_TEST_DONE | SBIIB_SELF_TESTING)

void driver_notice(sbiib_driver *d, const char *name, const char *format, ...) {
    if (d->now >= d->notice_period + BG_SECOND) {
        d->notice_period = d->now;
        d->notices = 0;
    }
    if (!d->host.notice || d->notices++ >= NOTICES_A_SECOND) {
        d->withheld++;
        return;
    }
    char text[320];
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (d->withheld && length < sizeof text)
        snprintf(text + length, sizeof text - length, " (%u earlier notices were left out)",
                 d->withheld);
    d->withheld = 0;
    d->host.notice(d->host.context, d->now, name, text);
}

/* Jobs */

void driver_sent(sbiib_driver *d) {
    if (d->job && !d->has_sent)
        d->host.job_sent(d->host.context, d->job, d->now);
    d->has_sent = true;
}

static void end_job(sbiib_driver *d, bg_outcome outcome, const char *format, va_list arguments) {
    bg_job *job = d->job;
    if (!job)
        return;
    vsnprintf(job->reason, sizeof job->reason, format, arguments);
    job->outcome = outcome;
    d->job = NULL;
    d->host.job_done(d->host.context, job, d->now);
}

void driver_complete(sbiib_driver *d) {
    bg_job *job = d->job;
    driver_sent(d);
    d->job = NULL;
    job->has_reply = job->operation->reply != NULL;
    job->outcome = BG_COMPLETED;
    d->host.job_done(d->host.context, job, d->now);
}

void driver_fail(sbiib_driver *d, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    end_job(d, BG_FAILED, format, arguments);
    va_end(arguments);
}

void driver_give_up(sbiib_driver *d, const char *format, ...) {
    bool is_in_doubt = d->job && d->job->operation->acts && d->may_have_acted;
    va_list arguments;
    va_start(arguments, format);
    end_job(d, is_in_doubt ? BG_UNKNOWN : BG_FAILED, format, arguments);
    va_end(arguments);
}

void sbiib_refuse_job(const bg_engine_host *host, bg_job *job, bg_time now, const char *reason) {
    snprintf(job->reason, sizeof job->reason, "%s", reason);
    job->outcome = BG_FAILED;
    host->job_done(host->context, job, now);
}

int64_t *driver_reply_data(sbiib_driver *d, size_t count) {
    d->reply->data = (bg_list){bg_arena_alloc(d->job->arena, count, sizeof(int64_t)), count};
    return d->reply->data.items;
}

void sbiib_driver_begin(sbiib_driver *d, bg_job *job, bg_time now) {
    d->now = d->job_began = now;
    d->job = job;
    d->arguments = job->arguments;
    d->reply = job->reply;
    d->may_have_acted = d->has_sent = false;
    size_t operation = shuttle_operation_of(d->family, job), own = d->family->own_operations;
    bg_error error;
    if (d->arguments &&
        shuttle_check_fault(&d->arguments->fault, shuttle_bits(d->settings), &error) < 0)
        driver_fail(d, "not sent: %.160s", error.text);
    else if (operation >= own)
        driver_begin_card_job(d, (shuttle_card_operation)(operation - own));
    else if (d->halt_cause[0])
        driver_fail(d, "not sent: the card has halted, as %.120s; send %srestart", d->halt_cause,
                    d->role == d->setup->role ? "" : "played_");
    else
        d->mode->begin(d, operation);
}

/* Steps */

void driver_run_script(sbiib_driver *d, const sbiib_step *script) {
    d->step = script;
    d->has_acted = false;
}

void driver_request(sbiib_driver *d, sbiib_code code) {
    driver_put(d, SBIIB_COMMAND, code);
    driver_put(d, SBIIB_CONTROL, SBIIB_CONTROL_REST & ~SBIIB_NO_REQUEST);
}

static unsigned status_of(const sbiib_driver *d) {
    return driver_get(d, SBIIB_STATUS);
}

void driver_reset(sbiib_driver *d) {
    driver_put(d, SBIIB_CONTROL, SBIIB_CONTROL_REST & ~SBIIB_NO_RESET);
    driver_put(d, SBIIB_STATUS, 0);
    driver_put(d, SBIIB_CONTROL, SBIIB_CONTROL_REST);
    d->has_gap = true;
}

/* A model that was made a moment ago need not be tested again. */
static void reset_if_used(sbiib_driver *d) {
    if (d->was_started || driver_reports(d) || status_of(d) != SELF_TEST_PASSED)
        driver_reset(d);
    d->was_started = true;
}

bool driver_test_is_done(sbiib_driver *d) {
    unsigned kind = status_of(d) & ~(unsigned)SBIIB_TEST_FAILURES;
    return kind == SELF_TEST_PASSED || kind == (SBIIB_TEST_DONE | SBIIB_WRAP_TESTING);
}

void driver_halt(sbiib_driver *d, const char *cause) {
    snprintf(d->halt_cause, sizeof d->halt_cause, "%s", cause);
    d->step = NULL;
    d->notices = 0;
    driver_notice(d, "card.halted", "the %s's card has halted: %s", bg_role_names[d->role], cause);
    driver_give_up(d, "the card halted: %.160s", cause);
}

static void check_self_test(sbiib_driver *d) {
    d->has_answered = true;
    if (status_of(d) != SELF_TEST_PASSED)
        driver_halt(d, bg_arena_format(&d->arena, "it failed its self-test (%s)",
                                       driver_failed_parts(status_of(d), &d->arena)));
}

/* The card adds a second to what it is given. */
void driver_load_clock(sbiib_driver *d, bg_time time_of_year, unsigned leap) {
    driver_put_long(d, SBIIB_LOAD_CLOCK,
                    d->clock_source ? (leap << 14 | SBIIB_FOLLOW_IRIG) << 16
                                    : sbiib_load_value(time_of_year - BG_SECOND, leap));
    driver_request(d, SBIIB_SET_CLOCK);
    d->clock_checked = 0;
}

void driver_set_clock(sbiib_driver *d) {
    unsigned leap = 0;
    bg_time time_of_year = sbiib_time_of_year(d->now, &leap);
    driver_load_clock(d, time_of_year, leap);
}

static bool is_running(unsigned status) {
    return (status & 0x0F0F) == SBIIB_RUNNING;
}

void sbiib_driver_stop(sbiib_driver *d) {
    if (is_running(status_of(d)))
        driver_request(d, SBIIB_STOP);
}

static bool has_stopped(sbiib_driver *d) {
    return !is_running(status_of(d));
}

static void choose_mode(sbiib_driver *d) {
    driver_request(d, d->mode->code);
}

static bool is_idle(sbiib_driver *d) {
    return status_of(d) == d->mode->code << 4;
}

/* The status is cleared so that a program which halts at once is not taken for one that is late. */
static void start(sbiib_driver *d) {
    driver_load(d);
    if (d->misfit.text[0]) {
        driver_halt(d, d->misfit.text);
        return;
    }
    driver_put(d, SBIIB_STATUS, 0);
    driver_request(d, SBIIB_START);
}

static bool has_started(sbiib_driver *d) {
    return (status_of(d) >> 4 & 15) == d->mode->code;
}

static void end_restart(sbiib_driver *d) {
    if (d->job && (shuttle_job_is(d->family, d->job, SHUTTLE_RESTART) ||
                   shuttle_job_is(d->family, d->job, SHUTTLE_PLAYED_RESTART)))
        driver_complete(d);
}

static const sbiib_step bring_up[] = {
    {"reset", reset_if_used, driver_test_is_done},
    {"self-test", check_self_test},
    {"clock", driver_set_clock},
    {"change of mode", choose_mode, is_idle},
    {"start", start, has_started},
    {"start", end_restart},
    {NULL},
};
static const sbiib_step stay_halted[] = {{"reset", driver_reset, driver_test_is_done}, {NULL}};
static const sbiib_step change_mode[] = {
    {"stop", sbiib_driver_stop, has_stopped},
    {"change of mode", choose_mode, is_idle},
    {"start", start, has_started},
    {NULL},
};

void driver_switch(sbiib_driver *d, const sbiib_mode *mode) {
    d->mode = mode;
    d->has_gap = true;
    driver_run_script(d, change_mode);
}

void driver_resume(sbiib_driver *d) {
    d->mode = d->home;
    driver_run_script(d, d->halt_cause[0] ? stay_halted : bring_up);
}

/* A card that is gone is brought up again; one that had halted stays so. */
void sbiib_driver_lose(sbiib_driver *d, bg_time now, const char *trouble) {
    d->now = now;
    snprintf(d->trouble, sizeof d->trouble, "%s", trouble);
    d->has_answered = false;
    driver_give_up(d, "%s", trouble);
    driver_resume(d);
}

static void run_script(sbiib_driver *d) {
    while (d->step && d->step->name) {
        const sbiib_step *step = d->step;
        if (!d->has_acted) {
            d->has_acted = true;
            d->step_began = d->now;
            if (step->act)
                step->act(d);
            continue;
        }
        if ((d->port.is_busy && d->port.is_busy(d->port.context, d->now)) ||
            (step->is_done && !step->is_done(d))) {
            char text[100];
            if (step->is_endless || d->now - d->step_began < DRIVER_PATIENCE)
                return;
            snprintf(text, sizeof text, "the card does not answer its %s (status 0x%04X)",
                     step->name, status_of(d));
            sbiib_driver_lose(d, d->now, text);
            return;
        }
        driver_run_script(d, step + 1);
    }
    d->step = NULL;
    d->has_answered = true;
    d->trouble[0] = '\0';
}

static void serve_watchdog(sbiib_driver *d) {
    if (d->settings->watchdog && d->now >= d->watchdog_due) {
        driver_put(d, SBIIB_WATCHDOG_CHANGE, ++d->watchdog_count);
        d->watchdog_due = d->now + d->settings->watchdog / 4;
    }
}

/* Returns false if the card's clock stands still, as it does when the card has gone. */
static bool check_clock(sbiib_driver *d) {
    if (d->clock_checked && (!driver_reports(d) || d->now - d->clock_checked < CLOCK_CHECK_PERIOD))
        return true;
    bool is_locked = false, is_first = !d->clock_checked;
    bg_time before = d->clock_seen;
    d->clock_seen = driver_read_clock(d, &is_locked);
    d->clock_checked = d->now;
    return is_first || d->clock_seen != before;
}

static const char *cause_of_halt(sbiib_driver *d) {
    if (!d->port.panel)
        return "it went idle: a HALT, its watchdog, a full queue or another controller";
    return bg_arena_format(&d->arena, "%.*s", (int)sizeof d->port.panel->halt_cause,
                           d->port.panel->halt_cause[0] ? d->port.panel->halt_cause
                                                        : "something else stopped it");
}

static bg_time watch(sbiib_driver *d) {
    if (!check_clock(d)) {
        sbiib_driver_lose(d, d->now, "the card's clock has stopped");
        return d->now;
    }
    if (d->halt_cause[0] && d->mode == d->home)
        return BG_NEVER;
    unsigned status = status_of(d);
    if ((status & 0x0FFE) != d->mode->code << 4) {
        sbiib_driver_lose(d, d->now, "the card has been reset");
        return d->now;
    }
    serve_watchdog(d);
    bg_time due = d->mode->poll(d);
    if (!is_running(status) && !d->step && !d->halt_cause[0]) {
        d->mode = d->home;
        driver_halt(d, cause_of_halt(d));
    }
    return d->settings->watchdog ? BG_MIN(due, d->watchdog_due) : due;
}

bg_time sbiib_driver_poll(sbiib_driver *d, bg_time now) {
    d->now = now;
    if (!driver_reports(d))
        driver_put(d, SBIIB_CONTROL, SBIIB_CONTROL_REST | 3 * SBIIB_RELEASE_IRQ);
    if (d->step)
        run_script(d);
    bg_time due = d->step ? BG_NEVER : watch(d);
    return BG_MIN(due, now + (d->step ? STEP_INTERVAL : LONGEST_SLEEP));
}

void sbiib_driver_break(sbiib_driver *d, bg_time now, const char *cause) {
    d->now = now;
    bool is_at_work = d->job || (d->role == BG_CONTROLLER && d->was_started);
    driver_give_up(d, "%s", cause);
    if (is_at_work)
        driver_resume(d);
}

void sbiib_driver_leave(sbiib_driver *d, bg_time now) {
    d->now = now;
    bool was_running = !d->step && !d->halt_cause[0];
    if (d->step)
        driver_reset(d);
    else
        sbiib_driver_stop(d);
    d->is_leaving = true;
    if (was_running)
        d->mode->poll(d);
}

sbiib_driver *sbiib_driver_new(const shuttle_family *family, bg_role role, size_t number,
                               const bg_bus_setup *setup, const bg_engine_host *host,
                               const sbiib_port *port) {
    sbiib_driver *d = bg_alloc(1, sizeof *d);
    *d = (sbiib_driver){family, role, number, setup, setup->settings, *host, *port, host->start};
    d->home = role == BG_MONITOR      ? &sbiib_monitor_mode
              : role == BG_CONTROLLER ? family->controller
                                      : family->terminals;
    d->is_passive = d->settings->passive;
    d->table = d->settings->table;
    d->clock_source = d->settings->clock;
    driver_resume(d);
    return d;
}

void sbiib_driver_free(sbiib_driver *d) {
    bg_arena_free(&d->arena);
    free(d);
}
