#include "protocols/bitbus/node.h"

#define MAX_FAILED_SYNCS 4
#define AVOIDED_TIMEOUTS 10

static const hdlc_layout layout = {.text_bits = 8};

void bitbus_node_add(bitbus_node *node, bitbus_order *order) {
    order->next = NULL;
    order->is_pending = true;
    order->is_in_doubt = false;
    order->answers = 0;
    *(node->first ? &node->last->next : &node->first) = order;
    node->last = order;
    node->waiting_jobs += !order->is_poll;
}

static bitbus_order *take_waiting(bitbus_node *node) {
    bitbus_order *order = node->first;
    node->first = order->next;
    node->waiting_jobs -= !order->is_poll;
    return order;
}

static void give_back(const bitbus_node *node, bitbus_order *order, const bitbus_result *result) {
    order->is_pending = false;
    node->client->done(node->client->context, order, result);
}

/* An order that cannot be delivered becomes its own reply. */
static void turn_round(const bitbus_node *node, bitbus_order *order, uint8_t response,
                       const char *cause, bg_time now) {
    bitbus_message reply = order->message;
    reply.flags |= BITBUS_REPLY;
    reply.code = response;
    give_back(node, order, &(bitbus_result){&reply, cause, now});
}

static const char *reason_to_drop(const bitbus_node *node, const bitbus_order *order, bg_time now) {
    if (!node->client->is_wanted(node->client->context, order))
        return "it was cancelled";
    if (order->has_source && now < node->avoid_until[bitbus_source(&order->message)])
        return "not sent: an earlier order's reply to that source may still come";
    return NULL;
}

void bitbus_node_drop_unwanted(bitbus_node *node, bg_time now) {
    for (const char *cause; node->first && (cause = reason_to_drop(node, node->first, now));)
        give_back(node, take_waiting(node), &(bitbus_result){NULL, cause, now});
}

void bitbus_node_return_waiting(bitbus_node *node, uint8_t response, const char *cause,
                                bg_time now) {
    bitbus_order *order = node->first;
    node->first = NULL;
    node->waiting_jobs = 0;
    for (bitbus_order *next; order; order = next) {
        next = order->next;
        turn_round(node, order, response, cause, now);
    }
}

static bool is_reset(const bitbus_order *order) {
    return bitbus_task(&order->message) == 0 && order->message.code == RAC_RESET &&
           bitbus_data_size(&order->message) == 0;
}

static void release_source(bitbus_node *node, const bitbus_order *order) {
    node->sources_in_use &= ~(1U << bitbus_source(&order->message));
    node->is_resetting &= !is_reset(order);
}

static bitbus_order *take_outstanding(bitbus_node *node, size_t index) {
    bitbus_order *order = node->outstanding[index];
    for (node->outstanding_count--; index < node->outstanding_count; index++)
        node->outstanding[index] = node->outstanding[index + 1];
    release_source(node, order);
    return order;
}

static void give_up(bitbus_node *node, bitbus_order *order, const char *cause, bg_time now) {
    if (order->is_in_doubt)
        node->avoid_until[bitbus_source(&order->message)] =
            now + AVOIDED_TIMEOUTS * node->settings->reply_timeout;
    turn_round(node, order, BITBUS_PROTOCOL_ERROR, cause, now);
}

/* A reset that the slave has taken has no reply, unless it fails. */
static void end_unanswered(bitbus_node *node, size_t index, const char *cause, bg_time now) {
    bitbus_order *order = take_outstanding(node, index);
    if (is_reset(order))
        give_back(node, order, &(bitbus_result){.time = now});
    else
        give_up(node, order, cause, now);
}

void bitbus_node_lose_link(bitbus_node *node, const char *cause, bg_time now) {
    bitbus_order *order = node->unacknowledged;
    node->sync = BITBUS_NEEDS_DISC;
    node->unacknowledged = NULL;
    while (node->outstanding_count)
        end_unanswered(node, 0, cause, now);
    if (order) {
        release_source(node, order);
        give_up(node, order, cause, now);
    }
}

bool bitbus_node_can_take_order(const bitbus_node *node) {
    const bitbus_order *order = node->first;
    if (!order || node->unacknowledged || node->is_resetting ||
        node->outstanding_count == BITBUS_MAX_OUTSTANDING)
        return false;
    /* A reset would take the other orders' replies with it. */
    if (is_reset(order))
        return node->outstanding_count == 0;
    return !order->has_source || !(node->sources_in_use >> bitbus_source(&order->message) & 1);
}

/* Replies may come in any order, and only the source task tells them apart. */
static unsigned choose_source(const bitbus_node *node, bg_time now) {
    unsigned best = 0;
    bg_time best_until = BG_NEVER;
    for (unsigned i = 1; i <= BITBUS_TASKS && best_until > now; i++) {
        unsigned task = i % BITBUS_TASKS;
        if (!(node->sources_in_use >> task & 1) && node->avoid_until[task] < best_until) {
            best = task;
            best_until = node->avoid_until[task];
        }
    }
    return best;
}

static bitbus_order *begin_order(bitbus_node *node, bg_time now) {
    bitbus_order *order = node->unacknowledged = take_waiting(node);
    if (!order->has_source)
        order->message.tasks =
            (uint8_t)(choose_source(node, now) << 4 | bitbus_task(&order->message));
    node->sources_in_use |= 1U << bitbus_source(&order->message);
    node->is_resetting = is_reset(order);
    node->counts.outstanding = 1;
    order->deadline = now + node->settings->reply_timeout;
    return order;
}

size_t bitbus_node_next_frame(bitbus_node *node, bg_time now, uint8_t frame[BITBUS_MAX_FRAME],
                              bitbus_order **fresh) {
    hdlc_header header = {node->address, HDLC_RR, node->counts.oldest, node->counts.expected, true};
    *fresh = NULL;
    if (node->sync != BITBUS_IN_STEP)
        header.kind = node->sync == BITBUS_NEEDS_DISC ? HDLC_DISC : HDLC_SNRM;
    else if (bitbus_node_can_take_order(node))
        *fresh = begin_order(node, now);
    if (!node->unacknowledged)
        return hdlc_header_write(&layout, &header, frame);
    header.kind = HDLC_I;
    hdlc_header_write(&layout, &header, frame);
    node->unacknowledged->is_in_doubt = true;
    return bitbus_message_write(&node->unacknowledged->message, frame);
}

static void take_sync_answer(bitbus_node *node, bool is_ua, bg_time now) {
    node->sync = is_ua ? node->sync + 1 : BITBUS_NEEDS_DISC;
    node->counts = (hdlc_counts){.mask = 7};
    node->failed_syncs = node->sync == BITBUS_IN_STEP ? 0 : node->failed_syncs + !is_ua;
    if (node->failed_syncs < MAX_FAILED_SYNCS)
        return;
    node->failed_syncs = 0;
    bitbus_node_return_waiting(node, BITBUS_PROTOCOL_ERROR,
                               "the node answers, but does not synchronise", now);
}

static void take_reply(bitbus_node *node, const hdlc_frame *frame) {
    bitbus_message reply;
    hdlc_accept(&node->counts);
    if (!bitbus_message_read(frame->octets, frame->size, &reply) || !(reply.flags & BITBUS_REPLY))
        return;
    for (size_t i = 0; i < node->outstanding_count; i++) {
        if (bitbus_retraces(&reply, &node->outstanding[i]->message)) {
            give_back(node, take_outstanding(node, i), &(bitbus_result){&reply, NULL, frame->time});
            return;
        }
    }
}

/* Only once the node has had its chance: on a busy bus its turns may be far apart. */
static bool has_expired(bitbus_order *order, const hdlc_frame *frame) {
    order->answers++;
    return frame->time >= order->deadline &&
           (frame->header.kind != HDLC_I || order->answers > BITBUS_MAX_OUTSTANDING + 1);
}

static void expire_orders(bitbus_node *node, const hdlc_frame *frame) {
    for (size_t i = node->outstanding_count; i-- > 0;)
        if (has_expired(node->outstanding[i], frame))
            end_unanswered(node, i,
                           "the node took the order, and sent no reply within reply_timeout",
                           frame->time);
    if (node->unacknowledged && has_expired(node->unacknowledged, frame))
        bitbus_node_lose_link(node, "the node had no buffer for an order within reply_timeout",
                              frame->time);
}

static void take_numbered(bitbus_node *node, const hdlc_frame *frame) {
    const hdlc_header *header = &frame->header;
    unsigned behind = header->kind == HDLC_I ? hdlc_behind(&node->counts, header->ns) : 1;
    int acknowledged = hdlc_acknowledge(&node->counts, header->nr);
    if (acknowledged < 0 || behind > 1) {
        bitbus_node_lose_link(node, "the node's sequence count is wrong", frame->time);
        return;
    }
    bitbus_order *order = node->unacknowledged;
    if (acknowledged && order) {
        node->outstanding[node->outstanding_count++] = order;
        node->unacknowledged = NULL;
        order->deadline = frame->time + (is_reset(order) ? node->settings->reset_wait
                                                         : node->settings->reply_timeout);
        order->answers = 0;
    } else if (order && header->kind == HDLC_RNR) {
        order->is_in_doubt = false;
    }
    if (behind == 0)
        take_reply(node, frame);
    node->poll_at = frame->time + (acknowledged || behind == 0 ? 0 : node->settings->poll_interval);
    expire_orders(node, frame);
}

void bitbus_node_take_answer(bitbus_node *node, const hdlc_frame *frame, unsigned tries) {
    hdlc_kind kind = frame->header.poll_final ? frame->header.kind : HDLC_UNDEFINED;
    if (node->sync != BITBUS_IN_STEP) {
        take_sync_answer(node, kind == HDLC_UA, frame->time);
    } else if (kind <= HDLC_RNR) {
        take_numbered(node, frame);
    } else if (kind == HDLC_FRMR) {
        /* If this was the order's only journey, the slave has certainly not taken it. */
        if (node->unacknowledged && tries == 1 && node->unacknowledged->answers == 0)
            node->unacknowledged->is_in_doubt = false;
        bitbus_node_lose_link(node, "the node rejected a frame (FRMR)", frame->time);
    } else {
        bitbus_node_lose_link(node, "the node sent an invalid control field", frame->time);
    }
}
