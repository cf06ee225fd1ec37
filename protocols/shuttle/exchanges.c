/* Decoding on the LDB and the MDM bus, where data words mean what the last command says. */
#include "protocols/shuttle/decoding.h"

static void close_exchange(const shuttle_decoder *d, shuttle_exchange *e) {
    unsigned terminal = shuttle_address_of(e->command.value);
    bool is_short = e->is_open && !e->is_uncounted && e->heard < e->expected;
    e->is_open = false;
    if (!is_short)
        return;
    shuttle_word end = e->command;
    end.ended = e->deadline;
    if (e->is_answer && e->heard == 0)
        shuttle_unanswered(d, &e->command, terminal, e->deadline);
    else if (shuttle_note(d, SHUTTLE_WORD_COUNT))
        shuttle_say(d, &end, terminal, e->name, SHUTTLE_WORD_COUNT, "only %u of %u words came",
                    e->heard, e->expected);
}

static void expect_more(const shuttle_decoder *d, shuttle_exchange *e, const shuttle_word *word) {
    e->deadline = word->ended + BG_MAX(d->settings->response_timeout, d->settings->word_timeout);
}

static void take_command(shuttle_exchanges *d, shuttle_exchange *e, const shuttle_word *word) {
    close_exchange(&d->common, e);
    d->common.is_in_step = true;
    d->common.output->counters[SHUTTLE_COMMANDS]++;
    e->command = *word;
    e->expected = e->heard = 0;
    e->is_open = true;
    e->is_answer = e->is_uncounted = e->is_spoiled = false;
    expect_more(&d->common, e, word);
    if (!word->errors) {
        d->begin(d, e);
        return;
    }
    e->name = "damaged command";
    e->is_uncounted = true;
    if (shuttle_note(&d->common, shuttle_damage(word)))
        shuttle_say(&d->common, word, shuttle_address_of(word->value), "command",
                    shuttle_damage(word), "damaged");
}

static shuttle_counter fault_of(const shuttle_exchange *e, const shuttle_word *word) {
    if (word->errors)
        return shuttle_damage(word);
    if (!e->is_open)
        return SHUTTLE_UNEXPECTED;
    if (!e->is_uncounted && e->heard >= e->expected)
        return SHUTTLE_WORD_COUNT;
    if (!e->command.errors &&
        shuttle_address_of(word->value) != shuttle_address_of(e->command.value))
        return SHUTTLE_WRONG_ADDRESS;
    return SHUTTLE_GOOD;
}

static void say_data(const shuttle_decoder *d, const shuttle_exchange *e, const shuttle_word *word,
                     shuttle_counter error) {
    unsigned status = shuttle_status_of(word->value);
    unsigned terminal = shuttle_address_of(word->value), data = shuttle_data_of(word->value);
    if (e->is_open)
        shuttle_say(d, word, terminal, "data", error, "0x%04X, status %u%u%u, word %u of %s", data,
                    status >> 2, status >> 1 & 1, status & 1, e->heard, e->name);
    else
        shuttle_say(d, word, terminal, "data", error, "0x%04X, status %u%u%u, with no command",
                    data, status >> 2, status >> 1 & 1, status & 1);
}

static void take_data(shuttle_exchanges *d, shuttle_exchange *e, const shuttle_word *word) {
    const shuttle_decoder *common = &d->common;
    shuttle_counter error = fault_of(e, word);
    if (error == SHUTTLE_UNEXPECTED && !common->is_in_step)
        error = SHUTTLE_GOOD;
    bool is_own = error == SHUTTLE_GOOD && e->is_open && d->take && d->take(d, e, word);
    if (!is_own && error == SHUTTLE_GOOD && e->is_open &&
        shuttle_status_of(word->value) != SHUTTLE_GOOD_STATUS)
        error = SHUTTLE_BAD_STATUS;
    if (!is_own && shuttle_note(common, error))
        say_data(common, e, word, error);
    if (!e->is_open)
        return;
    if (e->is_answer && e->heard == 0) {
        common->output->counters[SHUTTLE_RESPONSES]++;
        bg_decoder_heard(common->output, shuttle_address_of(e->command.value), word->ended, true);
    }
    e->is_spoiled |= error != SHUTTLE_GOOD || is_own;
    e->fields[BG_MIN(e->heard, LDB_MAX_COUNT)] = shuttle_data_of(word->value);
    expect_more(common, e, word);
    if (++e->heard == e->expected && !e->is_spoiled)
        d->end(d, e, word);
}

void shuttle_feed_exchanges(void *decoder, const bg_word *words, size_t count) {
    shuttle_exchanges *d = decoder;
    const shuttle_settings *settings = d->common.settings;
    for (size_t i = 0; i < count; i++) {
        shuttle_word word;
        if (words[i].restart)
            d->buses[0].is_open = d->buses[1].is_open = d->common.is_in_step = false;
        if (!shuttle_receive(&d->common.receiver, &words[i], &word))
            continue;
        for (size_t bus = 0; bus < 2; bus++)
            if (d->buses[bus].is_open && word.began > d->buses[bus].deadline)
                close_exchange(&d->common, &d->buses[bus]);
        shuttle_exchange *e = &d->buses[word.connector == settings->uplink[1] ||
                                        word.connector == settings->downlink[1]];
        (word.is_command ? take_command : take_data)(d, e, &word);
    }
}

void shuttle_advance_exchanges(void *decoder, bg_time now) {
    shuttle_exchanges *d = decoder;
    for (size_t bus = 0; bus < 2; bus++)
        if (now - SHUTTLE_LATENESS > d->buses[bus].deadline)
            close_exchange(&d->common, &d->buses[bus]);
}

size_t shuttle_data_word_fields(const bg_word *word, bg_word_field *fields) {
    bool is_good = shuttle_status_of(word->value) == SHUTTLE_GOOD_STATUS;
    fields[0] = (bg_word_field){"terminal", 19, 5};
    fields[1] = (bg_word_field){"data", 3, 16};
    fields[2] = (bg_word_field){"status", 0, 3, is_good ? "good" : "bad"};
    return 3;
}
