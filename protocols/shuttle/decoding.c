#include "protocols/shuttle/decoding.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

const bg_counter shuttle_counters[LDB_COUNTERS] = {
    {"short", true},        {"long", true},        {"manchester", true},    {"parity", true},
    {"sync", true},         {"no_response", true}, {"unexpected", true},    {"commands", false},
    {"responses", false},   {"word_count", true},  {"wrong_address", true}, {"bad_status", true},
    {"illegal_code", true}, {"checksum", true},    {"blocks", false},
};

static shuttle_bucket *find_bucket(const shuttle_decoder *d, uint32_t key) {
    uint32_t at = key * UINT32_C(0x9E3779B1) >> d->hash_shift;
    while (d->buckets[at].first != SHUTTLE_NO_POINT && d->buckets[at].key != key)
        at = (at + 1) & UINT32_MAX >> d->hash_shift;
    return &d->buckets[at];
}

uint32_t shuttle_first_point(const shuttle_decoder *d, uint32_t key) {
    return find_bucket(d, key)->first;
}

void *shuttle_decoder_new(size_t size, const bg_bus_setup *setup, bg_decoder_output *output,
                          uint32_t (*key_of)(const shuttle_settings *, const void *address)) {
    shuttle_decoder *d = bg_alloc(1, size);
    *d = (shuttle_decoder){
        setup, setup->settings, output, {shuttle_bits(setup->settings)}, .hash_shift = 31};
    size_t buckets = 2;
    for (; buckets <= 2 * setup->address_count; buckets *= 2)
        d->hash_shift--;
    d->buckets = bg_alloc(buckets, sizeof *d->buckets);
    d->next_point = bg_alloc(setup->address_count, sizeof *d->next_point);
    for (size_t i = 0; i < buckets; i++)
        d->buckets[i].first = SHUTTLE_NO_POINT;
    for (size_t i = setup->address_count; i-- > 0;) {
        uint32_t key = key_of(d->settings, setup->addresses[i]);
        shuttle_bucket *bucket = find_bucket(d, key);
        d->next_point[i] = bucket->first;
        *bucket = (shuttle_bucket){key, (uint32_t)i};
    }
    return d;
}

void shuttle_decoder_free(void *decoder) {
    shuttle_decoder *d = decoder;
    free(d->buckets);
    free(d->next_point);
    free(d);
}

void shuttle_say(const shuttle_decoder *d, const shuttle_word *word, unsigned terminal,
                 const char *kind, shuttle_counter error, const char *format, ...) {
    char summary[256];
    uint8_t data[BG_WORD_MAX_BITS / 8];
    size_t size = d->receiver.bits / 8;
    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t)(word->value >> 8 * (size - 1 - i));
    int length =
        snprintf(summary, sizeof summary, "J%u terminal %u: ", word->connector + 1U, terminal);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(summary + length, sizeof summary - (size_t)length, format, arguments);
    va_end(arguments);
    d->output->message(d->output->context,
                       &(bg_message){word->ended, word->direction, kind,
                                     error == SHUTTLE_GOOD ? NULL : shuttle_counters[error].name,
                                     summary, data, size, word->began, !word->errors, terminal});
}

void shuttle_unanswered(const shuttle_decoder *d, const shuttle_word *command, unsigned terminal,
                        bg_time time) {
    if (d->setup->role == BG_TERMINAL)
        return;
    shuttle_word asked = *command;
    asked.ended = time;
    bg_decoder_heard(d->output, terminal, time, false);
    if (shuttle_note(d, SHUTTLE_NO_RESPONSE))
        shuttle_say(d, &asked, terminal, "silence", SHUTTLE_NO_RESPONSE, "no response");
}

/* Dry runs */

static void show(void *context, const bg_message *message) {
    shuttle_dry_run *run = context;
    bool is_about_answers = message->error == shuttle_counters[SHUTTLE_NO_RESPONSE].name;
    if (!run->has_enough && !is_about_answers)
        run->has_enough = !run->preview->show(run->preview->context, message);
}

void shuttle_dry_run_word(shuttle_dry_run *run, uint64_t value, bool is_command) {
    unsigned bits = shuttle_bits(run->settings);
    run->time += shuttle_word_time(bits) + run->settings->word_gap;
    const shuttle_word word = {value, .ended = run->time, .connector = (uint8_t)run->connector,
                               .direction = BG_TX, .is_command = is_command};
    bg_word whole = shuttle_whole_word(&word, bits);
    run->type->feed(run->decoder, &whole, 1);
}

void shuttle_dry_run_message(shuttle_dry_run *run, uint32_t command, const uint32_t *words,
                             size_t count) {
    shuttle_dry_run_word(run, command, true);
    for (size_t i = 0; words && i < count; i++)
        shuttle_dry_run_word(run, words[i], false);
}

static void ignore_sample(void *context, size_t parameter, bg_time time, double raw,
                          unsigned flags) {
    (void)context, (void)parameter, (void)time, (void)raw, (void)flags;
}

bool shuttle_dry_run_open(shuttle_dry_run *run, const shuttle_family *family,
                          const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview) {
    const shuttle_settings *settings = setup->settings;
    const shuttle_arguments *a = job->arguments;
    *run = (shuttle_dry_run){
        family->protocol->decoder, settings, preview, {run, show, ignore_sample, true}};
    run->decoder = run->type->create(setup, &run->output);
    if (shuttle_job_is(family, job, SHUTTLE_RAW)) {
        run->connector =
            (unsigned)(setup->role == BG_TERMINAL ? settings->downlink : settings->uplink)[a->on];
        for (size_t i = 0; i < a->data.count; i++)
            shuttle_dry_run_word(run, (uint64_t)((const int64_t *)a->data.items)[i],
                                 i == 0 && a->sync);
    } else if (shuttle_job_is(family, job, SHUTTLE_SEND_PATTERN)) {
        shuttle_dry_run_word(run, (uint64_t)a->pattern, a->sync);
    } else if (shuttle_operation_of(family, job) < family->own_operations) {
        run->connector =
            (unsigned)settings->uplink[a->bus > SHUTTLE_BOTH ? settings->bus : a->bus % 2];
        return setup->role == BG_CONTROLLER && bg_operation_runs_on(job->operation, BG_CONTROLLER);
    }
    return false;
}

void shuttle_dry_run_close(shuttle_dry_run *run) {
    run->type->destroy(run->decoder);
}
