/* What the word link's sides share: controller or not, in lockstep or free. */
#pragma once

#include "adapters/wire.h"
#include "adapters/wordlink/wordlink.h"

/* The shortest sleep between events, as on an emulated bus. */
#define WORDLINK_STEP BG_MILLISECOND

typedef struct wordlink wordlink;

typedef struct {
    size_t size; /* of its struct, which begins with a wordlink */
    void (*on_record)(wordlink *link, wordlink_record *record);
    void (*on_carrier)(wordlink *link);
    /* The words are on the wire already. */
    void (*send)(wordlink *link, const bg_word *words, size_t count);
    bg_time (*reach)(wordlink *link, bg_time now);
    bg_time (*settle)(wordlink *link, bg_time next_event, bg_time now);
    void (*switch_over)(wordlink *link, bool is_active, bg_time time);
} wordlink_side;

extern const wordlink_side wordlink_lockstep_leader, wordlink_lockstep_follower,
    wordlink_free_leader, wordlink_free_follower;

struct wordlink {
    const wordlink_side *side;
    const wordlink_settings *settings;
    bg_role role;
    bg_adapter_host host;
    wordlink_carrier carrier, copy;
    bool is_up;
    bg_wire wires[2];
    bg_wire unrecorded[2]; /* what terminals have observed, until their answers are known */
    bg_time time;          /* how far the bus has run */
    bg_time last_word, held_until, copied_time;
    bg_time offset;             /* bus time less the far end's time */
    uint32_t expected, highest; /* in lockstep: the next number to take, and the next unseen */
    wordlink_stream stream;
    bg_wire turn; /* in lockstep: the far end's words, until their turn is whole */
};

void wordlink_up(wordlink *link);

/* Delivers the words that went out, and those that came in. */
void wordlink_down(wordlink *link, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* For a free side, whose link is up while its carrier is. */
void wordlink_follow_carrier(wordlink *link);

/* Keeps the far end's word on `wire`, unless too many are waiting there. */
bool wordlink_receive(wordlink *link, bg_wire *wire, const bg_word *word);

/* In lockstep: whether it is the next in order. Later ones are dropped, and will be repeated. */
bool wordlink_is_next(wordlink *link, const wordlink_record *record);

/* In lockstep: whether the turn's words are within seconds of this span of the far end's time. */
bool wordlink_turn_is_near(const wordlink *link, bg_time from, bg_time to);

/* In lockstep: puts the words of a whole turn on the wire. */
void wordlink_accept_turn(wordlink *link);

/* For a free side: counts and reports what is out of order. */
wordlink_place wordlink_place_in_stream(wordlink *link, wordlink_record *record);

/* Sets the offset so that the far end's time becomes `time`, or up to 2 ms later. */
void wordlink_anchor(wordlink *link, bg_time far_time, bg_time time);

/* Moves the offset a little, if the far end's clock has drifted far from ours. */
void wordlink_slew(wordlink *link, bg_time far_time, bg_time now);
