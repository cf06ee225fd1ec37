#include "protocols/hdlc/fields.h"

#include <inttypes.h>
#include <string.h>

#define MAX_FIELD_OCTETS 8192

static const char *const type_names[] = {"unsigned", "signed",   "float", "bytes", "text",
                                         "length",   "sequence", "crc",   NULL};

static bool is_octets(const hdlc_typed_field *field) {
    return field->number.type == HDLC_BYTES || field->number.type == HDLC_TEXT;
}

static bg_bytes octets_of(const hdlc_typed_field *field) {
    if (field->number.type == HDLC_BYTES || !field->value)
        return field->data;
    return (bg_bytes){(const uint8_t *)field->value, strlen(field->value)};
}

static size_t bits_of(const hdlc_typed_field *field) {
    return is_octets(field) ? octets_of(field).size * 8 : (size_t)field->number.width;
}

/* A number's bits, or what is added to a length or a sequence count. */
static int parse_value(const hdlc_typed_field *field, uint64_t *bits, bg_error *error) {
    static const hdlc_number addend = {64, HDLC_SIGNED};
    *bits = 0;
    if (!field->value || is_octets(field))
        return 0;
    return hdlc_number_parse(field->number.type > HDLC_FLOAT ? &addend : &field->number,
                             field->value, bits, error);
}

static int check_field(const void *record, bg_error *error) {
    const hdlc_typed_field *field = record;
    int type = field->number.type;
    uint64_t bits = 0;
    if (field->data.data && type != HDLC_BYTES)
        return bg_fail_at(error, &field->data, "goes with type: bytes");
    if (field->value && (type == HDLC_BYTES || type == HDLC_CRC || field->input))
        return bg_fail_at(error, &field->value, "%s takes none",
                          field->input       ? "a field with an input"
                          : type == HDLC_CRC ? "a crc"
                                             : "type: bytes has data, and");
    if (field->input && type > HDLC_FLOAT)
        return bg_fail_at(error, &field->input, "only a number can be an input");
    if (type <= HDLC_FLOAT && !field->value && !field->input)
        return bg_fail(error, "\"value\" is missing");
    if (type == HDLC_CRC && field->number.width != 16)
        return bg_fail_at(error, &field->number.type, "a crc needs a width of 16");
    if (hdlc_number_check(&field->number, error) < 0)
        return -1;
    if (parse_value(field, &bits, error) < 0)
        return bg_fail_at(error, &field->value, "%s%s%s", field->name ? field->name : "",
                          field->name ? ": " : "", error->text);
    return 0;
}

static const bg_field fields[] = {
    HDLC_WIDTH_FIELD(hdlc_typed_field, "8"),
    HDLC_TYPE_FIELD(hdlc_typed_field, type_names),
    HDLC_BYTE_ORDER_FIELD(hdlc_typed_field),
    {BG_MEMBER(hdlc_typed_field, value), BG_TEXT,
     "a number or text; added to a length or a sequence", .max = MAX_FIELD_OCTETS},
    {BG_MEMBER(hdlc_typed_field, data), BG_BYTES, "the octets of type: bytes",
     .max = MAX_FIELD_OCTETS},
    {BG_MEMBER(hdlc_typed_field, name), BG_TEXT, "for readers", .max = 64},
    {BG_MEMBER(hdlc_typed_field, input), BG_RECORD, "a value that changes",
     .record = &bg_input_record},
};
const bg_record hdlc_played_field_record = {BG_RECORD_OF(hdlc_typed_field, fields), check_field};
const bg_record hdlc_sent_field_record = {fields, BG_COUNT(fields) - 1, sizeof(hdlc_typed_field),
                                          check_field};

static size_t total_bits(const hdlc_contents *contents) {
    const hdlc_typed_field *items = contents->fields->items;
    size_t bits = contents->tail.size * 8;
    for (size_t i = 0; i < contents->fields->count; i++)
        bits += bits_of(&items[i]);
    return bits;
}

size_t hdlc_contents_size(const hdlc_contents *contents) {
    return total_bits(contents) / 8;
}

/* The octets after the field, which ends at bit `end`, plus its value. */
static uint64_t length_at(const hdlc_typed_field *field, size_t end, size_t total) {
    bg_error unused;
    uint64_t addend = 0;
    parse_value(field, &addend, &unused);
    return (total - end) / 8 + addend;
}

int hdlc_contents_check(const hdlc_contents *contents, size_t limit, bg_error *error) {
    const hdlc_typed_field *items = contents->fields->items;
    size_t total = total_bits(contents), at = 0;
    if (total % 8)
        return bg_fail_at(error, contents->fields,
                          "the widths add up to %zu bits, which is no whole number of octets",
                          total - contents->tail.size * 8);
    if (total / 8 > limit)
        return bg_fail(error, "the contents have %zu octets; the limit is %zu", total / 8, limit);
    for (const hdlc_typed_field *field = items; at < total - contents->tail.size * 8; field++) {
        if (at % 8 && (is_octets(field) || field->number.type == HDLC_CRC))
            return bg_fail_at(error, &field->number.type, "%s must begin at a whole octet",
                              type_names[field->number.type]);
        at += bits_of(field);
        if (field->number.type != HDLC_LENGTH)
            continue;
        int64_t length = (int64_t)length_at(field, at, total);
        if (length < 0 || (field->number.width < 63 && length >> field->number.width))
            return bg_fail_at(error, &field->number.type,
                              "a length of %" PRId64 " does not fit in %" PRId64 " bits", length,
                              field->number.width);
    }
    return 0;
}

/* CRC-16/IBM-3740, a space packet's error control: the FCS's polynomial, highest bit first. */
static uint16_t packet_crc(const uint8_t *octets, size_t count) {
    uint16_t remainder = 0xFFFF;
    for (size_t i = 0; i < count; i++) {
        unsigned quotient = remainder >> 8 ^ octets[i];
        quotient ^= quotient >> 4;
        remainder =
            (uint16_t)((unsigned)remainder << 8 ^ quotient << 12 ^ quotient << 5 ^ quotient);
    }
    return remainder;
}

void hdlc_contents_build(const hdlc_contents *contents, uint64_t sequence, const double *inputs,
                         uint8_t *out) {
    const hdlc_typed_field *items = contents->fields->items;
    size_t total = total_bits(contents), at = 0;
    for (size_t i = 0; i < contents->fields->count; at += bits_of(&items[i++])) {
        const hdlc_typed_field *field = &items[i];
        bg_error unused;
        uint64_t bits = 0;
        parse_value(field, &bits, &unused);
        if (field->input)
            bits = hdlc_number_nearest(&field->number, inputs[i]);
        else if (field->number.type == HDLC_LENGTH)
            bits = length_at(field, at + bits_of(field), total);
        else if (field->number.type == HDLC_SEQUENCE)
            bits += sequence;
        else if (field->number.type == HDLC_CRC)
            bits = packet_crc(out, at / 8);
        if (!is_octets(field))
            hdlc_number_put(&field->number, out, at, bits);
        else if (bits_of(field))
            memcpy(out + at / 8, octets_of(field).data, bits_of(field) / 8);
    }
    if (contents->tail.size)
        memcpy(out + at / 8, contents->tail.data, contents->tail.size);
}
