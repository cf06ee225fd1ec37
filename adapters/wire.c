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

size_t bg_wires_take(bg_wire *first, bg_wire *second, bg_time time, bg_word *words) {
    size_t count = 0;
    while (count < BG_DELIVERY_WORDS) {
        bg_wire *wire = first_time(second) < first_time(first) ? second : first;
        if (first_time(wire) > time)
            break;
        words[count++] = wire->words[wire->next++];
    }
    return count;
}

void bg_wire_free(bg_wire *wire) {
    free(wire->words);
    *wire = (bg_wire){0};
}
