/* The pcapng format, little-endian, with an interface for each bus. */
#include "daemon/history/export.h"
#include "daemon/history/scan.h"

#include <string.h>

enum { INTERFACE_BLOCK = 1, PACKET_BLOCK = 6, SECTION_BLOCK = 0x0A0D0D0A };
enum { OPTIONS_END = 0, COMMENT = 1, INTERFACE_NAME = 2, PACKET_FLAGS = 2, TIME_RESOLUTION = 9 };
enum { INBOUND = 1, OUTBOUND = 2 };

#define BYTE_ORDER_MAGIC 0x1A2B3C4D
#define NANOSECONDS 9

typedef struct {
    size_t size;
    uint8_t bytes[BG_MAX_MESSAGE_BYTES + 1024];
} block;

static void put_number(block *b, uint64_t value, size_t octets) {
    bg_put_little(b->bytes + b->size, value, octets);
    b->size += octets;
}

static void put_padded(block *b, const void *bytes, size_t size) {
    memcpy(b->bytes + b->size, bytes, size);
    b->size += size;
    put_number(b, 0, -size % 4);
}

static void put_option(block *b, unsigned code, const void *bytes, size_t size) {
    put_number(b, code, 2);
    put_number(b, size, 2);
    put_padded(b, bytes, size);
}

static void begin_block(block *b, uint32_t type) {
    b->size = 0;
    put_number(b, type, 4);
    put_number(b, 0, 4);
}

static void end_block(block *b, FILE *stream) {
    put_option(b, OPTIONS_END, "", 0);
    put_number(b, b->size + 4, 4);
    bg_put_little(b->bytes + 4, b->size, 4);
    fwrite(b->bytes, 1, b->size, stream);
}

static void write_section(block *b, FILE *stream) {
    begin_block(b, SECTION_BLOCK);
    put_number(b, BYTE_ORDER_MAGIC, 4);
    put_number(b, 1, 2); /* version 1.0 */
    put_number(b, 0, 2);
    put_number(b, UINT64_MAX, 8); /* its length is not given */
    end_block(b, stream);
}

static void write_interface(block *b, const bg_bus_config *bus, FILE *stream) {
    begin_block(b, INTERFACE_BLOCK);
    put_number(b, bus->protocol->pcap_link_type, 4);
    put_number(b, 0, 4); /* no limit on a packet's length */
    put_option(b, INTERFACE_NAME, bus->name, strlen(bus->name));
    put_option(b, TIME_RESOLUTION, &(uint8_t){NANOSECONDS}, 1);
    end_block(b, stream);
}

static void write_packet(block *b, uint64_t interface, const bg_message *message, FILE *stream) {
    size_t size = BG_MIN(message->size, BG_MAX_MESSAGE_BYTES);
    begin_block(b, PACKET_BLOCK);
    put_number(b, interface, 4);
    put_number(b, (uint64_t)message->time >> 32, 4);
    put_number(b, (uint64_t)message->time, 4);
    put_number(b, size, 4);
    put_number(b, message->size, 4);
    put_padded(b, message->data, size);
    put_option(b, PACKET_FLAGS, (uint8_t[4]){message->direction == BG_TX ? OUTBOUND : INBOUND}, 4);
    if (message->error) {
        char comment[512];
        snprintf(comment, sizeof comment, "%s: %s", message->error, message->summary);
        put_option(b, COMMENT, comment, strlen(comment));
    }
    end_block(b, stream);
}

/* Writes one for each such bus, and gives their numbers by name. */
static json_t *write_interfaces(bg_export *job, block *b, FILE *stream) {
    json_t *numbers = json_object();
    for (size_t first = 0; first < job->view->count;) {
        bg_log_view run = bg_log_view_run(job->view, first);
        first += run.count;
        const bg_config *config = bg_run_config(&run);
        for (size_t i = 0; config && i < config->bus_count; i++) {
            const bg_bus_config *bus = &config->buses[i];
            if (!bus->protocol->pcap_link_type || json_object_get(numbers, bus->name) ||
                (job->filter.bus && strcmp(job->filter.bus, bus->name) != 0))
                continue;
            if (json_object_size(numbers) == 0)
                write_section(b, stream);
            json_object_set_new(numbers, bus->name,
                                json_integer((json_int_t)json_object_size(numbers)));
            write_interface(b, bus, stream);
        }
        bg_archive_release(run.archive, config);
    }
    return numbers;
}

int bg_export_pcapng(bg_export *job, FILE *stream) {
    static block b;
    json_t *numbers = write_interfaces(job, &b, stream);
    if (json_object_size(numbers) == 0) {
        json_decref(numbers);
        return bg_fail(&job->error, "pcapng has no link type for the protocol of %s",
                       job->filter.bus ? job->filter.bus : "any bus in this log");
    }
    bg_scan *scan = bg_scan_new(job->view, BG_SCAN_MESSAGES, &job->filter, BG_NEVER);
    for (const bg_scan_item *item; !ferror(stream) && (item = bg_scan_next(scan));) {
        const json_t *number = json_object_get(numbers, item->bus->name);
        /* Other kinds repeat a frame's content, or stand for its absence. */
        if (!number || !item->bus->protocol->pcap_link_type || !item->message.size ||
            strcmp(item->message.kind, "frame") != 0)
            continue;
        write_packet(&b, (uint64_t)json_integer_value(number), &item->message, stream);
        bg_export_count_row(job, item->time);
    }
    bg_scan_free(scan);
    json_decref(numbers);
    return 0;
}
