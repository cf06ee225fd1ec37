/* MDM words to messages, values and error counts. */
#include "protocols/shuttle/decoding.h"
#include "protocols/shuttle/mdm/mdm.h"

static const char *const meanings[] = {
    "return PROM",         "execute PROM", "output", "input",  "return status", "master reset",
    "return command word", "load status",  "BITE 1", "BITE 2", "BITE 3",        "BITE 4"};

static void say(const shuttle_decoder *d, const shuttle_word *word, mdm_command command) {
    unsigned terminal = shuttle_address_of(word->value), place = mdm_place_of(word->value);
    unsigned count = mdm_count_of(d->settings->assumed, word->value);
    const char *name = mdm_command_names[command];
    if (command == MDM_ILLEGAL)
        shuttle_say(d, word, terminal, "command", SHUTTLE_ILLEGAL_CODE, "mode %u is not defined",
                    (unsigned)(word->value >> 14 & 15));
    else if (command == MDM_RCP || command == MDM_EPS)
        shuttle_say(d, word, terminal, name, SHUTTLE_GOOD, "%s, address %u, count %u",
                    meanings[command], place, count);
    else if (command == MDM_OTI || command == MDM_IFI || command == MDM_BT4)
        shuttle_say(d, word, terminal, name, SHUTTLE_GOOD, "%s, module %u, channel %u, count %u",
                    meanings[command], place / MDM_CHANNELS, place % MDM_CHANNELS, count);
    else
        shuttle_say(d, word, terminal, name, SHUTTLE_GOOD, "%s", meanings[command]);
}

static void begin(shuttle_exchanges *d, shuttle_exchange *e) {
    const shuttle_assumed *assumed = d->common.settings->assumed;
    mdm_command command = mdm_command_of(assumed, e->command.value);
    unsigned answered = mdm_words_answered(assumed, e->command.value);
    if (shuttle_note(&d->common, command == MDM_ILLEGAL ? SHUTTLE_ILLEGAL_CODE : SHUTTLE_GOOD))
        say(&d->common, &e->command, command);
    e->name = command == MDM_ILLEGAL ? "an undefined command" : mdm_command_names[command];
    e->is_uncounted = command == MDM_ILLEGAL || command == MDM_EPS;
    e->is_answer = answered > 0;
    e->expected = answered ? answered : mdm_words_sent(assumed, e->command.value);
}

static uint32_t key_for(unsigned terminal, unsigned place, int64_t serial_word) {
    return (terminal << 9 | place) << 6 | (uint32_t)serial_word;
}

static void emit_samples(const shuttle_decoder *d, uint32_t key, bg_time time, uint16_t data) {
    for (uint32_t point = shuttle_first_point(d, key); point != SHUTTLE_NO_POINT;
         point = d->next_point[point])
        d->output->sample(d->output->context, point, time, data, 0);
}

/* The words do not say whether the module is serial. The parameters' addresses do. */
static void end(shuttle_exchanges *exchanges, const shuttle_exchange *e, const shuttle_word *last) {
    const shuttle_decoder *d = &exchanges->common;
    unsigned terminal = shuttle_address_of(e->command.value),
             place = mdm_place_of(e->command.value);
    if (e->name != mdm_command_names[MDM_IFI])
        return;
    for (unsigned i = 0; i < e->heard; i++) {
        if (place % MDM_CHANNELS + i < MDM_CHANNELS)
            emit_samples(d, key_for(terminal, place + i, 0), last->ended, e->fields[i]);
        emit_samples(d, key_for(terminal, place, i + 1), last->ended, e->fields[i]);
    }
}

static uint32_t key_of(const shuttle_settings *settings, const void *address) {
    (void)settings;
    const mdm_address *at = address;
    return key_for((unsigned)at->terminal, (unsigned)(at->module * MDM_CHANNELS + at->channel),
                   at->serial_word);
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    shuttle_exchanges *d = shuttle_decoder_new(sizeof *d, setup, output, key_of);
    d->begin = begin;
    d->end = end;
    return d;
}

const bg_decoder_type mdm_decoder = {create, shuttle_decoder_free, shuttle_feed_exchanges,
                                     shuttle_advance_exchanges};
