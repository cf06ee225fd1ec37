#include "protocols/bitbus/errand.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static int operation_of(const bg_job *job) {
    return (int)(job->operation - bitbus_operations);
}

static bool is_transfer(const bg_job *job) {
    return operation_of(job) == RAC_UPLOAD || operation_of(job) == RAC_DOWNLOAD;
}

static uint64_t total_of(const bg_job *job) {
    const bitbus_arguments *a = job->arguments;
    if (is_transfer(job))
        return operation_of(job) == RAC_UPLOAD ? (uint64_t)a->count : a->data.size;
    return operation_of(job) == BITBUS_OP_SCAN ? (uint64_t)(a->last - a->first + 1) : 1;
}

/* How far the order after `done` takes the job. */
static uint64_t step_of(const bitbus_settings *settings, const bg_job *job, uint64_t done) {
    uint64_t room = (uint64_t)settings->max_data - BITBUS_POINTER;
    return is_transfer(job) ? BG_MIN(room, total_of(job) - done) : 1;
}

static size_t put_pairs(const bitbus_arguments *a, uint8_t *data) {
    const int64_t *ports = a->ports.items, *values = a->values.items;
    for (size_t i = 0; i < a->ports.count; i++) {
        data[2 * i] = (uint8_t)ports[i];
        data[2 * i + 1] = a->values.count ? (uint8_t)values[i] : 0;
    }
    return 2 * a->ports.count;
}

static size_t put_pointer(uint64_t pointer, uint8_t *data) {
    data[0] = (uint8_t)(pointer >> 8);
    data[1] = (uint8_t)pointer;
    return BITBUS_POINTER;
}

/* Into zeroed `data`. Returns the size. */
static size_t put_data(const bitbus_settings *settings, const bg_job *job, uint64_t done,
                       uint8_t *data) {
    const bitbus_arguments *a = job->arguments;
    size_t step = step_of(settings, job, done);
    switch (operation_of(job)) {
    case BITBUS_OP_ORDER:
        if (a->data.size)
            memcpy(data, a->data.data, a->data.size);
        return a->data.size;
    case RAC_CREATE_TASK:
        return put_pointer((uint64_t)a->address, data);
    case RAC_DELETE_TASK:
        data[0] = (uint8_t)a->task;
        return 1;
    case RAC_PROTECT:
        data[0] = a->enabled;
        return 1;
    case RAC_FUNCTION_IDS:
    case BITBUS_OP_SCAN:
        return (size_t)a->count;
    case RAC_DOWNLOAD:
        memcpy(data + BITBUS_POINTER, a->data.data + done, step);
        return put_pointer((uint64_t)a->address + done, data) + step;
    case RAC_UPLOAD:
        return put_pointer((uint64_t)a->address + done, data) + step;
    default:
        return put_pairs(a, data);
    }
}

static void make_order(const bitbus_settings *settings, const bg_job *job, uint64_t done,
                       bitbus_order *order) {
    const bitbus_arguments *a = job->arguments;
    bitbus_message *message = &order->message;
    *order =
        (bitbus_order){.message = {.node = (uint8_t)a->node, .code = (uint8_t)operation_of(job)}};
    message->length = (uint8_t)(BITBUS_LENGTH_BIAS + put_data(settings, job, done, message->data));
    message->flags = (a->extension ? BITBUS_DESTINATION_EXTENSION : 0) |
                     (a->from_extension ? BITBUS_SOURCE_EXTENSION : 0);
    message->tasks = 1 << 4;
    if (operation_of(job) == BITBUS_OP_SCAN) {
        message->node = (uint8_t)((uint64_t)a->first + done);
        message->code = RAC_FUNCTION_IDS;
    } else if (operation_of(job) == BITBUS_OP_ORDER) {
        order->has_source = a->source >= 0;
        message->tasks = (uint8_t)((order->has_source ? a->source : 1) << 4 | a->task);
        message->code = (uint8_t)a->command;
    }
}

static bool fits(const bitbus_settings *settings, const bitbus_order *order, char *reason,
                 size_t size) {
    if (bitbus_data_size(&order->message) <= (size_t)settings->max_data)
        return true;
    snprintf(reason, size,
             "not sent: its %zu data octets are more than the bus's max_data, %" PRId64,
             bitbus_data_size(&order->message), settings->max_data);
    return false;
}

bool bitbus_errand_start(bitbus_errand *errand, const bitbus_settings *settings, bg_job *job) {
    *errand = (bitbus_errand){.settings = settings, .job = job, .total = total_of(job)};
    make_order(settings, job, 0, &errand->order);
    job->outcome = BG_FAILED;
    bitbus_reply *reply = job->reply;
    if (operation_of(job) == RAC_UPLOAD)
        reply->data.data = bg_arena_alloc(job->arena, errand->total, 1);
    if (operation_of(job) == BITBUS_OP_SCAN) {
        reply->nodes.items = bg_arena_alloc(job->arena, errand->total, sizeof(int64_t));
        reply->function_ids.items = bg_arena_alloc(job->arena, errand->total, sizeof(bg_bytes));
    }
    return fits(settings, &errand->order, job->reason, sizeof job->reason);
}

static bg_bytes copy_data(const bg_job *job, const bitbus_message *message) {
    size_t size = bitbus_data_size(message);
    return (bg_bytes){(const uint8_t *)bg_arena_text(job->arena, (const char *)message->data, size),
                      size};
}

static void keep_reply(const bitbus_errand *errand, const bitbus_message *message) {
    bg_job *job = errand->job;
    bitbus_reply *reply = job->reply;
    job->has_reply = true;
    reply->response = message->code;
    reply->count = (int64_t)errand->done;
    if (is_transfer(job))
        return;
    reply->data = copy_data(job, message);
    size_t count = message->code == BITBUS_NO_ERROR ? reply->data.size / 2 : 0;
    int64_t *values = bg_arena_alloc(job->arena, count, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = message->data[2 * i + 1];
    reply->values = (bg_list){values, count};
}

static bool fail(const bitbus_errand *errand, bool is_in_doubt, const char *cause,
                 const bitbus_message *message) {
    bg_job *job = errand->job;
    char code[48] = "", progress[64] = "";
    const char *name = message ? bitbus_response_name(message->code) : NULL;
    if (message && message->code != BITBUS_NO_ERROR)
        snprintf(code, sizeof code, " (response %02X%s%s)", message->code, name ? ", " : "",
                 name ? name : "");
    if (errand->total > 1)
        snprintf(progress, sizeof progress, ", after %" PRIu64 " of %" PRIu64 " %s", errand->done,
                 errand->total, is_transfer(job) ? "octets" : "nodes");
    snprintf(job->reason, sizeof job->reason, "%s%s%s", cause, code, progress);
    job->outcome = is_in_doubt && job->operation->acts ? BG_UNKNOWN : BG_FAILED;
    return false;
}

/* RAC answers with the order's own length, pointer and ports. */
static bool has_orders_shape(const bitbus_errand *errand, const bitbus_message *reply) {
    const bitbus_message *order = &errand->order.message;
    const bitbus_arguments *a = errand->job->arguments;
    if (reply->length != order->length)
        return false;
    for (size_t i = 0; i < a->ports.count; i++)
        if (reply->data[2 * i] != order->data[2 * i])
            return false;
    return !is_transfer(errand->job) || bitbus_pointer(reply) == bitbus_pointer(order);
}

static bool take_reply(bitbus_errand *errand, const bitbus_result *result) {
    bg_job *job = errand->job;
    const bitbus_message *message = result->reply;
    bool is_raw = operation_of(job) == BITBUS_OP_ORDER;
    keep_reply(errand, message);
    if (result->cause)
        return fail(errand, errand->order.is_in_doubt, result->cause, message);
    /* Below 80, a response means whatever the user's task wants it to. */
    if (is_raw ? message->code >= BITBUS_NO_TASK : message->code != BITBUS_NO_ERROR)
        return fail(errand, false, "the node refused the order", message);
    if (!is_raw && !has_orders_shape(errand, message))
        return fail(errand, true, "the node's reply does not fit the order", message);
    bitbus_reply *reply = job->reply;
    uint64_t step = step_of(errand->settings, job, errand->done);
    if (operation_of(job) == RAC_UPLOAD) {
        memcpy((uint8_t *)reply->data.data + errand->done, message->data + BITBUS_POINTER, step);
        reply->data.size += step;
    }
    errand->done += step;
    reply->count = (int64_t)errand->done;
    return true;
}

/* A node is there if it has answered at all: it may have no RAC task, or a poor line. */
static void take_scanned(bitbus_errand *errand, const bitbus_result *result) {
    bitbus_reply *reply = errand->job->reply;
    const bitbus_message *message = result->reply;
    errand->job->has_reply = true;
    errand->done++;
    if (result->cause && message->code == BITBUS_NO_DEVICE)
        return;
    ((int64_t *)reply->nodes.items)[reply->nodes.count++] = message->node;
    ((bg_bytes *)reply->function_ids.items)[reply->function_ids.count++] =
        message->code == BITBUS_NO_ERROR ? copy_data(errand->job, message) : (bg_bytes){0};
}

bool bitbus_errand_take_result(bitbus_errand *errand, const bitbus_result *result) {
    bg_job *job = errand->job;
    if (result->cause && !result->reply)
        return fail(errand, false, result->cause, NULL);
    if (!result->reply) {
        job->has_reply = true;
        errand->done++;
    } else if (operation_of(job) == BITBUS_OP_SCAN) {
        take_scanned(errand, result);
    } else if (!take_reply(errand, result)) {
        return false;
    }
    if (errand->done == errand->total) {
        job->outcome = BG_COMPLETED;
        return false;
    }
    make_order(errand->settings, job, errand->done, &errand->order);
    return true;
}

void bitbus_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview) {
    const bitbus_settings *settings = setup->settings;
    if (operation_of(job) == BITBUS_OP_FAULT)
        return;
    unsigned number = 0;
    for (uint64_t done = 0; done < total_of(job); done += step_of(settings, job, done)) {
        bitbus_order order;
        uint8_t frame[BITBUS_MAX_FRAME];
        char summary[160];
        make_order(settings, job, done, &order);
        hdlc_header header = {order.message.node, HDLC_I, number % 8, number % 8, true};
        number += is_transfer(job);
        hdlc_header_write(&(hdlc_layout){0}, &header, frame);
        bitbus_message_text(&order.message, summary, sizeof summary);
        bg_message message = {.direction = BG_TX,
                              .kind = "frame",
                              .summary = summary,
                              .data = frame,
                              .size = bitbus_message_write(&order.message, frame),
                              .has_terminal = true,
                              .terminal = order.message.node};
        if (!fits(settings, &order, summary, sizeof summary))
            message.size = 0;
        if (!preview->show(preview->context, &message))
            return;
    }
}
