/* The controller's side in lockstep: it owns bus time, and never runs past what it knows. */
#include "adapters/wordlink/side.h"
#include "protocols/units.h"

/* An idle bus still takes turns, which carry its time and show that both ends are alive. */
#define LONGEST_TURN (50 * BG_MILLISECOND)

typedef struct {
    wordlink link;
    bool is_waiting;
    bg_time mark;
    bg_time known_until; /* neither end has anything new for the other until then */
    bg_time sent_at, give_up_at;
} leader;

static void wait_for_answer(leader *l, bg_time now) {
    l->is_waiting = true;
    l->sent_at = now;
    l->give_up_at = now + wordlink_carrier_line_time(&l->link.carrier) + l->link.settings->timeout;
}

/* Under a new session number, nothing of the old one can be taken for new. */
static void start_session(leader *l) {
    wordlink *link = &l->link;
    wordlink_carrier_new_session(&link->carrier);
    link->expected = link->highest = 0;
    l->mark = link->time;
    wordlink_carrier_put(&link->carrier, (wordlink_record){WORDLINK_START, .time = l->mark});
    wait_for_answer(l, link->host.now());
}

static void start_again(leader *l, const char *cause) {
    wordlink_down(&l->link, "%s; %s", cause, l->link.carrier.detail);
    start_session(l);
}

static void on_carrier(wordlink *link) {
    if (link->carrier.is_up)
        start_again((leader *)link, "the far end has not answered");
    else
        wordlink_down(link, "%s", link->carrier.detail);
}

static void on_record(wordlink *link, wordlink_record *record) {
    leader *l = (leader *)link;
    if (!l->is_waiting || record->session != link->carrier.session ||
        (record->kind != WORDLINK_WORD && record->kind != WORDLINK_ANSWER) ||
        !wordlink_is_next(link, record))
        return;
    l->give_up_at = BG_MAX(l->give_up_at, link->carrier.heard_at + link->settings->timeout);
    if (record->kind == WORDLINK_WORD) {
        if (!wordlink_receive(link, &link->turn, &record->word))
            start_again(l, "the far end's turn is too long");
        return;
    }
    /* The next session begins after the timeout, so that a wrong far end cannot make us spin. */
    if (record->time != l->mark || !wordlink_turn_is_near(link, link->time, l->mark)) {
        wordlink_down(link, "the far end's %s",
                      record->time != l->mark ? "answer does not repeat the time of the mark"
                                              : "words are not stamped in the controller's time");
        return;
    }
    l->is_waiting = false;
    l->known_until = BG_MIN(BG_MAX(record->deadline - 1, l->mark), l->mark + LONGEST_TURN);
    wordlink_carrier_forget_all(&link->carrier);
    wordlink_accept_turn(link);
    if (!link->is_up)
        wordlink_up(link);
}

/* No word counts as sent before the far end has it. */
static void send_words(wordlink *link, const bg_word *words, size_t count) {
    leader *l = (leader *)link;
    wordlink_carrier_put_words(&link->carrier, words, count, 0);
    l->known_until = BG_MIN(l->known_until, words[0].time - 1);
    l->mark = BG_MAX(l->mark, words[count - 1].time);
}

static bg_time reach(wordlink *link, bg_time now) {
    const leader *l = (leader *)link;
    return l->is_waiting ? 0 : BG_MIN(l->known_until, now);
}

/* The mark may be as late as our last word, since the next can only follow that one. */
static void take_turn(leader *l, bg_time now) {
    wordlink *link = &l->link;
    bg_time needed = BG_MAX(l->known_until + 1, BG_MAX(link->time, link->held_until));
    l->mark = BG_MAX(l->mark, needed);
    wordlink_carrier_put(&link->carrier, (wordlink_record){WORDLINK_MARK, .time = l->mark});
    wait_for_answer(l, now);
}

static bg_time retry_time(const leader *l) {
    const wordlink_carrier *carrier = &l->link.carrier;
    return BG_MAX(l->sent_at + wordlink_carrier_line_time(carrier), carrier->heard_at) +
           l->link.settings->retry;
}

static void repeat_turn(leader *l, bg_time now) {
    wordlink *link = &l->link;
    l->sent_at = now;
    if (!wordlink_carrier_is_drained(&link->carrier))
        return;
    wordlink_carrier_repeat(&link->carrier);
    if (link->is_up)
        bg_link_fault(&link->host, BG_LINK_REPEATS, 1,
                      "no whole answer came within %s, so the turn is sent again",
                      bg_duration_text(link->settings->retry).text);
}

static bg_time settle(wordlink *link, bg_time next_event, bg_time now) {
    leader *l = (leader *)link;
    if (!link->carrier.is_up)
        return BG_NEVER;
    if (!l->is_waiting && link->time < l->known_until)
        return BG_MAX(BG_MIN(next_event, l->known_until), now + WORDLINK_STEP);
    if (!l->is_waiting)
        take_turn(l, now);
    else if (now >= l->give_up_at)
        start_again(l, "the far end has not answered");
    else if (now >= retry_time(l))
        repeat_turn(l, now);
    wordlink_carrier_flush(&link->carrier);
    return BG_MIN(retry_time(l), l->give_up_at);
}

static void switch_over(wordlink *link, bool is_active, bg_time time) {
    (void)time;
    leader *l = (leader *)link;
    if (is_active)
        link->host.hold(link->host.context, BG_MAX(l->mark, link->held_until));
    else if (link->is_up)
        start_again(l, "the far end has not answered");
}

const wordlink_side wordlink_lockstep_leader = {sizeof(leader), on_record, on_carrier, send_words,
                                                reach,          settle,    switch_over};
