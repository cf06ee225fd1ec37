/* The client commands that make one call: `status`, `get` and `login`. */
#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/support/text.h"

#include <string.h>

/* Ends the line. */
static void print_lag(const json_t *owner) {
    const json_t *lag = json_object_get(owner, "lag");
    if (json_is_string(lag))
        printf(", lag %.3f s", (double)bg_time_of_json(lag) / 1e9);
    putchar('\n');
}

static void print_relay(const json_t *status) {
    const json_t *forward = json_object_get(status, "forward"), *rack = NULL;
    if (json_is_object(forward)) {
        bg_print_fields("forward as {rack}: {state} ({detail})", forward);
        print_lag(forward);
    }
    size_t i = 0;
    json_array_foreach(json_object_get(status, "racks"), i, rack) {
        bg_print_fields("rack {name}: {state} ({detail})", rack);
        print_lag(rack);
    }
}

static void print_status(const json_t *status) {
    bg_print_fields("busgate {version}, {mode}, at {time@}\n", status);
    json_t *log = json_object_get(status, "log"), *bus = NULL;
    if (json_is_object(log))
        bg_print_fields("log: {durable_words} words durable, {lost_words} lost\n", log);
    else
        bg_print_fields("replay: {replay.state}\n", status);
    if (json_is_string(json_object_get(log, "failure")))
        bg_print_fields("log: CANNOT BE WRITTEN: {failure}\n", log);
    print_relay(status);
    size_t i = 0;
    json_array_foreach(json_object_get(status, "buses"), i, bus) {
        bg_print_fields("{name}: {protocol} {role}, link {link.state} ({link.detail})\n"
                        "  words {words}, retries={retries} overruns={overruns}\n"
                        "  {counters}\n",
                        bus);
        const json_t *link = json_object_get(bus, "link");
        bg_print_fields(
            json_object_get(link, "spare")
                ? "  on the {active} adapter; the other is {spare.state} ({spare.detail})\n"
                : "",
            link);
        bg_print_fields(
            json_is_object(json_object_get(bus, "control")) ? "  {control.user} has control\n" : "",
            bus);
        bg_print_fields(json_is_object(json_object_get(bus, "inhibit"))
                            ? "  INHIBITED by {inhibit.user} {inhibit.comment?}\n"
                            : "",
                        bus);
        bg_print_fields(json_is_true(json_object_get(bus, "schedule_stopped"))
                            ? "  the schedule is STOPPED\n"
                            : "",
                        bus);
    }
}

static int status(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL;
    int exit_status = bg_client_call(client, "gateway.status", NULL, &result);
    if (result)
        (bg_wants_json(arguments) ? bg_print_json_line : print_status)(result);
    json_decref(result);
    return exit_status;
}

static int get(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL, *sample = NULL;
    int exit_status = bg_client_call(
        client, "parameter.get", json_pack("{s:o}", "names", bg_words_json(arguments)), &result);
    size_t i = 0;
    json_array_foreach(json_object_get(result, "samples"), i, sample) {
        (bg_wants_json(arguments) ? bg_print_json_line : bg_print_sample)(sample);
    }
    json_decref(result);
    return exit_status;
}

static int login(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL;
    int exit_status = bg_client_call(client, "login.create", NULL, &result);
    const char *path = json_string_value(json_object_get(result, "path"));
    if (path) {
        json_t *link = json_pack("{s:s++}", "url", "https://",
                                 bg_endpoint_format(bg_client_endpoint(client)).text, path);
        if (bg_wants_json(arguments))
            bg_print_json_line(link);
        else
            bg_print_fields("{url}\n", link);
        json_decref(link);
    }
    json_decref(result);
    return exit_status;
}

int bg_cli_status(const bg_arguments *arguments) {
    return bg_with_client(arguments, status);
}

int bg_cli_get(const bg_arguments *arguments) {
    return bg_with_client(arguments, get);
}

int bg_cli_login(const bg_arguments *arguments) {
    return bg_with_client(arguments, login);
}
