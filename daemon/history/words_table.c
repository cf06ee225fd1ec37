/* The table `words`: each bus's in the order of their numbers, and the buses merged by time. */
#include "daemon/history/table.h"

#include "daemon/log/cursor.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

enum { BUS, SEQ, TIME, DIRECTION, VALUE, WIDTH, CHANNEL, SYNC, ERRORS, RESTART };

static const bg_column columns[] = {
    {"bus", "TEXT"},
    {"seq", "INTEGER"},
    BG_TIME_COLUMN("time"),
    {"direction", "TEXT"},
    {"value", "INTEGER"},
    {"width", "INTEGER"},
    {"channel", "INTEGER"},
    {"sync", "INTEGER"},
    {"errors", "INTEGER"},
    {"restart", "INTEGER"},
    {NULL},
};

typedef struct {
    bg_cell name;
    uint64_t place; /* among the log's buses */
    bg_block_cursor *cursor;
    const bg_block *block;
    size_t index;
    bg_time time; /* of its next word; BG_NEVER at the end */
} strand;

typedef struct {
    bg_table_filter filter;
    json_t *names;
    strand *current;
    bg_time lead; /* the current strand stays the earliest while it is before this */
    size_t count;
    strand strands[];
} words_reader;

/* To the first word from `index` on that passes. */
static void find_word(const bg_table_filter *filter, strand *s) {
    for (;; s->index++) {
        if (!s->block || s->index == s->block->count) {
            s->block = bg_block_cursor_next(s->cursor);
            s->index = 0;
        }
        bool has_ended = !s->block || (int64_t)(s->block->first_seq + s->index) > filter->last_seq;
        s->time = has_ended ? BG_NEVER : s->block->words[s->index].time;
        if (has_ended || bg_span_holds(filter->span, s->time))
            return;
    }
}

static void *open_words(const bg_table *table, const bg_log_view *view,
                        const bg_table_filter *filter) {
    (void)table;
    json_t *names = bg_log_view_buses(view);
    words_reader *reader = bg_alloc(1, sizeof *reader + json_object_size(names) * sizeof(strand));
    reader->filter = *filter;
    reader->names = names;
    uint64_t place = 0;
    for (void *at = json_object_iter(names); at; at = json_object_iter_next(names, at), place++) {
        if (filter->bus && strcmp(filter->bus, json_object_iter_key(at)) != 0)
            continue;
        strand *s = &reader->strands[reader->count++];
        s->place = place;
        s->name = bg_text_cell(json_object_iter_key(at));
        s->cursor =
            bg_block_cursor_new(view, &(bg_block_range){s->name.bytes, filter->span, filter->seq});
        find_word(filter, s);
    }
    return reader;
}

static bool next_word(void *state) {
    words_reader *reader = state;
    if (reader->current) {
        reader->current->index++;
        find_word(&reader->filter, reader->current);
        if (reader->current->time < reader->lead)
            return true;
    }
    bg_time earliest = reader->lead = BG_NEVER;
    reader->current = NULL;
    for (strand *s = reader->strands; s < reader->strands + reader->count; s++) {
        reader->lead = BG_MIN(reader->lead, BG_MAX(earliest, s->time));
        if (s->time < earliest) {
            earliest = s->time;
            reader->current = s;
        }
    }
    return reader->current != NULL;
}

static bg_cell word_cell(void *state, int column) {
    const strand *s = ((const words_reader *)state)->current;
    const bg_word *word = &s->block->words[s->index];
    const int64_t numbers[] = {
        [SEQ] = (int64_t)(s->block->first_seq + s->index),
        [TIME] = word->time,
        [VALUE] = (int64_t)word->value,
        [WIDTH] = word->width,
        [CHANNEL] = word->channel,
        [SYNC] = word->sync,
        [ERRORS] = word->errors,
        [RESTART] = word->restart,
    };
    if (column == DIRECTION)
        return bg_text_cell(bg_direction_name(word->direction));
    return column == BUS ? s->name : bg_integer_cell(numbers[column]);
}

static int64_t word_id(void *state) {
    const strand *s = ((const words_reader *)state)->current;
    return (int64_t)(((s->block->first_seq + s->index) << 12) + s->place);
}

static void close_words(void *state) {
    words_reader *reader = state;
    for (size_t i = 0; i < reader->count; i++)
        bg_block_cursor_free(reader->strands[i].cursor);
    json_decref(reader->names);
    free(reader);
}

const bg_table bg_words_table = {"words",   columns,     open_words, next_word,
                                 word_cell, close_words, word_id};
