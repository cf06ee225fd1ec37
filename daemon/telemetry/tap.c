#include "daemon/telemetry/tap.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define BATCH_WORDS 4096
#define BATCH_SAMPLES 1024

struct bg_tap {
    const bg_gateway *gateway;
    const bg_bus_config *config;
    size_t bus;
    void *decoder;
    bg_decoder_output output;
    bg_bus_status status;
    uint32_t *numbers; /* in the catalogue, by parameter */
    bg_rollup *rollups;
    bg_time rollups_due;
    uint64_t next_seq;
    size_t word_count, sample_count;
    bg_word words[BATCH_WORDS];
    bg_sample samples[BATCH_SAMPLES];
};

static void close_rollup(const bg_tap *tap, bg_rollup *rollup) {
    if (rollup->count)
        bg_log_rollup(tap->gateway->log, rollup);
    rollup->count = 0;
}

static void roll_up(const bg_tap *tap, bg_rollup *rollup, const bg_sample *sample) {
    bg_time start = sample->time - sample->time % BG_ROLLUP_SPAN;
    if (start != rollup->start)
        close_rollup(tap, rollup);
    if (rollup->count == 0)
        *rollup = (bg_rollup){sample->parameter, start, 0, INFINITY, -INFINITY};
    rollup->count++;
    if (sample->value < rollup->min) {
        rollup->min = sample->value;
        rollup->min_time = sample->time;
    }
    if (sample->value > rollup->max) {
        rollup->max = sample->value;
        rollup->max_time = sample->time;
    }
}

static void close_rollups_before(bg_tap *tap, bg_time end) {
    for (size_t i = 0; i < tap->config->setup.address_count; i++)
        if (tap->rollups[i].start < end)
            close_rollup(tap, &tap->rollups[i]);
}

static void flush_samples(bg_tap *tap) {
    if (tap->sample_count && tap->gateway->feed)
        bg_feed_push(tap->gateway->feed, BG_FEED_SAMPLES,
                     &(bg_feed_head){tap->bus, tap->sample_count}, tap->samples, sizeof(bg_sample));
    tap->sample_count = 0;
}

static void on_sample(void *context, size_t parameter, bg_time time, double raw, unsigned flags) {
    bg_tap *tap = context;
    bg_sample *sample = &tap->samples[tap->sample_count++];
    *sample = bg_sample_make(&tap->config->parameters[parameter], tap->numbers[parameter], time,
                             raw, flags);
    if (tap->gateway->log && isfinite(sample->value))
        roll_up(tap, &tap->rollups[parameter], sample);
    if (tap->sample_count == BATCH_SAMPLES)
        flush_samples(tap);
}

static void on_message(void *context, const bg_message *message) {
    const bg_tap *tap = context;
    bg_feed_push_message(tap->gateway->feed, tap->bus, message);
}

static bool is_wanted(const bg_tap *tap, bg_feed_type topic) {
    return tap->gateway->feed && bg_feed_is_wanted(tap->gateway->feed, tap->bus, topic);
}

static void flush_words(bg_tap *tap) {
    size_t count = tap->word_count;
    tap->output.wants_messages = is_wanted(tap, BG_FEED_MESSAGE);
    if (count == 0)
        return;
    if (tap->gateway->log)
        tap->next_seq = bg_log_words(tap->gateway->log, tap->bus, tap->words, count);
    if (is_wanted(tap, BG_FEED_WORDS))
        bg_feed_push(tap->gateway->feed, BG_FEED_WORDS,
                     &(bg_feed_head){tap->bus, count, tap->next_seq}, tap->words, sizeof(bg_word));
    for (size_t i = 0; i < count; i++)
        tap->status.words[tap->words[i].direction]++;
    tap->config->protocol->decoder->feed(tap->decoder, tap->words, count);
    tap->next_seq += count;
    tap->word_count = 0;
}

void bg_tap_words(bg_tap *tap, const bg_word *words, size_t count) {
    while (count) {
        size_t taken = BG_MIN(count, BATCH_WORDS - tap->word_count);
        memcpy(&tap->words[tap->word_count], words, taken * sizeof *words);
        tap->word_count += taken;
        words += taken;
        count -= taken;
        if (tap->word_count == BATCH_WORDS)
            flush_words(tap);
    }
}

void bg_tap_set_seq(bg_tap *tap, uint64_t seq) {
    flush_words(tap);
    tap->next_seq = seq;
}

void bg_tap_flush(bg_tap *tap, bg_time now) {
    flush_words(tap);
    tap->config->protocol->decoder->advance(tap->decoder, now);
    flush_samples(tap);
    if (now >= tap->rollups_due) {
        bg_time current = now - now % BG_ROLLUP_SPAN;
        close_rollups_before(tap, current);
        tap->rollups_due = current + BG_ROLLUP_SPAN;
    }
    memcpy(tap->status.counters, tap->output.counters, sizeof tap->status.counters);
    if (tap->gateway->feed)
        bg_feed_set_status(tap->gateway->feed, tap->bus, &tap->status);
}

bool bg_tap_set_link(bg_tap *tap, bg_time time, bool up, const char *detail) {
    bg_bus_status *status = &tap->status;
    if (up == status->link_up &&
        strncmp(detail, status->link_detail, sizeof status->link_detail - 1) == 0)
        return false;
    if (up != status->link_up)
        status->link_since = time;
    status->link_up = up;
    snprintf(status->link_detail, sizeof status->link_detail, "%s", detail);
    return true;
}

bg_bus_status *bg_tap_status(bg_tap *tap) {
    return &tap->status;
}

bg_tap *bg_tap_new(const bg_gateway *gateway, const bg_bus_config *bus, bg_time start) {
    bg_tap *tap = bg_alloc(1, sizeof *tap);
    tap->gateway = gateway;
    tap->config = bus;
    tap->bus = bg_catalogue_bus(&gateway->catalogue, bus->name, NULL);
    tap->status = (bg_bus_status){.config = bus, .link_since = start, .link_detail = "opening"};
    tap->output = (bg_decoder_output){.context = tap, .message = on_message, .sample = on_sample};
    tap->decoder = bus->protocol->decoder->create(&bus->setup, &tap->output);
    tap->rollups = bg_alloc(bus->setup.address_count, sizeof *tap->rollups);
    tap->numbers = bg_alloc(bus->setup.address_count, sizeof *tap->numbers);
    for (size_t i = 0; i < bus->setup.address_count; i++)
        tap->numbers[i] =
            (uint32_t)bg_catalogue_parameter(&gateway->catalogue, bus->parameters[i].name, NULL);
    return tap;
}

void bg_tap_free(bg_tap *tap) {
    flush_words(tap);
    flush_samples(tap);
    close_rollups_before(tap, BG_NEVER);
    tap->config->protocol->decoder->destroy(tap->decoder);
    free(tap->rollups);
    free(tap->numbers);
    free(tap);
}
