/* Splits a Telnet stream (RFC 854) into data, option requests and subnegotiations. */
#pragma once

#include "protocols/word.h"

enum {
    BG_TELNET_SE = 240,
    BG_TELNET_SB = 250,
    BG_TELNET_WILL = 251,
    BG_TELNET_WONT = 252,
    BG_TELNET_DO = 253,
    BG_TELNET_DONT = 254,
    BG_TELNET_IAC = 255,
};

typedef enum {
    BG_TELNET_NOTHING,
    BG_TELNET_DATA,           /* the octet */
    BG_TELNET_OPTION,         /* the octet, with `verb` */
    BG_TELNET_SUBNEGOTIATION, /* `body`, which begins with the option and is cut at its size */
} bg_telnet_item;

/* Zeroed, it is at the start. */
typedef struct {
    bool after_iac, awaits_option, in_body;
    uint8_t verb;
    uint8_t body[8];
    size_t size;
} bg_telnet;

bg_telnet_item bg_telnet_feed(bg_telnet *telnet, uint8_t octet);

/* Doubles each IAC. `out` needs room for twice as many. Returns how many it wrote. */
size_t bg_telnet_escape(const uint8_t *octets, size_t count, uint8_t *out);
