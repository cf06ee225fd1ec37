/*
 * Pages of messages and of raw samples. Decoding only runs forward, so a page is gathered from
 * windows of time that grow away from its start. A cursor is a time, and a place among the items
 * that share it.
 */
#include "daemon/history/query.h"
#include "daemon/history/scan.h"

#include <stdlib.h>
#include <string.h>

#define FIRST_WINDOW BG_SECOND
#define MAX_WINDOW (BG_HOUR / 6)
#define ITEM_BYTES 200

typedef struct {
    bg_time time;
    int64_t place;
} key;

typedef struct {
    key at;
    json_t *json;
    size_t bytes;
} entry;

typedef struct {
    bg_query *query;
    bg_scan_kind kind;
    bg_table_filter filter;
    bool is_backward;
    key start;
    json_t *items; /* of the windows that are done */
    size_t bytes;  /* of those and the entries */
    bool is_full;
    key next; /* once it is full: the nearest that did not fit */
    /* The window's, in order of time from `first` to `end`. */
    entry *entries;
    size_t first, end, capacity;
} page;

static bool is_before(key a, key b) {
    return a.time < b.time || (a.time == b.time && a.place < b.place);
}

static bool is_nearer(const page *p, key a, key b) {
    return p->is_backward ? is_before(b, a) : is_before(a, b);
}

static bool passes(const page *p, const bg_scan_item *item) {
    const bg_query_params *wanted = p->query->params;
    const bg_message *message = &item->message;
    if (p->kind == BG_SCAN_SAMPLES)
        return true;
    return (!wanted->errors || message->error) &&
           (!wanted->kind || strcmp(wanted->kind, message->kind) == 0) &&
           (!wanted->terminal || bg_scan_is_of_terminal(item, wanted->terminal));
}

static void drop_farthest(page *p) {
    const entry *dropped = &p->entries[p->is_backward ? p->first++ : --p->end];
    p->is_full = true;
    p->next = dropped->at;
    p->bytes -= dropped->bytes;
    json_decref(dropped->json);
}

static void add(page *p, key at, const bg_scan_item *item) {
    entry added = {at, NULL, ITEM_BYTES};
    if (p->kind == BG_SCAN_SAMPLES) {
        added.json = bg_sample_json(&item->sample, false);
        added.bytes += strlen(item->sample.parameter->name);
    } else {
        added.json = bg_timed_message_json(item->bus->protocol, &item->message);
        added.bytes += 2 * item->message.size + strlen(item->message.summary);
    }
    if (p->first > BG_MAX_PAGE_ITEMS) {
        memmove(p->entries, p->entries + p->first, (p->end - p->first) * sizeof(entry));
        p->end -= p->first;
        p->first = 0;
    }
    p->entries = bg_grow(p->entries, &p->capacity, p->end + 1, sizeof(entry));
    size_t place = p->end++;
    for (; place > p->first && is_before(at, p->entries[place - 1].at); place--)
        p->entries[place] = p->entries[place - 1];
    p->entries[place] = added;
    p->bytes += added.bytes;
    while (json_array_size(p->items) + p->end - p->first > (size_t)p->query->params->limit ||
           p->bytes > BG_MAX_PAGE_BYTES)
        drop_farthest(p);
}

/* Returns false if the time ran out, and then adds nothing. */
static bool read_window(page *p, bg_span window, bg_time deadline) {
    p->filter.span = window;
    bg_scan *scan = bg_scan_new(&p->query->view, p->kind, &p->filter, deadline);
    key at = {-1, 0};
    for (const bg_scan_item *item; (item = bg_scan_next(scan));) {
        at = (key){item->time, item->time == at.time ? at.place + 1 : 0};
        if (!passes(p, item) || is_nearer(p, at, p->start) ||
            (p->is_full && !is_nearer(p, at, p->next)))
            continue;
        add(p, at, item);
        if (p->is_full && !p->is_backward)
            bg_scan_shorten(scan, p->next.time + 1);
    }
    bool is_whole = !bg_scan_gave_up(scan);
    bg_scan_free(scan);
    for (size_t i = p->first; i < p->end; i++) {
        json_t *json = p->entries[p->is_backward ? p->end - 1 - (i - p->first) : i].json;
        if (is_whole)
            json_array_append(p->items, json);
        json_decref(json);
    }
    p->first = p->end = 0;
    p->is_full &= is_whole;
    return is_whole;
}

/* Without the time at its near end in which the log has nothing. */
static bg_span trimmed(const page *p, bg_span rest) {
    const bg_log_view *view = &p->query->view;
    bg_span covered = {rest.to, rest.from};
    for (size_t i = 0; i < view->count; i++) {
        const bg_log_file *file = &view->files[i];
        if (!file->problem && file->min_time < rest.to && file->max_time >= rest.from) {
            covered.from = BG_MIN(covered.from, file->min_time);
            covered.to = BG_MAX(covered.to, file->max_time + 1);
        }
    }
    return (bg_span){BG_MAX(rest.from, covered.from), BG_MIN(rest.to, covered.to)};
}

/* Fills the page from `rest`. Returns false if even the first window took too long. */
static bool gather(page *p, bg_span rest) {
    bg_time width = FIRST_WINDOW;
    for (bool is_first = true; !p->is_full; is_first = false) {
        rest = trimmed(p, rest);
        if (rest.from >= rest.to)
            break;
        bg_span window = rest;
        if (p->is_backward)
            window.from = BG_MAX(rest.from, rest.to - width);
        else
            window.to = BG_MIN(rest.to, rest.from + width);
        if (!read_window(p, window, is_first ? p->query->deadline : p->query->page_deadline)) {
            p->is_full = true;
            p->next = p->is_backward ? (key){rest.to - 1, INT64_MAX} : (key){rest.from, 0};
            return !is_first;
        }
        rest = p->is_backward ? (bg_span){rest.from, window.from} : (bg_span){window.to, rest.to};
        width = BG_MIN(4 * width, MAX_WINDOW);
    }
    return true;
}

static json_t *read_page(bg_query *query, bg_scan_kind kind, const bg_table_filter *filter,
                         const char *name) {
    page p = {query, kind, *filter, query->params->backward};
    bg_span span = query->span;
    p.start = p.is_backward ? (key){span.to - 1, INT64_MAX} : (key){span.from, 0};
    if (bg_query_cursor(query, &p.start.time, &p.start.place) < 0)
        return NULL;
    if (p.is_backward)
        span.to = BG_MIN(span.to, p.start.time + 1);
    else
        span.from = BG_MAX(span.from, p.start.time);
    p.items = json_array();
    bool is_in_time = gather(&p, span);
    free(p.entries);
    if (is_in_time)
        return bg_query_page(query, name, p.items,
                             p.is_full ? bg_cursor_text(p.next.time, p.next.place) : NULL);
    json_decref(p.items);
    return bg_query_too_slow(query);
}

json_t *bg_query_messages(bg_query *query) {
    return read_page(query, BG_SCAN_MESSAGES, &(bg_table_filter){.bus = query->params->bus},
                     "messages");
}

json_t *bg_query_samples(bg_query *query) {
    bg_table_filter filter = {.parameters = {(void *)&query->params->name, 1}};
    return read_page(query, BG_SCAN_SAMPLES, &filter, "samples");
}
