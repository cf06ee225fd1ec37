#include "daemon/cli/service.h"

#include "adapters/endpoint.h"
#include "daemon/service/manager.h"
#include "daemon/support/clock.h"
#include "daemon/support/heap.h"

#include <stdlib.h>

int bg_service_take_listen(bg_service *s) {
    const char *listen = s->arguments->options[BG_OPTION_LISTEN];
    bg_endpoint endpoint;
    if (listen && bg_endpoint_parse(listen, true, &endpoint, &s->error) < 0)
        return bg_fail(&s->error, "--listen: %s", s->error.text);
    if (listen)
        s->server_config.listen = listen;
    return 0;
}

int bg_service_open(bg_service *s, const char *state_name, bg_queue_policy policy) {
    /* Both are reported as errors where they happen: a closed socket, a file at its limit. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    bg_heap_tune();
    s->gateway.started = bg_clock_now();
    s->gateway.feed = bg_feed_new(s->gateway.catalogue.bus_count, policy);
    bg_state_locate(&s->state, s->arguments->options[BG_OPTION_STATE], state_name);
    if (bg_state_claim(&s->state, &s->error) < 0)
        return -1;
    s->server =
        bg_server_open(&(bg_server_options){&s->gateway, &s->state, &s->server_config}, &s->error);
    return s->server ? 0 : -1;
}

int bg_service_run(bg_service *s) {
    printf("listening on %s\n", bg_server_url(s->server));
    if (s->arguments->options[BG_OPTION_LOGIN_LINK]) {
        char *link = bg_server_login_link(s->server);
        printf("log in within 10 minutes at %s\n", link);
        free(link);
    }
    fflush(stdout);
    char *state = bg_format("READY=1\nSTATUS=listening on %s", bg_server_url(s->server));
    bg_manager_tell(state);
    free(state);
    int signal = bg_server_run(s->server);
    bg_manager_tell("STOPPING=1");
    return signal;
}

void bg_service_free(bg_service *s) {
    if (s->server)
        bg_server_free(s->server);
    bg_state_free(&s->state);
    bg_feed_free(s->gateway.feed);
    bg_catalogue_free(&s->gateway.catalogue);
}
