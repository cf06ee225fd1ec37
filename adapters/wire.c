#include "adapters/wire.h"

#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>

bg_word *bg_wire_put(bg_wire *wire, uint8_t direction, const bg_word *words, size_t count) {
    /* A sender that is always ahead never lets its wire run empty. */
    if (wire->next > bg_wire_waiting(wire)) {
        wire->count -= wire->next;
        memcpy(wire->words, &wire->words[wire->next], wire->count * sizeof *words);
        wire->next = 0;
    }
    if (wire->count + count >= wire->capacity)
        wire->words = bg_grow(wire->words, &wire->capacity, wire->count + count + 1, sizeof *words);
    bg_word *copies = &wire->words[wire->count];
    for (size_t i = 0; i < count; i++) {
        copies[i] = words[i];
        copies[i].direction = direction;
    }
    wire->count += count;
    return copies;
}

static bg_time first_time(const bg_wire *wire) {
    return wire->next < wire->count ? wire->words[wire->next].time : BG_NEVER;
}

static size_t take_run(bg_wire *wire, bg_time until, bg_word *restrict words, size_t room) {
    const bg_word *waiting = &wire->words[wire->next];
    size_t most = BG_MIN(room, bg_wire_waiting(wire)), count = 0;
    for (; count < most && waiting[count].time <= until; count++)
        words[count] = waiting[count];
    wire->next += count;
    return count;
}

size_t bg_wires_take(bg_wire *first, bg_wire *second, bg_time time, bg_word *words) {
    size_t count = 0;
    while (count < BG_DELIVERY_WORDS) {
        bg_time one = first_time(first), other = first_time(second);
        if (BG_MIN(one, other) > time)
            break;
        size_t room = BG_DELIVERY_WORDS - count;
        count += other < one ? take_run(second, BG_MIN(one - 1, time), words + count, room)
                             : take_run(first, BG_MIN(other, time), words + count, room);
    }
    return count;
}

void bg_wire_free(bg_wire *wire) {
    free(wire->words);
    *wire = (bg_wire){0};
}
