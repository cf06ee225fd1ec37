/* One value of a field, from the text that a user wrote. */
#pragma once

#include "protocols/memory.h"
#include "protocols/record.h"

/* Stores it at `target`. A text value is `text` itself, not a copy. */
int bg_scalar_parse(const bg_field *field, const char *text, void *target, bg_error *error);

/* For BG_BYTES. White space, colons, commas, underscores and 0x may stand between octets. */
int bg_bytes_parse(const bg_field *field, const char *text, bg_arena *arena, bg_bytes *bytes,
                   bg_error *error);

/* What the field takes, such as "a whole number". */
const char *bg_field_expects(const bg_field *field);

/* The size of one value in its struct or list. */
size_t bg_field_item_size(const bg_field *field);
