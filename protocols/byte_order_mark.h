/* Windows editors begin a UTF-8 file with a mark that is no part of its text. */
#pragma once

#include <string.h>

#define BG_BYTE_ORDER_MARK "\xEF\xBB\xBF"

/* 0 if the text does not begin with one. */
static inline size_t bg_byte_order_mark_size(const char *text) {
    size_t size = strlen(BG_BYTE_ORDER_MARK);
    return strncmp(text, BG_BYTE_ORDER_MARK, size) == 0 ? size : 0;
}
