#include "daemon/cli/cli.h"

#include "daemon/cli/output.h"
#include "daemon/config/racks.h"
#include "daemon/support/text.h"
#include "protocols/units.h"

static void print_json(const bg_bus_config *bus) {
    const bg_schedule *schedule = &bus->schedule;
    json_t *json = json_pack(
        "{s:s, s:s, s:s, s:s, s:I, s:I, s:o?, s:I, s:f, s:f}", "bus", bus->name, "protocol",
        bus->protocol->name, "role", bg_role_names[bus->setup.role], "adapter", bus->adapter->name,
        "parameters", (json_int_t)bus->parameter_count, "polls", (json_int_t)schedule->poll_count,
        "minor_frame", schedule->frame_count ? bg_json_time(schedule->minor_frame) : NULL, "frames",
        (json_int_t)schedule->frame_count, "load", schedule->mean_load, "peak_load",
        schedule->peak_load);
    bg_print_json_line(json);
    json_decref(json);
}

static const char *plural(size_t count) {
    return count == 1 ? "" : "s";
}

static void print_text(const bg_bus_config *bus) {
    const bg_schedule *schedule = &bus->schedule;
    printf("%s: %s %s on %s, %zu parameter%s", bus->name, bus->protocol->name,
           bg_role_names[bus->setup.role], bus->adapter->name, bus->parameter_count,
           plural(bus->parameter_count));
    if (schedule->frame_count == 0) {
        puts(", no polls");
        return;
    }
    printf(", %zu poll%s in %zu minor frame%s of %s, load %.1f%% (fullest frame %.1f%%)\n",
           schedule->poll_count, plural(schedule->poll_count), schedule->frame_count,
           plural(schedule->frame_count), bg_duration_text(schedule->minor_frame).text,
           schedule->mean_load * 100, schedule->peak_load * 100);
}

int bg_cli_check(const bg_arguments *arguments) {
    bg_error error;
    bg_config *config = bg_config_load(arguments->words[0], &error);
    if (!config)
        return bg_exit_with_config_error(&error);
    for (size_t i = 0; i < config->bus_count; i++)
        (bg_wants_json(arguments) ? print_json : print_text)(&config->buses[i]);
    for (size_t i = 0; !bg_wants_json(arguments) && i < config->rack_count; i++)
        printf("rack %s: its buses come through NATS\n", config->racks[i].name);
    bg_config_free(config);
    return BG_EXIT_OK;
}
