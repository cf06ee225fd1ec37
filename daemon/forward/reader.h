/* Follows a live log and cuts it into parcels, so that each word and row is in exactly one. */
#pragma once

#include "daemon/config/racks.h"
#include "daemon/forward/parcel.h"

typedef struct bg_parcel_reader bg_parcel_reader;

typedef struct {
    const char *folder;
    /* Told of what it passes over, since that cannot be read. */
    void (*on_damage)(void *context, const char *text);
    void *context;
} bg_reader_setup;

/* Goes on behind `last`, or from the oldest file if that is NULL. */
bg_parcel_reader *bg_parcel_reader_new(const bg_reader_setup *setup, const bg_parcel *last);
void bg_parcel_reader_free(bg_parcel_reader *reader);

typedef struct {
    bg_parcel parcel; /* but for `log`, `sent` and `after` */
    bg_bytes bundle;  /* the configuration that it names */
    bool has_news, has_more;
} bg_parcel_draft;

/*
 * `written` is when the log's writer last came round. The draft is the reader's until its next
 * call. NULL on an error, after which the reader is of no more use.
 */
bg_parcel_draft *bg_parcel_reader_next(bg_parcel_reader *reader, bg_time written, bg_error *error);
