/* The words of one log file, as pieces of a parcel: of all its buses, the earliest first. */
#pragma once

#include "daemon/forward/reader.h"
#include "daemon/log/database.h"

typedef struct bg_word_reader bg_word_reader;

/* The setup and the connection outlive it. NULL on an error. */
bg_word_reader *bg_word_reader_new(const bg_reader_setup *setup, sqlite3 *db, bg_error *error);
void bg_word_reader_free(bg_word_reader *reader);

/*
 * Within a transaction. Sets the parcel's `pieces` and `blocks`, which are the reader's until its
 * next call, and moves its buses on. *rest is the time of the first word left, or BG_NEVER.
 */
int bg_word_reader_fill(bg_word_reader *reader, bg_parcel *parcel, bg_time *rest, bg_error *error);
