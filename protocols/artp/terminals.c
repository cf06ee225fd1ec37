/* Played ARTP slaves: all the devices of one bus. */
#include "protocols/artp/dialogue.h"
#include "protocols/memory.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    artp_number number;
    bg_input_state *input; /* NULL for a register that can be written */
} played_register;

typedef struct {
    const artp_terminal_config *config;
    played_register *registers;
    int fault;
    int64_t faults_left; /* 0 for no end */
} device;

typedef struct terminals terminals;

/* Revisions disagree on where a packet ends, so each one in use hears the line for itself. */
typedef struct {
    terminals *owner;
    int64_t revision;
    artp_dialogue dialogue;
} listener;

struct terminals {
    const bg_bus_setup *setup;
    bg_engine_host host;
    bg_time start;
    bg_arena arena;
    device *devices;
    listener *listeners[2];
    bg_time reply_at;
    artp_packet reply;
    bg_burst replies; /* timed from reply_at */
};

static artp_number read_register(played_register *played, bg_time elapsed) {
    artp_number number = played->number;
    if (!played->input)
        return number;
    number.value = bg_input_read(played->input, elapsed);
    if (!(fabs(number.value) <= ARTP_MAX_MAGNITUDE)) {
        number.value = copysign(ARTP_MAX_MAGNITUDE, number.value);
        number.flags |= ARTP_OVERFLOW;
    } else if (fabs(number.value) < ARTP_MIN_MAGNITUDE) {
        number.value = 0;
    }
    return number;
}

/* A Block Assert has no way to refuse, so registers that do not exist get no answer. */
static bool serve_request(device *d, const artp_header *request, bg_time elapsed,
                          artp_packet *reply) {
    if (request->at.reg + request->count > d->config->register_count)
        return false;
    reply->header = (artp_header){ARTP_ASSERT, request->at, request->count};
    for (int64_t i = 0; i < request->count; i++)
        reply->values[i] = read_register(&d->registers[request->at.reg + i], elapsed);
    return true;
}

static void update_followers(device *d, int64_t first, int64_t end, bg_time elapsed) {
    const artp_register_config *configs = d->config->registers.items;
    for (size_t i = 0; i < d->config->registers.count; i++) {
        const bg_follow *follow = configs[i].input ? configs[i].input->follow : NULL;
        if (follow && follow->output >= first && follow->output < end)
            bg_input_output_changed(d->registers[configs[i].reg].input, elapsed,
                                    d->registers[follow->output].number.value);
    }
}

/* A command is checked first and then carried out whole, or not at all (A1.5.3). */
static void serve_command(device *d, const artp_packet *command, bg_time elapsed,
                          artp_packet *reply) {
    int64_t first = command->header.at.reg, end = first + command->header.count;
    reply->header = (artp_header){ARTP_ACKNOWLEDGE, command->header.at, 0};
    for (; reply->header.at.reg < end; reply->header.at.reg++) {
        if (reply->header.at.reg >= d->config->register_count)
            reply->header.count = d->config->no_register_error;
        else if (d->registers[reply->header.at.reg].input)
            reply->header.count = d->config->read_only_error;
        if (reply->header.count)
            return;
    }
    for (int64_t reg = first; reg < end; reg++)
        d->registers[reg].number = command->values[reg - first];
    update_followers(d, first, end, elapsed);
}

static device *find_device(const listener *l, const artp_address *at) {
    for (size_t i = 0; i < l->owner->setup->terminals.count; i++) {
        device *d = &l->owner->devices[i];
        if (d->config->revision == l->revision && artp_same_device(&d->config->at, at))
            return d;
    }
    return NULL;
}

static int next_fault(device *d) {
    int fault = d->fault;
    if (d->faults_left && --d->faults_left == 0)
        d->fault = ARTP_SOUND;
    return fault;
}

static void inject(terminals *t, bg_job *job) {
    const artp_arguments *arguments = job->arguments;
    for (device *d = t->devices; d < t->devices + t->setup->terminals.count; d++) {
        if (artp_same_device(&d->config->at, &arguments->at)) {
            d->fault = arguments->fault;
            d->faults_left = arguments->count;
            job->outcome = BG_COMPLETED;
            return;
        }
    }
    job->outcome = BG_FAILED;
    snprintf(job->reason, sizeof job->reason, "no played terminal has that box, slot and subslot");
}

static void on_event(void *context, const artp_event *event) {
    const listener *l = context;
    terminals *t = l->owner;
    if (!event->parser || event->fault != ARTP_NO_FAULT)
        return;
    const artp_packet *packet = &event->parser->packet;
    device *d = artp_from_master(packet->header.kind) ? find_device(l, &packet->header.at) : NULL;
    /* Only a master that asks again and again without waiting can fill the replies. */
    if (!d || t->replies.count + ARTP_MAX_TEXT > BG_BURST_WORDS)
        return;
    int fault = next_fault(d);
    if (fault == ARTP_DEAF)
        return;
    if (packet->header.kind == ARTP_COMMAND)
        serve_command(d, packet, event->time - t->start, &t->reply);
    else if (!serve_request(d, &packet->header, event->time - t->start, &t->reply))
        return;
    if (fault == ARTP_MUTE)
        return;
    t->reply.has_checkword = l->revision >= 2 && (packet->has_checkword ||
                                                  d->config->checkword == ARTP_CHECKWORD_ALWAYS);
    if (t->replies.count == 0)
        t->reply_at = event->time + ((const artp_settings *)t->setup->settings)->turnaround;
    artp_transmit(t->setup, &t->reply, 0, &t->replies);
    if (fault == ARTP_GARBLED)
        t->replies.words[t->replies.count - 2].value = '?';
}

static void observe(void *engine, const bg_word *words, size_t count) {
    terminals *t = engine;
    for (size_t i = 0; i < count; i++)
        for (size_t l = 0; l < BG_COUNT(t->listeners); l++)
            if (t->listeners[l] && words[i].direction == BG_RX)
                artp_dialogue_feed(&t->listeners[l]->dialogue, &words[i]);
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    terminals *t = engine;
    for (bg_job *job; (job = t->host.take_job(t->host.context));) {
        inject(t, job);
        if (job->outcome == BG_COMPLETED)
            t->host.job_sent(t->host.context, job, now);
        t->host.job_done(t->host.context, job, now);
    }
    if (t->replies.count && t->reply_at > now)
        return t->reply_at;
    for (; out->count < t->replies.count; out->count++) {
        out->words[out->count] = t->replies.words[out->count];
        out->words[out->count].time += now;
    }
    t->replies.count = 0;
    return BG_NEVER;
}

static void restart(void *engine, bg_time now) {
    (void)now;
    terminals *t = engine;
    t->replies.count = 0;
    for (size_t l = 0; l < BG_COUNT(t->listeners); l++)
        if (t->listeners[l])
            artp_dialogue_forget(&t->listeners[l]->dialogue);
}

static void start_device(terminals *t, device *d, uint64_t *seed) {
    const artp_register_config *configs = d->config->registers.items;
    d->registers =
        bg_arena_alloc(&t->arena, (size_t)d->config->register_count, sizeof *d->registers);
    for (size_t i = 0; i < d->config->registers.count; i++)
        d->registers[configs[i].reg].number =
            (artp_number){configs[i].value, (configs[i].edge ? ARTP_EDGE : 0U) |
                                                (configs[i].overflow ? ARTP_OVERFLOW : 0U)};
    for (size_t i = 0; i < d->config->registers.count; i++) {
        const bg_input *input = configs[i].input;
        if (!input)
            continue;
        bg_input_state *state = bg_arena_alloc(&t->arena, 1, sizeof *state);
        bg_input_start(state, input, bg_random_next(seed),
                       input->follow ? d->registers[input->follow->output].number.value : 0);
        d->registers[configs[i].reg].input = state;
    }

    listener **l = &t->listeners[d->config->revision - 1];
    if (!*l) {
        *l = bg_arena_alloc(&t->arena, 1, sizeof **l);
        (*l)->owner = t;
        (*l)->revision = d->config->revision;
        artp_dialogue_start(&(*l)->dialogue, t->setup, BG_TERMINAL, (*l)->revision, on_event, *l);
    }
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host) {
    terminals *t = bg_alloc(1, sizeof *t);
    t->setup = setup;
    t->host = *host;
    t->start = host->start;
    t->devices = bg_arena_alloc(&t->arena, setup->terminals.count, sizeof *t->devices);
    const artp_terminal_config *configs = setup->terminals.items;
    uint64_t seed = host->seed;
    for (size_t i = 0; i < setup->terminals.count; i++) {
        t->devices[i].config = &configs[i];
        start_device(t, &t->devices[i], &seed);
    }
    return t;
}

static void destroy(void *engine) {
    terminals *t = engine;
    bg_arena_free(&t->arena);
    free(t);
}

const bg_engine_type artp_terminals = {create, destroy, observe, advance, restart};
