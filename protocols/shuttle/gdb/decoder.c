/* GDB words to messages, values and error counts. */
#include "protocols/shuttle/decoding.h"
#include "protocols/shuttle/gdb/gdb.h"

#define MAX_AWAITED 64U
#define DISCRETE_ON 1
#define DISCRETE_OFF 2

typedef struct {
    shuttle_word word;
    bool is_open;
} request;

typedef struct {
    shuttle_decoder common;
    bg_time patience; /* from a request's start to its answer's */
    bg_time first_heard;
    request awaited[MAX_AWAITED];
    unsigned oldest, newest;
} decoder;

static void give_up_oldest(decoder *d) {
    const request *r = &d->awaited[d->oldest++ % MAX_AWAITED];
    if (r->is_open)
        shuttle_unanswered(&d->common, &r->word,
                           gdb_terminal_of(d->common.receiver.bits, r->word.value),
                           r->word.began + d->patience);
}

static void expire(decoder *d, bg_time time) {
    while (d->oldest != d->newest) {
        const request *r = &d->awaited[d->oldest % MAX_AWAITED];
        if (r->is_open && r->word.began + d->patience >= time)
            return;
        give_up_oldest(d);
    }
}

static void say(const decoder *d, const shuttle_word *word, const char *kind,
                shuttle_counter error) {
    unsigned bits = d->common.receiver.bits;
    if (shuttle_note(&d->common, error))
        shuttle_say(&d->common, word, gdb_terminal_of(bits, word->value), kind, error,
                    "channel %u, data 0x%0*X", gdb_channel_of(bits, word->value),
                    (int)gdb_field_bits(bits) / 4, gdb_data_of(bits, word->value));
}

static void take_request(decoder *d, const shuttle_word *word) {
    d->common.output->counters[SHUTTLE_COMMANDS]++;
    say(d, word, word->is_command ? "command" : "measure", shuttle_damage(word));
    if (d->newest - d->oldest == MAX_AWAITED)
        give_up_oldest(d);
    if (!word->errors)
        d->awaited[d->newest++ % MAX_AWAITED] = (request){*word, true};
}

static void emit_samples(const shuttle_decoder *d, const shuttle_word *word) {
    unsigned bits = d->receiver.bits, data = gdb_data_of(bits, word->value);
    for (uint32_t point = shuttle_first_point(d, gdb_address_of(bits, word->value));
         point != SHUTTLE_NO_POINT; point = d->next_point[point]) {
        int64_t discrete = ((const gdb_address *)d->setup->addresses[point])->discrete;
        unsigned pair = discrete ? data >> 2 * (discrete - 1) & 3 : DISCRETE_ON;
        d->output->sample(d->output->context, point, word->ended,
                          discrete ? pair == DISCRETE_ON : data,
                          pair != DISCRETE_ON && pair != DISCRETE_OFF);
    }
}

static request *find_request(decoder *d, const shuttle_word *word) {
    unsigned bits = d->common.receiver.bits;
    for (unsigned i = d->oldest; i != d->newest; i++) {
        request *r = &d->awaited[i % MAX_AWAITED];
        if (r->is_open && gdb_address_of(bits, r->word.value) == gdb_address_of(bits, word->value))
            return r;
    }
    return NULL;
}

static void take_response(decoder *d, const shuttle_word *word) {
    unsigned bits = d->common.receiver.bits;
    request *r = word->errors ? NULL : find_request(d, word);
    if (!r) {
        bool may_be_old = word->began <= d->first_heard + d->patience && d->oldest == 0;
        say(d, word, "response",
            word->errors ? shuttle_damage(word)
            : may_be_old ? SHUTTLE_GOOD
                         : SHUTTLE_UNEXPECTED);
        return;
    }
    r->is_open = false;
    d->common.output->counters[SHUTTLE_RESPONSES]++;
    bg_decoder_heard(d->common.output, gdb_terminal_of(bits, word->value), word->ended, true);
    say(d, word, "response", SHUTTLE_GOOD);
    unsigned asked = gdb_data_of(bits, r->word.value);
    if (r->word.is_command ||
        (asked != SBIIB_GDB_LOW_CALIBRATION && asked != SBIIB_GDB_HIGH_CALIBRATION))
        emit_samples(&d->common, word);
}

static void feed(void *context, const bg_word *words, size_t count) {
    decoder *d = context;
    const shuttle_settings *settings = d->common.settings;
    for (size_t i = 0; i < count; i++) {
        shuttle_word word;
        if (words[i].restart || !d->common.is_in_step) {
            d->oldest = d->newest = 0;
            d->first_heard = words[i].time;
            d->common.is_in_step = true;
        }
        if (!shuttle_receive(&d->common.receiver, &words[i], &word))
            continue;
        /* An answer that began in time may end after the next request. */
        bool is_up = word.connector == settings->uplink[0];
        expire(d, is_up ? word.began - shuttle_word_time(d->common.receiver.bits) : word.began);
        if (is_up)
            take_request(d, &word);
        else if (word.connector == settings->downlink[0])
            take_response(d, &word);
        else
            say(d, &word, "stray", word.errors ? shuttle_damage(&word) : SHUTTLE_UNEXPECTED);
    }
}

static void advance(void *context, bg_time now) {
    expire(context, now - SHUTTLE_LATENESS);
}

static uint32_t key_of(const shuttle_settings *settings, const void *address) {
    const gdb_address *at = address;
    unsigned bits = shuttle_bits(settings);
    return gdb_address_of(bits, gdb_word(bits, (uint64_t)at->terminal, (uint64_t)at->channel, 0));
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    decoder *d = shuttle_decoder_new(sizeof *d, setup, output, key_of);
    d->patience = (1 + d->common.settings->timeout_slots) * d->common.settings->slot;
    return d;
}

const bg_decoder_type gdb_decoder = {create, shuttle_decoder_free, feed, advance};
