#include "protocols/level6/expression.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_VALUE 0xFFFF
#define MAX_DEPTH 8
#define MAX_QUOTED 24

typedef struct {
    mlcp_text *text;
    const mlcp_symbols *symbols;
    bg_error *error;
    int depth;
} reader;

static int peek(const mlcp_text *text) {
    return text->at < text->end ? (unsigned char)*text->at : 0;
}

static void skip_blanks(mlcp_text *text) {
    while (isspace(peek(text)))
        text->at++;
}

bool mlcp_text_is_over(mlcp_text *text) {
    skip_blanks(text);
    return !peek(text) || peek(text) == ';' || peek(text) == '#';
}

bool mlcp_text_take(mlcp_text *text, char wanted) {
    skip_blanks(text);
    bool is_next = peek(text) == wanted;
    text->at += is_next;
    return is_next;
}

int mlcp_text_expected(mlcp_text *text, const char *what, bg_error *error) {
    if (mlcp_text_is_over(text))
        return bg_fail(error, "expected %s before the end of the line", what);
    int length = 0;
    while (length < MAX_QUOTED && text->at + length < text->end &&
           isgraph((unsigned char)text->at[length]))
        length++;
    if (length == 0)
        return bg_fail(error, "expected %s, not the byte 0x%02X", what, peek(text));
    return bg_fail(error, "expected %s, not \"%.*s\"", what, length, text->at);
}

int mlcp_text_name(mlcp_text *text, char name[MLCP_MAX_NAME + 1], bg_error *error) {
    skip_blanks(text);
    size_t length = 0;
    while (isalpha(peek(text)) || peek(text) == '_' || (length && isdigit(peek(text)))) {
        if (length == MLCP_MAX_NAME)
            return bg_fail(error, "a name has at most %d characters", MLCP_MAX_NAME);
        name[length++] = (char)toupper(peek(text));
        text->at++;
    }
    name[length] = '\0';
    return 0;
}

static const mlcp_symbol *find_symbol(const mlcp_symbols *symbols, const char *name) {
    for (size_t i = 0; i < symbols->count; i++)
        if (strcmp(symbols->items[i].name, name) == 0)
            return &symbols->items[i];
    return NULL;
}

/* LR5 is 5 and LCT23 is 23, as the handbook's figures write them. -1 for any other name. */
static int built_in_value(const char *name) {
    size_t letters = strncmp(name, "LR", 2) == 0 ? 2 : strncmp(name, "LCT", 3) == 0 ? 3 : 0;
    size_t digits = strspn(name + letters, "0123456789");
    if (!letters || digits < 1 || digits > 2 || name[letters + digits])
        return -1;
    return (int)strtol(name + letters, NULL, 10);
}

static bool is_function(const char *name) {
    return strcmp(name, "HIGH") == 0 || strcmp(name, "LOW") == 0;
}

int mlcp_symbol_define(mlcp_symbols *symbols, const char *name, int value, int line,
                       bg_error *error) {
    const mlcp_symbol *earlier = find_symbol(symbols, name);
    if (earlier)
        return bg_fail(error, "%s is already defined on line %d", name, earlier->line);
    if (built_in_value(name) >= 0 || is_function(name))
        return bg_fail(error, "%s is a built-in name", name);
    if (symbols->count == MLCP_MAX_SYMBOLS)
        return bg_fail(error, "a program defines at most %d names", MLCP_MAX_SYMBOLS);
    mlcp_symbol *symbol = &symbols->items[symbols->count++];
    *symbol = (mlcp_symbol){.value = value, .line = line};
    snprintf(symbol->name, sizeof symbol->name, "%s", name);
    return 0;
}

static int read_digits(reader *r, int base, int *value) {
    const char *first = r->text->at;
    for (*value = 0; isalnum(peek(r->text)); r->text->at++) {
        int next = peek(r->text);
        int digit = isdigit(next) ? next - '0' : toupper(next) - 'A' + 10;
        if (digit >= base)
            return bg_fail(r->error, "%c is not a digit in base %d", next, base);
        *value = *value * base + digit;
        if (*value > MAX_VALUE)
            return bg_fail(r->error, "a number is at most %d", MAX_VALUE);
    }
    return r->text->at > first ? 0 : mlcp_text_expected(r->text, "a digit", r->error);
}

static int read_number(reader *r, int *value) {
    mlcp_text *text = r->text;
    int mark = text->end - text->at > 1 && text->at[0] == '0' ? text->at[1] | 0x20 : 0;
    int base = mark == 'x' ? 16 : mark == 'b' ? 2 : 10;
    /* Figure H-19 writes bit patterns bare, which as decimal would silently mean something else. */
    if (isdigit(mark) && isdigit((unsigned char)text->at[1]))
        return bg_fail(r->error, "a decimal number has no leading zero; write B'0101' or X'05'");
    text->at += base == 10 ? 0 : 2;
    return read_digits(r, base, value);
}

/* X'7E', H'7E', B'01111110' or C'~', from after the first quote. */
static int read_quoted(reader *r, const char *kind, int *value) {
    if (strcmp(kind, "C") == 0) {
        *value = peek(r->text);
        if (!isprint(*value))
            return mlcp_text_expected(r->text, "an ASCII character", r->error);
        r->text->at++;
    } else if (strlen(kind) != 1 || !strchr("XHB", *kind)) {
        return bg_fail(r->error, "only X, H, B or C comes before a quote, not %s", kind);
    } else if (read_digits(r, *kind == 'B' ? 2 : 16, value) < 0) {
        return -1;
    }
    return mlcp_text_take(r->text, '\'') ? 0 : mlcp_text_expected(r->text, "'", r->error);
}

static int read_sum(reader *r, int *value);

static int read_bracketed(reader *r, int *value) {
    if (!mlcp_text_take(r->text, '('))
        return mlcp_text_expected(r->text, "a number or a name", r->error);
    if (++r->depth > MAX_DEPTH)
        return bg_fail(r->error, "brackets nest at most %d deep", MAX_DEPTH);
    if (read_sum(r, value) < 0)
        return -1;
    r->depth--;
    return mlcp_text_take(r->text, ')') ? 0 : mlcp_text_expected(r->text, ")", r->error);
}

static int read_term(reader *r, int *value) {
    char name[MLCP_MAX_NAME + 1];
    if (mlcp_text_name(r->text, name, r->error) < 0)
        return -1;
    if (!*name)
        return isdigit(peek(r->text)) ? read_number(r, value) : read_bracketed(r, value);
    if (mlcp_text_take(r->text, '\''))
        return read_quoted(r, name, value);
    if (is_function(name)) {
        if (read_bracketed(r, value) < 0)
            return -1;
        *value = (uint8_t)((unsigned)*value >> (*name == 'H' ? 8 : 0));
        return 0;
    }
    const mlcp_symbol *symbol = find_symbol(r->symbols, name);
    *value = symbol ? symbol->value : BG_MAX(built_in_value(name), 0);
    if (!symbol && built_in_value(name) < 0 && !r->symbols->is_partial)
        return bg_fail(r->error, "%s is not defined", name);
    return 0;
}

static int read_sum(reader *r, int *value) {
    if (read_term(r, value) < 0)
        return -1;
    for (;;) {
        int sign = mlcp_text_take(r->text, '+') ? 1 : mlcp_text_take(r->text, '-') ? -1 : 0;
        int term = 0;
        if (!sign)
            return 0;
        if (read_term(r, &term) < 0)
            return -1;
        *value += sign * term;
        if (abs(*value) > MAX_VALUE)
            return bg_fail(r->error, "a sum is at most %d", MAX_VALUE);
    }
}

int mlcp_evaluate(mlcp_text *text, const mlcp_symbols *symbols, int *value, bg_error *error) {
    return read_sum(&(reader){text, symbols, error}, value);
}
