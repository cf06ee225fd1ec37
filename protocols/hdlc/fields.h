/* The contents of a frame as a list of typed fields, packed from the most significant bit on. */
#pragma once

#include "protocols/hdlc/value.h"
#include "protocols/input.h"

#define HDLC_MAX_FIELDS 1024

/* Further values of `number.type`. */
enum { HDLC_BYTES = HDLC_FLOAT + 1, HDLC_TEXT, HDLC_LENGTH, HDLC_SEQUENCE, HDLC_CRC };

typedef struct {
    hdlc_number number;
    const char *value, *name;
    bg_bytes data;
    const bg_input *input;
} hdlc_typed_field;

/* Only played equipment has inputs. */
extern const bg_record hdlc_sent_field_record, hdlc_played_field_record;

/* `tail` octets follow the fields. */
typedef struct {
    const bg_list *fields;
    bg_bytes tail;
} hdlc_contents;

/* That they make whole octets, at most `limit`, and that each length fits its field. */
int hdlc_contents_check(const hdlc_contents *contents, size_t limit, bg_error *error);
size_t hdlc_contents_size(const hdlc_contents *contents);

/* `inputs` has a value for each field that has an input, by the field's index. */
void hdlc_contents_build(const hdlc_contents *contents, uint64_t sequence, const double *inputs,
                         uint8_t *out);
