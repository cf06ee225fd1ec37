#include "daemon/telemetry/terminals.h"

#include "protocols/memory.h"

#include <string.h>

static size_t place_of(const bg_terminals *terminals, uint64_t terminal) {
    if (terminals->count && terminals->items[terminals->last].terminal == terminal)
        return terminals->last;
    size_t low = 0, high = terminals->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (terminals->items[middle].terminal < terminal)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool bg_terminals_note(bg_terminals *terminals, uint64_t terminal, bg_time time, bool answered) {
    bg_terminals *t = terminals;
    size_t place = place_of(t, terminal);
    bool is_new = place == t->count || t->items[place].terminal != terminal;
    if (is_new && t->count == BG_MAX_HEARD)
        return false;
    if (is_new) {
        t->items = bg_grow(t->items, &t->capacity, t->count + 1, sizeof *t->items);
        memmove(&t->items[place + 1], &t->items[place], (t->count++ - place) * sizeof *t->items);
        t->items[place] = (bg_heard){terminal};
    }
    bg_heard *heard = &t->items[t->last = place];
    bool has_changed = is_new || heard->is_silent == answered;
    heard->is_silent = !answered;
    heard->answers += answered;
    heard->misses += !answered;
    if (answered)
        heard->last_heard = time;
    return has_changed;
}

void bg_terminals_copy(bg_terminals *to, const bg_terminals *from) {
    to->items = bg_grow(to->items, &to->capacity, from->count, sizeof *to->items);
    to->count = from->count;
    if (from->count)
        memcpy(to->items, from->items, from->count * sizeof *to->items);
}
