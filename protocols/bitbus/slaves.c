/* Played slaves: the data link of table 3 in front of each one's device. */
#include "protocols/bitbus/device.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    bitbus_message message;
    bg_time ready_at;
} reply;

typedef struct {
    const bitbus_terminal_config *config;
    bitbus_device device, extension;
    bool is_connected; /* normal response mode; else normal disconnect mode */
    bool has_reset;    /* it disconnects once it has acknowledged the order */
    hdlc_counts counts;
    /* While counts.outstanding, the first has been sent and waits for its acknowledgement. */
    reply replies[BITBUS_MAX_OUTSTANDING];
    size_t reply_count;
    bg_time silent_until, busy_until, garbles_until;
} slave;

typedef struct {
    const bitbus_settings *settings;
    bg_engine_host host;
    hdlc_port port;
    slave *by_address[UINT8_MAX + 1];
    uint8_t answer[BITBUS_MAX_FRAME];
    size_t answer_size;
    hdlc_ending answer_ending;
    bg_time answer_at; /* BG_NEVER if none is owed */
} slaves;

static void enter_mode(slave *s, bool is_connected) {
    s->is_connected = is_connected;
    s->has_reset = false;
    s->counts = (hdlc_counts){.mask = 7};
    s->reply_count = 0;
}

static bool has_buffer(const slave *s, bg_time now) {
    return s->reply_count < (size_t)s->config->buffers && now >= s->busy_until;
}

static void take_order(const slaves *all, slave *s, const hdlc_frame *frame) {
    reply *r = &s->replies[s->reply_count];
    bitbus_message *message = &r->message;
    bg_time delay = s->config->device.delay;
    bitbus_reaction reaction = BITBUS_REPLIES_TO_IT;
    bool is_sound = bitbus_message_read(frame->octets, frame->size, message);
    if (message->length == 0)
        return;
    bool is_for_extension = bitbus_is_for_extension(message);
    if (!is_sound || message->flags & BITBUS_REPLY ||
        bitbus_data_size(message) > (size_t)s->config->max_data)
        message->code = BITBUS_PROTOCOL_ERROR;
    else if (is_for_extension && !s->config->extension)
        message->code = BITBUS_NO_DEVICE;
    else
        reaction = bitbus_device_obey(is_for_extension ? &s->extension : &s->device, message,
                                      frame->time - all->host.start, &delay);
    message->node = (uint8_t)s->config->address;
    message->flags &= BITBUS_SOURCE_EXTENSION | BITBUS_DESTINATION_EXTENSION;
    message->flags |= BITBUS_REPLY;
    r->ready_at = frame->time + delay;
    s->reply_count += reaction == BITBUS_REPLIES_TO_IT;
    s->has_reset = reaction == BITBUS_HAS_RESET && !is_for_extension;
}

/* Brings the reply that was ready first to the front, unless one is still on its way. */
static bool choose_reply(slave *s, bg_time now) {
    if (s->counts.outstanding || s->reply_count == 0)
        return s->counts.outstanding;
    size_t best = 0;
    for (size_t i = 1; i < s->reply_count; i++)
        if (s->replies[i].ready_at < s->replies[best].ready_at)
            best = i;
    if (s->replies[best].ready_at > now)
        return false;
    if (best) {
        reply chosen = s->replies[best];
        memmove(&s->replies[1], s->replies, best * sizeof chosen);
        s->replies[0] = chosen;
    }
    s->counts.outstanding = 1;
    return true;
}

static hdlc_kind answer_numbered(const slaves *all, slave *s, const hdlc_frame *frame) {
    const hdlc_header *header = &frame->header;
    unsigned behind = header->kind == HDLC_I ? hdlc_behind(&s->counts, header->ns) : 1;
    int acknowledged = hdlc_acknowledge(&s->counts, header->nr);
    if (acknowledged < 0 || behind > 1)
        return HDLC_FRMR;
    if (acknowledged)
        memmove(s->replies, &s->replies[1], --s->reply_count * sizeof *s->replies);
    bool is_ready = has_buffer(s, frame->time);
    if (behind == 0 && is_ready) {
        hdlc_accept(&s->counts);
        take_order(all, s, frame);
    }
    if (header->kind != HDLC_RNR && choose_reply(s, frame->time))
        return HDLC_I;
    /* To an order, RNR says that it was not taken; and a duplicate was. */
    return is_ready || (header->kind == HDLC_I && behind) ? HDLC_RR : HDLC_RNR;
}

static hdlc_kind answer_frame(const slaves *all, slave *s, const hdlc_frame *frame) {
    hdlc_kind kind = frame->header.kind;
    if (!frame->header.poll_final || (kind != HDLC_I && frame->size > BITBUS_LINK_HEADER))
        return HDLC_FRMR;
    if (s->is_connected)
        return kind <= HDLC_RNR ? answer_numbered(all, s, frame) : HDLC_FRMR;
    if (kind == HDLC_SNRM)
        enter_mode(s, true);
    return kind == HDLC_SNRM || kind == HDLC_DISC ? HDLC_UA : HDLC_FRMR;
}

static void on_frame(void *context, const hdlc_frame *frame) {
    slaves *all = context;
    if (!frame->has_header || frame->is_echo)
        return;
    /* The master has moved on, and an answer now would talk over the next one. */
    all->answer_at = BG_NEVER;
    slave *s = all->by_address[frame->header.address];
    if (!s || frame->time < s->silent_until)
        return;
    hdlc_kind kind = answer_frame(all, s, frame);
    hdlc_header header = {frame->header.address, kind, s->counts.oldest, s->counts.expected, true};
    all->answer_size = hdlc_header_write(&all->port.receiver.wire.layout, &header, all->answer);
    if (kind == HDLC_I)
        all->answer_size = bitbus_message_write(&s->replies[0].message, all->answer);
    all->answer_ending = frame->time < s->garbles_until ? HDLC_END_BAD_FCS : HDLC_END_FCS;
    all->answer_at = frame->time + all->settings->turnaround;
    if (kind == HDLC_FRMR || s->has_reset)
        enter_mode(s, false);
}

static void set_fault(const slaves *all, slave *s, const hdlc_fault *fault, bg_time now) {
    s->silent_until = hdlc_fault_until(fault, HDLC_FAULT_SILENT, now);
    s->busy_until = hdlc_fault_until(fault, HDLC_FAULT_BUSY, now);
    s->garbles_until = hdlc_fault_until(fault, HDLC_FAULT_BAD_FCS, now);
    if (fault->kind != HDLC_FAULT_RESET)
        return;
    enter_mode(s, false);
    bitbus_device_reset(&s->device, now - all->host.start);
    if (s->config->extension)
        bitbus_device_reset(&s->extension, now - all->host.start);
}

static void run_job(const slaves *all, bg_job *job, bg_time now) {
    const bitbus_arguments *arguments = job->arguments;
    slave *s = all->by_address[arguments->node];
    job->outcome = s ? BG_COMPLETED : BG_FAILED;
    if (s) {
        all->host.job_sent(all->host.context, job, now);
        set_fault(all, s, &arguments->fault, now);
    } else {
        snprintf(job->reason, sizeof job->reason, "the bus plays no node %d", (int)arguments->node);
    }
    all->host.job_done(all->host.context, job, now);
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    slaves *all = engine;
    for (bg_job *job; (job = all->host.take_job(all->host.context));)
        run_job(all, job, now);
    if (now >= all->answer_at && hdlc_port_is_clear(&all->port, now)) {
        hdlc_port_queue(&all->port, all->answer, all->answer_size * 8, all->answer_ending);
        hdlc_port_close(&all->port, now);
        all->answer_at = BG_NEVER;
    }
    bg_time due = hdlc_port_flush(&all->port, now, out);
    return all->answer_at > now ? BG_MIN(due, all->answer_at) : due;
}

static void observe(void *engine, const bg_word *words, size_t count) {
    hdlc_port_observe(&((slaves *)engine)->port, words, count);
}

/* A slave does not notice that its cable was pulled, so it keeps its mode and its counts. */
static void restart(void *engine, bg_time now) {
    (void)now;
    slaves *all = engine;
    hdlc_port_restart(&all->port);
    all->answer_at = BG_NEVER;
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host) {
    const bitbus_terminal_config *terminals = setup->terminals.items;
    slaves *all = bg_alloc(1, sizeof *all);
    all->settings = setup->settings;
    all->host = *host;
    all->answer_at = BG_NEVER;
    bitbus_port_start(&all->port, setup, on_frame, all);
    uint64_t seed = host->seed;
    for (size_t i = 0; i < setup->terminals.count; i++) {
        slave *s = all->by_address[terminals[i].address] = bg_alloc(1, sizeof *s);
        s->config = &terminals[i];
        enter_mode(s, false);
        bitbus_device_start(&s->device, &s->config->device, bg_random_next(&seed));
        if (s->config->extension)
            bitbus_device_start(&s->extension, s->config->extension, bg_random_next(&seed));
    }
    return all;
}

static void destroy(void *engine) {
    slaves *all = engine;
    for (size_t i = 0; i < BG_COUNT(all->by_address); i++) {
        if (all->by_address[i]) {
            bitbus_device_free(&all->by_address[i]->device);
            bitbus_device_free(&all->by_address[i]->extension);
        }
        free(all->by_address[i]);
    }
    hdlc_port_free(&all->port);
    free(all);
}

const bg_engine_type bitbus_slaves = {create, destroy, observe, advance, restart};
