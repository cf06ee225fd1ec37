/* What follows from a bus's settings. */
#include "protocols/hdlc/hdlc.h"

#define DEFAULT_STATION 1

hdlc_layout hdlc_layout_of(const hdlc_settings *settings) {
    return (hdlc_layout){
        .extended_address = settings->extended_address,
        .control = settings->extended_control ? HDLC_TWO_OCTETS
                   : settings->modulo         ? HDLC_TWO_IF_NUMBERED
                                              : HDLC_ONE_OCTET,
        .logical_control = settings->logical_control != HDLC_NO_LOGICAL_CONTROL,
        .text_control_byte = settings->logical_control == HDLC_TEXT_CONTROL,
        .text_bits = (unsigned)settings->text_bits,
        .bit_stream = settings->bit_stream,
    };
}

bool hdlc_takes_any_length(const hdlc_settings *settings) {
    return settings->partial_bytes || settings->text_bits < 8 || settings->bit_stream ||
           settings->logical_control == HDLC_TEXT_CONTROL;
}

hdlc_wire hdlc_wire_of(const hdlc_settings *settings, const bg_bus_setup *setup) {
    return (hdlc_wire){.line = settings->line,
                       .bit_rate = setup->bit_rate,
                       .max_frame = (size_t)settings->max_frame,
                       .layout = hdlc_layout_of(settings),
                       .takes_any_length = hdlc_takes_any_length(settings),
                       .is_half_duplex = settings->procedure == HDLC_NORMAL_RESPONSE};
}

size_t hdlc_station_count(const bg_bus_setup *setup) {
    size_t listed = ((const hdlc_settings *)setup->settings)->stations.count;
    return listed ? listed : BG_MAX(setup->terminals.count, 1);
}

uint32_t hdlc_station_address(const bg_bus_setup *setup, size_t index) {
    const int64_t *listed = ((const hdlc_settings *)setup->settings)->stations.items;
    const hdlc_terminal_config *terminals = setup->terminals.items;
    if (((const hdlc_settings *)setup->settings)->stations.count)
        return (uint32_t)listed[index];
    return setup->terminals.count ? (uint32_t)terminals[index].address : DEFAULT_STATION;
}

int64_t hdlc_identifier(const hdlc_settings *settings, const uint8_t *information, size_t size) {
    static const hdlc_place first_octet = {0, {8}};
    const hdlc_place *place = settings->identifier ? settings->identifier : &first_octet;
    if ((size_t)(place->offset + place->number.width) > size * 8)
        return -1;
    return (int64_t)hdlc_number_get(&place->number, information, (size_t)place->offset);
}
