/* Errors as sentences for the user. Functions that take one return 0, or -1 with it filled in. */
#pragma once

typedef struct {
    /* The struct member at fault, if it came from a record; its file position follows from it. */
    const void *culprit;
    char text[640];
} bg_error;

/* The arguments may include error->text itself, to put a place in front of a cause. */
void bg_error_set(bg_error *error, const void *culprit, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define bg_fail(error, ...) (bg_error_set((error), 0, __VA_ARGS__), -1)
#define bg_fail_at(error, culprit, ...) (bg_error_set((error), (culprit), __VA_ARGS__), -1)
