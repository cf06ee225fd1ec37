/* One exchange at a time, with the nodes that have work taking turns. */
#include "protocols/bitbus/node.h"
#include "protocols/schedule.h"

#include <stdlib.h>

#define TRIES 2
/* Probing absent nodes takes at most one part in this many of the bus's time. */
#define PROBE_SHARE 10

struct bitbus_master {
    const bitbus_settings *settings;
    bitbus_client client;
    bool has_polls;
    hdlc_port port;
    bitbus_node *first, *last; /* those with work, but for `node` */
    /* The exchange in progress. */
    bitbus_node *node;
    uint8_t frame[BITBUS_MAX_FRAME];
    size_t frame_size;
    unsigned tries;
    bg_time began, sent_until;
    bitbus_order *leaving; /* its first word is not out yet */
    uint64_t leaving_mark;
    bg_time quiet_until;
    /* Before these, no node is tried that has not answered; and none that was absent is probed. */
    bg_time try_at, probe_at;
    bitbus_node nodes[BITBUS_MAX_NODE + 1];
};

static void enlist(bitbus_master *m, bitbus_node *node) {
    if (node->is_listed || node == m->node || !bitbus_node_has_work(node))
        return;
    node->is_listed = true;
    node->next = NULL;
    *(m->first ? &m->last->next : &m->first) = node;
    m->last = node;
}

void bitbus_master_submit(bitbus_master *master, bitbus_order *order) {
    bitbus_node *node = &master->nodes[order->message.node];
    bitbus_node_add(node, order);
    enlist(master, node);
}

bool bitbus_master_is_in_contact(const bitbus_master *master, unsigned node) {
    return master->nodes[node].has_answered;
}

static void announce_sent(bitbus_master *m, bg_time time) {
    if (m->leaving)
        m->client.sent(m->client.context, m->leaving, time);
    m->leaving = NULL;
}

static void end_exchange(bitbus_master *m) {
    bitbus_node *node = m->node;
    m->node = NULL;
    enlist(m, node);
}

static void on_frame(void *context, const hdlc_frame *frame) {
    bitbus_master *m = context;
    if (!frame->has_header || frame->is_echo)
        return;
    m->quiet_until = frame->time + m->settings->turnaround;
    if (!m->node || frame->header.address != m->node->address)
        return;
    announce_sent(m, frame->time);
    m->node->has_answered = true;
    m->node->is_absent = false;
    bitbus_node_take_answer(m->node, frame, m->tries);
    end_exchange(m);
}

static void on_silence(bitbus_master *m, bg_time now) {
    bitbus_node *node = m->node;
    bg_time lost = now - m->began;
    m->try_at = m->has_polls ? now + lost : now;
    m->probe_at = now + (PROBE_SHARE - 1) * lost;
    node->probe_at = now + m->settings->probe_interval;
    node->has_answered = false;
    node->is_absent = node->sync != BITBUS_IN_STEP;
    bitbus_node_lose_link(node, "the node did not answer, twice", now);
    if (node->is_absent)
        bitbus_node_return_waiting(node, BITBUS_NO_DEVICE, "the node does not answer", now);
    end_exchange(m);
}

static bg_time turn_at(const bitbus_master *m, const bitbus_node *node) {
    if (node->is_absent && !node->waiting_jobs)
        return BG_MAX(node->probe_at, m->probe_at);
    if (!node->has_answered)
        return m->try_at;
    return node->sync != BITBUS_IN_STEP || bitbus_node_can_take_order(node) ? 0 : node->poll_at;
}

/* Takes the first node whose turn has come off the list; else says when the next one's will. */
static bitbus_node *choose_node(bitbus_master *m, bg_time now, bg_time *due) {
    for (bitbus_node *node = m->first, *before = NULL; node; before = node, node = node->next) {
        bg_time at = turn_at(m, node);
        *due = BG_MIN(*due, at);
        if (at > now)
            continue;
        *(before ? &before->next : &m->first) = node->next;
        if (m->last == node)
            m->last = before;
        node->is_listed = false;
        return node;
    }
    return NULL;
}

static void send_frame(bitbus_master *m, bg_time now) {
    m->tries++;
    hdlc_port_queue(&m->port, m->frame, m->frame_size * 8, HDLC_END_FCS);
    m->sent_until = hdlc_port_close(&m->port, now);
}

/* Returns when to try again, if no node's turn has come. */
static bg_time begin_exchange(bitbus_master *m, bg_time now) {
    for (;;) {
        bg_time due = BG_NEVER;
        m->node = choose_node(m, now, &due);
        if (!m->node)
            return due;
        bitbus_node_drop_unwanted(m->node, now);
        if (bitbus_node_has_work(m->node))
            break;
    }
    m->frame_size = bitbus_node_next_frame(m->node, now, m->frame, &m->leaving);
    m->leaving_mark = hdlc_port_mark(&m->port);
    m->tries = 0;
    m->began = now;
    send_frame(m, now);
    return BG_NEVER;
}

/* On a clear line. */
static bg_time take_turn(bitbus_master *m, bg_time now) {
    if (!m->node)
        return now < m->quiet_until ? m->quiet_until : begin_exchange(m, now);
    bg_time deadline =
        hdlc_receiver_deadline(&m->port.receiver, BG_RX, m->sent_until, m->settings->timeout);
    if (now < deadline)
        return deadline;
    if (m->tries == TRIES) {
        on_silence(m, now);
        return begin_exchange(m, now);
    }
    m->client.counters->retries++;
    send_frame(m, now);
    return BG_NEVER;
}

bg_time bitbus_master_advance(bitbus_master *master, bg_time now, bg_burst *out) {
    bg_time due = hdlc_port_is_clear(&master->port, now) ? take_turn(master, now) : BG_NEVER;
    bg_time port_due = hdlc_port_flush(&master->port, now, out);
    return BG_MIN(due, port_due);
}

void bitbus_master_observe(bitbus_master *master, const bg_word *words, size_t count) {
    hdlc_port_observe(&master->port, words, count);
    if (count && master->port.confirmed > master->leaving_mark)
        announce_sent(master, words[0].time);
}

void bitbus_master_restart(bitbus_master *master, bg_time now) {
    hdlc_port_restart(&master->port);
    master->first = master->node = NULL;
    master->leaving = NULL;
    master->try_at = master->probe_at = 0;
    for (size_t i = 1; i <= BITBUS_MAX_NODE; i++) {
        bitbus_node *node = &master->nodes[i];
        bitbus_node_lose_link(node, "the line closed", now);
        bitbus_node_return_waiting(node, BITBUS_PROTOCOL_ERROR, "the line closed", now);
        node->is_listed = node->has_answered = node->is_absent = false;
    }
}

bitbus_master *bitbus_master_new(const bg_bus_setup *setup, const bitbus_client *client) {
    bitbus_master *m = bg_alloc(1, sizeof *m);
    m->settings = setup->settings;
    m->client = *client;
    m->has_polls = setup->schedule->poll_count > 0;
    bitbus_port_start(&m->port, setup, on_frame, m);
    for (size_t i = 1; i <= BITBUS_MAX_NODE; i++)
        m->nodes[i] = (bitbus_node){m->settings, &m->client, (uint8_t)i};
    return m;
}

void bitbus_master_free(bitbus_master *master) {
    hdlc_port_free(&master->port);
    free(master);
}
