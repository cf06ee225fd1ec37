/* The commands that run a gateway, check its configuration or ask it for values. */
#include "daemon/cli/cli.h"

const bg_cli_command bg_gateway_commands[] = {
    {"serve", "CONFIG", "run the buses, the log and the API", BG_DAEMON_OPTIONS, 1, 1,
     bg_cli_serve},
    {"check", "CONFIG", "check a configuration and show each bus's load", BG_WITH(JSON), 1, 1,
     bg_cli_check},
    {"simulate", "CONFIG --seconds N --log DIR", "run emulated buses flat out, into a log",
     BG_WITH(JSON) | BG_WITH(SECONDS) | BG_WITH(LOG) | BG_WITH(SEED), 1, 1, bg_cli_simulate},
    {"decode", "--protocol NAME FILE [SETTING=VALUE...]", "decode a raw capture; - is stdin",
     BG_WITH(JSON) | BG_WITH(PROTOCOL) | BG_WITH(LINE), 1, SIZE_MAX, bg_cli_decode},
    {"protocols", "[NAME [TEXT]]", "show the protocols' settings and operations", BG_WITH(JSON), 0,
     2, bg_cli_protocols},
    {"status", "", "show a daemon's buses and log", BG_CLIENT_OPTIONS, 0, 0, bg_cli_status},
    {"get", "NAME...", "show parameters' latest values", BG_CLIENT_OPTIONS, 1, SIZE_MAX,
     bg_cli_get},
    {"watch", "PATTERN...", "follow parameters, or a bus's words or messages",
     BG_CLIENT_OPTIONS | BG_WITH(WORDS) | BG_WITH(MESSAGES) | BG_WITH(COUNT), 0, SIZE_MAX,
     bg_cli_watch},
    {"login", "", "print a one-time link to the dashboard", BG_CLIENT_OPTIONS, 0, 0, bg_cli_login},
    {NULL},
};
