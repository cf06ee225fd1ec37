#include "tests/unit/obdh/obdh_wire.h"

#include "daemon/config/record_json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ENTRY "protocol: obdh\nrole: controller\nadapter: {type: emulated}\nterminals: %s\n%s\n"

rig_bus *wire_open(const char *terminals, const char *more) {
    return rig_open(ENTRY, terminals, more);
}

static void assert_contains(const char *text, const char *part) {
    if (!strstr(text, part))
        fail_msg("\"%s\" lacks \"%s\"", text, part);
}

void wire_assert_refused(const char *terminals, const char *more, const char *cause) {
    char yaml[2048];
    snprintf(yaml, sizeof yaml, ENTRY, terminals, more);
    assert_contains(rig_refusal(yaml), cause);
}

static void add_response(wire_exchange *all, size_t count, const bg_word *word) {
    assert_int_equal(word->width, 21);
    while (count && all[count - 1].slot >= wire_slot(word->time))
        count--;
    if (count == 0)
        return; /* its interrogation has been forgotten */
    wire_exchange *x = &all[count - 1];
    assert_int_equal(x->slot + 1, wire_slot(word->time));
    assert_int_equal(x->preamble, NO_RESPONSE);
    x->preamble = (int)(word->value >> 17);
    x->data = word->value >> 1 & 0xFFFF;
    x->parity = word->value & 1;
}

const wire_exchange *wire_exchanges(const rig_bus *rig, size_t *count) {
    static wire_exchange *all;
    static size_t capacity;
    all = bg_grow(all, &capacity, rig->word_count + 1, sizeof *all);
    *count = 0;
    for (size_t i = 0; i < rig->word_count; i++) {
        const bg_word *word = &rig->words[i];
        assert_true(i == 0 || word->time >= word[-1].time);
        if (word->channel == 1)
            add_response(all, *count, word);
        if (word->channel != 0)
            continue;
        assert_int_equal(word->width, 29);
        assert_int_equal(__builtin_popcountll(word->value) % 2, 0);
        if ((word->value >> 20 & 63) != IDLE)
            all[(*count)++] =
                (wire_exchange){wire_slot(word->time), (unsigned)(word->value >> 26),
                                word->value >> 20 & 63, word->value >> 1 & 0x7FFFF, NO_RESPONSE};
    }
    return all;
}

const rig_job *wire_call(rig_bus *rig, const char *operation, const char *arguments,
                         bg_outcome outcome) {
    rig_forget(rig);
    const rig_job *job = rig_call(rig, operation, "%s", arguments);
    if (job->job.outcome != outcome)
        fail_msg("%s %s ended as %d, not %d: %s", operation, arguments, job->job.outcome, outcome,
                 job->job.reason);
    assert_true(job->times_sent == 1 || (job->times_sent == 0 && outcome == BG_FAILED));
    return job;
}

void wire_assert_reply(const rig_job *job, const char *key, const char *json) {
    assert_true(job->job.has_reply);
    json_t *reply = bg_record_values(job->job.operation->reply, job->job.reply);
    char *text = json_dumps(json_object_get(reply, key), JSON_ENCODE_ANY | JSON_COMPACT);
    for (char *at = text; (at = strchr(at, '"'));)
        *at = '\'';
    assert_string_equal(text, json);
    free(text);
    json_decref(reply);
}

static void assert_reply_number(const rig_job *job, const char *key, unsigned number) {
    char text[16];
    snprintf(text, sizeof text, "%u", number);
    wire_assert_reply(job, key, text);
}

void wire_assert_reason(const rig_job *job, const char *part) {
    assert_contains(job->job.reason, part);
}

wire_exchange wire_one(rig_bus *rig, const char *operation, const char *arguments, unsigned bits,
                       int preamble, unsigned data) {
    unsigned terminal = (unsigned)strtoul(arguments + strlen("{terminal:"), NULL, 0);
    rig_forget(rig);
    const rig_job *job = rig_call(rig, operation, "%s", arguments);
    size_t count = 0;
    wire_exchange x = *wire_exchanges(rig, &count);
    if (count != 1 || x.terminal != terminal || x.bits != bits || x.preamble != preamble ||
        x.data != data)
        fail_msg("%s %s: %zu sent, %05X answered %X %04X; expected %05X answered %X %04X",
                 operation, arguments, count, x.bits, x.preamble, x.data, bits, preamble, data);
    assert_int_equal(job->times_sent, 1);
    assert_int_equal(job->job.outcome == BG_COMPLETED,
                     preamble == NO_RESPONSE ? terminal == BROADCAST : !(preamble & ERROR));
    assert_int_equal(job->job.has_reply, preamble != NO_RESPONSE);
    if (preamble != NO_RESPONSE) {
        assert_reply_number(job, "error", (unsigned)preamble >> 3);
        assert_reply_number(job, "attention", preamble >> 2 & 1);
        assert_reply_number(job, "report", preamble & 3);
        assert_reply_number(job, "data", data);
    }
    return x;
}

wire_exchange wire_ask(rig_bus *rig, unsigned terminal, unsigned bits, int preamble,
                       unsigned data) {
    char arguments[64];
    snprintf(arguments, sizeof arguments, "{terminal: %u, data: 0x%05X}", terminal, bits);
    return wire_one(rig, "interrogate", arguments, bits, preamble, data);
}

void wire_compare(const rig_bus *rig, const unsigned *expected, size_t expected_count) {
    size_t count = 0;
    const wire_exchange *all = wire_exchanges(rig, &count);
    for (size_t i = 0; i < BG_MIN(count, expected_count); i++)
        if (TO(all[i].terminal, all[i].bits) != expected[i])
            fail_msg("interrogation %zu is %05X to %u, not %05X to %u", i, all[i].bits,
                     all[i].terminal, expected[i] & 0xFFFFF, expected[i] >> 20);
    assert_int_equal(count, expected_count);
}

void wire_compare_memory(rig_bus *rig, unsigned terminal, unsigned page, unsigned address,
                         const unsigned *expected, size_t count) {
    wire_ask(rig, terminal, 0x50000 + page, GOOD, page);
    for (unsigned i = 0; i < count; i++)
        wire_ask(rig, terminal, 0x30000 + address + i, GOOD, expected[i]);
}

const bg_message *wire_message(const rig_bus *rig, const char *part) {
    for (size_t i = 0; i < rig->message_count; i++)
        if (strstr(rig->messages[i].summary, part))
            return &rig->messages[i];
    fail_msg("no message has \"%s\"; the last is \"%s\"", part,
             rig->message_count ? rig->messages[rig->message_count - 1].summary : "");
    abort();
}

void wire_assert_attention(rig_bus *rig, unsigned bits, int preamble, unsigned data) {
    wire_ask(rig, 5, bits, preamble, data);
    wire_call(rig, "request_attention", "{terminal: 5}", BG_COMPLETED);
    wire_ask(rig, 5, bits, preamble | ATTENTION, data);
}
