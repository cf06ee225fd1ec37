/* Numbers as a spreadsheet's locale writes them. */
#include "daemon/config/csv.h"

#include <string.h>

#define DIGITS "0123456789"

/* Typographic minus signs become "-", and whatever only ever groups digits becomes "'". */
static bool simplify(const char *text, char simple[BG_MAX_NUMBER_TEXT]) {
    static const char *const forms[][2] = {{"\xE2\x88\x92", "-"}, {"\xE2\x80\x93", "-"},
                                           {"\xC2\xA0", "'"},     {"\xE2\x80\xAF", "'"},
                                           {"\xE2\x80\x99", "'"}, {" ", "'"}};
    size_t length = 0;
    for (; *text && length < BG_MAX_NUMBER_TEXT - 1; length++) {
        size_t taken = 1;
        simple[length] = *text;
        for (size_t i = 0; i < BG_COUNT(forms) && (*text & 0x80 || *text == ' '); i++) {
            if (strncmp(text, forms[i][0], strlen(forms[i][0])) == 0) {
                simple[length] = *forms[i][1];
                taken = strlen(forms[i][0]);
            }
        }
        text += taken;
    }
    simple[length] = '\0';
    return !*text;
}

/* Past the whole part if that is in groups of three, as in 12,345,678; otherwise NULL. */
static const char *past_groups(const char *digits, size_t *groups) {
    size_t first = strspn(digits, DIGITS);
    const char *at = digits + first;
    char separator = *at;
    *groups = 0;
    if (first == 0 || first > 3 || *digits == '0' || !separator || !strchr(".,'", separator))
        return NULL;
    for (; *at == separator && strspn(at + 1, DIGITS) == 3; at += 4)
        ++*groups;
    return *groups && *at != separator && *at != 'e' && *at != 'E' ? at : NULL;
}

typedef struct {
    char text[BG_MAX_NUMBER_TEXT]; /* without any certain grouping */
    char *mark;                    /* the one point or comma that is left, if there is one */
    bool is_ambiguous;
} reading;

static bool read_number(const char *text, reading *r) {
    if (!simplify(text, r->text))
        return false;
    char *digits = r->text + strspn(r->text, "+-");
    size_t groups = 0;
    const char *end = past_groups(digits, &groups);
    r->is_ambiguous = end && groups == 1 && end[-4] != '\'' && *end != '.' && *end != ',';
    if (end && !r->is_ambiguous) {
        char *to = digits;
        for (const char *from = digits; *from; from++)
            if (from >= end || strchr(DIGITS, *from))
                *to++ = *from;
        *to = '\0';
    }
    r->mark = digits + strspn(digits, DIGITS);
    if (*r->mark != '.' && *r->mark != ',')
        r->mark = NULL;
    /* A unit may follow after a space. */
    char *space = strchr(digits, '\'');
    if (space && space[1] && !strchr(DIGITS "'.,", space[1]))
        memmove(space, space + 1, strlen(space));
    return !strpbrk(r->mark ? r->mark + 1 : digits, ".,'") &&
           (!r->mark || (r->mark[1] && strchr(DIGITS, r->mark[1])));
}

char bg_csv_evident_mark(const char *number) {
    reading r;
    if (!strpbrk(number, ".,") || !read_number(number, &r) || !r.mark || r.is_ambiguous)
        return 0;
    return *r.mark;
}

int bg_csv_number(const char *text, char mark, char plain[BG_MAX_NUMBER_TEXT], bg_error *error) {
    reading r;
    if (!read_number(text, &r))
        return bg_fail(error, "expected a number, not \"%.80s\"", text);
    if (r.is_ambiguous && r.mark && *r.mark != mark)
        return bg_fail(error,
                       "in %s, the %s could be a decimal mark or separate thousands; if it is a "
                       "decimal mark, give the file \"decimal: %s\", and otherwise remove it",
                       text, *r.mark == ',' ? "comma" : "point",
                       *r.mark == ',' ? "comma" : "point");
    if (r.mark)
        *r.mark = '.';
    memcpy(plain, r.text, strlen(r.text) + 1);
    return 0;
}
