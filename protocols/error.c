#include "protocols/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void bg_error_set(bg_error *error, const void *culprit, const char *format, ...) {
    char text[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(error->text, text, strlen(text) + 1);
    error->culprit = culprit;
}
