#include "protocols/hdlc/equipment.h"

#include <stdlib.h>
#include <string.h>

#define SIZE_OCTETS 2

void hdlc_equipment_start(hdlc_equipment *equipment, const hdlc_terminal_config *config,
                          uint64_t seed) {
    equipment->config = config;
    hdlc_sources_start(&equipment->sources, config, equipment->link.station->host.start, seed);
}

void hdlc_equipment_free(hdlc_equipment *equipment) {
    if (equipment->config)
        hdlc_sources_free(&equipment->sources);
    free(equipment->inbox);
}

/* A full inbox loses its older half at once, so that it is seldom moved. */
static void keep(hdlc_equipment *e, const uint8_t *information, size_t size) {
    if (e->inbox_size + size > HDLC_INBOX_OCTETS || e->inbox_count == HDLC_INBOX_FIELDS) {
        size_t dropped = 0;
        for (size_t kept = e->inbox_count / 2; e->inbox_count > kept; e->inbox_count--, e->lost++)
            dropped += SIZE_OCTETS + bg_get_little(e->inbox + dropped, SIZE_OCTETS);
        e->inbox_size -= dropped;
        if (dropped)
            memmove(e->inbox, e->inbox + dropped, e->inbox_size);
    }
    e->inbox = bg_grow(e->inbox, &e->inbox_capacity, e->inbox_size + SIZE_OCTETS + size, 1);
    bg_put_little(e->inbox + e->inbox_size, size, SIZE_OCTETS);
    memcpy(e->inbox + e->inbox_size + SIZE_OCTETS, information, size);
    e->inbox_size += SIZE_OCTETS + size;
    e->inbox_count++;
}

void hdlc_equipment_empty_inbox(hdlc_equipment *equipment, bg_job *job) {
    bg_bytes *items = bg_arena_alloc(job->arena, equipment->inbox_count, sizeof *items);
    const uint8_t *at =
        (const uint8_t *)bg_arena_text(job->arena, (char *)equipment->inbox, equipment->inbox_size);
    for (size_t i = 0; i < equipment->inbox_count; i++) {
        items[i] = (bg_bytes){at + SIZE_OCTETS, bg_get_little(at, SIZE_OCTETS)};
        at += SIZE_OCTETS + items[i].size;
    }
    *(hdlc_inbox_reply *)job->reply =
        (hdlc_inbox_reply){{items, equipment->inbox_count}, equipment->lost};
    job->has_reply = true;
    equipment->inbox_count = equipment->inbox_size = 0;
    equipment->lost = 0;
}

/* False if the link has no room, or is down. */
static bool has_room(const hdlc_link *link, bool is_numbered) {
    if (is_numbered)
        return link->state == HDLC_UP && link->numbered.count < HDLC_MAX_WAITING;
    return link->unnumbered.count < HDLC_MAX_WAITING;
}

static void update_busy(hdlc_equipment *e) {
    bool is_clogged = e->config->loopback && e->link.numbered.count >= HDLC_MAX_WAITING;
    bg_time full_until = e->served_at - (e->config->buffers - 1) * e->config->service_time;
    e->link.busy_until = is_clogged ? BG_NEVER : BG_MAX(full_until, e->held_busy_until);
}

void hdlc_equipment_deliver(hdlc_link *link, const hdlc_frame *frame) {
    hdlc_equipment *e = (hdlc_equipment *)link;
    uint8_t *characters = link->station->plain;
    hdlc_unpacked unpacked = hdlc_unpack(&link->station->port.receiver.wire.layout, frame->octets,
                                         frame->bits, characters);
    size_t size = unpacked.count - frame->header.size;
    bool is_numbered = frame->header.kind == HDLC_I;
    keep(e, characters + frame->header.size, size);
    if (!e->config)
        return;
    hdlc_sources_obey(&e->sources, link->station->settings, characters + unpacked.text_at,
                      unpacked.count - unpacked.text_at, frame->time);
    if (e->config->loopback && has_room(link, is_numbered)) {
        hdlc_item *item = hdlc_item_new(size, frame->time);
        memcpy(item->data, characters + frame->header.size, size);
        item->address = link->commands;
        item->last_bits = unpacked.last_bits;
        hdlc_link_add(link, item, is_numbered);
    }
    if (is_numbered && e->config->service_time)
        e->served_at = BG_MAX(e->served_at, frame->time) + e->config->service_time;
    update_busy(e);
}

static void emit(hdlc_equipment *e, size_t index, bg_time now) {
    const hdlc_played_frame *frames = e->config->frames.items;
    hdlc_link *link = &e->link;
    bool is_numbered =
        link->station->settings->procedure != HDLC_UNNUMBERED && !frames[index].unnumbered;
    if (!has_room(link, is_numbered) || now < link->silent_until)
        return;
    hdlc_item *item = hdlc_item_new(hdlc_sources_build(&e->sources, index, now, NULL), now);
    hdlc_sources_build(&e->sources, index, now, item->data);
    item->address = link->commands;
    hdlc_link_add(link, item, is_numbered);
}

bg_time hdlc_equipment_run(hdlc_equipment *equipment, bg_time now) {
    if (!equipment->config)
        return BG_NEVER;
    for (size_t index = 0; hdlc_sources_take_due(&equipment->sources, now, &index);)
        emit(equipment, index, now);
    update_busy(equipment);
    return hdlc_sources_next_due(&equipment->sources);
}

void hdlc_equipment_set_fault(hdlc_equipment *equipment, const hdlc_fault *fault, bg_time now) {
    hdlc_link *link = &equipment->link;
    link->silent_until = hdlc_fault_until(fault, HDLC_FAULT_SILENT, now);
    link->garbles_until = hdlc_fault_until(fault, HDLC_FAULT_BAD_FCS, now);
    equipment->held_busy_until = hdlc_fault_until(fault, HDLC_FAULT_BUSY, now);
    if (fault->kind == HDLC_FAULT_RESET)
        hdlc_link_abandon(link, "the station was reset", now);
    if (fault->kind == HDLC_FAULT_RESET || fault->kind == HDLC_FAULT_SILENT)
        link->owes_answer = link->owes_final = false;
    update_busy(equipment);
}
