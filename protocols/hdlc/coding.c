#include "protocols/hdlc/coding.h"

#include "protocols/bitbus/bitbus.h"
#include "protocols/hdlc/hdlc.h"

int hdlc_line_of(const bg_protocol *protocol, const bg_bus_setup *setup) {
    if (protocol->decoder == &hdlc_decoder)
        return ((const hdlc_settings *)setup->settings)->line;
    return protocol->decoder == &bitbus_decoder ? (int)bitbus_wire_of(setup).line : -1;
}

size_t hdlc_word_fields(hdlc_line line, const bg_word *word, bg_word_field *fields) {
    const char *meaning = word->value == HDLC_FLAG     ? "flag"
                          : word->value == HDLC_ESCAPE ? "escape"
                                                       : NULL;
    if (line == HDLC_ASYNC)
        fields[0] = (bg_word_field){"octet", 0, 8, meaning};
    else
        fields[0] = (bg_word_field){line == HDLC_NRZI ? "levels" : "bits", 0, 8, NULL};
    return 1;
}
