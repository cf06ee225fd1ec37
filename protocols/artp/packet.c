#include "protocols/artp/packet.h"

#include <math.h>

static uint8_t sentinel_of(artp_kind kind, char request_sentinel) {
    return (uint8_t)(kind == ARTP_REQUEST ? request_sentinel : "?!+*"[kind]);
}

static uint16_t checkword(const uint8_t *text, size_t length) {
    uint16_t word = 0xFFFF;
    for (size_t i = 0; i < length; i++)
        word = (uint16_t)((word << 3 | word >> 13) ^ text[i]);
    return word;
}

int artp_address_compare(const void *left, const void *right) {
    const artp_address *a = left, *b = right;
    int64_t difference = a->box != b->box           ? a->box - b->box
                         : a->slot != b->slot       ? a->slot - b->slot
                         : a->subslot != b->subslot ? a->subslot - b->subslot
                                                    : a->reg - b->reg;
    return (difference > 0) - (difference < 0);
}

size_t artp_packet_encode(const artp_packet *packet, char request_sentinel, uint8_t *text) {
    const artp_header *header = &packet->header;
    const int64_t fields[ARTP_HEADER_NUMBERS] = {header->at.box, header->at.slot,
                                                 header->at.subslot, header->at.reg, header->count};
    size_t length = 0;
    text[length++] = sentinel_of(header->kind, request_sentinel);
    for (size_t i = 0; i < ARTP_HEADER_NUMBERS; i++)
        length += artp_number_encode((artp_number){.value = (double)fields[i]}, text + length);
    for (size_t i = 0; i < artp_value_count(header); i++)
        length += artp_number_encode(packet->values[i], text + length);
    if (packet->has_checkword) {
        text[length++] = '\n';
        artp_put_hex(checkword(text, length), 4, text + length);
        length += 4;
    }
    text[length++] = '\r';
    return length;
}

static int hex_value(uint8_t character, bool lower_case_too) {
    if (character >= '0' && character <= '9')
        return character - '0';
    if (character >= 'A' && character <= 'F')
        return character - 'A' + 10;
    return lower_case_too && character >= 'a' && character <= 'f' ? character - 'a' + 10 : -1;
}

static artp_parse_result end_with(artp_parser *parser, artp_parse_result result,
                                  const char *cause) {
    parser->state = ARTP_IDLE;
    parser->cause = cause;
    return result;
}

static artp_parse_result bad_format(artp_parser *parser, const char *cause) {
    return end_with(parser, ARTP_PARSE_BAD_FORMAT, cause);
}

static const char *store_header_number(artp_header *header, size_t index, double value) {
    int64_t *fields[ARTP_HEADER_NUMBERS] = {&header->at.box, &header->at.slot, &header->at.subslot,
                                            &header->at.reg, &header->count};
    bool is_last = fields[index] == &header->count;
    bool is_error_code = is_last && header->kind == ARTP_ACKNOWLEDGE;
    /* An acknowledge names the register after the last, which may be one past the integers. */
    if (value != floor(value) || fabs(value) > ARTP_MAX_INTEGER + 1 ||
        (value < 0 && !is_error_code))
        return "an address or count is not a whole number from 0 to 16777215";
    if (is_last && !is_error_code && value > ARTP_MAX_REGISTERS)
        return "the packet counts more than 1024 registers";
    *fields[index] = (int64_t)value;
    return NULL;
}

static artp_parse_result finish_number(artp_parser *parser) {
    artp_number number;
    const char *cause = artp_number_decode(parser->sentinel, parser->digits, &number);
    if (cause)
        return bad_format(parser, cause);
    size_t index = parser->numbers++;
    if (index >= ARTP_HEADER_NUMBERS)
        parser->packet.values[index - ARTP_HEADER_NUMBERS] = number;
    else
        cause = store_header_number(&parser->packet.header, index, number.value);
    parser->state = ARTP_IN_BODY;
    return cause ? bad_format(parser, cause) : ARTP_PARSE_MORE;
}

static artp_parse_result in_body(artp_parser *parser, uint8_t character) {
    parser->digits = 0;
    if (parser->numbers < ARTP_HEADER_NUMBERS + artp_value_count(&parser->packet.header)) {
        parser->sentinel = character;
        parser->digits_left = artp_digits_after(character);
        if (parser->digits_left < 0)
            return bad_format(parser, "a numeric sentinel is missing");
        parser->state = ARTP_IN_NUMBER;
        return parser->digits_left ? ARTP_PARSE_MORE : finish_number(parser);
    }
    if (character != '\r' && character != '\n')
        return bad_format(parser, "the body does not end with CR or LF");
    if (character == '\r' || !parser->knows_checkword)
        return end_with(parser, ARTP_PARSE_PACKET, NULL);
    parser->state = ARTP_IN_CHECKWORD;
    parser->digits_left = 4;
    return ARTP_PARSE_MORE;
}

static bool take_digit(artp_parser *parser, uint8_t character, bool lower_case_too) {
    int digit = hex_value(character, lower_case_too);
    if (digit < 0)
        return false;
    parser->digits = parser->digits << 4 | (uint32_t)digit;
    parser->digits_left--;
    return true;
}

static artp_parse_result in_checkword(artp_parser *parser, uint8_t character) {
    if (parser->digits_left)
        return take_digit(parser, character, false)
                   ? ARTP_PARSE_MORE
                   : bad_format(parser, "the checkword is not four upper-case hex digits");
    if (character != '\r')
        return bad_format(parser, "no CR follows the checkword");
    if (parser->digits != checkword(parser->text, parser->length - ARTP_CHECKWORD_TEXT))
        return end_with(parser, ARTP_PARSE_BAD_CHECKWORD, "the checkword does not match");
    parser->packet.has_checkword = true;
    return end_with(parser, ARTP_PARSE_PACKET, NULL);
}

static artp_parse_result begin_packet(artp_parser *parser, artp_kind kind, uint8_t sentinel) {
    if (parser->state != ARTP_IDLE)
        return end_with(parser, ARTP_PARSE_INTERRUPTED, "another packet began inside it");
    parser->state = ARTP_IN_BODY;
    parser->numbers = 0;
    parser->packet.header = (artp_header){.kind = kind};
    parser->packet.has_checkword = false;
    parser->text[0] = sentinel;
    parser->length = 1;
    return ARTP_PARSE_MORE;
}

artp_parse_result artp_parser_feed(artp_parser *parser, uint8_t character) {
    for (int kind = ARTP_REQUEST; kind <= ARTP_ACKNOWLEDGE; kind++)
        if (character == sentinel_of(kind, parser->request_sentinel))
            return begin_packet(parser, kind, character);
    if (parser->state == ARTP_IDLE)
        return ARTP_PARSE_GARBAGE;

    parser->text[parser->length++] = character;
    if (parser->state == ARTP_IN_BODY)
        return in_body(parser, character);
    if (parser->state == ARTP_IN_CHECKWORD)
        return in_checkword(parser, character);
    if (!take_digit(parser, character, true))
        return bad_format(parser, "a number has too few hex digits");
    return parser->digits_left ? ARTP_PARSE_MORE : finish_number(parser);
}
