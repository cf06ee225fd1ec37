/* The tables `messages` and `samples`, which are decoded from the words as they are read. */
#include "daemon/history/scan.h"

#include <stdlib.h>

enum { BUS, TIME, BEGAN, DIRECTION, TERMINAL, KIND, ERROR, SUMMARY, DATA };
enum { PARAMETER = TIME + 1, VALUE, RAW, UNIT, STATE, QUALITY, LIMIT_STATE, FLAGS };

static const bg_column message_columns[] = {
    {"bus", "TEXT"},         BG_TIME_COLUMN("time"),
    BG_TIME_COLUMN("began"), {"direction", "TEXT"},
    {"terminal", "TEXT"},    {"kind", "TEXT"},
    {"error", "TEXT"},       {"summary", "TEXT"},
    {"data", "BLOB"},        {NULL},
};
static const bg_column sample_columns[] = {
    {"bus", "TEXT"},
    BG_TIME_COLUMN("time"),
    {"parameter", "TEXT"},
    {"value", "REAL"},
    {"raw", "REAL"},
    {"unit", "TEXT"},
    {"state", "TEXT"},
    {"quality", "TEXT"},
    {"limit_state", "TEXT"},
    {"flags", "INTEGER"},
    {NULL},
};

typedef struct {
    bg_scan *scan;
    const bg_scan_item *item;
    char terminal[BG_TERMINAL_NAME];
} decoded_reader;

static void *open_decoded(const bg_table *table, const bg_log_view *view,
                          const bg_table_filter *filter) {
    decoded_reader *reader = bg_alloc(1, sizeof *reader);
    reader->scan = bg_scan_new(
        view, table == &bg_samples_table ? BG_SCAN_SAMPLES : BG_SCAN_MESSAGES, filter, BG_NEVER);
    return reader;
}

static bool next_decoded(void *state) {
    decoded_reader *reader = state;
    reader->item = bg_scan_next(reader->scan);
    return reader->item != NULL;
}

static void close_decoded(void *reader) {
    bg_scan_free(((decoded_reader *)reader)->scan);
    free(reader);
}

static bg_cell message_cell(void *state, int column) {
    decoded_reader *reader = state;
    const bg_message *message = &reader->item->message;
    if (column == TIME || column == BEGAN)
        return bg_integer_cell(column == TIME ? message->time : message->began);
    if (column == DATA)
        return (bg_cell){SQLITE_BLOB, .bytes = message->data, .size = message->size};
    if (column == TERMINAL && message->has_terminal)
        bg_terminal_name(reader->item->bus->protocol, message->terminal, reader->terminal);
    const char *texts[] = {
        [BUS] = reader->item->bus->name,
        [DIRECTION] = bg_direction_name(message->direction),
        [TERMINAL] = message->has_terminal ? reader->terminal : NULL,
        [KIND] = message->kind,
        [ERROR] = message->error,
        [SUMMARY] = message->summary,
    };
    return bg_text_cell(texts[column]);
}

static bg_cell sample_cell(void *state, int column) {
    const bg_sample *sample = &((const decoded_reader *)state)->item->sample;
    const bg_parameter *parameter = sample->parameter;
    if (column == TIME || column == FLAGS)
        return bg_integer_cell(column == TIME ? sample->time : sample->flags);
    if (column == VALUE || column == RAW)
        return bg_number_cell(column == VALUE ? sample->value : sample->raw);
    if (column == STATE) {
        const bg_state_name *name = bg_state_of(parameter->calibration, sample->value);
        return bg_text_cell(name ? name->name : NULL);
    }
    if (column == QUALITY)
        return bg_text_cell(bg_sample_defect(sample) ? bg_sample_defect(sample) : "good");
    const char *texts[] = {
        [BUS] = parameter->bus->name,
        [PARAMETER] = parameter->name,
        [UNIT] = parameter->unit,
        [LIMIT_STATE] = bg_limit_names[sample->limit],
    };
    return bg_text_cell(texts[column]);
}

const bg_table bg_messages_table = {"messages",   message_columns, open_decoded,
                                    next_decoded, message_cell,    close_decoded};
const bg_table bg_samples_table = {"samples",    sample_columns, open_decoded,
                                   next_decoded, sample_cell,    close_decoded};
