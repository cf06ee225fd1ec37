#include "daemon/config/list_columns.h"

#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <ctype.h>
#include <string.h>

#define MAX_TITLE_LINES 100
#define DELIMITERS ",;\t|"

static const struct {
    const char *heading;
    bg_column column;
} known[] = {
    {"name", {BG_CELL_TEXT, NULL, "name"}},
    {"description", {BG_CELL_TEXT, NULL, "description"}},
    {"unit", {BG_CELL_TEXT, NULL, "unit"}},
    {"every", {BG_CELL_NUMBER, NULL, "every"}},
    {"stale_after", {BG_CELL_NUMBER, NULL, "stale_after"}},
    {"expression", {BG_CELL_TEXT, NULL, "expression"}},
    {"counter", {BG_CELL_WORD, NULL, "counter"}},
    {"increase", {BG_CELL_WORD, NULL, "increase"}},
    {"type", {BG_CELL_WORD, NULL, "type"}},
    {"shift", {BG_CELL_WHOLE, "bits", "shift"}},
    {"width", {BG_CELL_WHOLE, "bits", "width"}},
    {"polynomial", {BG_CELL_NUMBERS, "calibration", "polynomial"}},
    {"points", {BG_CELL_POINTS, "calibration", "points"}},
    {"states", {BG_CELL_STATES, "calibration", "states"}},
    {"warning_low", {BG_CELL_LOW, "limits", "warning"}},
    {"warning_high", {BG_CELL_HIGH, "limits", "warning"}},
    {"critical_low", {BG_CELL_LOW, "limits", "critical"}},
    {"critical_high", {BG_CELL_HIGH, "limits", "critical"}},
    {"expected", {BG_CELL_NAMES, "limits", "expected"}},
    {"severity", {BG_CELL_WORD, "limits", "severity"}},
    {"persistence", {BG_CELL_WHOLE, "limits", "persistence"}},
    {"hysteresis", {BG_CELL_NUMBER, "limits", "hysteresis"}},
    {"notes", {BG_CELL_IGNORED, NULL, "notes"}},
    {"remarks", {BG_CELL_IGNORED, NULL, "remarks"}},
    {"comment", {BG_CELL_IGNORED, NULL, "comment"}},
};

typedef struct {
    char text[80];
} heading;

/* "Warning Low" and "warning-low" are warning_low. */
static heading heading_of(const char *cell) {
    heading h = {{0}};
    for (size_t length = 0; *cell && length < sizeof h.text - 1; cell++) {
        bool is_wide_space = strncmp(cell, "\xC2\xA0", 2) == 0;
        cell += is_wide_space;
        if (!is_wide_space && !strchr(" \n-._", *cell))
            h.text[length++] = (char)tolower((unsigned char)*cell);
        else if (length && h.text[length - 1] != '_')
            h.text[length++] = '_';
    }
    return h;
}

static bg_cell_kind kind_of(const bg_field *field) {
    if (field->max_items)
        return field->type == BG_INTEGER || field->type == BG_NUMBER ? BG_CELL_NUMBERS
                                                                     : BG_CELL_NAMES;
    if (field->type == BG_INTEGER)
        return BG_CELL_WHOLE;
    if (field->type == BG_NUMBER || field->type == BG_DURATION)
        return BG_CELL_NUMBER;
    return field->type == BG_CHOICE ? BG_CELL_WORD : BG_CELL_TEXT;
}

/* `text` without `prefix` and an underscore; NULL if it does not begin so. */
static const char *past(const char *text, const char *prefix) {
    size_t length = strlen(prefix);
    return strncmp(text, prefix, length) == 0 && text[length] == '_' ? text + length + 1 : NULL;
}

/* In these three, the key is NULL if there is no such column. */
static bg_column address_column(const char *name, const bg_record *address, const char *group) {
    for (size_t i = 0; address && i < address->field_count; i++) {
        const bg_field *field = &address->fields[i];
        const char *inner = field->record && !group ? past(name, field->name) : NULL;
        if (inner)
            return address_column(inner, field->record, field->name);
        if (!field->record && strcmp(field->name, name) == 0)
            return (bg_column){kind_of(field), "at", field->name, group};
    }
    return (bg_column){0};
}

static bg_column known_column(const char *name) {
    for (size_t i = 0; i < BG_COUNT(known); i++)
        if (strcmp(known[i].heading, name) == 0)
            return known[i].column;
    return (bg_column){BG_CELL_IGNORED, NULL, past(name, "x") ? "x" : NULL};
}

static bg_column column_of(const char *cell, const bg_record *address) {
    heading h = heading_of(cell);
    if (past(h.text, "at"))
        return address_column(past(h.text, "at"), address, NULL);
    bg_column column = known_column(past(h.text, "bits") ? past(h.text, "bits") : h.text);
    return column.key ? column : address_column(h.text, address, NULL);
}

/* It has "name" and at least one more heading that fills a key. */
static bool is_header(const bg_csv *csv, const bg_record *address, bg_list_header *header) {
    size_t filling = 0;
    header->name_column = SIZE_MAX;
    header->count = csv->count;
    for (size_t i = 0; i < BG_MAX_CELLS; i++) {
        header->columns[i] = column_of(csv->cells[i], address);
        filling += header->columns[i].kind != BG_CELL_IGNORED;
        if (strcmp(heading_of(csv->cells[i]).text, "name") == 0)
            header->name_column = i;
    }
    return header->name_column != SIZE_MAX && filling > 1;
}

static int unknown_column(const char *cell, const bg_record *address, bg_error *error) {
    heading typed = heading_of(cell);
    bg_suggestion suggestion = {.typed = typed.text};
    bg_arena names = {0};
    for (size_t f = 0; address && f < address->field_count; f++) {
        const bg_field *field = &address->fields[f];
        if (!field->record)
            bg_suggest(&suggestion, field->name);
        for (size_t i = 0; field->record && i < field->record->field_count; i++)
            bg_suggest(&suggestion, bg_arena_format(&names, "%s.%s", field->name,
                                                    field->record->fields[i].name));
    }
    for (size_t k = 0; k < BG_COUNT(known); k++)
        bg_suggest(&suggestion, known[k].heading);
    bg_error_set(error, NULL,
                 "unknown column \"%.80s\" (to have it ignored, begin its heading with x-); %s",
                 cell, bg_suggestion_text(&suggestion));
    bg_arena_free(&names);
    return -1;
}

static int check_heading(const char *cell, const bg_record *address, const bg_column *first,
                         const bg_column *column, bg_error *error) {
    if (!column->key)
        return *cell ? unknown_column(cell, address, error) : 0;
    heading h = heading_of(cell);
    if (known_column(h.text).key && address_column(h.text, address, NULL).key)
        return bg_fail(error,
                       "on this bus, \"%s\" could be two things; write at.%s for the address's, "
                       "or bits.%s for a field within the value",
                       cell, h.text, h.text);
    for (const bg_column *other = first; column->kind != BG_CELL_IGNORED && other < column; other++)
        if (column->kind == other->kind && column->section == other->section &&
            column->group == other->group && column->key == other->key)
            return bg_fail(error, "the column \"%.80s\" comes twice", cell);
    return 0;
}

static int check_headings(const bg_csv *csv, const bg_record *address, const bg_list_header *header,
                          bg_error *error) {
    for (size_t i = 0; i < header->count; i++)
        if (check_heading(csv->cells[i], address, header->columns, &header->columns[i], error) < 0)
            return bg_fail(error, "%d:%zu: %s", csv->line, i + 1, error->text);
    return 0;
}

int bg_read_list_header(bg_csv *csv, const bg_record *address, bg_list_header *header,
                        bg_error *error) {
    /* Line by line and not row by row: a title need not be good CSV. */
    for (bg_csv_place line = csv->next; *line.at && line.line <= MAX_TITLE_LINES; line.line++) {
        for (const char *delimiter = DELIMITERS; *delimiter; delimiter++) {
            csv->delimiter = *delimiter;
            csv->next = line;
            if (bg_csv_read_row(csv, error) > 0 && is_header(csv, address, header))
                return check_headings(csv, address, header, error);
        }
        line.at += strcspn(line.at, "\n");
        line.at += *line.at == '\n';
    }
    return bg_fail(error,
                   "1:1: found no header: one of the first %d lines must name the columns, such as "
                   "\"name\" and \"%s\", with commas, semicolons or tabs between",
                   MAX_TITLE_LINES, address ? address->fields[0].name : "expression");
}
