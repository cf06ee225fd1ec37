#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/support/text.h"

static int call_switch(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL;
    json_t *params = json_pack("{s:o, s:o}", "bus", bg_json_text(arguments->words[0]), "to",
                               bg_json_text(arguments->words[1]));
    int exit_status = bg_client_call(client, "bus.switch", params, &result);
    if (result && bg_wants_json(arguments))
        bg_print_json_line(result);
    else if (result)
        bg_print_fields("{bus} is on its {active} adapter\n", result);
    json_decref(result);
    return exit_status;
}

static int run_switch(const bg_arguments *arguments) {
    return bg_with_client(arguments, call_switch);
}

const bg_cli_command bg_route_commands[] = {
    {"switch", "BUS primary|standby", "put a bus's other adapter to use", BG_CLIENT_OPTIONS, 2, 2,
     run_switch},
    {NULL},
};
