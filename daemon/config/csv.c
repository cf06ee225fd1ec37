#include "daemon/config/csv.h"

#include "protocols/byte_order_mark.h"
#include "protocols/memory.h"

#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#define NO_BREAK_SPACE "\xC2\xA0"
#define FOREIGN_RUN 4

static bool begins_with(const char *content, size_t size, const char *start) {
    return size >= strlen(start) && memcmp(content, start, strlen(start)) == 0;
}

/* NULL if the file does not say. Without a mark, UTF-16 shows by its first character's zero. */
static const char *marked_encoding(const char *content, size_t size) {
    if (begins_with(content, size, BG_BYTE_ORDER_MARK))
        return "UTF-8";
    if (begins_with(content, size, "\xFF\xFE") || (size >= 2 && content[0] && !content[1]))
        return "UTF-16LE";
    if (begins_with(content, size, "\xFE\xFF") || (size >= 2 && !content[0] && content[1]))
        return "UTF-16BE";
    return NULL;
}

/* Returns whether all of it could be. *length is that of what was. */
static bool convert(const char *encoding, const char *content, size_t size, char *text,
                    size_t *length) {
    *length = 0;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *from = (char *)content, *to = text;
    size_t room = 3 * size;
    bool is_whole = iconv(converter, &from, &size, &to, &room) != (size_t)-1;
    iconv_close(converter);
    *length = (size_t)(to - text);
    /* From UTF-8, iconv lets through characters beyond Unicode's last. */
    for (size_t i = 0; i < *length; i++) {
        unsigned char lead = (unsigned char)text[i];
        if (lead > 0xF4 || (lead == 0xF4 && (unsigned char)text[i + 1] > 0x8F)) {
            *length = i;
            return false;
        }
    }
    return is_whole;
}

/*
 * The bytes up to the first sign that they are not Windows-1252: a character of UTF-8, which a
 * damaged or pasted file has, or a word of the letters that other code pages have above 127.
 */
static size_t western_part(const char *content, size_t size) {
    const unsigned char *bytes = (const unsigned char *)content;
    for (size_t i = 0, run = 0; i < size; i++) {
        run = bytes[i] > 0x7F && bytes[i] != 0xA0 ? run + 1 : 0;
        if (run == FOREIGN_RUN || (i && (bytes[i - 1] & 0xFE) == 0xC2 && (bytes[i] & 0xC0) == 0x80))
            return i;
    }
    return size;
}

/* Returns the number of the line in which it ends, which it does at the first NUL. */
static int unify_line_endings(char *text) {
    int line = 1;
    char *to = text;
    for (const char *from = text; *from; from++) {
        if (from[0] == '\r' && from[1] == '\n')
            continue;
        *to = *from;
        if (*to == '\r')
            *to = '\n';
        line += *to++ == '\n';
    }
    *to = '\0';
    return line;
}

int bg_csv_open(bg_csv *csv, const char *content, size_t size, bg_error *error) {
    *csv = (bg_csv){.text = bg_alloc(3 * size + 1, 1), .delimiter = ','};
    if (begins_with(content, size, "PK\3\4") || begins_with(content, size, "\xD0\xCF\x11\xE0"))
        return bg_fail(error, "1:1: this is a workbook; save the sheet as CSV");
    const char *marked = marked_encoding(content, size);
    size_t length = 0;
    bool is_whole = convert(marked ? marked : "UTF-8", content, size, csv->text, &length);
    if (!is_whole && !marked) {
        size_t western = western_part(content, size);
        is_whole = convert("Windows-1252", content, western, csv->text, &length) && western == size;
    }
    csv->text[length] = '\0';
    is_whole &= strlen(csv->text) == length;
    int last_line = unify_line_endings(csv->text);
    if (!is_whole)
        return bg_fail(error, "%d:1: from here on, the file is not text in %s; save it as UTF-8",
                       last_line, marked ? marked : "either UTF-8 or Windows-1252");
    csv->next = (bg_csv_place){csv->text, 1};
    for (size_t mark; (mark = bg_byte_order_mark_size(csv->next.at));)
        csv->next.at += mark;
    csv->row = bg_alloc(length + 2, 1);
    return 0;
}

void bg_csv_close(bg_csv *csv) {
    free(csv->text);
    free(csv->row);
}

static const char *trimmed(char *start, char *end) {
    for (;;) {
        if (end > start && strchr(" \t\n", end[-1]))
            end--;
        else if (end - start >= 2 && memcmp(end - 2, NO_BREAK_SPACE, 2) == 0)
            end -= 2;
        else
            break;
    }
    *end = '\0';
    for (start += strspn(start, " \t\n"); strncmp(start, NO_BREAK_SPACE, 2) == 0;)
        start += 2 + strspn(start + 2, " \t\n");
    return start;
}

/* Copies the cell at `next` to *to, and leaves both at its end. */
static int read_cell(bg_csv *csv, char **to, bg_error *error) {
    const char *at = csv->next.at + strspn(csv->next.at, " ");
    if (*at != '"') {
        while (*at && *at != '\n' && *at != csv->delimiter)
            *(*to)++ = *at++;
        csv->next.at = at;
        return 0;
    }
    for (at++; *at && (at[0] != '"' || at[1] == '"'); at += *at == '"' ? 2 : 1) {
        csv->next.line += *at == '\n';
        *(*to)++ = *at;
    }
    if (!*at)
        return bg_fail(error, "%d:%zu: this quote is never closed", csv->line, csv->count + 1);
    csv->next.at = at += 1 + strspn(at + 1, " ");
    if (*at && *at != '\n' && *at != csv->delimiter)
        return bg_fail(error, "%d:%zu: text follows the closing quote; write \"\" for a quote",
                       csv->line, csv->count + 1);
    return 0;
}

int bg_csv_read_row(bg_csv *csv, bg_error *error) {
    if (!*csv->next.at)
        return 0;
    for (size_t i = 0; i < BG_MAX_CELLS && (i < csv->count || !csv->cells[i]); i++)
        csv->cells[i] = "";
    csv->line = csv->next.line;
    csv->count = 0;
    for (char *to = csv->row;; to++, csv->next.at++) {
        char *start = to;
        if (read_cell(csv, &to, error) < 0)
            return -1;
        const char *cell = trimmed(start, to);
        if (csv->count < BG_MAX_CELLS)
            csv->cells[csv->count++] = cell;
        else if (*cell)
            return bg_fail(error, "%d:%d: a row has at most %d cells", csv->line, BG_MAX_CELLS + 1,
                           BG_MAX_CELLS);
        if (*csv->next.at != csv->delimiter)
            break;
    }
    csv->next.at += *csv->next.at == '\n';
    csv->next.line++;
    return 1;
}
