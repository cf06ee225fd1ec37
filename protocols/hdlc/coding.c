#include "protocols/hdlc/coding.h"

#include "protocols/hdlc/hdlc.h"

int hdlc_line_of(const bg_protocol *protocol, const bg_bus_setup *setup) {
    if (protocol->decoder == &hdlc_decoder)
        return ((const hdlc_settings *)setup->settings)->line;
    return -1;
}
