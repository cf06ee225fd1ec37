/*
 * Words on a Shuttle wire: three bit times of sync, then the data and odd parity in Manchester
 * code, at 1 Mbit/s. A clean word crosses as one bg_word. A damaged one crosses as its half-bit
 * levels, in bg_words without sync, so that only a receiver can say what is wrong with it.
 */
#pragma once

#include "protocols/word.h"

#define SHUTTLE_BIT_RATE 1000000
#define SHUTTLE_HALF_BIT INT64_C(500)
#define SHUTTLE_CONNECTORS 4
#define SHUTTLE_MAX_LEVELS 126
/* More levels follow a piece of this width. The last piece of a word never has it. */
#define SHUTTLE_PIECE_LEVELS 19
#define SHUTTLE_MAX_PIECES 6

/* What a receiver can find, in the places that the card's error words give them. */
enum {
    SHUTTLE_SHORT = 1 << 0,
    SHUTTLE_LONG = 1 << 1,
    SHUTTLE_MANCHESTER = 1 << 2,
    SHUTTLE_PARITY = 1 << 3,
    SHUTTLE_SYNC = 1 << 4,
};

/* The card's TX error word: one of these, with six bits of detail. */
enum {
    SHUTTLE_INJECT_PARITY = 0x000,
    SHUTTLE_INJECT_SYNC = 0x040,
    SHUTTLE_INJECT_MANCHESTER = 0x080,
    SHUTTLE_INJECT_BIT_COUNT = 0x0C0,
    SHUTTLE_INJECT_NOTHING = 0x100,
    SHUTTLE_INJECT_DETAIL = 0x03F,
};

typedef struct {
    uint64_t value;
    bg_time began, ended;
    uint8_t connector; /* 0 is J1 */
    uint8_t direction;
    uint8_t errors; /* SHUTTLE_SHORT to SHUTTLE_SYNC */
    bool is_command;
} shuttle_word;

typedef struct {
    uint8_t count;
    uint8_t levels[SHUTTLE_MAX_LEVELS + 2];
} shuttle_signal;

/* Zeroed, with `bits` set to 24 or 40, it is ready. */
typedef struct {
    unsigned bits;
    shuttle_signal partial[SHUTTLE_CONNECTORS];
} shuttle_receiver;

static inline bg_time shuttle_word_time(unsigned bits) {
    return (bits + 4) * BG_MICROSECOND;
}

void shuttle_encode(const shuttle_word *word, unsigned bits, unsigned injection,
                    shuttle_signal *signal);

/* Sets the word's value, sync and errors. */
void shuttle_decode(const shuttle_signal *signal, unsigned bits, shuttle_word *word);

/* The word as one bg_word, with the errors that were found in it. */
bg_word shuttle_whole_word(const shuttle_word *word, unsigned bits);

/* The word as levels, from word->began. Sets word->ended, and returns how many pieces it made. */
size_t shuttle_word_pieces(shuttle_word *word, unsigned bits, unsigned injection,
                           bg_word pieces[SHUTTLE_MAX_PIECES]);

/* Returns whether `in` completes a word. Channels that are no connector are not heard. */
bool shuttle_receive(shuttle_receiver *receiver, const bg_word *in, shuttle_word *word);

bool shuttle_is_mid_word(const shuttle_receiver *receiver);
