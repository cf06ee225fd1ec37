/* The engine of both roles: it gives frames and jobs to their links, and the links their turns. */
#include "protocols/hdlc/equipment.h"

#include <stdlib.h>
#include <string.h>

/* Jobs in hand beyond a window. The rest wait with the host, where priorities count. */
#define SPARE_JOBS 4
/* Commands are counted for each identifier, modulo this: once for each CCSDS application. */
#define SEQUENCES 2048

typedef struct {
    hdlc_station station;
    hdlc_equipment *ends;
    size_t end_count, next_speaker;
    hdlc_link *speaker;
    uint64_t sequences[SEQUENCES];
} engine;

static hdlc_equipment *find_end(const engine *e, int64_t address) {
    for (size_t i = 0; i < e->end_count; i++)
        if (address < 0 || e->ends[i].link.address == address)
            return &e->ends[i];
    return NULL;
}

static void on_frame(void *context, const hdlc_frame *frame) {
    const engine *e = context;
    const hdlc_settings *settings = e->station.settings;
    if (!frame->has_header || frame->is_echo)
        return;
    uint32_t address = frame->header.address;
    bool is_for_all = frame->header.kind == HDLC_UI && !frame->header.poll_final &&
                      address == (settings->extended_address ? 0x7F : 0xFF);
    bool is_for_controller = address == settings->address &&
                             (settings->procedure == HDLC_BALANCED ||
                              (settings->procedure == HDLC_UNNUMBERED && e->station.is_controller));
    for (size_t i = 0; i < e->end_count; i++)
        if (is_for_all || e->ends[i].link.address == address || (is_for_controller && i == 0))
            hdlc_link_receive(&e->ends[i].link, frame);
}

static hdlc_item *build_item(engine *e, bg_job *job, bg_time now) {
    const hdlc_arguments *arguments = job->arguments;
    hdlc_contents contents = {&arguments->fields, arguments->data};
    hdlc_item *item = hdlc_item_new(hdlc_contents_size(&contents), now);
    item->job = job;
    item->is_whole = job->operation == &hdlc_operations[HDLC_OP_FRAME];
    item->ending = arguments->ending;
    item->last_bits = (unsigned)arguments->last_bits;
    /* The identifier says which count is next, and is itself one of the fields. */
    hdlc_contents_build(&contents, 0, NULL, item->data);
    uint64_t id = (uint64_t)hdlc_identifier(e->station.settings, item->data, item->size);
    hdlc_contents_build(&contents, e->sequences[id % SEQUENCES]++, NULL, item->data);
    return item;
}

static const char *begin_sending(engine *e, bg_job *job, hdlc_equipment *end, bg_time now) {
    const hdlc_settings *settings = e->station.settings;
    const hdlc_arguments *arguments = job->arguments;
    bool is_numbered = hdlc_is_sequenced(settings, job);
    const char *refusal = hdlc_refusal(settings, job);
    if (refusal)
        return refusal;
    if (is_numbered && !end)
        return "not sent: the bus has no station of that address";
    hdlc_link *link = &(end ? end : e->ends)->link;
    if (is_numbered && link->stays_down)
        return "not sent: the link was disconnected; use connect";
    hdlc_item *item = build_item(e, job, now);
    item->address = end ? link->commands : (uint32_t)arguments->address;
    hdlc_link_add(link, item, is_numbered);
    return NULL;
}

/* Returns why it cannot, or NULL. */
static const char *begin_job(engine *e, bg_job *job, bg_time now) {
    const hdlc_arguments *arguments = job->arguments;
    ptrdiff_t operation = job->operation - hdlc_operations;
    hdlc_equipment *end = find_end(e, operation == HDLC_OP_FRAME ? -1 : arguments->address);
    if (e->end_count && (operation == HDLC_OP_SEND || operation == HDLC_OP_FRAME))
        return begin_sending(e, job, end, now);
    if (!end)
        return "the bus has no station of that address";
    if (operation == HDLC_OP_CONNECT || operation == HDLC_OP_DISCONNECT) {
        if (e->station.settings->procedure == HDLC_UNNUMBERED)
            return "procedure: ui has no connections";
        hdlc_link_set_mode(&end->link, job, operation == HDLC_OP_CONNECT, now);
        return NULL;
    }
    e->station.host.job_sent(e->station.host.context, job, now);
    if (operation == HDLC_OP_FAULT)
        hdlc_equipment_set_fault(end, &arguments->fault, now);
    else
        hdlc_equipment_empty_inbox(end, job);
    hdlc_job_end(&e->station, job, BG_COMPLETED, NULL, now);
    return NULL;
}

static void take_jobs(engine *e, bg_time now) {
    hdlc_station *station = &e->station;
    for (bg_job *job; station->jobs_in_hand < (size_t)station->settings->window + SPARE_JOBS &&
                      (job = station->host.take_job(station->host.context));) {
        station->jobs_in_hand++;
        const char *refusal = begin_job(e, job, now);
        if (refusal)
            hdlc_job_end(station, job, BG_FAILED, refusal, now);
    }
}

/* A primary station leaves the line to the secondary that it has polled. */
static bool is_line_lent(const engine *e) {
    return e->station.settings->procedure == HDLC_NORMAL_RESPONSE && e->speaker &&
           e->speaker->awaits_final;
}

/* Round the links, so that none can keep the line. Returns when one next wants it. */
static bg_time give_turn(engine *e, bg_time now) {
    bg_time due = BG_NEVER;
    if (is_line_lent(e))
        return due;
    if (e->speaker && e->station.settings->procedure == HDLC_NORMAL_RESPONSE &&
        now < e->speaker->heard_at + e->station.settings->turnaround)
        return e->speaker->heard_at + e->station.settings->turnaround;
    for (size_t i = 0; i < e->end_count; i++) {
        hdlc_link *link = &e->ends[e->next_speaker].link;
        e->next_speaker = (e->next_speaker + 1) % e->end_count;
        bg_time at = hdlc_link_speaks_at(link, now);
        if (at <= now) {
            e->speaker = link;
            hdlc_link_speak(link, now);
            return BG_NEVER;
        }
        due = BG_MIN(due, at);
    }
    return due;
}

static bg_time run_links(engine *e, bg_time now) {
    bg_time due = BG_NEVER;
    for (size_t i = 0; i < e->end_count; i++) {
        hdlc_link_review(&e->ends[i].link, now);
        bg_time frame_due = hdlc_equipment_run(&e->ends[i], now);
        bg_time timer_due = hdlc_link_run_timers(&e->ends[i].link, now);
        due = BG_MIN(due, BG_MIN(frame_due, timer_due));
    }
    return due;
}

static bg_time advance(void *state, bg_time now, bg_burst *out) {
    engine *e = state;
    bg_time due = BG_NEVER;
    /* Timers that end jobs make room for more, and new jobs start timers. */
    for (size_t in_hand = SIZE_MAX; in_hand > e->station.jobs_in_hand;) {
        take_jobs(e, now);
        in_hand = e->station.jobs_in_hand;
        due = run_links(e, now);
    }
    bg_time turn_due = hdlc_port_is_clear(&e->station.port, now) ? give_turn(e, now) : BG_NEVER;
    bg_time port_due = hdlc_port_flush(&e->station.port, now, out);
    return BG_MIN(due, BG_MIN(turn_due, port_due));
}

static void observe(void *state, const bg_word *words, size_t count) {
    engine *e = state;
    hdlc_port_observe(&e->station.port, words, count);
    if (e->speaker && count)
        hdlc_link_review(e->speaker, words[count - 1].time);
}

static void restart(void *state, bg_time now) {
    engine *e = state;
    hdlc_port_restart(&e->station.port);
    for (size_t i = 0; i < e->end_count; i++) {
        hdlc_link *link = &e->ends[i].link;
        hdlc_queue_fail(&e->station, &link->unnumbered, true, "the line closed", now);
        hdlc_link_abandon(link, "the line closed", now);
        link->owes_answer = link->owes_final = false;
        link->connect_at = now;
    }
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host, bool is_controller) {
    const hdlc_settings *settings = setup->settings;
    const hdlc_terminal_config *terminals = setup->terminals.items;
    engine *e = bg_alloc(1, sizeof *e);
    hdlc_wire wire = hdlc_wire_of(settings, setup);
    size_t longest = 2 * BG_MAX(wire.max_frame, HDLC_MAX_SENT) + HDLC_MAX_HEADER + 2;
    e->station = (hdlc_station){settings,
                                *host,
                                .is_controller = is_controller,
                                .plain = bg_alloc(longest, 1),
                                .packed = bg_alloc(longest, 1),
                                .deliver = hdlc_equipment_deliver};
    hdlc_manner manner = {settings->fill, 0, (unsigned)settings->opening_flags,
                          settings->escape_controls};
    hdlc_port_start(&e->station.port, &wire, &manner, on_frame, e);
    e->end_count = is_controller ? hdlc_station_count(setup) : setup->terminals.count;
    e->ends = bg_alloc(e->end_count, sizeof *e->ends);
    uint64_t seed = host->seed;
    for (size_t i = 0; i < e->end_count; i++) {
        uint32_t address =
            is_controller ? hdlc_station_address(setup, i) : (uint32_t)terminals[i].address;
        hdlc_link_start(&e->ends[i].link, &e->station, address, host->start);
        if (!is_controller)
            hdlc_equipment_start(&e->ends[i], &terminals[i], bg_random_next(&seed));
    }
    return e;
}

static void destroy(void *state) {
    engine *e = state;
    restart(e, 0);
    for (size_t i = 0; i < e->end_count; i++)
        hdlc_equipment_free(&e->ends[i]);
    hdlc_port_free(&e->station.port);
    free(e->station.plain);
    free(e->station.packed);
    free(e->ends);
    free(e);
}

static void *create_controller(const bg_bus_setup *setup, const bg_engine_host *host) {
    return create(setup, host, true);
}

static void *create_terminals(const bg_bus_setup *setup, const bg_engine_host *host) {
    return create(setup, host, false);
}

const bg_engine_type hdlc_controller = {create_controller, destroy, observe, advance, restart};
const bg_engine_type hdlc_terminals = {create_terminals, destroy, observe, advance, restart};
