/*
 * Makes full blocks of words that must be durable a few at a time. Each commit adds a bus's new
 * words to the table `tail`, and once they fill a block, that block takes their place.
 */
#pragma once

#include "daemon/log/database.h"
#include "protocols/word.h"

typedef struct bg_packer bg_packer;

/* NULL on an error. */
bg_packer *bg_packer_new(sqlite3 *db, size_t bus_count, bg_error *error);
void bg_packer_free(bg_packer *packer);

/* These two are for within a transaction. */
int bg_packer_add(bg_packer *packer, size_t bus, uint64_t first_seq, const bg_word *words,
                  size_t count, bg_error *error);

/* Writes what was added. A bus whose tail began before `pack_before` gets its block now. */
int bg_packer_flush(bg_packer *packer, bg_time pack_before, bg_error *error);

/* After the transaction. If it failed, the packer is again as it was before. */
void bg_packer_settle(bg_packer *packer, bool was_committed);

/* Widens the two to take in every word that was written. */
void bg_packer_extent(const bg_packer *packer, bg_time *min_time, bg_time *max_time);
