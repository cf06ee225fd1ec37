/* `replay`: the server on a log. */
#include "daemon/cli/service.h"

#include "daemon/cli/log_commands.h"
#include "daemon/cli/output.h"
#include "daemon/replay/replay.h"

#include <stdlib.h>
#include <string.h>

#define MIN_SPEED 0.001
#define MAX_SPEED 1e6

/* 0 is flat out. */
static int take_speed_option(bg_service *s, double *speed) {
    const char *text = s->arguments->options[BG_OPTION_SPEED];
    char *end = NULL;
    *speed = text ? strtod(text, &end) : 1;
    if (!text || strcmp(text, "max") == 0 ||
        (*speed >= MIN_SPEED && *speed <= MAX_SPEED && (!*end || strcmp(end, "x") == 0)))
        return 0;
    return bg_fail(&s->error,
                   "--speed: expected max or a number from 0.001 to 1000000, not \"%.80s\"", text);
}

static int replay_log(const bg_arguments *arguments) {
    bg_service s = {.arguments = arguments, .server_config.listen = BG_DEFAULT_LISTEN};
    double speed = 0;
    if (bg_service_take_listen(&s) < 0 || take_speed_option(&s, &speed) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &s.error);
    bg_replay *replay = bg_replay_open(&s.gateway, arguments->words[0], speed, &s.error);
    if (!replay)
        return bg_exit_with(BG_EXIT_FAILED, &s.error);
    s.gateway.replay = replay;
    int status = BG_EXIT_OK;
    if (bg_service_open(&s, "busgate-replay", BG_QUEUE_WAIT) < 0) {
        status = bg_exit_with(BG_EXIT_FAILED, &s.error);
    } else {
        if (!arguments->options[BG_OPTION_WAIT])
            bg_replay_start(replay);
        bg_service_run(&s);
        bg_replay_stop(replay);
        bg_server_close(s.server);
    }
    bg_service_free(&s);
    bg_replay_free(replay);
    return status;
}

const bg_cli_command bg_replay_commands[] = {
    {"replay", "LOG", "serve a log as if it were live; cannot transmit",
     BG_DAEMON_OPTIONS | BG_WITH(SPEED) | BG_WITH(WAIT), 1, 1, replay_log},
    {NULL},
};
