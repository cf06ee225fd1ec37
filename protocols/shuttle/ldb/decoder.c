/* LDB words to messages, values and error counts. */
#include "protocols/shuttle/decoding.h"
#include "protocols/shuttle/ldb/ldb.h"

#include <stdio.h>

static const char *const command_meanings[16] = {
    [LDB_SRQ] = "status request", [LDB_IND] = "interrogate, no data",
    [LDB_GAH] = "go ahead",       [LDB_HCD] = "here comes data",
    [LDB_STA] = "status",         [LDB_IWD] = "interrogate, with data"};
static const char *const response_meanings[16] = {[LDB_NNB] = "no need for the bus",
                                                  [LDB_DTT] = "data to transmit",
                                                  [LDB_TXD] = "ready for data",
                                                  [LDB_GTX] = "good transmission"};

static void say(const shuttle_decoder *d, const shuttle_word *word, const char *name,
                const char *const *meanings) {
    unsigned code = ldb_code_of(d->settings->assumed, word->value);
    unsigned count = ldb_count_of(d->settings->assumed, word->value);
    unsigned terminal = shuttle_address_of(word->value);
    if (!shuttle_note(d, name ? SHUTTLE_GOOD : SHUTTLE_ILLEGAL_CODE))
        return;
    if (!name)
        shuttle_say(d, word, terminal, word->is_command ? "command" : "response",
                    SHUTTLE_ILLEGAL_CODE, "code %u is not defined", code);
    else if (count)
        shuttle_say(d, word, terminal, name, SHUTTLE_GOOD, "%s, %u words", meanings[code], count);
    else
        shuttle_say(d, word, terminal, name, SHUTTLE_GOOD, "%s", meanings[code]);
}

static bool carries_block(unsigned code) {
    return code == LDB_GAH || code == LDB_HCD;
}

static void begin(shuttle_exchanges *d, shuttle_exchange *e) {
    const shuttle_assumed *assumed = d->common.settings->assumed;
    unsigned code = ldb_code_of(assumed, e->command.value);
    const char *name = ldb_command_name(code);
    say(&d->common, &e->command, name, command_meanings);
    e->name = name ? name : "an undefined command";
    e->is_uncounted = !name;
    e->is_answer = name && code != LDB_HCD && code != LDB_STA;
    e->expected = carries_block(code) ? ldb_count_of(assumed, e->command.value) : e->is_answer;
}

static bool take(shuttle_exchanges *d, const shuttle_exchange *e, const shuttle_word *word) {
    const shuttle_assumed *assumed = d->common.settings->assumed;
    if (!e->is_answer || carries_block(ldb_code_of(assumed, e->command.value)))
        return false;
    say(&d->common, word, ldb_response_name(ldb_code_of(assumed, word->value)), response_meanings);
    return true;
}

static uint32_t key_for(int64_t terminal, int direction) {
    return (uint32_t)(terminal << 1 | direction);
}

static void say_block(const shuttle_decoder *d, const shuttle_exchange *e, const shuttle_word *last,
                      int size) {
    uint8_t data[2 * LDB_MAX_COUNT];
    char summary[80];
    unsigned terminal = shuttle_address_of(e->command.value);
    size_t count = size < 0 ? e->heard : (size_t)size;
    for (size_t i = 0; i < 2 * count; i++)
        data[i] = (uint8_t)(e->fields[i / 2] >> (i % 2 ? 0 : 8));
    snprintf(summary, sizeof summary, "%zu words %s terminal %u%s", count,
             e->is_answer ? "from" : "to", terminal, size < 0 ? ", with a wrong checksum" : "");
    d->output->message(d->output->context,
                       &(bg_message){last->ended, last->direction, "block",
                                     size < 0 ? shuttle_counters[SHUTTLE_CHECKSUM].name : NULL,
                                     summary, data, 2 * count, e->command.began, true, terminal});
}

static void end(shuttle_exchanges *exchanges, const shuttle_exchange *e, const shuttle_word *last) {
    const shuttle_decoder *d = &exchanges->common;
    int size = ldb_block_size(d->settings->assumed, e->fields, e->heard);
    if (shuttle_note(d, size < 0 ? SHUTTLE_CHECKSUM : SHUTTLE_BLOCKS))
        say_block(d, e, last, size);
    uint32_t key = key_for(shuttle_address_of(e->command.value),
                           e->is_answer ? LDB_FROM_TERMINAL : LDB_TO_TERMINAL);
    for (uint32_t point = shuttle_first_point(d, key); point != SHUTTLE_NO_POINT;
         point = d->next_point[point]) {
        const ldb_address *at = d->setup->addresses[point];
        if (at->word < size && (at->tag < 0 || at->tag == e->fields[0]))
            d->output->sample(d->output->context, point, last->ended, e->fields[at->word], 0);
    }
}

static uint32_t key_of(const shuttle_settings *settings, const void *address) {
    (void)settings;
    const ldb_address *at = address;
    return key_for(at->terminal, at->direction);
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    shuttle_exchanges *d = shuttle_decoder_new(sizeof *d, setup, output, key_of);
    d->begin = begin;
    d->take = take;
    d->end = end;
    return d;
}

const bg_decoder_type ldb_decoder = {create, shuttle_decoder_free, shuttle_feed_exchanges,
                                     shuttle_advance_exchanges};
