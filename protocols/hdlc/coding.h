/* The line coding of a bus that carries HDLC frames, for adapters that deal in whole frames. */
#pragma once

#include "protocols/hdlc/line.h"
#include "protocols/protocol.h"

/* LINKTYPE_SDLC: a frame from its address on, without the FCS. */
#define HDLC_PCAP_LINK_TYPE 268

/* An hdlc_line, or -1 for a protocol that has no such frames. */
int hdlc_line_of(const bg_protocol *protocol, const bg_bus_setup *setup);

/* A synchronous word is eight line bits, which mean nothing alone: frames begin at any bit. */
size_t hdlc_word_fields(hdlc_line line, const bg_word *word, bg_word_field *fields);
