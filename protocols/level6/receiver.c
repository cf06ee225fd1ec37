#include "protocols/level6/receiver.h"

#include "protocols/hdlc/fcs.h"

/* The Pac has no limit, but the deframer needs one. A longer frame ends as aborted. */
#define MAX_FRAME_OCTETS 65534
#define MIN_FRAME_BITS 32
#define FCS_BITS 16

static bool has_late_status(const pac_receiver *r) {
    return r->late_end || r->late_between;
}

static void load_late_status(pac_receiver *r) {
    if (r->late_end && pac_fifo_push(&r->fifo, 0, r->late_end))
        r->late_end = 0;
    if (r->late_between && pac_fifo_push(&r->fifo, 0, r->late_between))
        r->late_between = 0;
}

static void load(pac_receiver *r, uint8_t data, uint8_t status) {
    r->has_overrun = r->has_overrun || !pac_fifo_push(&r->fifo, data, status);
}

static uint8_t take_bits(pac_receiver *r, unsigned count) {
    const uint8_t *at = r->deframer.buffer + r->loaded_bits / 8;
    unsigned bits = (unsigned)(at[0] | at[1] << 8) >> r->loaded_bits % 8;
    r->loaded_bits += count;
    return (uint8_t)(bits & ((1U << count) - 1));
}

/* Loads each character that ends before `limit`, and so cannot be the frame's last. */
static void load_characters(pac_receiver *r, size_t limit) {
    if (!r->in_frame) {
        r->in_frame = true;
        r->has_overrun = false;
        r->loaded_bits = 0;
        r->passes_fcs = r->format & PAC_FCS_INPUT;
        hdlc_layout layout = pac_layout_of(r->format);
        hdlc_walk_start(&r->walk, &layout);
    }
    while (r->loaded_bits + r->walk.width < limit) {
        uint8_t character = hdlc_walk_reorder(&r->walk, take_bits(r, r->walk.width));
        hdlc_walk_take(&r->walk, character);
        load(r, character, 0);
    }
}

static void load_last(pac_receiver *r, size_t end, uint8_t status) {
    load_characters(r, end);
    unsigned size = (unsigned)(end - r->loaded_bits);
    status |= pac_size_code(size) | (size < r->walk.width ? PAC_PARTIAL : 0);
    load(r, hdlc_walk_reorder(&r->walk, take_bits(r, size)), status);
}

static uint16_t remainder_of(const hdlc_deframer *d) {
    uint16_t whole = hdlc_fcs_add(HDLC_FCS_START, d->buffer, d->bits / 8);
    return d->bits % 8 ? hdlc_fcs_add_bits(whole, d->buffer[d->bits / 8], d->bits % 8) : whole;
}

/* `abort` is PAC_ABORT or 0. */
static void load_end(pac_receiver *r, uint8_t abort) {
    size_t bits = r->deframer.bits;
    uint16_t remainder = remainder_of(&r->deframer);
    uint8_t error = !abort && remainder != HDLC_FCS_RESIDUE ? PAC_FCS_ERROR : 0;
    if (r->tests_crc) {
        load_last(r, bits - FCS_BITS, PAC_LAST_BEFORE_CHECKS | abort);
        load(r, take_bits(r, 8), 0);
        load(r, take_bits(r, 8), 0);
        load(r, (uint8_t)remainder, 0);
        load(r, (uint8_t)(remainder >> 8), PAC_END_OF_FRAME | abort | error);
    } else if (abort) {
        load(r, 0, PAC_END_OF_FRAME | abort);
    } else if (r->passes_fcs) {
        load_last(r, bits, PAC_END_OF_FRAME);
    } else {
        load_last(r, bits - FCS_BITS, PAC_END_OF_FRAME | error);
    }
}

static void end_frame(pac_receiver *r, uint8_t abort) {
    load_characters(r, r->deframer.bits - FCS_BITS);
    load_end(r, abort);
    r->in_frame = false;
    if (!r->has_overrun)
        return;
    r->counts.overruns++;
    if (has_late_status(r)) {
        r->counts.missed++;
        r->late_between |= PAC_MISSED_FRAMES;
    } else {
        r->late_end = PAC_END_OF_FRAME | PAC_OVERRUN | abort;
    }
}

static void on_result(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    (void)octets, (void)count;
    pac_receiver *r = context;
    if (r->is_resynchronising)
        return;
    bool has_flag = result == HDLC_GOOD || result == HDLC_BAD_FCS || result == HDLC_MISALIGNED;
    if (result == HDLC_IDLE)
        r->late_between |= PAC_IDLE_LINK;
    else if (r->deframer.bits >= MIN_FRAME_BITS)
        end_frame(r, has_flag ? 0 : PAC_ABORT);
    load_late_status(r);
}

void pac_receiver_clock(pac_receiver *r, uint8_t octet) {
    if (!r->is_initialised)
        return;
    hdlc_deframer_feed(&r->deframer, octet);
    if (r->deframer.in_frame && r->deframer.bits >= MIN_FRAME_BITS)
        load_characters(r, r->deframer.bits - FCS_BITS);
}

void pac_receiver_break(pac_receiver *r) {
    hdlc_deframer_break(&r->deframer);
}

uint8_t pac_receiver_read_data(pac_receiver *r) {
    uint8_t data = pac_fifo_pop(&r->fifo).data;
    load_late_status(r);
    return data;
}

void pac_receiver_write_format(pac_receiver *r, uint8_t format) {
    if (r->is_initialised) {
        r->format = format;
        return;
    }
    r->is_initialised = format != 0;
    r->tests_crc = format & PAC_CRC_TEST;
    if (format & PAC_REPORT_FIRMWARE)
        pac_fifo_push(&r->fifo, r->revision, PAC_FIRMWARE_STATUS);
}

void pac_receiver_resynchronise(pac_receiver *r) {
    r->is_resynchronising = true;
    hdlc_deframer_break(&r->deframer);
    r->is_resynchronising = r->in_frame = false;
    r->fifo.count = 0;
    r->late_end = r->late_between = 0;
}

void pac_receiver_clear(pac_receiver *r) {
    pac_receiver_resynchronise(r);
    r->is_initialised = r->tests_crc = false;
    r->format = 0;
}

void pac_receiver_start(pac_receiver *r, hdlc_line line, uint8_t revision) {
    *r = (pac_receiver){.revision = revision};
    hdlc_deframer_start(&r->deframer, line, MAX_FRAME_OCTETS, on_result, r);
}

void pac_receiver_free(pac_receiver *r) {
    hdlc_deframer_free(&r->deframer);
}
