#include "protocols/level6/pac.h"

#define MARKS 0xFF

static void update_signals(pac_board *pac) {
    /* Only the Bell 303 interface has a wire for AGC lock. */
    uint8_t signals = PAC_CARRIER | (pac->setup.model == PAC_DCM9112 ? PAC_AGC_LOCK : 0);
    if (pac->control & PAC_DTR && !pac_is_in_local_test(pac))
        signals |= PAC_DSR;
    if (pac->control & PAC_RTS && (pac->cts_wait == 0 || pac->control & PAC_DIRECT_CONNECT))
        signals |= PAC_CTS;
    pac->signals = (signals & ~pac->forced) | (pac->forced_on & pac->forced);
}

static void write_control(pac_board *pac, uint8_t control) {
    if (control & ~pac->control & PAC_RTS)
        pac->cts_wait = pac->setup.cts_delay;
    pac->control = control;
    update_signals(pac);
}

void pac_force_signals(pac_board *pac, uint8_t forced, uint8_t forced_on) {
    pac->forced = forced;
    pac->forced_on = forced_on;
    update_signals(pac);
}

void pac_master_clear(pac_board *pac) {
    write_control(pac, PAC_TEST);
    pac_transmitter_clear(&pac->transmitter);
    pac_receiver_clear(&pac->receiver);
}

void pac_start(pac_board *pac, const pac_setup *setup) {
    hdlc_line line = setup->is_async ? HDLC_ASYNC : HDLC_NRZ;
    *pac = (pac_board){.setup = *setup};
    pac_transmitter_start(&pac->transmitter, line, setup->revision);
    pac_receiver_start(&pac->receiver, line, setup->revision);
    pac_master_clear(pac);
}

void pac_free(pac_board *pac) {
    pac_receiver_free(&pac->receiver);
}

static void resynchronise(pac_board *pac, mlcp_side side) {
    pac_receiver_resynchronise(&pac->receiver);
    pac->resynchronisations_by_transmit += side == MLCP_TRANSMIT;
}

uint8_t pac_read(pac_board *pac, mlcp_side side, unsigned number) {
    if (number == PAC_IDENTITY)
        return pac_identity(pac);
    if (number == PAC_LINE_STATUS)
        return pac_status(pac, side);
    if (number == PAC_DATA && side == MLCP_RECEIVE)
        return pac_receiver_read_data(&pac->receiver);
    if (number == PAC_PAIRED && side == MLCP_RECEIVE)
        return pac_fifo_peek(&pac->receiver.fifo).paired;
    return pac->setup.undefined_read;
}

void pac_write(pac_board *pac, mlcp_side side, unsigned number, uint8_t value) {
    if (number == PAC_LINE_CONTROL)
        write_control(pac, value);
    else if (number == PAC_RESYNCHRONISE)
        resynchronise(pac, side);
    else if (number == PAC_CONFIGURATION && side == MLCP_RECEIVE)
        pac_receiver_write_format(&pac->receiver, value);
    else if (number == PAC_CONFIGURATION)
        pac->transmitter.fill_mode = value;
    else if (number == PAC_DATA && side == MLCP_TRANSMIT)
        pac_transmitter_write_data(&pac->transmitter, value);
    else if (number == PAC_PAIRED && side == MLCP_TRANSMIT)
        pac_transmitter_write_format(&pac->transmitter, value);
}

int pac_clock(pac_board *pac) {
    pac_transmitter *t = &pac->transmitter;
    if (pac->cts_wait && --pac->cts_wait == 0)
        update_signals(pac);
    int octet = pac_transmitter_clock(t);
    if (t->wants_resynchronisation)
        resynchronise(pac, MLCP_TRANSMIT);
    t->wants_resynchronisation = false;
    if (!pac_is_looped_back(pac))
        return octet;
    pac->looped_octets += t->state != PAC_BETWEEN_FRAMES;
    if (octet != PAC_SILENCE)
        pac_receiver_clock(&pac->receiver, (uint8_t)octet);
    return pac->setup.is_async ? PAC_SILENCE : MARKS;
}

void pac_hear(pac_board *pac, uint8_t octet) {
    if (!pac_is_looped_back(pac))
        pac_receiver_clock(&pac->receiver, octet);
}

void pac_transmit_service_begins(pac_board *pac) {
    pac->transmitter.underrun_was_shown = pac->transmitter.has_underrun;
}

void pac_transmit_service_ends(pac_board *pac) {
    if (pac->transmitter.underrun_was_shown)
        pac->transmitter.has_underrun = false;
}
