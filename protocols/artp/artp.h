/* What the parts of ARTP share: the structs behind its records, and its engines. */
#pragma once

#include "protocols/artp/packet.h"
#include "protocols/input.h"
#include "protocols/protocol.h"

typedef struct {
    int line;
    int64_t revision;
    bg_time timeout, turnaround;
    int64_t retries;
    bool repeat_writes;
    int64_t max_block;
    const char *request_sentinel;
} artp_settings;

typedef struct {
    int64_t reg;
    double value;
    const bg_input *input;
    bool edge, overflow;
} artp_register_config;

enum { ARTP_CHECKWORD_MIRROR, ARTP_CHECKWORD_ALWAYS };

typedef struct {
    artp_address at; /* `reg` is not used */
    int64_t revision;
    int checkword;
    int64_t register_count;
    int64_t no_register_error, read_only_error;
    bg_list registers; /* artp_register_config */
} artp_terminal_config;

enum { ARTP_READ, ARTP_WRITE, ARTP_FAULT };
enum { ARTP_SOUND, ARTP_DEAF, ARTP_MUTE, ARTP_GARBLED };

typedef struct {
    artp_address at;
    int64_t count;  /* read, fault */
    bg_list values; /* write: double */
    int fault;
} artp_arguments;

typedef struct {
    bg_list values, flags;
    double value_store[ARTP_MAX_REGISTERS];
    int flag_store[ARTP_MAX_REGISTERS];
} artp_read_reply;

typedef struct {
    int64_t reg, error;
} artp_write_reply;

/* The five error classes of appendix A1.2 come first. */
typedef enum {
    ARTP_NO_FAULT = -1,
    ARTP_NOREP,
    ARTP_TIMEOUT,
    ARTP_SENTERR,
    ARTP_FORMERR,
    ARTP_CWERR,
    ARTP_PACKETS,
    ARTP_ECHOES,
    ARTP_GARBAGE,
    ARTP_COUNTERS,
} artp_counter;

extern const bg_counter artp_counters[ARTP_COUNTERS];
extern const bg_operation artp_operations[];
extern const bg_engine_type artp_controller, artp_terminals;
extern const bg_decoder_type artp_decoder;

void artp_job_packet(const bg_job *job, artp_packet *packet);
void artp_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);
void artp_terminal_name(uint64_t terminal, char name[BG_TERMINAL_NAME]);

/* The time of so many characters of 8N1. */
static inline bg_time artp_line_time(const bg_bus_setup *setup, size_t characters) {
    return bg_slot_time((int64_t)characters * 10, setup->bit_rate);
}

/* Adds a packet to a transmission that begins at `start`. A word's time is its stop bit's end. */
static inline void artp_transmit(const bg_bus_setup *setup, const artp_packet *packet,
                                 bg_time start, bg_burst *out) {
    const artp_settings *settings = setup->settings;
    uint8_t text[ARTP_MAX_TEXT];
    size_t length = artp_packet_encode(packet, settings->request_sentinel[0], text);
    for (size_t i = 0; i < length; i++, out->count++)
        out->words[out->count] =
            bg_octet_word(start + artp_line_time(setup, out->count + 1), text[i], BG_TX);
}
