/* Parameters' addresses, and the orders that read them. Slots are microseconds. */
#include "protocols/bitbus/bitbus.h"

#include <inttypes.h>

/* Reading across a gap in memory is cheaper than another order, up to about this many octets. */
#define MAX_MEMORY_GAP 16
#define FCS_BITS 16

int bitbus_check_span(const hdlc_number *number, const int64_t *first, int64_t size,
                      bg_error *error) {
    if (number->width % 8)
        return bg_fail_at(error, &number->width, "must be a multiple of 8");
    if (*first + number->width / 8 > size)
        return bg_fail_at(error, first, "%" PRId64 " bits from here run past the last, %" PRId64,
                          number->width, size - 1);
    return hdlc_number_check(number, error);
}

static int check_address(const void *record, bg_error *error) {
    const bitbus_address *address = record;
    const int64_t *first = address->first;
    if ((first[BITBUS_IO] >= 0) + (first[BITBUS_STATUS] >= 0) + (first[BITBUS_IN_MEMORY] >= 0) != 1)
        return bg_fail(error, "needs one of port, status and memory");
    if (address->bit >= address->number.width)
        return bg_fail_at(error, &address->bit, "the width has only bits 0 to %" PRId64,
                          address->number.width - 1);
    bitbus_space space = bitbus_space_of(address);
    return bitbus_check_span(&address->number, &first[space],
                             space == BITBUS_IN_MEMORY ? BITBUS_MEMORY : BITBUS_PORTS, error);
}

#define SPACE_FIELD(key, space, text, size)                                                        \
    {                                                                                              \
        key, offsetof(bitbus_address, first[space]), BG_INTEGER, text, .fallback = "-1",           \
                                                                       .min = -1, .max = (size)-1  \
    }

static const bg_field address_fields[] = {
    BITBUS_NODE_FIELD(bitbus_address, node),
    BITBUS_EXTENSION_FIELD(bitbus_address),
    SPACE_FIELD("port", BITBUS_IO, "its first I/O port", BITBUS_PORTS),
    SPACE_FIELD("status", BITBUS_STATUS, "or its first location in the status area", BITBUS_PORTS),
    SPACE_FIELD("memory", BITBUS_IN_MEMORY, "or its first address in memory", BITBUS_MEMORY),
    HDLC_NUMBER_FIELDS(bitbus_address),
    {BG_MEMBER(bitbus_address, bit), BG_INTEGER, "only this bit, from the least significant",
     .fallback = "-1", .min = -1, .max = 63},
};
const bg_record bitbus_address_record = {BG_RECORD_OF(bitbus_address, address_fields),
                                         check_address};

static int compare(const void *left, const void *right) {
    const bitbus_address *a = left, *b = right;
    uint32_t a_key = bitbus_key_of(a), b_key = bitbus_key_of(b);
    return a_key != b_key ? (a_key > b_key) - (a_key < b_key)
                          : (int)(a->number.width - b->number.width);
}

/* What a run of addresses in one space covers. */
typedef struct {
    size_t first, end, port_count;
    bool has_port[BITBUS_PORTS];
} cover;

static void add_to_cover(cover *c, const bitbus_address *address) {
    size_t first = bitbus_first_of(address), end = bitbus_end_of(address);
    c->first = c->end ? BG_MIN(c->first, first) : first;
    c->end = BG_MAX(c->end, end);
    for (size_t at = first; bitbus_space_of(address) != BITBUS_IN_MEMORY && at < end; at++) {
        c->port_count += !c->has_port[at];
        c->has_port[at] = true;
    }
}

static cover cover_of(const void *const *run, size_t count) {
    cover c = {0};
    for (size_t i = 0; i < count; i++)
        add_to_cover(&c, run[i]);
    return c;
}

static size_t data_size(const cover *c) {
    return c->port_count ? 2 * c->port_count : BITBUS_POINTER + c->end - c->first;
}

void bitbus_poll_message(const void *const *run, size_t count, bitbus_message *message) {
    static const uint8_t commands[BITBUS_SPACES] = {RAC_READ_IO, RAC_READ_STATUS, RAC_UPLOAD};
    const bitbus_address *address = run[0];
    cover c = cover_of(run, count);
    *message = (bitbus_message){.length = (uint8_t)(BITBUS_LENGTH_BIAS + data_size(&c)),
                                .flags = address->extension ? BITBUS_DESTINATION_EXTENSION : 0,
                                .node = (uint8_t)address->node,
                                .code = commands[bitbus_space_of(address)]};
    if (c.port_count == 0) {
        message->data[0] = (uint8_t)(c.first >> 8);
        message->data[1] = (uint8_t)c.first;
    }
    for (size_t port = c.first, pair = 0; pair < c.port_count; port++)
        if (c.has_port[port])
            message->data[2 * pair++] = (uint8_t)port;
}

static bool can_extend(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next) {
    if (bitbus_key_of(run[0]) / BITBUS_MEMORY != bitbus_key_of(next) / BITBUS_MEMORY)
        return false;
    cover c = cover_of(run, count);
    if (c.port_count == 0 && (bitbus_first_of(next) > c.end + MAX_MEMORY_GAP ||
                              bitbus_end_of(next) + MAX_MEMORY_GAP < c.first))
        return false;
    add_to_cover(&c, next);
    return data_size(&c) <= (size_t)((const bitbus_settings *)setup->settings)->max_data;
}

/* With the most that can be inserted or escaped. */
static size_t line_octets(const bitbus_settings *settings, hdlc_line line, size_t frame_size) {
    if (line == HDLC_ASYNC)
        return 2 * (frame_size + FCS_BITS / 8) + 2;
    size_t sync = line == HDLC_NRZI ? (size_t)settings->preframe_sync : 0;
    return (sync + (frame_size * 8 + FCS_BITS) * 6 / 5 + 16 + HDLC_ABORT_ONES + 7) / 8;
}

/* The order, its acknowledgement, one poll and the reply. */
static int64_t cost(const bg_bus_setup *setup, const void *const *run, size_t count) {
    const bitbus_settings *settings = setup->settings;
    hdlc_wire wire = bitbus_wire_of(setup);
    cover c = cover_of(run, count);
    size_t octets =
        line_octets(settings, wire.line, BITBUS_LINK_HEADER + BITBUS_HEADER + data_size(&c)) +
        line_octets(settings, wire.line, BITBUS_LINK_HEADER);
    return (hdlc_line_time(&wire, 2 * octets) + 4 * settings->turnaround) / BG_MICROSECOND + 1;
}

const bg_polling bitbus_polling = {BG_SECOND / BG_MICROSECOND, compare, can_extend, cost};
