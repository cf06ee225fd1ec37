/* The terminals' side in lockstep: it runs up to each mark, and answers. */
#include "adapters/wordlink/side.h"

/* A controller that is faster than the clock is made to wait. */
#define MAX_LEAD BG_SECOND
#define LONGEST_TURN BG_HOUR

typedef struct {
    wordlink link;
    bool has_session, is_in_session, owes_answer;
    uint32_t earlier_session;
    bg_time mark;           /* on the far end's clock */
    uint32_t answered_turn; /* the number of the record that the outbox answers */
    bg_time heard_at;
} follower;

static void end_session(follower *f, const char *cause) {
    f->is_in_session = f->owes_answer = false;
    if (f->link.carrier.is_up)
        wordlink_down(&f->link, "%s; %s", cause, f->link.carrier.detail);
    else
        wordlink_down(&f->link, "%s", f->link.carrier.detail);
}

static void on_carrier(wordlink *link) {
    end_session((follower *)link, "no controller has been heard");
}

static void put_answer(follower *f, bg_time deadline) {
    wordlink_carrier_put(&f->link.carrier,
                         (wordlink_record){WORDLINK_ANSWER, .time = f->mark, .deadline = deadline});
}

static void start_session(follower *f, const wordlink_record *start) {
    wordlink *link = &f->link;
    if (link->is_up)
        end_session(f, "the controller started again");
    f->earlier_session = f->has_session ? link->carrier.session : start->session;
    f->has_session = f->is_in_session = true;
    f->answered_turn = start->sequence;
    f->mark = start->time;
    f->heard_at = link->carrier.heard_at;
    link->expected = link->highest = start->sequence + 1;
    link->turn.count = 0;
    wordlink_carrier_new_session(&link->carrier);
    link->carrier.session = start->session;
    put_answer(f, start->time);
}

static void begin_turn(follower *f, const wordlink_record *mark) {
    wordlink *link = &f->link;
    bg_time now = link->carrier.heard_at;
    /* Not the start record's time, which may have waited long in a buffer. */
    bg_time first = link->turn.count ? BG_MIN(link->turn.words[0].time, mark->time) : mark->time;
    bg_time from = link->is_up ? f->mark : first;
    if (mark->time < from || mark->time > from + LONGEST_TURN ||
        !wordlink_turn_is_near(link, from, mark->time)) {
        end_session(f, "the times of the controller's turn do not follow from its last");
        return;
    }
    if (!link->is_up) {
        wordlink_anchor(link, first, BG_MAX(now, link->time));
        wordlink_up(link);
    } else {
        wordlink_slew(link, mark->time, now);
    }
    f->mark = mark->time;
    f->answered_turn = mark->sequence;
    f->owes_answer = true;
    wordlink_carrier_forget_all(&link->carrier);
    wordlink_accept_turn(link);
}

static void repeat_answer(follower *f) {
    wordlink *link = &f->link;
    if (f->owes_answer || !wordlink_carrier_is_drained(&link->carrier))
        return;
    wordlink_carrier_repeat(&link->carrier);
    if (link->is_up)
        bg_link_fault(&link->host, BG_LINK_REPEATS, 1,
                      "a turn came again, and gets the same answer without being run again");
}

static void on_record(wordlink *link, wordlink_record *record) {
    follower *f = (follower *)link;
    bool is_known = f->has_session && (record->session == link->carrier.session ||
                                       record->session == f->earlier_session);
    if (record->kind == WORDLINK_START && !is_known) {
        start_session(f, record);
        return;
    }
    if (!f->is_in_session || record->session != link->carrier.session ||
        record->kind > WORDLINK_MARK)
        return;
    f->heard_at = link->carrier.heard_at;
    if (!wordlink_is_next(link, record)) {
        if (record->sequence == f->answered_turn)
            repeat_answer(f);
    } else if (f->owes_answer) {
        end_session(f, "the controller did not wait for its answer");
    } else if (record->kind == WORDLINK_MARK) {
        begin_turn(f, record);
    } else if (record->kind == WORDLINK_WORD &&
               !wordlink_receive(link, &link->turn, &record->word)) {
        end_session(f, "the controller's turn is too long");
    }
}

static void send_words(wordlink *link, const bg_word *words, size_t count) {
    wordlink_carrier_put_words(&link->carrier, words, count, -link->offset);
}

static bg_time reach(wordlink *link, bg_time now) {
    const follower *f = (follower *)link;
    return f->owes_answer ? BG_MAX(BG_MIN(f->mark + link->offset, now + MAX_LEAD), link->time) : 0;
}

static bg_time settle(wordlink *link, bg_time next_event, bg_time now) {
    follower *f = (follower *)link;
    if (!f->is_in_session)
        return BG_NEVER;
    if (now - f->heard_at >= link->settings->timeout + wordlink_carrier_line_time(&link->carrier)) {
        end_session(f, "the controller has fallen silent");
        return BG_NEVER;
    }
    if (f->owes_answer && link->time < f->mark + link->offset)
        return now + WORDLINK_STEP;
    /* Nothing can come before the end of our own words, so the controller may run through it. */
    if (next_event != BG_NEVER && next_event == bg_wire_clear_at(&link->wires[BG_TX]))
        next_event++;
    if (f->owes_answer)
        put_answer(f, next_event == BG_NEVER ? BG_NEVER : BG_MAX(next_event - link->offset, 0));
    f->owes_answer = false;
    wordlink_carrier_flush(&link->carrier);
    return BG_NEVER;
}

static void switch_over(wordlink *link, bool is_active, bg_time time) {
    if (is_active && time > link->time)
        wordlink_anchor(link, link->time - link->offset, time);
}

const wordlink_side wordlink_lockstep_follower = {
    sizeof(follower), on_record, on_carrier, send_words, reach, settle, switch_over};
