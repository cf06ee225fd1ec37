/* A monitor, or terminals whose controller sends no marks: the words that arrive move bus time. */
#include "adapters/wordlink/side.h"

/* After this much silence bus time follows the clock, as far behind it. */
#define HOLD_BACK BG_SECOND
/* Beyond these, the far end's clock has been set. */
#define MAX_STEP (2 * BG_SECOND)
#define MAX_DISTANCE (60 * BG_SECOND)

typedef struct {
    wordlink link;
    bg_time front, front_at; /* the latest bus time that is known, and when it became so */
    bg_time heard_at, next_event;
} follower;

static bool is_plausible(const follower *f, bg_time time, bg_time now) {
    return time >= f->link.time - HOLD_BACK && time <= BG_MAX(now, f->front) + MAX_STEP &&
           time >= now - MAX_DISTANCE && time <= now + MAX_DISTANCE;
}

static void on_record(wordlink *link, wordlink_record *record) {
    follower *f = (follower *)link;
    bg_time now = link->carrier.heard_at;
    wordlink_place place = wordlink_place_in_stream(link, record);
    if (place > WORDLINK_FIRST)
        return;
    bg_time time = record->time + link->offset;
    if (place == WORDLINK_FIRST || !is_plausible(f, time, now)) {
        wordlink_anchor(link, record->time, BG_MAX(now, f->front));
        record->word.restart = true;
    } else if (link->role == BG_TERMINAL && time < link->time) {
        link->offset += link->time - time;
    } else if (!bg_wire_waiting(&link->wires[BG_RX])) {
        wordlink_slew(link, record->time, now);
    }
    record->word.time = record->time + link->offset;
    f->front = BG_MAX(f->front, record->word.time);
    f->front_at = f->heard_at = now;
    if (record->kind == WORDLINK_WORD)
        wordlink_receive(link, &link->wires[BG_RX], &record->word);
}

static void send_words(wordlink *link, const bg_word *words, size_t count) {
    wordlink_carrier_put_words(&link->carrier, words, count, -link->offset);
}

static bg_time reach(wordlink *link, bg_time now) {
    follower *f = (follower *)link;
    f->front = BG_MAX(f->front, link->time);
    /* Between words, only the terminals' own deadlines move bus time, at the clock's pace. */
    if (link->role == BG_TERMINAL && f->next_event > f->front &&
        f->next_event - f->front <= now - f->front_at) {
        f->front_at += f->next_event - f->front;
        f->front = f->next_event;
    }
    if (now - f->heard_at > HOLD_BACK && f->front < now - HOLD_BACK) {
        f->front = now - HOLD_BACK;
        f->front_at = now;
    }
    return f->front;
}

static bg_time settle(wordlink *link, bg_time next_event, bg_time now) {
    (void)now;
    follower *f = (follower *)link;
    f->next_event = next_event;
    wordlink_carrier_flush(&link->carrier);
    wordlink_carrier_forget_sent(&link->carrier);
    if (!link->is_up || link->role != BG_TERMINAL || next_event == BG_NEVER)
        return BG_NEVER;
    return f->front_at + (next_event - f->front);
}

static void switch_over(wordlink *link, bool is_active, bg_time time) {
    follower *f = (follower *)link;
    wordlink_carrier_forget_all(&link->carrier);
    if (is_active && time > f->front) {
        link->offset += time - f->front;
        f->front = time;
    }
}

const wordlink_side wordlink_free_follower = {
    sizeof(follower), on_record, wordlink_follow_carrier, send_words, reach, settle, switch_over};
