/*
 * The controller's side of a far end that sends no marks. Bus time runs behind the clock, by enough
 * that an answer has arrived before its time comes.
 */
#include "adapters/wordlink/side.h"
#include "protocols/units.h"

#include <stdlib.h>

/* A word further than this from bus time is stamped by another clock. */
#define MAX_DISTANCE (10 * BG_SECOND)

typedef struct {
    wordlink link;
    bool is_sending;
    bg_time extra_lag; /* on top of the latency, while an exchange lasts */
    bg_time busy_until;
} leader;

static void on_carrier(wordlink *link) {
    leader *l = (leader *)link;
    l->is_sending = false;
    l->extra_lag = link->offset = 0;
    wordlink_follow_carrier(link);
}

static void on_record(wordlink *link, wordlink_record *record) {
    leader *l = (leader *)link;
    if (wordlink_place_in_stream(link, record) > WORDLINK_FIRST || record->kind != WORDLINK_WORD)
        return;
    bg_word *word = &record->word;
    bool is_foreign = llabs(word->time - link->time) > MAX_DISTANCE;
    if (!is_foreign)
        link->offset = 0;
    else if (llabs(word->time + link->offset - link->time) > MAX_DISTANCE)
        link->offset = link->time - word->time;
    word->time += link->offset;
    /* The flag keeps it from passing for the answer to a later question. */
    if (is_foreign || word->time < link->time)
        word->errors |= BG_ERROR_OVERRUN;
    if (is_foreign)
        bg_link_fault(&link->host, BG_LINK_LATE_WORDS, 1,
                      "the far end stamps its words by a clock of its own; it must count their "
                      "times from the words that it was sent");
    else if (word->time < link->time)
        bg_link_fault(&link->host, BG_LINK_LATE_WORDS, 1, "a word came %s too late; raise latency",
                      bg_duration_text(link->time - word->time).text);
    l->busy_until = BG_MAX(l->busy_until, word->time);
    wordlink_receive(link, &link->wires[BG_RX], word);
}

static void send_words(wordlink *link, const bg_word *words, size_t count) {
    leader *l = (leader *)link;
    wordlink_carrier_put_words(&link->carrier, words, count, 0);
    l->is_sending = true;
    l->busy_until = BG_MAX(l->busy_until, words[count - 1].time);
}

static bg_time reach(wordlink *link, bg_time now) {
    leader *l = (leader *)link;
    bg_time latency = link->settings->latency;
    if (l->is_sending)
        return 0;
    if (now - latency - l->extra_lag > l->busy_until + latency)
        l->extra_lag = 0;
    return now - latency - l->extra_lag;
}

static bg_time settle(wordlink *link, bg_time next_event, bg_time now) {
    leader *l = (leader *)link;
    bg_time latency = link->settings->latency;
    bg_time line_time = wordlink_carrier_line_time(&link->carrier);
    wordlink_carrier_flush(&link->carrier);
    if (!link->is_up || !wordlink_carrier_is_drained(&link->carrier))
        return BG_NEVER;
    wordlink_carrier_forget_all(&link->carrier);
    if (l->is_sending)
        l->extra_lag = link->host.now() + line_time - link->time;
    l->is_sending = false;
    if (l->extra_lag)
        next_event = BG_MIN(next_event, l->busy_until + latency);
    if (next_event == BG_NEVER)
        return BG_NEVER;
    return BG_MAX(next_event + latency + l->extra_lag, now + WORDLINK_STEP);
}

static void switch_over(wordlink *link, bool is_active, bg_time time) {
    (void)time;
    if (is_active || !link->is_up)
        return;
    wordlink_down(link, "%s", link->carrier.detail);
    on_carrier(link);
}

const wordlink_side wordlink_free_leader = {sizeof(leader), on_record, on_carrier, send_words,
                                            reach,          settle,    switch_over};
