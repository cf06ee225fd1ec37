#include "adapters/telnet.h"

static bg_telnet_item take_command(bg_telnet *telnet, uint8_t command) {
    bool was_in_body = telnet->in_body;
    telnet->in_body = command == BG_TELNET_SB;
    telnet->awaits_option = command >= BG_TELNET_WILL;
    telnet->verb = command;
    if (telnet->in_body)
        telnet->size = 0;
    return was_in_body && command == BG_TELNET_SE ? BG_TELNET_SUBNEGOTIATION : BG_TELNET_NOTHING;
}

bg_telnet_item bg_telnet_feed(bg_telnet *telnet, uint8_t octet) {
    if (telnet->awaits_option) {
        telnet->awaits_option = false;
        return BG_TELNET_OPTION;
    }
    bool is_command = telnet->after_iac && octet != BG_TELNET_IAC;
    telnet->after_iac = !telnet->after_iac && octet == BG_TELNET_IAC;
    if (is_command)
        return take_command(telnet, octet);
    if (telnet->after_iac)
        return BG_TELNET_NOTHING;
    if (!telnet->in_body)
        return BG_TELNET_DATA;
    if (telnet->size < sizeof telnet->body)
        telnet->body[telnet->size++] = octet;
    return BG_TELNET_NOTHING;
}

size_t bg_telnet_escape(const uint8_t *octets, size_t count, uint8_t *out) {
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        out[size++] = octets[i];
        if (octets[i] == BG_TELNET_IAC)
            out[size++] = BG_TELNET_IAC;
    }
    return size;
}
