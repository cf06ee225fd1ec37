#include "daemon/forward/parcel.h"

#include "daemon/config/racks.h"
#include "daemon/config/record_json.h"

#include <stdlib.h>
#include <string.h>

/* As for a block's times: it leaves room to add to them. */
#define LARGEST INT64_C(9000000000000000000)
#define LARGEST_COUNT (INT64_C(1) << 53)
#define MAX_TEXT (1 << 20)

#define TIME(owner, member)                                                                        \
    { BG_MEMBER(owner, member), BG_INTEGER, "a time", .required = true, .max = LARGEST }
#define COUNT(owner, member)                                                                       \
    { BG_MEMBER(owner, member), BG_INTEGER, "a number", .required = true, .max = LARGEST_COUNT }
#define TEXT(owner, member)                                                                        \
    { BG_MEMBER(owner, member), BG_TEXT, "text", .fallback = "", .max = MAX_TEXT }
#define NAME(owner, member)                                                                        \
    { BG_MEMBER(owner, member), BG_TEXT, "a name", .required = true, .max = BG_MAX_NAME }

static const bg_field bus_fields[] = {
    NAME(bg_parcel_bus, name),
    COUNT(bg_parcel_bus, next_seq),
    {BG_MEMBER(bg_parcel_bus, down), BG_TEXT, "why", .max = MAX_TEXT},
};
static const bg_record bus_record = {BG_RECORD_OF(bg_parcel_bus, bus_fields)};

static const bg_field piece_fields[] = {
    COUNT(bg_parcel_piece, bus),  COUNT(bg_parcel_piece, first_seq), COUNT(bg_parcel_piece, count),
    COUNT(bg_parcel_piece, size), TIME(bg_parcel_piece, from),       TIME(bg_parcel_piece, to),
    TEXT(bg_parcel_piece, cause),
};
static const bg_record piece_record = {BG_RECORD_OF(bg_parcel_piece, piece_fields)};

static const bg_field event_fields[] = {
    COUNT(bg_parcel_event, row),     TIME(bg_parcel_event, time), TEXT(bg_parcel_event, bus),
    TEXT(bg_parcel_event, severity), TEXT(bg_parcel_event, name), TEXT(bg_parcel_event, text),
};
static const bg_field command_fields[] = {
    COUNT(bg_parcel_command, row),      TIME(bg_parcel_command, time),
    TEXT(bg_parcel_command, id),        TEXT(bg_parcel_command, bus),
    TEXT(bg_parcel_command, operation), TEXT(bg_parcel_command, arguments),
    TEXT(bg_parcel_command, user),      TEXT(bg_parcel_command, state),
    TEXT(bg_parcel_command, reason),    TEXT(bg_parcel_command, reply),
};
static const bg_field gap_fields[] = {
    COUNT(bg_parcel_gap, row), TIME(bg_parcel_gap, from),       TIME(bg_parcel_gap, to),
    TEXT(bg_parcel_gap, bus),  COUNT(bg_parcel_gap, first_seq), TEXT(bg_parcel_gap, cause),
};
const bg_record bg_parcel_row_records[BG_ROW_TABLES] = {
    [BG_EVENT_ROWS] = {BG_RECORD_OF(bg_parcel_event, event_fields)},
    [BG_COMMAND_ROWS] = {BG_RECORD_OF(bg_parcel_command, command_fields)},
    [BG_GAP_ROWS] = {BG_RECORD_OF(bg_parcel_gap, gap_fields)},
};

#define PLACE(name, member)                                                                        \
    {                                                                                              \
        name, offsetof(bg_parcel, place.member), BG_INTEGER, "a number", .required = true,         \
                                                                         .max = LARGEST_COUNT      \
    }
#define ROWS(name, table)                                                                          \
    {                                                                                              \
        name, offsetof(bg_parcel, rows[table]), BG_RECORD, "rows",                                 \
            .max_items = BG_PARCEL_ROWS, .record = &bg_parcel_row_records[table]                   \
    }

static const bg_field parcel_fields[] = {
    COUNT(bg_parcel, version),
    NAME(bg_parcel, log),
    NAME(bg_parcel, config),
    TIME(bg_parcel, sent),
    TIME(bg_parcel, after),
    TIME(bg_parcel, time),
    TIME(bg_parcel, settled),
    PLACE("file", file),
    PLACE("event_row", rows[BG_EVENT_ROWS]),
    PLACE("command_row", rows[BG_COMMAND_ROWS]),
    PLACE("gap_row", rows[BG_GAP_ROWS]),
    {BG_MEMBER(bg_parcel, buses), BG_RECORD, "the file's", .max_items = BG_MAX_BUSES,
     .record = &bus_record},
    {BG_MEMBER(bg_parcel, pieces), BG_RECORD, "blocks and gaps", .max_items = BG_PARCEL_PIECES,
     .record = &piece_record},
    ROWS("events", BG_EVENT_ROWS),
    ROWS("commands", BG_COMMAND_ROWS),
    ROWS("gaps", BG_GAP_ROWS),
};
static const bg_record parcel_record = {BG_RECORD_OF(bg_parcel, parcel_fields)};

char *bg_parcel_encode(const bg_parcel *parcel, size_t *size) {
    json_t *json = bg_record_values(&parcel_record, parcel);
    char *line = json_dumps(json, JSON_COMPACT);
    if (!line)
        abort();
    *size = strlen(line) + 1 + parcel->blocks.size;
    char *message = bg_alloc(*size, 1), *end = stpcpy(message, line);
    *end = '\n';
    if (parcel->blocks.size)
        memcpy(end + 1, parcel->blocks.data, parcel->blocks.size);
    free(line);
    json_decref(json);
    return message;
}

static int check_pieces(const bg_parcel *parcel, bg_error *error) {
    const bg_parcel_piece *pieces = parcel->pieces.items;
    int64_t words = 0, size = 0;
    for (const bg_parcel_piece *piece = pieces; piece < pieces + parcel->pieces.count; piece++) {
        if ((size_t)piece->bus >= parcel->buses.count)
            return bg_fail(error, "a piece is of no bus that it lists");
        words += piece->size ? BG_MIN(piece->count, INT32_MAX) : 0;
        size += BG_MIN(piece->size, INT32_MAX);
    }
    if (words > BG_PARCEL_WORDS)
        return bg_fail(error, "it has more than %d words", BG_PARCEL_WORDS);
    return (size_t)size == parcel->blocks.size
               ? 0
               : bg_fail(error, "its blocks are not of the size that it lists");
}

const bg_parcel *bg_parcel_decode(bg_bytes message, bg_arena *arena, bool *is_newer,
                                  bg_error *error) {
    const uint8_t *end = message.size ? memchr(message.data, '\n', message.size) : NULL;
    size_t line = end ? (size_t)(end + 1 - message.data) : 0;
    json_t *json = json_loadb((const char *)message.data, line, 0, NULL);
    json_int_t version = json_integer_value(json_object_get(json, "version"));
    bg_parcel *parcel =
        version == BG_PARCEL_VERSION ? bg_bind_json(&parcel_record, json, arena, error) : NULL;
    json_decref(json);
    *is_newer = version > BG_PARCEL_VERSION;
    if (*is_newer)
        bg_error_set(error, NULL, "its parcels have format %lld: use a newer busgate", version);
    else if (version != BG_PARCEL_VERSION)
        bg_error_set(error, NULL, "it is not from a busgate");
    if (!parcel)
        return NULL;
    parcel->line_size = line;
    parcel->blocks = (bg_bytes){message.data + line, message.size - line};
    return check_pieces(parcel, error) == 0 ? parcel : NULL;
}
