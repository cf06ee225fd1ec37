/* The Synchronous Broadband HDLC Communications-Pac, with the modem that it is cabled to. */
#pragma once

#include "protocols/level6/instructions.h"
#include "protocols/level6/receiver.h"
#include "protocols/level6/transmitter.h"

typedef enum { PAC_DCM9112, PAC_DCM9113, PAC_DCM9121 } pac_model;

typedef struct {
    pac_model model;
    bool is_async;
    uint8_t revision;
    uint8_t undefined_read; /* from a register that cannot be read */
    int64_t cts_delay;      /* in line octets */
} pac_setup;

/* It points into itself, so it stays where it was started. */
typedef struct {
    pac_setup setup;
    uint8_t control; /* line register 2 */
    uint8_t signals; /* the modem's part of line register 5 */
    uint8_t forced, forced_on;
    int64_t cts_wait;
    uint64_t looped_octets; /* of frames, which therefore did not reach the line */
    uint64_t resynchronisations_by_transmit;
    pac_transmitter transmitter;
    pac_receiver receiver;
} pac_board;

void pac_start(pac_board *pac, const pac_setup *setup);
void pac_free(pac_board *pac);
void pac_master_clear(pac_board *pac);

uint8_t pac_read(pac_board *pac, mlcp_side side, unsigned number);
void pac_write(pac_board *pac, mlcp_side side, unsigned number, uint8_t value);

/* Holds the `forced` signals on or off, whatever the modem would do. */
void pac_force_signals(pac_board *pac, uint8_t forced, uint8_t forced_on);

/* The time of one line octet passes. Returns what goes to the line, or PAC_SILENCE. */
int pac_clock(pac_board *pac);
void pac_hear(pac_board *pac, uint8_t octet);

/* The Pac sees its transmit channel begin and end a service, and clears an underrun by that. */
void pac_transmit_service_begins(pac_board *pac);
void pac_transmit_service_ends(pac_board *pac);

static inline uint8_t pac_identity(const pac_board *pac) {
    return (uint8_t)(0xF6 + pac->setup.model);
}

static inline bool pac_is_in_local_test(const pac_board *pac) {
    return pac->control & PAC_LOCAL_TEST && pac->setup.model == PAC_DCM9112;
}

static inline bool pac_is_looped_back(const pac_board *pac) {
    return pac->control & PAC_TEST || pac_is_in_local_test(pac);
}

static inline bool pac_is_ready(const pac_board *pac, mlcp_side side) {
    if (side == MLCP_RECEIVE)
        return pac->receiver.fifo.count > 0;
    return pac->control & PAC_RTS && pac->signals & PAC_CTS &&
           pac_transmitter_wants_data(&pac->transmitter);
}

/* The channel request interrupt. */
static inline bool pac_requests(const pac_board *pac, mlcp_side side) {
    return pac->control & (side == MLCP_RECEIVE ? PAC_RECEIVE_ON : PAC_TRANSMIT_ON) &&
           pac_is_ready(pac, side);
}

/* Line register 5. */
static inline uint8_t pac_status(const pac_board *pac, mlcp_side side) {
    const pac_transmitter *t = &pac->transmitter;
    return (uint8_t)(pac->signals | (pac_is_ready(pac, side) ? PAC_READY : 0) |
                     (t->has_underrun || t->revision_left ? PAC_UNDERRUN : 0));
}
