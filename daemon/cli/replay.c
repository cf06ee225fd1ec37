/* `replay`: the server on a log. */
#include "daemon/cli/service.h"

#include "daemon/cli/log_commands.h"
#include "daemon/cli/output.h"
#include "daemon/replay/replay.h"
#include "daemon/server/internal.h"

#include <stdlib.h>
#include <string.h>

/* 0 is flat out. */
static int take_speed_option(bg_service *s, double *speed) {
    const char *text = s->arguments->options[BG_OPTION_SPEED];
    char *end = NULL;
    *speed = text ? strtod(text, &end) : 1;
    if (!text || strcmp(text, "max") == 0 ||
        (*speed >= BG_MIN_SPEED && *speed <= BG_MAX_SPEED && (!*end || strcmp(end, "x") == 0)))
        return 0;
    return bg_fail(&s->error,
                   "--speed: expected max or a number from 0.001 to 1000000, not \"%.80s\"", text);
}

static int serve_replay(bg_service *s, bg_replay *replay, bg_time time) {
    if (bg_service_open(s, "busgate-replay", BG_QUEUE_WAIT) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &s->error);
    if (!s->arguments->options[BG_OPTION_WAIT])
        bg_replay_start(replay);
    bg_replay_attach(replay, s->server, s->server->hub, time);
    bg_service_run(s);
    bg_replay_stop(replay, NULL, NULL);
    bg_server_close(s->server);
    return BG_EXIT_OK;
}

static int replay_log(const bg_arguments *arguments) {
    bg_service s = {.arguments = arguments,
                    .server_config = {BG_DEFAULT_LISTEN, .max_websockets = BG_DEFAULT_WEBSOCKETS}};
    double speed = 0;
    if (bg_service_take_listen(&s) < 0 || take_speed_option(&s, &speed) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &s.error);
    bg_opened_log log;
    int status = bg_cli_open_log(arguments, bg_own_option_text(arguments, "--config"), &log);
    if (status != BG_EXIT_OK)
        return status;
    bg_span span;
    if (bg_span_parse(bg_own_option_text(arguments, "--from"), NULL, "--",
                      bg_log_view_extent(&log.view), &span, &s.error) < 0)
        return bg_cli_close_log(&log, bg_exit_with(BG_EXIT_USAGE, &s.error));
    bg_replay *replay = bg_replay_open(&s.gateway, log.view.archive, &s.error);
    if (!replay)
        return bg_cli_close_log(&log, bg_exit_with(BG_EXIT_FAILED, &s.error));
    bg_replay_set_speed(replay, speed);
    status = serve_replay(&s, replay, span.from - 1);
    bg_replay_free(replay);
    bg_service_free(&s);
    return bg_cli_close_log(&log, status);
}

static const bg_cli_option options[] = {BG_CONFIG_OPTION, BG_FROM_OPTION, {NULL}};

const bg_cli_command bg_replay_commands[] = {
    {"replay", "LOG", "serve a log as if it were live; cannot transmit",
     BG_DAEMON_OPTIONS | BG_WITH(SPEED) | BG_WITH(WAIT), 1, 1, replay_log, options},
    {NULL},
};
