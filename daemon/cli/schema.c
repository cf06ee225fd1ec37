/* `schema`: the two documents that are made from the program's tables. */
#include "daemon/config/schema.h"
#include "daemon/cli/cli.h"
#include "daemon/server/openrpc.h"

/* Takes the reference. */
static int print_document(const bg_arguments *arguments, json_t *document) {
    json_dumpf(document, stdout, bg_wants_json(arguments) ? JSON_COMPACT : JSON_INDENT(1));
    putchar('\n');
    json_decref(document);
    return BG_EXIT_OK;
}

static int print_config(const bg_arguments *arguments) {
    return print_document(arguments, bg_config_schema());
}

static int print_api(const bg_arguments *arguments) {
    return print_document(arguments, bg_openrpc_document());
}

const bg_cli_command bg_schema_commands[] = {
    {"schema config", "", "print the configuration's JSON Schema", BG_WITH(JSON), 0, 0,
     print_config},
    {"schema api", "", "print the API's OpenRPC document", BG_WITH(JSON), 0, 0, print_api},
    {NULL},
};
