/* BITBUS words to frames, counts and samples. A reply means nothing without its order. */
#include "protocols/bitbus/bitbus.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Seven that the slave has taken, and one that it may have refused. */
#define KEPT_ORDERS (BITBUS_MAX_OUTSTANDING + 1)

typedef enum { MASTER, SLAVE } side;

typedef struct {
    uint32_t key;
    size_t index;
    const bitbus_address *at;
} parameter;

/* Enough of an order to know its reply. */
typedef struct {
    uint8_t length, flags, tasks, command, first_octet;
    bg_time time;
} kept_order;

typedef struct {
    uint8_t last_ns[2]; /* plus one, by side; 0 before the first */
    bool is_synchronising;
    size_t order_count;
    kept_order orders[KEPT_ORDERS];
} node;

typedef struct {
    const bitbus_settings *settings;
    bg_role role;
    bg_decoder_output *output;
    hdlc_receiver receiver;
    parameter *parameters; /* by key */
    size_t parameter_count;
    bool is_waiting; /* for an answer from `asked` */
    uint8_t asked;
    bg_time asked_at;
    node nodes[UINT8_MAX + 1];
} decoder;

/* Samples */

/* The octets of a reply, from address `first` to `end`. In memory there are no holes. */
typedef struct {
    bitbus_space space;
    size_t first, end;
    const uint8_t *octets;
    const bool *is_present;
} reading;

static size_t seek(const decoder *d, uint32_t key) {
    size_t low = 0;
    for (size_t high = d->parameter_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (d->parameters[middle].key < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void sample(const decoder *d, const bitbus_message *reply, const reading *r, bg_time time) {
    uint32_t first_key =
        bitbus_key(reply->node, bitbus_is_for_extension(reply), r->space, r->first);
    const parameter *end = d->parameters + d->parameter_count;
    for (const parameter *p = d->parameters + seek(d, first_key); p < end; p++) {
        size_t from = p->key - first_key, to = from + (size_t)p->at->number.width / 8;
        if (from >= r->end - r->first)
            break;
        if (to > r->end - r->first ||
            (r->is_present && memchr(r->is_present + from, false, to - from)))
            continue;
        uint64_t bits = hdlc_number_get(&p->at->number, r->octets, from * 8);
        double raw = p->at->bit < 0 ? hdlc_number_value(&p->at->number, bits)
                                    : (double)(bits >> p->at->bit & 1);
        d->output->sample(d->output->context, p->index, time, raw, 0);
    }
}

static void sample_pairs(const decoder *d, const bitbus_message *reply, bitbus_space space,
                         bg_time time) {
    uint8_t octets[BITBUS_PORTS];
    bool is_present[BITBUS_PORTS] = {false};
    size_t first = reply->data[0], last = first;
    for (size_t i = 0; i + 1 < bitbus_data_size(reply); i += 2) {
        uint8_t at = reply->data[i];
        octets[at] = reply->data[i + 1];
        is_present[at] = true;
        first = BG_MIN(first, at);
        last = BG_MAX(last, at);
    }
    sample(d, reply, &(reading){space, first, last + 1, octets + first, is_present + first}, time);
}

/* The replies to writes only repeat the order, and say nothing of what the node holds. */
static void sample_reply(const decoder *d, const bitbus_message *reply, rac_command command,
                         bg_time time) {
    size_t size = bitbus_data_size(reply);
    if (size < 2 || d->parameter_count == 0)
        return;
    if (command == RAC_UPLOAD) {
        size_t first = bitbus_pointer(reply), end = first + size - BITBUS_POINTER;
        reading r = {BITBUS_IN_MEMORY, first, BG_MIN(end, BITBUS_MEMORY),
                     reply->data + BITBUS_POINTER};
        sample(d, reply, &r, time);
    } else if (command == RAC_READ_STATUS) {
        sample_pairs(d, reply, BITBUS_STATUS, time);
    } else if (command == RAC_READ_IO || command == RAC_UPDATE_IO ||
               (command >= RAC_OR_IO && command <= RAC_XOR_IO)) {
        sample_pairs(d, reply, BITBUS_IO, time);
    }
}

/* Orders and replies */

static uint8_t route_of(const bitbus_message *message) {
    return message->flags & (BITBUS_SOURCE_EXTENSION | BITBUS_DESTINATION_EXTENSION);
}

static kept_order summary_of(const bitbus_message *message, bg_time time) {
    return (kept_order){message->length,
                        route_of(message),
                        message->tasks,
                        message->code,
                        bitbus_data_size(message) ? message->data[0] : 0,
                        time};
}

static void forget_order(node *n, size_t index) {
    memmove(&n->orders[index], &n->orders[index + 1],
            (--n->order_count - index) * sizeof *n->orders);
}

static void keep_order(const decoder *d, node *n, const bitbus_message *message, bg_time time) {
    kept_order order = summary_of(message, time);
    if (bitbus_task(message) != 0 || message->code == RAC_RESET)
        return;
    /* A task that asks again after reply_timeout has given up its earlier order. */
    for (size_t i = n->order_count; i-- > 0;)
        if (n->orders[i].tasks == order.tasks &&
            time - n->orders[i].time > d->settings->reply_timeout)
            forget_order(n, i);
    if (n->order_count == KEPT_ORDERS)
        forget_order(n, 0);
    n->orders[n->order_count++] = order;
}

static void match_reply(const decoder *d, node *n, const bitbus_message *message, bg_time time) {
    kept_order reply = summary_of(message, time);
    for (size_t i = 0; i < n->order_count; i++) {
        kept_order order = n->orders[i];
        if (order.tasks != reply.tasks || order.flags != reply.flags ||
            order.length != reply.length ||
            (order.first_octet != reply.first_octet && order.command != RAC_FUNCTION_IDS))
            continue;
        forget_order(n, i);
        if (message->code == BITBUS_NO_ERROR)
            sample_reply(d, message, order.command, time);
        return;
    }
}

/* Frames */

/* What the decoder has made of a good frame. */
typedef struct {
    side from;
    bool has_message, is_duplicate;
    bitbus_message message;
    int error; /* a counter; 0 for none */
} meaning;

static void take_message(decoder *d, const hdlc_frame *frame, meaning *m) {
    node *n = &d->nodes[frame->header.address];
    uint64_t *counters = d->output->counters;
    /* Only one frame is unacknowledged at a time, so the same number again is the same frame. */
    m->is_duplicate = n->last_ns[m->from] == frame->header.ns + 1;
    n->last_ns[m->from] = (uint8_t)(frame->header.ns + 1);
    if (!m->has_message || (m->from == SLAVE) != !!(m->message.flags & BITBUS_REPLY)) {
        m->error = BITBUS_MALFORMED;
    } else if (m->is_duplicate) {
        counters[BITBUS_DUPLICATES]++;
    } else if (m->from == MASTER) {
        counters[BITBUS_ORDERS]++;
        keep_order(d, n, &m->message, frame->time);
    } else {
        counters[BITBUS_REPLIES]++;
        counters[BITBUS_REFUSALS] += m->message.code >= BITBUS_NO_TASK;
        match_reply(d, n, &m->message, frame->time);
    }
}

static void take_control(decoder *d, const hdlc_frame *frame, meaning *m) {
    hdlc_kind kind = frame->header.kind;
    node *n = &d->nodes[frame->header.address];
    bool is_sync = kind == HDLC_SNRM || kind == HDLC_DISC || kind == HDLC_UA || kind == HDLC_FRMR;
    if (!frame->header.poll_final || (!is_sync && kind > HDLC_RNR))
        m->error = BITBUS_MALFORMED;
    /* A slave that is still connected answers DISC so, and that is no error. */
    else if (kind == HDLC_FRMR && !n->is_synchronising)
        m->error = BITBUS_REJECTS;
    else if (kind == HDLC_I)
        take_message(d, frame, m);
    d->output->counters[BITBUS_BUSY] += kind == HDLC_RNR && m->from == SLAVE;
    d->output->counters[BITBUS_SYNCS] += kind == HDLC_SNRM;
    if (is_sync)
        *n = (node){0};
    n->is_synchronising = kind == HDLC_DISC;
}

/* Whether the frame itself says who sent it, as RR and RNR do not. */
static bool find_sender(const hdlc_frame *frame, meaning *m) {
    hdlc_kind kind = frame->header.kind;
    m->from =
        kind == HDLC_UA || kind == HDLC_FRMR || (m->has_message && m->message.flags & BITBUS_REPLY);
    return m->from == SLAVE || m->has_message || kind == HDLC_SNRM || kind == HDLC_DISC;
}

static void report_silence(decoder *d, bg_time time) {
    d->is_waiting = false;
    d->output->counters[BITBUS_TIMEOUTS]++;
    bg_decoder_heard(d->output, d->asked, time, false);
    if (d->output->wants_messages)
        d->output->message(d->output->context,
                           &(bg_message){.time = time,
                                         .kind = "timeout",
                                         .error = bitbus_counters[BITBUS_TIMEOUTS].name,
                                         .summary = "the node did not answer",
                                         .has_terminal = true,
                                         .terminal = d->asked});
}

static void follow_turns(decoder *d, const hdlc_frame *frame, side from) {
    uint8_t address = (uint8_t)frame->header.address;
    if (from == SLAVE) {
        d->is_waiting &= address != d->asked;
        bg_decoder_heard(d->output, address, frame->time, true);
        return;
    }
    if (d->is_waiting)
        report_silence(d, frame->began);
    d->is_waiting = true;
    d->asked = address;
    d->asked_at = hdlc_frame_end(&d->receiver, frame);
}

static void announce(const decoder *d, const hdlc_frame *frame, const meaning *m) {
    bg_message message = hdlc_frame_message(frame);
    char summary[256], control[HDLC_HEADER_TEXT], contents[160] = "";
    if (m) {
        hdlc_header_text(&frame->header, control);
        if (m->has_message)
            bitbus_message_text(&m->message, contents, sizeof contents);
        snprintf(summary, sizeof summary, "%s node %u: %s%s%s%s", m->from == MASTER ? "to" : "from",
                 frame->header.address, control, m->has_message ? ", " : "", contents,
                 m->is_duplicate ? " (again)" : "");
        message.summary = summary;
        message.error = m->error ? bitbus_counters[m->error].name : NULL;
        message.has_terminal = true;
        message.terminal = frame->header.address;
    }
    d->output->message(d->output->context, &message);
}

/* On a line with both ends' frames, the zeros before a frame follow the flag of the one before. */
static bool is_preframe_sync(const hdlc_frame *frame) {
    if (frame->result == HDLC_GOOD || frame->result == HDLC_IDLE || frame->size == 0)
        return false;
    size_t zeros = 1;
    while (zeros < frame->size && frame->octets[zeros] == 0)
        zeros++;
    return zeros == frame->size && (frame->octets[0] & (frame->octets[0] + 1)) == 0 &&
           (frame->result == HDLC_TOO_SHORT || frame->size > 1);
}

static void on_frame(void *context, const hdlc_frame *arrived) {
    decoder *d = context;
    hdlc_frame frame = *arrived;
    if (d->receiver.wire.line == HDLC_NRZI && is_preframe_sync(&frame))
        return;
    meaning m;
    m.error = 0;
    m.is_duplicate = false;
    m.has_message = frame.has_header && frame.header.kind == HDLC_I &&
                    bitbus_message_read(frame.octets, frame.size, &m.message);
    bool is_clear = frame.has_header && find_sender(&frame, &m);
    /* A replay that begins after the synchronisation learns of an echo from the first order. */
    if (d->role == BG_CONTROLLER && frame.direction == BG_RX && is_clear && m.from == MASTER) {
        frame.is_echo = true;
        d->receiver.echo = HDLC_ECHO;
    }
    d->output->counters[frame.is_echo ? BITBUS_ECHOES : frame.result]++;
    bool is_heard = frame.has_header && !frame.is_echo;
    if (is_heard) {
        if (d->is_waiting && frame.began > d->asked_at + d->settings->timeout)
            report_silence(d, d->asked_at + d->settings->timeout);
        if (d->role == BG_CONTROLLER || frame.direction == BG_TX)
            m.from = (d->role == BG_CONTROLLER) != (frame.direction == BG_TX);
        else if (!is_clear)
            m.from = d->is_waiting && frame.header.address == d->asked;
        follow_turns(d, &frame, m.from);
        take_control(d, &frame, &m);
        d->output->counters[m.error] += m.error != 0;
    }
    if (frame.result != HDLC_IDLE && d->output->wants_messages)
        announce(d, &frame, is_heard ? &m : NULL);
}

static void feed(void *state, const bg_word *words, size_t count) {
    hdlc_receiver_feed(&((decoder *)state)->receiver, words, count);
}

static void advance(void *state, bg_time now) {
    decoder *d = state;
    bg_time timeout = d->settings->timeout;
    if (now == BG_NEVER)
        hdlc_receiver_break(&d->receiver);
    else if (d->is_waiting &&
             now > hdlc_receiver_deadline(&d->receiver, BG_RX, d->asked_at, timeout))
        report_silence(d, d->asked_at + timeout);
}

static int by_key(const void *left, const void *right) {
    const parameter *a = left, *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    decoder *d = bg_alloc(1, sizeof *d);
    d->settings = setup->settings;
    d->role = setup->role;
    d->output = output;
    hdlc_wire wire = bitbus_wire_of(setup);
    hdlc_receiver_start(&d->receiver, &wire, on_frame, d);
    d->parameter_count = setup->address_count;
    d->parameters = bg_alloc(d->parameter_count, sizeof *d->parameters);
    for (size_t i = 0; i < d->parameter_count; i++)
        d->parameters[i] = (parameter){bitbus_key_of(setup->addresses[i]), i, setup->addresses[i]};
    qsort(d->parameters, d->parameter_count, sizeof *d->parameters, by_key);
    return d;
}

static void destroy(void *state) {
    decoder *d = state;
    hdlc_receiver_free(&d->receiver);
    free(d->parameters);
    free(d);
}

const bg_decoder_type bitbus_decoder = {create, destroy, feed, advance};
