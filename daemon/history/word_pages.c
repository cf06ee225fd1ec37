/* Pages of words, in the order of their numbers whatever their times do. A cursor is a number. */
#include "daemon/history/query.h"
#include "daemon/history/scan.h"
#include "daemon/log/cursor.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <stdlib.h>

#define WORD_BYTES 160
/* A terminal's words are found from its messages, for a window of time at once. */
#define WINDOW (10 * BG_SECOND)
#define LONGEST_MESSAGE (5 * BG_SECOND)

/* When a terminal's messages of one direction were on the line, in order of their ends. */
typedef struct {
    bg_span *spans;
    size_t count, capacity;
} presence;

typedef struct {
    bg_query *query;
    uint64_t mask;
    bool has_direction, has_channel;
    bg_span window;
    presence presences[2]; /* by direction */
    bool is_too_slow;
} search;

static void load_window(search *s, bg_time time) {
    const bg_query_params *wanted = s->query->params;
    s->window = (bg_span){time - time % WINDOW, time - time % WINDOW + WINDOW};
    s->presences[BG_RX].count = s->presences[BG_TX].count = 0;
    bg_table_filter filter = {{s->window.from, s->window.to + LONGEST_MESSAGE}, wanted->bus};
    bg_scan *scan = bg_scan_new(&s->query->view, BG_SCAN_MESSAGES, &filter, s->query->deadline);
    for (const bg_scan_item *item; (item = bg_scan_next(scan));) {
        /* One without data, such as a time-out, has no words. */
        if (!item->message.size || !bg_scan_is_of_terminal(item, wanted->terminal))
            continue;
        presence *p = &s->presences[item->message.direction == BG_TX];
        p->spans = bg_grow(p->spans, &p->capacity, p->count + 1, sizeof *p->spans);
        p->spans[p->count++] = (bg_span){item->message.began, item->time + 1};
    }
    s->is_too_slow = bg_scan_gave_up(scan);
    bg_scan_free(scan);
}

static bool is_of_terminal(search *s, const bg_word *word) {
    if (!bg_span_holds(s->window, word->time))
        load_window(s, word->time);
    const presence *p = &s->presences[word->direction];
    size_t low = 0, high = p->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (p->spans[middle].to <= word->time)
            low = middle + 1;
        else
            high = middle;
    }
    return low < p->count && p->spans[low].from <= word->time;
}

static bool passes(search *s, const bg_word *word) {
    const bg_query_params *wanted = s->query->params;
    return bg_span_holds(s->query->span, word->time) &&
           ((word->value ^ (uint64_t)wanted->value) & s->mask) == 0 &&
           (!wanted->errors || word->errors) &&
           (!s->has_direction || word->direction == wanted->direction) &&
           (!s->has_channel || word->channel == wanted->channel) &&
           (!wanted->terminal || is_of_terminal(s, word));
}

static json_t *word_json(uint64_t seq, const bg_word *word) {
    return json_pack("{s:I, s:o, s:I, s:i, s:i, s:s, s:i, s:i, s:b}", "seq", (json_int_t)seq,
                     "time", bg_json_time(word->time), "value", (json_int_t)word->value, "width",
                     word->width, "channel", word->channel, "direction",
                     bg_direction_name(word->direction), "sync", word->sync, "errors", word->errors,
                     "restart", word->restart);
}

/* Returns the cursor of the next page if this one is complete, else NULL. */
static char *take_block(search *s, const bg_block *block, json_t *words) {
    bool is_backward = s->query->params->backward;
    size_t limit = BG_MIN((size_t)s->query->params->limit, BG_MAX_PAGE_BYTES / WORD_BYTES);
    for (size_t n = 0; n < block->count && !s->is_too_slow; n++) {
        size_t i = is_backward ? block->count - 1 - n : n;
        if (!passes(s, &block->words[i]))
            continue;
        if (json_array_size(words) == limit)
            return bg_cursor_text((int64_t)(block->first_seq + i + is_backward), 0);
        json_array_append_new(words, word_json(block->first_seq + i, &block->words[i]));
    }
    if (s->is_too_slow || bg_clock_now() < s->query->page_deadline)
        return NULL;
    return bg_cursor_text((int64_t)(block->first_seq + (is_backward ? 0 : block->count)), 0);
}

json_t *bg_query_words(bg_query *query) {
    const bg_query_params *wanted = query->params;
    search s = {.query = query,
                .mask = bg_query_was_given(query, "value") ? (uint64_t)wanted->mask : 0,
                .has_direction = bg_query_was_given(query, "direction"),
                .has_channel = bg_query_was_given(query, "channel")};
    if (bg_query_was_given(query, "mask") && !bg_query_was_given(query, "value")) {
        bg_error_set(&query->error, NULL, "mask: it needs a value to compare with");
        return NULL;
    }
    bg_block_range range = {wanted->bus, query->span, wanted->backward ? INT64_MAX : 0,
                            wanted->backward};
    int64_t unused = 0;
    if (bg_query_cursor(query, &range.seq, &unused) < 0)
        return NULL;
    bg_block_cursor *cursor = bg_block_cursor_new(&query->view, &range);
    json_t *words = json_array();
    char *next = NULL;
    for (const bg_block *block; !next && !s.is_too_slow && (block = bg_block_cursor_next(cursor));)
        next = take_block(&s, block, words);
    bg_block_cursor_free(cursor);
    free(s.presences[BG_RX].spans);
    free(s.presences[BG_TX].spans);
    json_t *page = bg_query_page(query, "words", words, next);
    if (!s.is_too_slow)
        return page;
    json_decref(page);
    return bg_query_too_slow(query);
}
