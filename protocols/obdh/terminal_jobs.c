/* Operations on a played terminal, which send nothing on the bus. */
#include "protocols/obdh/obdh.h"
#include "protocols/obdh/terminal.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static void forget_spent_faults(obdh_terminal *t) {
    size_t kept = 0;
    for (size_t i = 0; i < t->fault_count; i++)
        if (!t->faults[i].config.count || t->faults[i].strikes < t->faults[i].config.count)
            t->faults[kept++] = t->faults[i];
    t->fault_count = kept;
}

/* This and the next return why they cannot, or NULL. */
static const char *inject(obdh_terminal *t, const obdh_fault_config *fault) {
    const char *refusal = obdh_fault_refusal(&t->config->equipment, fault->kind);
    if (refusal)
        return refusal;
    forget_spent_faults(t);
    if (fault->kind == OBDH_NO_FAULT)
        t->fault_count = 0;
    else if (t->fault_count == OBDH_MAX_FAULTS)
        return "the terminal has 16 faults already; kind=none ends them";
    else
        obdh_add_fault(t, fault);
    return NULL;
}

static const char *queue_words(obdh_terminal *t, const obdh_arguments *a) {
    obdh_queue *queue = &t->circuits.outlets[a->vci].queue;
    size_t count = a->data.size / 2;
    if (!obdh_has(&t->profile, 6))
        return "the terminal lacks extension 6";
    if (!obdh_queue_has_room(queue, count))
        return "the circuit's queue of 4096 words has no room for them";
    for (size_t i = 0; i < count; i++) {
        uint8_t report = a->choice == OBDH_AS_PACKET   ? obdh_place_in_packet(i, count)
                         : a->choice == OBDH_AS_STREAM ? OBDH_CONTINUATION
                                                       : OBDH_CONTROL_WORD;
        obdh_queue_push(t, queue, (obdh_circuit_word){obdh_image_word(a->data.data, i), report});
    }
    return NULL;
}

static void take_words(obdh_queue *queue, bg_job *job) {
    obdh_received_word *words = bg_arena_alloc(job->arena, queue->count, sizeof *words);
    *(obdh_received_reply *)job->reply =
        (obdh_received_reply){{words, queue->count}, (int64_t)queue->dropped};
    while (queue->count) {
        obdh_circuit_word word = obdh_queue_pop(queue);
        *words++ = (obdh_received_word){word.sender, word.vci, word.data, word.report};
    }
    queue->dropped = 0;
}

static const obdh_clock_reply *describe_clock(obdh_terminal *t, bg_arena *arena) {
    const obdh_clock *clock = &t->clock;
    obdh_clock_run(t);
    obdh_clock_reply *reply = bg_arena_alloc(arena, 1, sizeof *reply);
    *reply =
        (obdh_clock_reply){(double)obdh_clock_read(t) / (double)BG_SECOND,
                           (int64_t)clock->disagreements, (int64_t)clock->pulses, clock->flags,
                           .mission = {(uint8_t *)bg_arena_text(arena, (const char *)clock->mission,
                                                                clock->mission_size),
                                       clock->mission_size}};
    if (clock->waveform.ratio) {
        obdh_waveform_config *waveform = bg_arena_alloc(arena, 1, sizeof *waveform);
        *waveform = (obdh_waveform_config){obdh_from_fine(clock->waveform.length),
                                           clock->waveform.is_negative, clock->waveform.ratio};
        reply->waveform = waveform;
    }
    return reply;
}

static void inspect(obdh_terminal *t, bg_job *job) {
    size_t count = obdh_has(&t->profile, 2) ? (size_t)t->config->equipment.registers->count : 0;
    int64_t *registers = bg_arena_alloc(job->arena, count, sizeof *registers);
    for (size_t i = 0; i < count; i++)
        registers[i] = t->registers[i + 1];
    obdh_inspect_reply *reply = job->reply;
    *reply = (obdh_inspect_reply){.state = t->status / OBDH_HALTED, /* the two highest bits */
                                  .attention = t->wants_attention,
                                  .broadcasts = t->status & OBDH_BROADCASTS_ENABLED,
                                  .pulses = (int64_t)t->pulse_count,
                                  .user_control = t->rbi.user_control,
                                  .registers = {registers, count},
                                  .clock = t->clock.is_set ? describe_clock(t, job->arena) : NULL};
    for (size_t vci = 0; vci < OBDH_VCIS; vci++) {
        reply->queued += (int64_t)t->circuits.outlets[vci].queue.count;
        reply->dropped += (int64_t)t->circuits.outlets[vci].queue.dropped;
    }
}

static const char *run(obdh_terminal *t, bg_job *job) {
    const obdh_arguments *arguments = job->arguments;
    switch (obdh_operation_of(job)) {
    case OBDH_FAULT:
        return inject(t, &arguments->fault);
    case OBDH_REQUEST_ATTENTION:
        t->wants_attention = true;
        t->status |= (uint16_t)arguments->operand;
        return NULL;
    case OBDH_QUEUE_CIRCUIT:
        return queue_words(t, arguments);
    case OBDH_TAKE_CIRCUIT:
        take_words(&t->circuits.received, job);
        return NULL;
    default:
        inspect(t, job);
        return NULL;
    }
}

void obdh_terminal_run_job(obdh_terminal *t, bg_job *job) {
    const char *refusal = t ? run(t, job) : "it is not played here";
    job->outcome = refusal ? BG_FAILED : BG_COMPLETED;
    job->has_reply = !refusal && job->operation->reply;
    if (refusal)
        snprintf(job->reason, sizeof job->reason, "terminal %" PRId64 ": %s",
                 ((const obdh_arguments *)job->arguments)->terminal, refusal);
}
