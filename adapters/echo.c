#include "adapters/echo.h"

#define BITS_PER_CHARACTER 12 /* with parity and two stop bits */
/* For a USB converter's latency timer, or a device server. */
#define PATIENCE (250 * BG_MILLISECOND)
#define MAX_SKIP 4

static void pass(bg_echo *echo, size_t count) {
    echo->first = (echo->first + count) % BG_ECHO_OCTETS;
    echo->count -= count;
    echo->strays = 0;
}

static void give_up(bg_echo *echo) {
    echo->faults += echo->count > echo->strays ? echo->count - echo->strays : 0;
    pass(echo, echo->count);
}

void bg_echo_expect(bg_echo *echo, const bg_word *sent, size_t count, int64_t baud) {
    if (sent[0].time > echo->due + PATIENCE || echo->count + count > BG_ECHO_OCTETS)
        give_up(echo);
    for (size_t i = 0; i < count; i++)
        echo->octets[(echo->first + echo->count++) % BG_ECHO_OCTETS] = (uint8_t)sent[i].value;
    echo->due = BG_MAX(echo->count > count ? echo->due : 0, sent[0].time) +
                bg_slot_time((int64_t)count * BITS_PER_CHARACTER, baud);
}

/* A stray was either noise or a damaged echo, and an octet can be lost: so look a little ahead. */
static bool take_if_echo(bg_echo *echo, const bg_word *word) {
    size_t reach = BG_MIN(BG_MIN(echo->strays + 2, MAX_SKIP), echo->count);
    for (size_t skip = 0; skip < reach && !word->errors; skip++) {
        if (echo->octets[(echo->first + skip) % BG_ECHO_OCTETS] != word->value)
            continue;
        echo->faults += skip > echo->strays ? skip - echo->strays : 0;
        pass(echo, skip + 1);
        return true;
    }
    return false;
}

size_t bg_echo_remove(bg_echo *echo, bg_word *received, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        bg_word word = received[i];
        /* However late it is read, what matches is the echo: the host may have stalled. */
        if (take_if_echo(echo, &word))
            continue;
        if (echo->count && (word.time > echo->due + PATIENCE || echo->strays >= echo->count))
            give_up(echo);
        if (echo->count) {
            echo->strays++;
            echo->faults++;
            word.errors |= BG_ERROR_FRAMING;
        }
        received[kept++] = word;
    }
    return kept;
}
