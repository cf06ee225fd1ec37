/* A terminal's PE6: its ends of virtual circuits, with a queue at each. */
#include "protocols/obdh/terminal.h"

#include <string.h>

bool obdh_queue_has_room(const obdh_queue *queue, size_t count) {
    return count <= OBDH_QUEUE_WORDS - queue->count;
}

void obdh_queue_push(obdh_terminal *t, obdh_queue *queue, obdh_circuit_word word) {
    if (!queue->words)
        queue->words = bg_arena_alloc(&t->arena, OBDH_QUEUE_WORDS, sizeof word);
    queue->words[(queue->first + queue->count++) % OBDH_QUEUE_WORDS] = word;
}

obdh_circuit_word obdh_queue_pop(obdh_queue *queue) {
    obdh_circuit_word word = queue->words[queue->first];
    queue->first = (queue->first + 1) % OBDH_QUEUE_WORDS;
    queue->count--;
    return word;
}

uint8_t obdh_place_in_packet(size_t index, size_t count) {
    return index + 1 == count ? OBDH_LAST : index == 0 ? OBDH_FIRST : OBDH_CONTINUATION;
}

void obdh_circuits_start(obdh_terminal *t) {
    const obdh_source_config *sources = t->config->circuits.items;
    for (size_t i = 0; i < t->config->circuits.count; i++) {
        obdh_outlet *outlet = &t->circuits.outlets[sources[i].vci];
        outlet->source = &sources[i];
        outlet->input = obdh_add_input(t, sources[i].input);
    }
}

void obdh_circuits_reset(obdh_terminal *t) {
    obdh_circuit_ends *ends = &t->circuits;
    ends->sending = 0;
    memset(ends->receiving, 0, sizeof ends->receiving);
    ends->received.count = 0;
    for (size_t vci = 0; vci < OBDH_VCIS; vci++)
        ends->outlets[vci].queue.count = 0;
}

/* Makes the packets that have fallen due. Those that find the queue full are dropped whole. */
static void produce(obdh_terminal *t, obdh_outlet *outlet) {
    const obdh_source_config *source = outlet->source;
    size_t count = (size_t)BG_MAX(source->words, 1);
    for (; outlet->next_packet <= t->now; outlet->next_packet += source->every) {
        if (!obdh_queue_has_room(&outlet->queue, count)) {
            int64_t packets = (t->now - outlet->next_packet) / source->every + 1;
            outlet->queue.dropped += (uint64_t)packets * count;
            outlet->counter += (uint16_t)((uint64_t)packets * count);
            outlet->next_packet += packets * source->every;
            return;
        }
        for (size_t i = 0; i < count; i++) {
            uint32_t data = outlet->input
                                ? obdh_read_input(t, outlet->input, outlet->next_packet, 16)
                                : outlet->counter++;
            uint8_t report = source->words ? obdh_place_in_packet(i, count) : OBDH_CONTINUATION;
            obdh_queue_push(t, &outlet->queue, (obdh_circuit_word){(uint16_t)data, report});
        }
    }
}

static obdh_response proceed(obdh_terminal *t, unsigned vci) {
    obdh_outlet *outlet = &t->circuits.outlets[vci];
    if (!(t->circuits.sending >> vci & 1))
        return obdh_bad(OBDH_REJECTED, t->config->error_code);
    if (outlet->source)
        produce(t, outlet);
    if (outlet->queue.count == 0)
        return obdh_bad(OBDH_SPECIFIC, t->config->error_code);
    obdh_circuit_word word = obdh_queue_pop(&outlet->queue);
    return (obdh_response){.report = word.report, .data = word.data};
}

obdh_response obdh_circuits_execute(obdh_terminal *t, obdh_instruction instruction) {
    obdh_circuit_ends *ends = &t->circuits;
    if (instruction.kind == OBDH_UNASSIGNED)
        return obdh_bad(OBDH_REJECTED, t->config->error_code);
    unsigned vci = instruction.operand % OBDH_VCIS, sender = instruction.operand / OBDH_VCIS;
    if (instruction.kind == OBDH_VC_PROCEED)
        return proceed(t, vci);
    if (sender == 0)
        return obdh_bad(OBDH_REJECTED, instruction.operand);
    uint8_t *connected = sender == OBDH_AS_SENDER ? &ends->sending : &ends->receiving[sender];
    if (instruction.kind == OBDH_VC_DISCONNECT) {
        *connected &= ~(1U << vci);
    } else {
        if (sender == OBDH_AS_SENDER && !(*connected >> vci & 1))
            ends->outlets[vci].next_packet = t->now;
        *connected |= 1U << vci;
    }
    return obdh_good(instruction.operand);
}

void obdh_circuits_overhear(obdh_terminal *t, obdh_circuit_word word) {
    obdh_queue *received = &t->circuits.received;
    if (!(t->circuits.receiving[word.sender] >> word.vci & 1))
        return;
    if (!obdh_queue_has_room(received, 1)) {
        obdh_queue_pop(received);
        received->dropped++;
    }
    obdh_queue_push(t, received, word);
    if (word.report != OBDH_CONTROL_WORD)
        obdh_set_output(t, t->config->circuit_output, t->now, word.data);
}
