#include "adapters/wordlink/carrier.h"

#include "protocols/input.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Whole records that fit one Ethernet frame as a datagram. */
#define CHUNK_OCTETS ((size_t)45 * WORDLINK_RECORD_OCTETS)
#define PORT_BAUD 115200
#define NETWORK_BAUD 100000000
#define BITS_PER_OCTET 10

static void on_octets(void *context, bg_word *octets, size_t count) {
    wordlink_carrier *c = context;
    c->host.stir(c->host.context);
    if (octets[0].direction == BG_TX) {
        c->unconfirmed -= BG_MIN(count, c->unconfirmed);
        c->unsent_words = 0;
        return;
    }
    c->heard_at = octets[0].time;
    wordlink_record record;
    for (size_t i = 0; i < count; i++)
        if (wordlink_scan(&c->scanner, (uint8_t)octets[i].value, &record) && c->on_record)
            c->on_record(c->owner, &record);
    if (c->scanner.skipped)
        bg_link_fault(&c->host, BG_LINK_BAD_OCTETS, c->scanner.skipped,
                      "skipped %" PRIu64 " octets that are no sound word link record",
                      c->scanner.skipped);
    c->scanner.skipped = 0;
}

static void on_link(void *context, bool up, const char *detail) {
    wordlink_carrier *c = context;
    if (up == c->is_up && strncmp(detail, c->detail, sizeof c->detail - 1) == 0)
        return;
    c->is_up = up;
    snprintf(c->detail, sizeof c->detail, "%s", detail);
    c->scanner.count = c->unconfirmed = 0;
    wordlink_carrier_forget_all(c);
    c->on_change(c->owner);
    c->host.stir(c->host.context);
}

static void on_notice(void *context, const char *name, const char *text) {
    const wordlink_carrier *c = context;
    c->host.notice(c->host.context, name, text);
}

void wordlink_carrier_open(wordlink_carrier *c, const wordlink_way *way,
                           const bg_adapter_setup *setup) {
    c->type = way->type;
    c->host = setup->host;
    c->random = setup->seed ^ (uint64_t)setup->host.now();
    c->line = *setup->bus;
    c->line.bit_rate = way->type->bit_rate(way->settings);
    if (c->line.bit_rate == 0)
        c->line.bit_rate = way->type->carries == BG_CARRIES_CHARACTERS ? PORT_BAUD : NETWORK_BAUD;
    bg_adapter_setup inner = *setup;
    inner.settings = way->settings;
    inner.bus = &c->line;
    inner.host = (bg_adapter_host){c, on_octets, on_link, on_notice, c->host.now, c->host.tally};
    c->adapter = way->type->open(&inner);
}

void wordlink_carrier_close(wordlink_carrier *c) {
    if (c->adapter)
        c->type->close(c->adapter);
    free(c->outbox);
}

void wordlink_carrier_new_session(wordlink_carrier *c) {
    wordlink_carrier_forget_all(c);
    c->session = (uint32_t)bg_random_next(&c->random);
    c->sequence = 0;
}

void wordlink_carrier_put(wordlink_carrier *c, wordlink_record record) {
    record.session = c->session;
    record.sequence = c->sequence++;
    if (c->count >= (size_t)WORDLINK_MAX_WAITING * WORDLINK_RECORD_OCTETS) {
        bg_link_fault(&c->host, BG_LINK_DROPPED, 1, "%d records are waiting, and more are dropped",
                      WORDLINK_MAX_WAITING);
        return;
    }
    c->outbox = bg_grow(c->outbox, &c->capacity, c->count + WORDLINK_RECORD_OCTETS, 1);
    wordlink_encode(&record, &c->outbox[c->count]);
    c->count += WORDLINK_RECORD_OCTETS;
}

void wordlink_carrier_put_words(wordlink_carrier *c, const bg_word *words, size_t count,
                                bg_time shift) {
    c->unsent_words += count;
    for (size_t i = 0; i < count; i++)
        wordlink_carrier_put(c, (wordlink_record){.kind = WORDLINK_WORD,
                                                  .time = BG_MAX(words[i].time + shift, 0),
                                                  .word = words[i]});
}

void wordlink_carrier_flush(wordlink_carrier *c) {
    while (c->is_up && c->unconfirmed == 0 && c->handed < c->count) {
        bg_word octets[CHUNK_OCTETS];
        size_t count = BG_MIN(c->count - c->handed, CHUNK_OCTETS);
        for (size_t i = 0; i < count; i++)
            octets[i] = bg_octet_word(0, c->outbox[c->handed++], BG_TX);
        c->unconfirmed = count;
        c->type->transmit(c->adapter, octets, count);
    }
}

void wordlink_carrier_repeat(wordlink_carrier *c) {
    c->handed = 0;
}

void wordlink_carrier_forget_sent(wordlink_carrier *c) {
    /* Moving a long backlog for each chunk would cost more than sending it. */
    if (c->handed == 0 || c->handed < c->count / 4)
        return;
    c->count -= c->handed;
    memmove(c->outbox, &c->outbox[c->handed], c->count);
    c->handed = 0;
}

void wordlink_carrier_forget_all(wordlink_carrier *c) {
    c->handed = c->count = 0;
}

bg_time wordlink_carrier_line_time(const wordlink_carrier *c) {
    return bg_slot_time((int64_t)c->count * BITS_PER_OCTET, c->line.bit_rate);
}
