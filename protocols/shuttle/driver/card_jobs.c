/* The operations on the card itself: tests, clock, triggers, memory and calibration. */
#include "protocols/shuttle/clock.h"
#include "protocols/shuttle/driver/services.h"

#define GIVEN_TIME 2
#define CALIBRATION_SETTLING (5 * BG_MILLISECOND)

const char *driver_failed_parts(unsigned status, bg_arena *arena) {
    static const char *const names[2][8] = {
        {"J1 to J2", "J3 to J4", "J2 to J1", "J4 to J3", "J1", "J2", "J3", "J4"},
        {"memory 1", "memory 2", "memory 3", "memory 4", "memory 5", "clock", "bus", "unknown"}};
    const char *text = "";
    for (unsigned i = 0; i < 8; i++)
        if (status >> (4 + i) & 1)
            text = bg_arena_format(arena, "%s%s%s", text, *text ? ", " : "",
                                   names[(status & 15) == SBIIB_SELF_TESTING][i]);
    return text;
}

static const char *state_of(unsigned status, bg_arena *arena) {
    static const char *const modes[] = {NULL,      "LDB_BCT", "LDB_MRT", "BUS_MON",
                                        "GDB_BCT", "GDB_MRT", "MDM_MRT", "PRM_MDE"};
    unsigned mode = status >> 4 & 0xFF, pause = status & 0xF000;
    if ((status & 15) > SBIIB_RUNNING || mode == 0 || mode >= BG_COUNT(modes))
        return status & SBIIB_TEST_DONE ? "tested" : "unknown";
    return bg_arena_format(arena, "%s %s", modes[mode],
                           !(status & SBIIB_RUNNING)       ? "idle"
                           : pause == SBIIB_AWAITS_TRIGGER ? "waiting for a trigger"
                           : pause != SBIIB_PAUSED         ? "running"
                           : mode == SBIIB_GDB_BCT         ? "passive"
                                                           : "waiting for a frame");
}

static void describe(sbiib_driver *d) {
    shuttle_reply *reply = d->reply;
    bg_arena *arena = d->job->arena;
    bg_time time = driver_read_clock(d, &reply->on);
    reply->value = driver_get(d, SBIIB_STATUS);
    reply->state = state_of((unsigned)reply->value, arena);
    reply->text = bg_arena_format(arena, "%s", d->halt_cause);
    reply->clock =
        bg_arena_format(arena, "%03d %02d:%02d:%02d.%06d", (int)(time / SBIIB_DAY),
                        (int)(time / BG_HOUR % 24), (int)(time / BG_SECOND / 60 % 60),
                        (int)(time / BG_SECOND % 60), (int)(time % BG_SECOND / BG_MICROSECOND));
    if (d->port.panel) {
        int64_t *pulses = driver_reply_data(d, SBIIB_TRIGGERS);
        for (size_t i = 0; i < SBIIB_TRIGGERS; i++)
            pulses[i] = d->port.panel->pulses[i];
        reply->count = d->port.panel->triggers_out & 15;
    }
    driver_complete(d);
}

static bool job_is(const sbiib_driver *d, shuttle_card_operation operation) {
    return shuttle_job_is(d->family, d->job, operation);
}

/* Tests */

static void request_test(sbiib_driver *d) {
    const shuttle_arguments *a = d->arguments;
    if (job_is(d, SHUTTLE_WRAP_TEST))
        driver_put_long(d, SBIIB_WRAP_PATTERN,
                        (uint32_t)a->pattern | (a->sync ? SBIIB_COMMAND_SYNC << 16 : 0));
    driver_put(d, SBIIB_STATUS, 0);
    driver_request(d, job_is(d, SHUTTLE_WRAP_TEST) ? SBIIB_WRAP_TEST : SBIIB_SELF_TEST);
    driver_sent(d);
}

static void end_test(sbiib_driver *d) {
    unsigned status = driver_get(d, SBIIB_STATUS);
    d->reply->value = status;
    d->reply->text = driver_failed_parts(status, d->job->arena);
    d->job->has_reply = true;
    if (status & SBIIB_TEST_FAILURES)
        driver_fail(d, "the test failed: %s", d->reply->text);
    else
        driver_complete(d);
    driver_resume(d);
}

static const sbiib_step test_script[] = {
    {"reset", driver_reset, driver_test_is_done},
    {"test", request_test, driver_test_is_done},
    {"test", end_test},
    {NULL},
};

/* Calibration */

static void choose_controller(sbiib_driver *d) {
    driver_request(d, SBIIB_LDB_BCT);
}

static bool is_controller(sbiib_driver *d) {
    return driver_get(d, SBIIB_STATUS) == SBIIB_LDB_BCT << 4;
}

static void enter_calibration(sbiib_driver *d) {
    driver_request(d, SBIIB_CAL_MDE);
}

static void command_calibration(sbiib_driver *d) {
    const shuttle_arguments *a = d->arguments;
    uint32_t at = SBIIB_CAL_ARGUMENTS;
    unsigned command = job_is(d, SHUTTLE_READ_EEPROM) ? SBIIB_CAL_READ : SBIIB_CAL_WRITE;
    if (job_is(d, SHUTTLE_SEND_LEVEL)) {
        command = SBIIB_CAL_LEVEL;
        driver_put(d, at, (uint64_t)a->value);
    } else if (job_is(d, SHUTTLE_SEND_PATTERN)) {
        command = SBIIB_CAL_PATTERN;
        driver_put(d, at, shuttle_injection(&a->fault));
        driver_put_long(d, at + 2, (uint32_t)a->pattern | (a->sync ? SBIIB_COMMAND_SYNC << 16 : 0));
        driver_put(d, at + 6, (uint64_t)(a->time / BG_MICROSECOND));
        driver_put(d, at + 8, (uint64_t)a->count);
        driver_put(d, at + 10, (uint64_t)a->value);
    } else {
        driver_put(d, at, (uint64_t)a->address);
        driver_put(d, at + 2, (uint64_t)a->value);
    }
    d->may_have_acted = true;
    driver_put(d, SBIIB_COMMAND, command);
}

static bool has_obeyed(sbiib_driver *d) {
    return driver_get(d, SBIIB_COMMAND) == 0;
}

/* The card does not say when a pattern has ended, so its time is worked out. */
static bool has_calibrated(sbiib_driver *d) {
    const shuttle_arguments *a = d->arguments;
    bg_time duration = job_is(d, SHUTTLE_SEND_LEVEL) ? a->time : 0;
    if (job_is(d, SHUTTLE_SEND_PATTERN))
        duration = a->count ? a->count * (a->time + SHUTTLE_MAX_LEVELS * SHUTTLE_HALF_BIT) +
                                  CALIBRATION_SETTLING
                            : BG_NEVER;
    return d->job->is_cancelled || d->now - d->step_began >= duration;
}

static void end_calibration(sbiib_driver *d) {
    if (job_is(d, SHUTTLE_READ_EEPROM))
        d->reply->value = driver_get(d, SBIIB_CAL_ARGUMENTS + 2);
    if (d->job->is_cancelled && (job_is(d, SHUTTLE_SEND_LEVEL) || job_is(d, SHUTTLE_SEND_PATTERN)))
        driver_fail(d, "cancelled");
    else
        driver_complete(d);
    driver_resume(d);
}

static const sbiib_step calibration_script[] = {
    {"reset", driver_reset, driver_test_is_done},
    {"change of mode", choose_controller, is_controller},
    {"change of mode", enter_calibration},
    {"calibration command", command_calibration, has_obeyed},
    {"calibration", driver_sent, has_calibrated, true},
    {"calibration", end_calibration},
    {NULL},
};

/* The rest */

static void set_clock(sbiib_driver *d) {
    const shuttle_arguments *a = d->arguments;
    unsigned leap = 0;
    bg_time time = sbiib_time_of_year(d->now, &leap);
    d->clock_source = a->choice == GIVEN_TIME ? 0 : a->choice;
    driver_put_bits(d, SBIIB_AMPLITUDE, SBIIB_TOP_BIT, d->clock_source);
    driver_load_clock(d, a->choice == GIVEN_TIME ? a->value * SBIIB_DAY + a->time : time, leap);
}

static const sbiib_step clock_script[] = {{"clock", set_clock}, {"clock", driver_complete}, {NULL}};

static void set_trigger(sbiib_driver *d) {
    if (!d->port.panel) {
        driver_fail(d, "a real card's trigger inputs are pins of its J5");
        return;
    }
    uint32_t bit = 1U << d->arguments->channel, levels = d->port.panel->triggers_in;
    d->port.panel->triggers_in = d->arguments->on ? levels | bit : levels & ~bit;
    driver_complete(d);
}

static void access_memory(sbiib_driver *d) {
    const shuttle_arguments *a = d->arguments;
    const int64_t *given = a->data.items;
    int64_t *read = a->count ? driver_reply_data(d, (size_t)a->count) : NULL;
    for (int64_t i = 0; i < a->count; i++)
        read[i] = driver_get(d, (uint32_t)(a->address + 2 * i));
    for (size_t i = 0; i < a->data.count; i++)
        driver_put(d, (uint32_t)a->address + 2 * (uint32_t)i, (uint64_t)given[i]);
    driver_complete(d);
}

static void send_raw(sbiib_driver *d) {
    const int64_t *words = d->arguments->data.items;
    for (size_t i = 0; i < d->arguments->data.count; i++) {
        if (words[i] >> shuttle_bits(d->settings)) {
            driver_fail(d, "not sent: word %zu has more than 24 bits", i);
            return;
        }
    }
    if (d->arguments->on && d->family == &gdb_family)
        driver_fail(d, "not sent: the GDB has no secondary bus");
    else
        driver_switch(d, &sbiib_primitive_mode);
}

void driver_begin_card_job(sbiib_driver *d, shuttle_card_operation operation) {
    switch (operation) {
    case SHUTTLE_CARD:
        describe(d);
        break;
    case SHUTTLE_RESTART:
    case SHUTTLE_PLAYED_RESTART:
        d->halt_cause[0] = '\0';
        driver_resume(d);
        break;
    case SHUTTLE_SELF_TEST:
    case SHUTTLE_WRAP_TEST:
        driver_run_script(d, test_script);
        break;
    case SHUTTLE_SET_CLOCK:
        driver_run_script(d, clock_script);
        break;
    case SHUTTLE_TRIGGER:
        set_trigger(d);
        break;
    case SHUTTLE_CAPTURE:
        if (d->role != BG_MONITOR)
            driver_fail(d, "a card has one mode at a time: capture needs role: monitor");
        else if (d->halt_cause[0])
            driver_fail(d, "the card has halted, as %.120s; send restart", d->halt_cause);
        else
            driver_switch(d, &sbiib_monitor_mode);
        break;
    case SHUTTLE_RAW:
        send_raw(d);
        break;
    case SHUTTLE_PEEK:
    case SHUTTLE_POKE:
        access_memory(d);
        break;
    default:
        driver_run_script(d, calibration_script);
        break;
    }
}
