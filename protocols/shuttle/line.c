#include "protocols/shuttle/line.h"

#define SYNC_LEVELS 6
#define COMMAND_SYNC 0x38U
#define DATA_SYNC 0x07U

static uint64_t low_bits(uint64_t value, unsigned bits) {
    return value & ((UINT64_C(1) << bits) - 1);
}

static void add_levels(shuttle_signal *signal, uint64_t levels, unsigned count) {
    while (count-- && signal->count < sizeof signal->levels)
        signal->levels[signal->count++] = levels >> count & 1;
}

static uint64_t levels_at(const shuttle_signal *signal, unsigned first, unsigned count) {
    uint64_t levels = 0;
    for (unsigned i = first; i < first + count; i++)
        levels = levels << 1 | signal->levels[i];
    return levels;
}

void shuttle_encode(const shuttle_word *word, unsigned bits, unsigned injection,
                    shuttle_signal *signal) {
    unsigned kind = injection & (SHUTTLE_INJECT_NOTHING | SHUTTLE_INJECT_BIT_COUNT);
    unsigned detail = injection & SHUTTLE_INJECT_DETAIL;
    uint64_t data = low_bits(word->value, bits);
    uint64_t coded = data << 1 | (__builtin_parityll(data) == (kind == SHUTTLE_INJECT_PARITY));
    unsigned sync = word->is_command ? COMMAND_SYNC : DATA_SYNC;
    unsigned length = kind == SHUTTLE_INJECT_BIT_COUNT ? 2 * detail : 2 * (bits + 4);

    signal->count = 0;
    add_levels(signal, kind == SHUTTLE_INJECT_SYNC ? detail : sync, SYNC_LEVELS);
    for (unsigned bit = 0; signal->count < length; bit++) {
        bool is_one = bit <= bits && coded >> (bits - bit) & 1;
        bool is_flat = kind == SHUTTLE_INJECT_MANCHESTER && bit == detail;
        add_levels(signal, is_one, 1);
        add_levels(signal, is_flat ? is_one : !is_one, 1);
    }
    signal->count = (uint8_t)length;
}

void shuttle_decode(const shuttle_signal *signal, unsigned bits, shuttle_word *word) {
    uint64_t sync = signal->count < SYNC_LEVELS ? 0 : levels_at(signal, 0, SYNC_LEVELS);
    unsigned errors = sync == COMMAND_SYNC || sync == DATA_SYNC ? 0 : SHUTTLE_SYNC;
    unsigned length = 2 * (bits + 4);
    uint64_t coded = 0;
    for (unsigned at = SYNC_LEVELS; at < length; at += 2) {
        bool is_there = at + 1 < signal->count;
        coded = coded << 1 | (is_there && signal->levels[at]);
        if (is_there && signal->levels[at] == signal->levels[at + 1])
            errors |= SHUTTLE_MANCHESTER;
    }
    if (signal->count != length)
        errors |= signal->count < length ? SHUTTLE_SHORT : SHUTTLE_LONG;
    else if (!__builtin_parityll(coded))
        errors |= SHUTTLE_PARITY;
    word->value = coded >> 1;
    word->is_command = sync == COMMAND_SYNC;
    word->errors = (uint8_t)errors;
}

static const struct {
    uint8_t found;
    uint16_t flag;
} error_flags[] = {
    {SHUTTLE_PARITY, BG_ERROR_PARITY},
    {SHUTTLE_SYNC, BG_ERROR_SYNC},
    {SHUTTLE_MANCHESTER, BG_ERROR_MANCHESTER},
    {SHUTTLE_SHORT, BG_ERROR_BIT_COUNT},
    {SHUTTLE_LONG, BG_ERROR_BIT_COUNT | BG_ERROR_OVERRUN},
};

bg_word shuttle_whole_word(const shuttle_word *word, unsigned bits) {
    bg_word whole = {.time = word->ended,
                     .value = low_bits(word->value, bits),
                     .width = (uint8_t)bits,
                     .channel = word->connector,
                     .direction = word->direction,
                     .sync = word->is_command ? BG_SYNC_COMMAND : BG_SYNC_DATA};
    for (size_t i = 0; word->errors && i < BG_COUNT(error_flags); i++)
        if (word->errors & error_flags[i].found)
            whole.errors |= error_flags[i].flag;
    return whole;
}

/* What the receiver of a real card has found. */
static unsigned reported_errors(unsigned flags) {
    unsigned errors = flags & BG_ERROR_FRAMING ? SHUTTLE_MANCHESTER : 0;
    for (size_t i = 0; i < BG_COUNT(error_flags); i++)
        if ((flags & error_flags[i].flag) == error_flags[i].flag)
            errors |= error_flags[i].found;
    return errors & SHUTTLE_LONG ? errors & ~(unsigned)SHUTTLE_SHORT : errors;
}

size_t shuttle_word_pieces(shuttle_word *word, unsigned bits, unsigned injection,
                           bg_word pieces[SHUTTLE_MAX_PIECES]) {
    shuttle_signal signal;
    shuttle_encode(word, bits, injection, &signal);
    size_t count = 0;
    for (unsigned at = 0; at < signal.count;) {
        unsigned left = signal.count - at;
        unsigned width = left > BG_WORD_MAX_BITS ? SHUTTLE_PIECE_LEVELS : left;
        pieces[count++] = (bg_word){.time = word->began + (at + width) * SHUTTLE_HALF_BIT,
                                    .value = levels_at(&signal, at, width),
                                    .width = (uint8_t)width,
                                    .channel = word->connector,
                                    .direction = word->direction};
        at += width;
    }
    word->ended = word->began + signal.count * SHUTTLE_HALF_BIT;
    return count;
}

bool shuttle_receive(shuttle_receiver *receiver, const bg_word *in, shuttle_word *word) {
    if (in->channel >= SHUTTLE_CONNECTORS)
        return false;
    shuttle_signal *signal = &receiver->partial[in->channel];
    unsigned width = BG_MIN(in->width, BG_WORD_MAX_BITS);
    *word = (shuttle_word){.value = low_bits(in->value, width),
                           .began = in->time - shuttle_word_time(width),
                           .ended = in->time,
                           .connector = in->channel,
                           .direction = in->direction,
                           .is_command = in->sync == BG_SYNC_COMMAND};
    for (size_t i = 0; in->restart && i < SHUTTLE_CONNECTORS; i++)
        receiver->partial[i].count = 0;
    if (in->sync == BG_SYNC_NONE) {
        add_levels(signal, in->value, width);
        if (width == SHUTTLE_PIECE_LEVELS)
            return false;
        word->began = in->time - signal->count * SHUTTLE_HALF_BIT;
        shuttle_decode(signal, receiver->bits, word);
    } else if (width != receiver->bits) {
        shuttle_encode(word, width, SHUTTLE_INJECT_NOTHING, signal);
        shuttle_decode(signal, receiver->bits, word);
    }
    signal->count = 0;
    if (in->errors)
        word->errors |= (uint8_t)reported_errors(in->errors);
    return true;
}

bool shuttle_is_mid_word(const shuttle_receiver *receiver) {
    for (size_t i = 0; i < SHUTTLE_CONNECTORS; i++)
        if (receiver->partial[i].count)
            return true;
    return false;
}
