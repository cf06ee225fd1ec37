/* ARTP packets to and from their characters (specification, sections 5 and 6). */
#pragma once

#include "protocols/artp/number.h"

#define ARTP_MAX_REGISTERS 1024
#define ARTP_HEADER_NUMBERS 5
#define ARTP_CHECKWORD_TEXT 5 /* what a checkword adds: LF and four digits */
#define ARTP_MAX_TEXT                                                                              \
    (2 + (ARTP_HEADER_NUMBERS + ARTP_MAX_REGISTERS) * ARTP_MAX_NUMBER_TEXT + ARTP_CHECKWORD_TEXT)

typedef enum { ARTP_REQUEST, ARTP_ASSERT, ARTP_COMMAND, ARTP_ACKNOWLEDGE } artp_kind;

typedef struct {
    int64_t box, slot, subslot, reg;
} artp_address;

typedef struct {
    artp_kind kind;
    artp_address at;
    int64_t count; /* in an acknowledge, the error code */
} artp_header;

typedef struct {
    artp_header header;
    bool has_checkword;
    artp_number values[ARTP_MAX_REGISTERS];
} artp_packet;

static inline bool artp_from_master(artp_kind kind) {
    return kind == ARTP_REQUEST || kind == ARTP_COMMAND;
}

static inline size_t artp_value_count(const artp_header *header) {
    return header->kind == ARTP_ASSERT || header->kind == ARTP_COMMAND ? (size_t)header->count : 0;
}

static inline bool artp_same_device(const artp_address *a, const artp_address *b) {
    return a->box == b->box && a->slot == b->slot && a->subslot == b->subslot;
}

int artp_address_compare(const void *left, const void *right);

/* `text` has room for ARTP_MAX_TEXT. Returns the length. */
size_t artp_packet_encode(const artp_packet *packet, char request_sentinel, uint8_t *text);

typedef enum {
    ARTP_PARSE_GARBAGE, /* the character belongs to no packet */
    ARTP_PARSE_MORE,
    ARTP_PARSE_PACKET,
    ARTP_PARSE_BAD_FORMAT,
    ARTP_PARSE_BAD_CHECKWORD,
    ARTP_PARSE_INTERRUPTED, /* a bad format, by a packet sentinel: feed that character again */
} artp_parse_result;

typedef enum { ARTP_IDLE, ARTP_IN_BODY, ARTP_IN_NUMBER, ARTP_IN_CHECKWORD } artp_parser_state;

/* After a packet or an error, `packet`, `text` and `cause` hold until the next character. */
typedef struct {
    char request_sentinel;
    bool knows_checkword; /* revision 2; earlier ones end a packet at LF */
    artp_parser_state state;
    size_t numbers;
    uint8_t sentinel;
    int digits_left;
    uint32_t digits;
    const char *cause;
    size_t length;
    uint8_t text[ARTP_MAX_TEXT];
    artp_packet packet;
} artp_parser;

artp_parse_result artp_parser_feed(artp_parser *parser, uint8_t character);
