#include "daemon/log/packer.h"

#include "daemon/log/block.h"
#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>

enum { ADD_BLOCK, ADD_TAIL, DROP_TAIL, STATEMENTS };

static const char *const statement_sql[STATEMENTS] = {
    [ADD_BLOCK] = "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)",
    [ADD_TAIL] = "INSERT INTO tail VALUES (?, ?, ?, ?, ?, ?)",
    [DROP_TAIL] = "DELETE FROM tail WHERE bus = ?",
};

/* A transaction never overwrites the committed words: after their block it fills the other half. */
typedef struct {
    bg_word *halves;
    bg_block committed, open;
    size_t in_tail; /* of the open block's words */
} bus_words;

struct bg_packer {
    sqlite3_stmt *statements[STATEMENTS];
    bg_block_codec *codec;
    bg_time min_time, max_time;
    size_t bus_count;
    bus_words buses[];
};

bg_packer *bg_packer_new(sqlite3 *db, size_t bus_count, bg_error *error) {
    bg_packer *packer = bg_alloc(1, sizeof *packer + bus_count * sizeof(bus_words));
    packer->codec = bg_block_codec_new();
    packer->min_time = BG_NEVER;
    packer->bus_count = bus_count;
    for (size_t i = 0; i < bus_count; i++) {
        bus_words *bus = &packer->buses[i];
        bus->halves = bg_alloc(2, BG_BLOCK_WORDS * sizeof(bg_word));
        bus->committed = bus->open = (bg_block){.bus = (uint32_t)i, .words = bus->halves};
    }
    for (size_t i = 0; i < STATEMENTS; i++) {
        packer->statements[i] = bg_db_prepare(db, statement_sql[i], error);
        if (!packer->statements[i]) {
            bg_packer_free(packer);
            return NULL;
        }
    }
    return packer;
}

void bg_packer_free(bg_packer *packer) {
    if (!packer)
        return;
    for (size_t i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(packer->statements[i]);
    for (size_t i = 0; i < packer->bus_count; i++)
        free(packer->buses[i].halves);
    bg_block_codec_free(packer->codec);
    free(packer);
}

static int insert(bg_packer *packer, int statement, bg_block *block, bg_error *error) {
    size_t size = 0;
    const void *data = bg_block_encode(packer->codec, block, &size);
    if (!data)
        return bg_fail(error, "zstd could not compress a block");
    packer->min_time = BG_MIN(packer->min_time, block->min_time);
    packer->max_time = BG_MAX(packer->max_time, block->max_time);
    return bg_db_run(packer->statements[statement], error, "iiiiib", (int64_t)block->bus,
                     (int64_t)block->first_seq, (int64_t)block->count, block->min_time,
                     block->max_time, data, size);
}

static int pack(bg_packer *packer, bus_words *bus, bg_error *error) {
    if (bus->in_tail &&
        bg_db_run(packer->statements[DROP_TAIL], error, "i", (int64_t)bus->open.bus) < 0)
        return -1;
    if (insert(packer, ADD_BLOCK, &bus->open, error) < 0)
        return -1;
    bus->open.words = bus->halves + (bus->committed.words == bus->halves ? BG_BLOCK_WORDS : 0);
    bus->open.count = bus->in_tail = 0;
    return 0;
}

int bg_packer_add(bg_packer *packer, size_t bus, uint64_t first_seq, const bg_word *words,
                  size_t count, bg_error *error) {
    bus_words *held = &packer->buses[bus];
    bg_block *open = &held->open;
    if (open->count && open->first_seq + open->count != first_seq && pack(packer, held, error) < 0)
        return -1;
    for (size_t done = 0, taken = 0; done < count; done += taken) {
        if (open->count == 0)
            open->first_seq = first_seq + done;
        taken = BG_MIN(count - done, BG_BLOCK_WORDS - open->count);
        memcpy(&open->words[open->count], &words[done], taken * sizeof *words);
        open->count += taken;
        if (open->count == BG_BLOCK_WORDS && pack(packer, held, error) < 0)
            return -1;
    }
    return 0;
}

static int flush_bus(bg_packer *packer, bus_words *bus, bg_time pack_before, bg_error *error) {
    const bg_block *open = &bus->open;
    if (open->count && open->words[0].time < pack_before)
        return pack(packer, bus, error);
    bg_block fresh = {.bus = open->bus,
                      .first_seq = open->first_seq + bus->in_tail,
                      .count = open->count - bus->in_tail,
                      .words = open->words + bus->in_tail};
    bus->in_tail = open->count;
    return fresh.count ? insert(packer, ADD_TAIL, &fresh, error) : 0;
}

int bg_packer_flush(bg_packer *packer, bg_time pack_before, bg_error *error) {
    for (size_t i = 0; i < packer->bus_count; i++)
        if (flush_bus(packer, &packer->buses[i], pack_before, error) < 0)
            return -1;
    return 0;
}

void bg_packer_settle(bg_packer *packer, bool was_committed) {
    for (size_t i = 0; i < packer->bus_count; i++) {
        bus_words *bus = &packer->buses[i];
        if (was_committed)
            bus->committed = bus->open;
        bus->open = bus->committed;
        bus->in_tail = bus->open.count;
    }
}

void bg_packer_extent(const bg_packer *packer, bg_time *min_time, bg_time *max_time) {
    *min_time = BG_MIN(*min_time, packer->min_time);
    *max_time = BG_MAX(*max_time, packer->max_time);
}
