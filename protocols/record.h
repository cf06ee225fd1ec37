/*
 * A record describes a C struct that users fill in: settings, an address, a played terminal, an
 * operation's arguments or its reply. Config checking, the API, CLI help and the dashboard's forms
 * all work from these tables.
 */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

typedef enum {
    BG_INTEGER,  /* int64_t, from min to max */
    BG_NUMBER,   /* double, finite */
    BG_BOOLEAN,  /* bool */
    BG_DURATION, /* bg_time, from min to max */
    BG_SIZE,     /* int64_t bytes, from min to max */
    BG_TEXT,     /* const char *, of at most max bytes */
    BG_CHOICE,   /* int, an index into choices */
    BG_RECORD,   /* a pointer to the struct, NULL if absent; in a list, the struct itself */
    BG_DEFERRED, /* a pointer to the unread input, whose shape depends on other fields */
    BG_BYTES,    /* bg_bytes, written as hex, from min to max octets; it has no fallback */
} bg_field_type;

typedef struct {
    void *items;
    size_t count;
} bg_list;

typedef struct {
    const uint8_t *data;
    size_t size;
} bg_bytes;

typedef struct bg_record bg_record;

typedef struct {
    const char *name;
    size_t offset;
    bg_field_type type;
    const char *help;
    bool required;
    /* The default, as a user would write it. "" gives a record all its own defaults. */
    const char *fallback;
    int64_t min, max;
    /* Above 0, the member is a bg_list of the type. A required list has at least one item. */
    size_t max_items;
    const char *const *choices; /* ends with NULL */
    const bg_record *record;
    /* For a number: why it cannot be taken, or NULL. */
    const char *(*refuse)(double value, bool written_as_integer);
} bg_field;

struct bg_record {
    const bg_field *fields;
    size_t field_count;
    size_t size;
    /* Rules between fields; optional. */
    int (*check)(const void *record, bg_error *error);
};

/* Opens a field's initialiser when its name is that of the struct member. */
#define BG_MEMBER(owner, member) .name = #member, .offset = offsetof(owner, member)

#define BG_RECORD_OF(owner, table)                                                                 \
    .fields = (table), .field_count = BG_COUNT(table), .size = sizeof(owner)
