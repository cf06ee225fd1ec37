/*
 * The wire of an emulated OBDH bus, read with none of the product's definitions. A comment that
 * begins with "Shows" names the requirements that the next test asserts; docs/obdh-compliance.md
 * is made from these.
 */
#pragma once

#include "tests/unit/rig.h"
#include "tests/unit/unit.h"

/* The four bits of a preamble: error, attention and the report code. */
enum { GOOD = 0x0, ERROR = 0x8, REJECTED = 0x9, REPORT_10 = 0xA, REPORT_11 = 0xB, ATTENTION = 0x4 };
enum { NO_RESPONSE = -1, BROADCAST = 0, IDLE = 63 };

typedef struct {
    int64_t slot;
    unsigned pulses, terminal, bits;
    int preamble;
    unsigned data, parity;
} wire_exchange;

/* `more` is further lines of the bus's entry. */
rig_bus *wire_open(const char *terminals, const char *more);
void wire_assert_refused(const char *terminals, const char *more, const char *cause);

/* The interrogations since rig_forget but for idle ones, each with the response of the next slot.
 */
const wire_exchange *wire_exchanges(const rig_bus *rig, size_t *count);

/* Runs an operation on a fresh record of the wire, and checks its outcome. */
const rig_job *wire_call(rig_bus *rig, const char *operation, const char *arguments,
                         bg_outcome outcome);

/* An operation that sends one instruction: checks both words, the outcome and the reply. */
wire_exchange wire_one(rig_bus *rig, const char *operation, const char *arguments, unsigned bits,
                       int preamble, unsigned data);

/* The same for any bits, through `interrogate`. */
wire_exchange wire_ask(rig_bus *rig, unsigned terminal, unsigned bits, int preamble, unsigned data);

/* The interrogations are exactly these, each written as TO(terminal, bits). */
#define TO(terminal, bits) ((terminal) << 20 | (bits))
#define wire_assert_sent(rig, ...)                                                                 \
    wire_compare((rig), (const unsigned[]){__VA_ARGS__},                                           \
                 sizeof((const unsigned[]){__VA_ARGS__}) / sizeof(unsigned))
void wire_compare(const rig_bus *rig, const unsigned *expected, size_t count);

/* The words of a page from `address`, read with PE7. */
#define wire_assert_memory(rig, terminal, page, address, ...)                                      \
    wire_compare_memory((rig), (terminal), (page), (address), (const unsigned[]){__VA_ARGS__},     \
                        sizeof((const unsigned[]){__VA_ARGS__}) / sizeof(unsigned))
void wire_compare_memory(rig_bus *rig, unsigned terminal, unsigned page, unsigned address,
                         const unsigned *expected, size_t count);

/* The reply of an operation as JSON must be that text. */
void wire_assert_reply(const rig_job *job, const char *key, const char *json);
void wire_assert_reason(const rig_job *job, const char *part);

/* The first message whose summary has that text. Fails the test if none has. */
const bg_message *wire_message(const rig_bus *rig, const char *part);

/* Terminal 5's attention bit is clear, and set only by its access control. */
void wire_assert_attention(rig_bus *rig, unsigned bits, int preamble, unsigned data);

static inline int64_t wire_slot(bg_time time) {
    return time / BG_SECOND * 16384 + (time % BG_SECOND * 16384 + BG_SECOND - 1) / BG_SECOND;
}
