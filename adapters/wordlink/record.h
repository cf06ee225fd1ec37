/* The word link's record, as docs/word-link.md lays it out. */
#pragma once

#include "protocols/word.h"

#define WORDLINK_RECORD_OCTETS 32

typedef enum {
    WORDLINK_WORD = 1,
    WORDLINK_START,
    WORDLINK_MARK,
    WORDLINK_ANSWER,
    WORDLINK_TIME,
} wordlink_kind;

typedef struct {
    wordlink_kind kind;
    uint32_t session, sequence;
    bg_time time;
    bg_time deadline; /* of an answer */
    bg_word word;     /* its time is `time`, and its direction is not carried */
} wordlink_record;

void wordlink_encode(const wordlink_record *record, uint8_t octets[WORDLINK_RECORD_OCTETS]);

/* Finds records in octets. Zeroed, it is at the start. */
typedef struct {
    uint8_t held[WORDLINK_RECORD_OCTETS];
    size_t count;
    uint64_t skipped; /* octets that were part of no sound record; its user resets it */
} wordlink_scanner;

/* True if the octet completes a record. */
bool wordlink_scan(wordlink_scanner *scanner, uint8_t octet, wordlink_record *record);

/* How far `sequence` is past `expected`, in numbers that wrap. */
static inline int32_t wordlink_distance(uint32_t sequence, uint32_t expected) {
    return (int32_t)(sequence - expected);
}

/* Follows the numbers of a sender that never repeats anything. Zeroed, it takes any. */
typedef struct {
    bool has_session, has_ended_one;
    uint32_t session, ended_session, expected;
    bool is_broken; /* records are missing before the next word */
} wordlink_stream;

typedef enum {
    WORDLINK_NEXT,
    WORDLINK_FIRST,    /* of a session */
    WORDLINK_REPEATED, /* or overtaken; not to be used */
    WORDLINK_LOCKSTEP, /* a kind that no stream has; not to be used */
} wordlink_place;

/* Sets *lost to the records missing before it, and marks the first word after a break. */
wordlink_place wordlink_stream_place(wordlink_stream *stream, wordlink_record *record,
                                     uint32_t *lost);
