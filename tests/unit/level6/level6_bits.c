#include "level6_bits.h"

#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TEXT_SIZE 32768

static char *new_text(void) {
    static char texts[64][TEXT_SIZE];
    static size_t next;
    return memset(texts[next++ % 64], 0, TEXT_SIZE);
}

const char *bits_join(const char *format, ...) {
    char *text = new_text(), *end = text;
    va_list arguments;
    va_start(arguments, format);
    assert_true(vsnprintf(text, TEXT_SIZE, format, arguments) < TEXT_SIZE);
    va_end(arguments);
    for (const char *at = text; *at; at++)
        if (*at != ' ')
            *end++ = *at;
    *end = '\0';
    return text;
}

const char *bits_of_hex(const char *hex) {
    char *text = new_text(), *end = text;
    for (hex = bits_join("%s", hex); *hex; hex += 2) {
        unsigned long octet = strtoul((char[]){hex[0], hex[1], 0}, NULL, 16);
        for (int i = 0; i < 8; i++)
            *end++ = octet >> i & 1 ? '1' : '0';
    }
    return text;
}

const char *bits_with_fcs(const char *contents) {
    char fcs[17] = {0};
    unsigned remainder = 0xFFFF;
    for (const char *at = bits_join("%s", contents); *at; at++)
        remainder = (remainder << 1 ^ (remainder >> 15 != (*at == '1') ? 0x1021 : 0)) & 0xFFFF;
    for (int i = 0; i < 16; i++)
        fcs[i] = remainder << i & 0x8000 ? '0' : '1';
    return bits_join("%s%s", contents, fcs);
}

const char *bits_stuffed(const char *bits) {
    char *text = new_text(), *end = text;
    int ones = 0;
    for (bits = bits_join("%s", bits); *bits; bits++) {
        *end++ = *bits;
        ones = *bits == '1' ? ones + 1 : 0;
        if (ones == 5) {
            *end++ = '0';
            ones = 0;
        }
    }
    return text;
}

const char *bits_framed(const char *contents) {
    return bits_join(FLAG "%s" FLAG, bits_stuffed(bits_with_fcs(contents)));
}

const char *hex_of(const uint8_t *octets, size_t count) {
    char *text = new_text();
    assert_true(2 * count < TEXT_SIZE);
    for (size_t i = 0; i < count; i++)
        sprintf(text + 2 * i, "%02x", octets[i]);
    return text;
}

const char *hex_counting(unsigned first, size_t count) {
    char *text = new_text();
    assert_true(2 * count < TEXT_SIZE);
    for (size_t i = 0; i < count; i++)
        sprintf(text + 2 * i, "%02x", (uint8_t)(first + i));
    return text;
}

void assert_holds(const char *text, const char *part) {
    if (!strstr(text, part))
        fail_msg("\n%.600s\ndoes not hold\n%.300s", text, part);
}
