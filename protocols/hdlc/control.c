#include "protocols/hdlc/control.h"

#include <stdio.h>

#define POLL_FINAL 0x10

static const struct {
    const char *name;
    uint8_t code;
} kinds[] = {
    [HDLC_I] = {"I", 0x00},
    [HDLC_RR] = {"RR", 0x01},
    [HDLC_RNR] = {"RNR", 0x05},
    [HDLC_REJ] = {"REJ", 0x09},
    [HDLC_SREJ] = {"SREJ", 0x0D},
    [HDLC_UI] = {"UI", 0x03},
    [HDLC_SNRM] = {"SNRM", 0x83},
    [HDLC_SNRME] = {"SNRME", 0xCF},
    [HDLC_SABM] = {"SABM", 0x2F},
    [HDLC_SABME] = {"SABME", 0x6F},
    [HDLC_DISC] = {"DISC", 0x43},
    [HDLC_UA] = {"UA", 0x63},
    [HDLC_DM] = {"DM", 0x0F},
    [HDLC_FRMR] = {"FRMR", 0x87},
    [HDLC_UNDEFINED] = {"undefined", 0xFF},
};

static hdlc_kind kind_of(uint8_t control) {
    if (!(control & 1))
        return HDLC_I;
    if (!(control & 2))
        return HDLC_RR + (control >> 2 & 3);
    hdlc_kind kind = HDLC_UI;
    while (kind < HDLC_UNDEFINED && kinds[kind].code != (control & ~POLL_FINAL))
        kind++;
    return kind;
}

static bool has_second_octet(const hdlc_layout *layout, hdlc_kind kind) {
    return layout->control == HDLC_TWO_OCTETS ||
           (layout->control == HDLC_TWO_IF_NUMBERED && hdlc_is_numbered(kind));
}

bool hdlc_header_read(const hdlc_layout *layout, const uint8_t *frame, size_t size,
                      hdlc_header *header) {
    size_t at = 0;
    uint32_t address = 0;
    for (bool is_last = false; !is_last && at < size; at++) {
        is_last = !layout->extended_address || frame[at] & 1;
        address = at >= 4 ? UINT32_MAX : address << 7 | frame[at] >> layout->extended_address;
    }
    if (at == size)
        return false;
    uint8_t control = frame[at];
    hdlc_kind kind = kind_of(control);
    *header = (hdlc_header){address, kind,  control >> 1 & 7, control >> 5, control & POLL_FINAL,
                            at,      at + 1};
    if (!has_second_octet(layout, kind))
        return true;
    if (++header->size > size)
        return false;
    header->ns = control >> 1;
    header->nr = frame[at + 1] >> 1;
    header->poll_final = frame[at + 1] & 1;
    return true;
}

size_t hdlc_header_write(const hdlc_layout *layout, const hdlc_header *header, uint8_t *out) {
    size_t at = 0;
    for (int shift = 21; layout->extended_address && shift > 0; shift -= 7)
        if (header->address >> shift)
            out[at++] = (uint8_t)(header->address >> shift << 1);
    out[at++] = (uint8_t)(layout->extended_address ? header->address << 1 | 1 : header->address);
    unsigned control = header->kind == HDLC_I ? header->ns << 1 : kinds[header->kind].code;
    unsigned nr = hdlc_is_numbered(header->kind) ? header->nr : 0;
    if (has_second_octet(layout, header->kind)) {
        out[at++] = (uint8_t)control;
        out[at++] = (uint8_t)(nr << 1 | header->poll_final);
    } else {
        out[at++] = (uint8_t)(nr << 5 | (header->poll_final ? POLL_FINAL : 0) | control);
    }
    return at;
}

void hdlc_header_text(const hdlc_header *header, char text[HDLC_HEADER_TEXT]) {
    const char *name = kinds[header->kind].name, *mark = header->poll_final ? " P/F" : "";
    if (header->kind == HDLC_I)
        snprintf(text, HDLC_HEADER_TEXT, "I ns=%u nr=%u%s", header->ns, header->nr, mark);
    else if (hdlc_is_numbered(header->kind))
        snprintf(text, HDLC_HEADER_TEXT, "%s nr=%u%s", name, header->nr, mark);
    else
        snprintf(text, HDLC_HEADER_TEXT, "%s%s", name, mark);
}
