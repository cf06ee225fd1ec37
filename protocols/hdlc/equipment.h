/* What lies behind a link: the information that has arrived, and for a played station its life. */
#pragma once

#include "protocols/hdlc/link.h"
#include "protocols/hdlc/sources.h"

#define HDLC_INBOX_OCTETS 65536
#define HDLC_INBOX_FIELDS 4096

typedef struct {
    hdlc_link link;                     /* first, so that a link leads here */
    const hdlc_terminal_config *config; /* NULL at the controller */
    hdlc_sources sources;
    bg_time served_at; /* when its receive buffers will all be free */
    bg_time held_busy_until;
    /* Information fields, oldest first, each after two octets of size. */
    uint8_t *inbox;
    size_t inbox_size, inbox_capacity, inbox_count;
    int64_t lost;
} hdlc_equipment;

void hdlc_equipment_start(hdlc_equipment *equipment, const hdlc_terminal_config *config,
                          uint64_t seed);
void hdlc_equipment_free(hdlc_equipment *equipment);

/* The station's `deliver`. */
void hdlc_equipment_deliver(hdlc_link *link, const hdlc_frame *frame);

/* Queues the periodic frames that are due, and returns when the next is. */
bg_time hdlc_equipment_run(hdlc_equipment *equipment, bg_time now);

void hdlc_equipment_empty_inbox(hdlc_equipment *equipment, bg_job *job);
void hdlc_equipment_set_fault(hdlc_equipment *equipment, const hdlc_fault *fault, bg_time now);
