/* OBDH words to messages, values and error counts. A response belongs to its slot alone. */
#include "protocols/obdh/describe.h"
#include "protocols/obdh/obdh.h"
#include "protocols/obdh/points.h"

#include <inttypes.h>
#include <stdlib.h>

/* A recording may hold a run of interrogations before their responses: so long we wait. */
#define PATIENCE_SLOTS 64
#define MAX_OPEN 128
#define UNKNOWN_PAGE (-1)

typedef struct {
    bg_time time;
    uint32_t value;
    uint8_t direction;
    bool is_sound;
} open_interrogation;

typedef struct {
    bg_time began, last;
    uint8_t direction;
    bool is_garbled, is_known; /* the latter: `expected` is the length that its talker gave */
    size_t count, expected;
    uint8_t data[2 * OBDH_MAX_BLOCK];
} block;

typedef struct {
    const obdh_settings *settings;
    bg_decoder_output *output;
    obdh_profile directory[OBDH_ADDRESSES];
    obdh_points points;
    open_interrogation open[MAX_OPEN];
    size_t first_open, open_count;
    /* What the responses so far have shown of each terminal. */
    int32_t pages[OBDH_ADDRESSES];
    uint64_t gives_lengths, block_talkers;
    size_t announced_length;
    obdh_ctms_receiver time;
    block block;
} decoder;

static const obdh_counter verdict_counters[] = {
    [OBDH_DONE] = OBDH_COUNT_RESPONSES,
    [OBDH_REFUSED] = OBDH_COUNT_REFUSED,
    [OBDH_UNDELIVERABLE] = OBDH_COUNT_UNDELIVERABLE,
    [OBDH_LATE] = OBDH_COUNT_LATE,
    [OBDH_BAD_PARITY] = OBDH_COUNT_PARITY,
    [OBDH_GARBLED] = OBDH_COUNT_GARBLED,
    [OBDH_SILENT] = OBDH_COUNT_NO_RESPONSE,
};

static void emit(const decoder *d, obdh_counter counter, bg_message *message) {
    message->error = obdh_counters[counter].is_error ? obdh_counters[counter].name : NULL;
    d->output->message(d->output->context, message);
}

static void report_word(decoder *d, obdh_counter counter, const bg_word *word, const char *kind,
                        const char *summary) {
    d->output->counters[counter]++;
    if (d->output->wants_messages)
        emit(d, counter, &(bg_message){word->time, word->direction, kind, .summary = summary});
}

static void forget_terminals(decoder *d) {
    for (size_t i = 0; i < OBDH_ADDRESSES; i++)
        d->pages[i] = UNKNOWN_PAGE;
    d->gives_lengths = d->block_talkers = 0;
    d->announced_length = 0;
}

/* Blocks */

static void end_block(decoder *d) {
    block *b = &d->block;
    bool is_short = b->is_known && b->count < b->expected;
    obdh_counter counter =
        is_short || b->is_garbled ? OBDH_COUNT_BROKEN_BLOCK : OBDH_COUNT_BLOCK_WORDS;
    d->output->counters[OBDH_COUNT_BROKEN_BLOCK] += counter == OBDH_COUNT_BROKEN_BLOCK;
    if (d->output->wants_messages) {
        obdh_text summary = {0};
        obdh_say(&summary, "%zu words on the block bus", b->count);
        if (is_short)
            obdh_say(&summary, ", and then it stopped short of %zu", b->expected);
        if (b->is_garbled)
            obdh_say(&summary, ", some of them garbled");
        emit(d, counter,
             &(bg_message){b->last, b->direction, "block", NULL, summary.text, b->data,
                           2 * b->count, b->began});
    }
    b->count = 0;
}

static void on_block_word(decoder *d, const bg_word *word) {
    block *b = &d->block;
    if (b->count && (b->count == OBDH_MAX_BLOCK || obdh_block_has_stopped(b->last, word->time)))
        end_block(d);
    if (b->count == 0) {
        b->began = word->time;
        b->direction = word->direction;
        b->is_garbled = false;
        b->is_known = d->announced_length > 0;
        b->expected = d->announced_length;
        d->announced_length = 0;
    }
    b->last = word->time;
    b->is_garbled |= word->errors != 0;
    obdh_set_image_word(b->data, b->count++, (uint16_t)word->value);
    d->output->counters[OBDH_COUNT_BLOCK_WORDS]++;
}

/* Exchanges */

typedef struct {
    const open_interrogation *asked;
    const bg_word *answer; /* NULL for none */
    uint8_t terminal;
    obdh_instruction instruction;
    obdh_verdict verdict;
    obdh_response response;
} exchange;

static void emit_exchange(const decoder *d, const exchange *x, obdh_counter counter) {
    bool is_broadcast = counter == OBDH_COUNT_BROADCASTS;
    obdh_text summary = {0};
    obdh_say_instruction(&summary, x->terminal, is_broadcast, x->instruction);
    if (x->instruction.kind == OBDH_MEMRD && d->pages[x->terminal] != UNKNOWN_PAGE)
        obdh_say(&summary, " in page %" PRId32, d->pages[x->terminal]);
    if (!is_broadcast) {
        obdh_say(&summary, ": ");
        obdh_say_outcome(&summary, x->instruction, x->verdict, x->response,
                         !(d->gives_lengths & obdh_bit(x->terminal)));
    }
    /* Both words, the high octet first. */
    uint64_t bits = (uint64_t)x->asked->value << 24 | (x->answer ? x->answer->value : 0);
    uint8_t data[7];
    for (size_t i = 0; i < sizeof data; i++)
        data[i] = (uint8_t)(bits >> 8 * (sizeof data - 1 - i));
    emit(d, counter,
         &(bg_message){x->answer ? x->answer->time : x->asked->time, x->asked->direction,
                       obdh_forms[x->instruction.kind].mnemonic, NULL, summary.text, data,
                       x->answer ? 7 : 4, x->asked->time, !is_broadcast, x->terminal});
}

static void follow_terminal(decoder *d, const exchange *x) {
    bool is_done = x->verdict == OBDH_DONE;
    uint64_t bit = obdh_bit(x->terminal);
    uint16_t data = x->response.data;
    obdh_kind kind = x->instruction.kind;
    if (kind == OBDH_LOAD_MPS || kind == OBDH_READ_MPS)
        d->pages[x->terminal] = is_done ? data & OBDH_MAX_PAGE : UNKNOWN_PAGE;
    else if (kind == OBDH_RT_RESET)
        d->pages[x->terminal] = UNKNOWN_PAGE;
    if (kind == OBDH_RBIMODE || kind == OBDH_RBIRES || kind == OBDH_RT_RESET) {
        d->gives_lengths &= ~bit;
        d->block_talkers &= ~bit;
    }
    if (kind == OBDH_RBIMODE && is_done && obdh_mode_bus(data) != OBDH_RESPONSE_BUS) {
        d->gives_lengths |= bit;
        d->block_talkers |= data & OBDH_TALKER ? bit : 0;
    }
    if (!(d->block_talkers & bit))
        return;
    if (kind == OBDH_BTB_ABORT)
        d->announced_length = 0;
    else if (kind == OBDH_PROC && is_done && obdh_block_has_stopped(d->block.last, x->answer->time))
        d->announced_length = data & OBDH_MAX_BLOCK;
}

/* Several instructions answer with the same status word. */
static void emit_samples(decoder *d, const exchange *x) {
    obdh_kind kind = x->instruction.kind;
    uint32_t instruction = obdh_encode(kind, x->instruction.operand);
    int32_t page = kind == OBDH_MEMRD ? d->pages[x->terminal] : 0;
    obdh_content content = obdh_forms[kind].content;
    if (content == OBDH_HOLDS_BASIC_STATUS && !(kind == OBDH_RT_REPORT && x->instruction.operand))
        instruction = obdh_encode(OBDH_RT_STATUS, 0);
    else if (content == OBDH_HOLDS_RBI_STATUS)
        instruction = obdh_encode(OBDH_RBISTAT, OBDH_KEEP_FLAGS);
    else if (kind == OBDH_RBIUSR)
        instruction = obdh_encode(OBDH_USRSTAT, 0);
    if (page == UNKNOWN_PAGE || content == OBDH_HOLDS_NOTHING ||
        (kind == OBDH_VC_PROCEED && x->response.report == OBDH_CONTROL_WORD))
        return;
    obdh_points_sample(&d->points, d->output, obdh_key(x->terminal, page, instruction),
                       x->answer->time, x->response);
}

static void conclude(decoder *d, exchange *x) {
    const obdh_profile *profile = &d->directory[x->terminal];
    x->verdict = obdh_judge(x->answer, obdh_has_even_parity(profile, x->instruction.entity));
    if (x->answer)
        x->response = obdh_response_of(x->answer);
    obdh_counter counter = verdict_counters[x->verdict];
    if (x->verdict == OBDH_REFUSED && x->instruction.kind == OBDH_VC_PROCEED &&
        x->response.report == OBDH_SPECIFIC)
        counter = OBDH_COUNT_NO_DATA;
    d->output->counters[counter]++;
    d->output->counters[OBDH_COUNT_ATTENTION] +=
        obdh_is_readable(x->verdict) && x->response.attention;
    bg_decoder_heard(d->output, x->terminal, x->answer ? x->answer->time : x->asked->time,
                     x->answer != NULL);
    if (d->output->wants_messages)
        emit_exchange(d, x, counter);
    follow_terminal(d, x);
    if (x->verdict == OBDH_DONE)
        emit_samples(d, x);
}

/* Closes the oldest open interrogation. Returns false if it can have had no such response. */
static bool close_oldest(decoder *d, const bg_word *answer) {
    const open_interrogation *asked = &d->open[d->first_open];
    d->first_open = (d->first_open + 1) % MAX_OPEN;
    d->open_count--;
    bg_word word = {asked->time, asked->value, .direction = asked->direction};
    if (!asked->is_sound) {
        /* Only our copy may have been damaged, and it may have selected a page. */
        forget_terminals(d);
        report_word(d, OBDH_COUNT_BAD_INTERROGATION, &word, "interrogation",
                    "an interrogation with a parity or coding error");
        return false;
    }
    obdh_interrogation i = obdh_interrogation_of(&word);
    exchange x = {
        asked, answer, i.address,
        obdh_parse_for(&d->directory[i.address], obdh_from_wire(d->settings, i.instruction))};
    if (i.address != d->settings->broadcast_address) {
        conclude(d, &x);
        return true;
    }
    obdh_kind kind = x.instruction.kind;
    if (kind == OBDH_LOAD_MPS || kind == OBDH_RT_RESET || kind == OBDH_RBIMODE ||
        kind == OBDH_RBIRES)
        forget_terminals(d);
    d->output->counters[OBDH_COUNT_BROADCASTS]++;
    x.answer = NULL;
    if (d->output->wants_messages)
        emit_exchange(d, &x, OBDH_COUNT_BROADCASTS);
    return false;
}

static void on_response(decoder *d, const bg_word *word) {
    while (d->open_count) {
        int64_t delay = obdh_slots_between(d->open[d->first_open].time, word->time);
        if (delay < d->settings->response_delay)
            break;
        bool is_its_own = delay == d->settings->response_delay;
        if (close_oldest(d, is_its_own ? word : NULL) && is_its_own)
            return;
    }
    /* We may have missed its interrogation, and that may have selected a page. */
    forget_terminals(d);
    report_word(d, OBDH_COUNT_STRAY, word, "response", "a response to no interrogation");
}

static void close_overdue(decoder *d, bg_time now) {
    bg_time limit = now - PATIENCE_SLOTS * OBDH_SLOT;
    while (d->open_count && d->open[d->first_open].time < limit)
        close_oldest(d, NULL);
    if (d->block.count && d->block.last < limit)
        end_block(d);
}

static void on_time_message(decoder *d, uint8_t direction) {
    const obdh_ctms_receiver *r = &d->time;
    obdh_counter counter = r->fault ? OBDH_COUNT_BAD_TIME : OBDH_COUNT_TIME_MESSAGES;
    d->output->counters[counter]++;
    if (!r->fault)
        obdh_points_sample_time(&d->points, d->output, r->instant, &r->message);
    if (!d->output->wants_messages)
        return;
    obdh_text summary = {0};
    obdh_ctms_frame frame = {0};
    if (r->fault) {
        obdh_say(&summary, "a time message is lost: %s", r->fault);
    } else {
        obdh_say_time(&summary, &r->message);
        obdh_ctms_pack(&r->message, &frame);
    }
    emit(
        d, counter,
        &(bg_message){r->instant, direction, "time", NULL, summary.text, frame.octets, frame.size});
}

static void on_interrogation(decoder *d, const bg_word *word) {
    close_overdue(d, word->time);
    bool is_sound =
        obdh_interrogation_is_sound(word, d->settings->interrogation_parity == OBDH_ODD);
    obdh_interrogation i = obdh_interrogation_of(word);
    if (is_sound && obdh_ctms_receive(&d->time, word->time, i.pulses & OBDH_TIME_PULSE))
        on_time_message(d, word->direction);
    if (is_sound && i.address == d->settings->idle_address) {
        d->output->counters[OBDH_COUNT_IDLE]++;
        return;
    }
    d->output->counters[OBDH_COUNT_INTERROGATIONS]++;
    if (d->open_count == MAX_OPEN)
        close_oldest(d, NULL);
    d->open[(d->first_open + d->open_count++) % MAX_OPEN] =
        (open_interrogation){word->time, (uint32_t)word->value, word->direction, is_sound};
}

static void advance(void *state, bg_time now) {
    close_overdue(state, BG_MAX(now, 0));
}

static void feed(void *state, const bg_word *words, size_t count) {
    decoder *d = state;
    for (const bg_word *word = words; word < words + count; word++) {
        if (word->restart) {
            close_overdue(d, BG_NEVER);
            forget_terminals(d);
            d->time = (obdh_ctms_receiver){0};
        }
        if (!obdh_is_well_formed(word))
            report_word(d, OBDH_COUNT_MALFORMED, word, "word", "no word of a 4-255 bus");
        else if (word->channel == OBDH_INTERROGATION_BUS)
            on_interrogation(d, word);
        else if (word->channel == OBDH_RESPONSE_BUS)
            on_response(d, word);
        else
            on_block_word(d, word);
    }
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    decoder *d = bg_alloc(1, sizeof *d);
    d->settings = setup->settings;
    d->output = output;
    obdh_fill_directory(setup, d->directory);
    obdh_points_build(&d->points, setup);
    forget_terminals(d);
    return d;
}

static void destroy(void *state) {
    decoder *d = state;
    obdh_points_free(&d->points);
    free(d);
}

const bg_decoder_type obdh_decoder = {create, destroy, feed, advance};
