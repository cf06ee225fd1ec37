#include "daemon/cli/cli.h"

#include "daemon/bus/bus.h"
#include "daemon/cli/output.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"
#include "protocols/input.h"

#include <inttypes.h>
#include <math.h>

/* 2000-01-01T00:00:00Z: fixed, so that the time stamps repeat too. */
#define START (946684800 * BG_SECOND)
#define STEP (100 * BG_MILLISECOND)
#define MAX_SECONDS 1e8

typedef struct {
    double seconds;
    int64_t seed;
    const char *folder;
} simulation;

static const char *refuse_seconds(double seconds, bool written_as_integer) {
    (void)written_as_integer;
    return seconds > 0 && seconds <= MAX_SECONDS ? NULL : "it must be above 0 and at most 1e8";
}

static int take_options(const bg_arguments *arguments, simulation *s, bg_error *error) {
    const bg_field seconds = {.type = BG_NUMBER, .required = true, .refuse = refuse_seconds};
    const bg_field seed = {.type = BG_INTEGER, .max = INT64_MAX};
    const bg_field folder = {.type = BG_TEXT, .required = true, .max = 4000};
    if (bg_option_value(arguments, BG_OPTION_SECONDS, &seconds, &s->seconds, error) < 0 ||
        bg_option_value(arguments, BG_OPTION_SEED, &seed, &s->seed, error) < 0)
        return -1;
    return bg_option_value(arguments, BG_OPTION_LOG, &folder, &s->folder, error);
}

static uint64_t run_buses(const bg_gateway *gateway, const bg_config *config, bg_time end,
                          uint64_t seed) {
    bg_bus *buses[BG_MAX_BUSES];
    size_t count = 0;
    for (size_t i = 0; i < config->bus_count; i++) {
        const bg_bus_config *bus = &config->buses[i];
        if (bg_adapter_is_virtual(bus->adapter))
            buses[count++] = bg_bus_open(gateway, bus, NULL, START, bg_random_next(&seed));
        else
            bg_complain("%s is left out: its adapter is %s, not emulated", bus->name,
                        bus->adapter->name);
    }
    for (bg_time now = START; now < end && !bg_log_get_status(gateway->log).failure[0];) {
        now = BG_MIN(now + STEP, end);
        for (size_t i = 0; i < count; i++)
            bg_bus_run(buses[i], now);
    }
    uint64_t words = 0;
    for (size_t i = 0; i < count; i++)
        words += bg_bus_close(buses[i], end);
    return words;
}

static int simulate(const bg_config *config, const simulation *s, bool as_json) {
    bg_error error;
    bg_time began = bg_clock_now(), end = START + llround(s->seconds * (double)BG_SECOND);
    bg_gateway gateway = {.started = START};
    signal(SIGXFSZ, SIG_IGN);
    gateway.log = bg_log_open(&(bg_log_options){s->folder, config, START, true, -1}, &error);
    if (!gateway.log)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    bg_catalogue_add(&gateway.catalogue, config);
    uint64_t words = run_buses(&gateway, config, end, (uint64_t)s->seed);
    bg_catalogue_free(&gateway.catalogue);
    if (bg_log_close(gateway.log, end, &error) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &error);

    json_t *result =
        json_pack("{s:I, s:o, s:I, s:f}", "words", (json_int_t)words, "seconds",
                  bg_json_number(s->seconds), "seed", (json_int_t)s->seed, "elapsed",
                  round((double)(bg_clock_now() - began) / (double)BG_MILLISECOND) / 1000);
    if (as_json)
        bg_print_json_line(result);
    else
        bg_print_fields("{words} words in {seconds} s of bus time, which took {elapsed} s\n",
                        result);
    json_decref(result);
    return BG_EXIT_OK;
}

int bg_cli_simulate(const bg_arguments *arguments) {
    bg_error error;
    simulation s = {0};
    if (take_options(arguments, &s, &error) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    bg_config *config = bg_config_load(arguments->words[0], &error);
    if (!config)
        return bg_exit_with_config_error(&error);
    bool has_emulated = false;
    for (size_t i = 0; i < config->bus_count; i++)
        has_emulated |= bg_adapter_is_virtual(config->buses[i].adapter);
    int status = BG_EXIT_USAGE;
    if (has_emulated)
        status = simulate(config, &s, bg_wants_json(arguments));
    else
        bg_complain("%s has no bus on the emulated adapter, so nothing to simulate", config->path);
    bg_config_free(config);
    return status;
}
