/* The route /metrics, in Prometheus's text format. Names in labels need no escaping. */
#include "daemon/forward/relay.h"
#include "daemon/server/commander.h"
#include "daemon/support/clock.h"

#include <dirent.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

typedef struct {
    FILE *out;
    const char *name;
    bg_bus_status *buses, *end; /* those that the user sees */
} page;

static void family(page *p, const char *name, const char *type, const char *help) {
    p->name = name;
    fprintf(p->out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void single(page *p, const char *name, const char *type, const char *help, double value) {
    family(p, name, type, help);
    fprintf(p->out, "%s %.17g\n", name, value);
}

/* `label` may be NULL. */
static void of_bus(const page *p, const bg_bus_status *bus, const char *label, const char *text,
                   double value) {
    fprintf(p->out, "%s{bus=\"%s\"", p->name, bus->config->name);
    if (label)
        fprintf(p->out, ",%s=\"%s\"", label, text);
    fprintf(p->out, "} %.17g\n", value);
}

static void write_decoder_counters(const page *p, bool of_errors) {
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++) {
        const bg_protocol *protocol = bus->config->protocol;
        for (size_t i = 0; i < protocol->counter_count; i++)
            if (protocol->counters[i].is_error == of_errors)
                of_bus(p, bus, "kind", protocol->counters[i].name, (double)bus->counters[i]);
    }
}

static void write_buses(page *p) {
    family(p, "busgate_bus_link_up", "gauge", "Whether the bus's link is up.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++)
        of_bus(p, bus, NULL, NULL, bus->link_up);
    family(p, "busgate_bus_on_standby", "gauge", "Whether the standby adapter is in use.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++)
        of_bus(p, bus, NULL, NULL, bus->route.is_on_standby);
    family(p, "busgate_bus_load_ratio", "gauge", "The share of the bus that its schedule plans.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++)
        of_bus(p, bus, NULL, NULL, bus->config->schedule.mean_load);
    family(p, "busgate_bus_words_total", "counter", "Words that crossed the bus.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++) {
        for (int direction = BG_RX; direction <= BG_TX; direction++)
            of_bus(p, bus, "direction", bg_direction_name((uint8_t)direction),
                   (double)bus->words[direction]);
    }
    family(p, "busgate_bus_errors_total", "counter", "Errors that the decoder found.");
    write_decoder_counters(p, true);
    family(p, "busgate_bus_decoded_total", "counter", "What else the decoder counts.");
    write_decoder_counters(p, false);
    family(p, "busgate_bus_link_events_total", "counter", "What the bus's adapters count.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++) {
        for (size_t i = 0; i < BG_LINK_COUNTERS; i++)
            of_bus(p, bus, "kind", bg_link_counter_names[i], (double)bus->route.counters[i]);
    }
    family(p, "busgate_bus_retries_total", "counter", "Exchanges that were tried again.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++)
        of_bus(p, bus, NULL, NULL, (double)bus->engine.retries);
    family(p, "busgate_bus_overruns_total", "counter", "Minor frames that began too late.");
    for (const bg_bus_status *bus = p->buses; bus < p->end; bus++)
        of_bus(p, bus, NULL, NULL, (double)bus->engine.overruns);
}

static void write_log(page *p, bg_log *log) {
    bg_log_status status = bg_log_get_status(log);
    single(p, "busgate_log_writable", "gauge", "Whether the log can be written.",
           !status.failure[0]);
    single(p, "busgate_log_durable_words_total", "counter", "Words that are on the disk.",
           (double)status.durable_words);
    single(p, "busgate_log_lost_words_total", "counter", "Words that could not be kept.",
           (double)status.lost_words);
    single(p, "busgate_log_free_bytes", "gauge", "Free space on the log's disk.",
           (double)status.free_bytes);
}

static double lag_of(const bg_relay_status *status) {
    return (double)(bg_clock_now() - status->time) / 1e9;
}

static void write_relay(page *p, const bg_relay *relay) {
    bg_relay_status status;
    if (bg_relay_forward_status(relay, &status)) {
        single(p, "busgate_forward_up", "gauge", "Whether forwarding works and keeps up.",
               status.is_up);
        if (status.time)
            single(p, "busgate_forward_lag_seconds", "gauge", "The age of what NATS has taken.",
                   lag_of(&status));
    }
    if (!bg_relay_rack_status(relay, 0, &status))
        return;
    family(p, "busgate_rack_up", "gauge", "Whether the rack's log arrives and keeps up.");
    for (size_t i = 0; bg_relay_rack_status(relay, i, &status); i++)
        fprintf(p->out, "%s{rack=\"%s\"} %d\n", p->name, status.rack, status.is_up);
    family(p, "busgate_rack_lag_seconds", "gauge", "The age of what has arrived from the rack.");
    for (size_t i = 0; bg_relay_rack_status(relay, i, &status); i++)
        if (status.time)
            fprintf(p->out, "%s{rack=\"%s\"} %.17g\n", p->name, status.rack, lag_of(&status));
}

static void write_commands(page *p, const bg_commander *commander) {
    single(p, "busgate_commands_open", "gauge", "Commands that have no outcome yet.",
           (double)commander->open_count);
    family(p, "busgate_commands_total", "counter", "Commands, by their outcome.");
    for (size_t i = 0; i < BG_COMMAND_OUTCOMES; i++)
        fprintf(p->out, "%s{outcome=\"%s\"} %" PRIu64 "\n", p->name, bg_command_outcomes[i],
                commander->outcomes[i]);
}

static void write_process(page *p, bg_time started) {
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    single(p, "process_cpu_seconds_total", "counter", "Processor time used.",
           (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
               (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6);
    single(p, "process_start_time_seconds", "gauge", "When the gateway started.",
           (double)started / 1e9);
    char line[128], *rest = NULL;
    FILE *memory = fopen("/proc/self/statm", "re");
    if (memory && fgets(line, sizeof line, memory) && strtol(line, &rest, 10) > 0)
        single(p, "process_resident_memory_bytes", "gauge", "Resident memory.",
               strtod(rest, NULL) * (double)sysconf(_SC_PAGESIZE));
    if (memory)
        fclose(memory);
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors)
        return;
    int count = -3; /* ".", ".." and this listing's own */
    while (readdir(descriptors))
        count++;
    closedir(descriptors);
    single(p, "process_open_fds", "gauge", "Open file descriptors.", count);
}

void bg_metrics_get(bg_peer *peer) {
    const bg_server *server = peer->server;
    const bg_gateway *gateway = server->gateway;
    char *text = NULL;
    size_t size = 0;
    page p = {open_memstream(&text, &size),
              .buses = bg_alloc(gateway->catalogue.bus_count, sizeof *p.buses)};
    if (!p.out)
        abort();
    p.end = p.buses;
    for (size_t i = 0; i < gateway->catalogue.bus_count; i++) {
        *p.end = bg_feed_status(gateway->feed, i);
        p.end += p.end->config && bg_peer_sees_bus(peer, gateway->catalogue.buses[i]->name);
    }
    family(&p, "busgate_build_info", "gauge", "The program's version.");
    fprintf(p.out, "%s{version=\"" BG_VERSION "\"} 1\n", p.name);
    write_buses(&p);
    if (gateway->log)
        write_log(&p, gateway->log);
    write_relay(&p, gateway->relay);
    if (server->commander)
        write_commands(&p, server->commander);
    single(&p, "busgate_websockets", "gauge", "Open websockets.", (double)server->socket_count);
    write_process(&p, gateway->started);
    fclose(p.out);
    bg_http_respond(peer, &(bg_response){HTTP_STATUS_OK, "text/plain; version=0.0.4; charset=utf-8",
                                         text, size});
    free(text);
    free(p.buses);
}
