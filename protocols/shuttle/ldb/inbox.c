#include "protocols/shuttle/ldb/ldb.h"

#include <string.h>

void ldb_inbox_put(ldb_inbox *inbox, unsigned terminal, const uint16_t *data, size_t count) {
    size_t place = inbox->newest++ % LDB_INBOX_BLOCKS;
    if (inbox->newest - inbox->oldest > LDB_INBOX_BLOCKS) {
        inbox->dropped[inbox->blocks[place].terminal] += !inbox->blocks[place].is_taken;
        inbox->oldest++;
    }
    inbox->blocks[place].terminal = (uint8_t)terminal;
    inbox->blocks[place].is_taken = false;
    inbox->blocks[place].count = (uint16_t)count;
    memcpy(inbox->blocks[place].data, data, count * sizeof *data);
}

size_t ldb_inbox_give(ldb_inbox *inbox, sbiib_driver *d) {
    int64_t terminal = d->arguments->terminal;
    ldb_data *given = NULL;
    size_t count = 0;
    for (unsigned i = inbox->oldest; i != inbox->newest; i++) {
        size_t place = i % LDB_INBOX_BLOCKS, size = inbox->blocks[place].count;
        if (inbox->blocks[place].is_taken || inbox->blocks[place].terminal != terminal)
            continue;
        if (!given)
            given = bg_arena_alloc(d->job->arena, LDB_INBOX_BLOCKS, sizeof *given);
        int64_t *data = bg_arena_alloc(d->job->arena, size, sizeof *data);
        for (size_t word = 0; word < size; word++)
            data[word] = inbox->blocks[place].data[word];
        given[count++].data = (bg_list){data, size};
        inbox->blocks[place].is_taken = true;
    }
    d->reply->items = (bg_list){given, count};
    d->reply->count += inbox->dropped[terminal];
    inbox->dropped[terminal] = 0;
    return count;
}
