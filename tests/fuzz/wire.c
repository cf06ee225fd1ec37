#include "wire.h"

#include "daemon/config/record_json.h"
#include "protocols/hdlc/framer.h"

#include <glob.h>

#define MAX_BUSES 64
#define RECORDED_WORDS 2048
#define WIRE_WORDS (4 * (size_t)BG_BURST_WORDS)
#define MAX_TURNS 3000
#define MAX_JOBS 16

typedef struct {
    const bg_bus_config *config;
    size_t count;
    bg_word words[RECORDED_WORDS]; /* its real traffic, to start mutations from */
} example;

typedef struct {
    const bg_engine_type *type;
    void *engine;
    bg_time due;
    bg_job *jobs[MAX_JOBS];
    size_t taken, count, open;
    size_t next, end;
    bg_word sent[WIRE_WORDS];
} side;

static example examples[MAX_BUSES];
static size_t example_count;

static struct {
    example *bus;
    bool is_recording, schedule_is_stopped;
    bg_time now;
    size_t turns;
    void *decoder;
    side sides[2]; /* the controller, the terminals */
    bg_burst burst;
} w;

static void on_message(void *context, const bg_message *message) {
    (void)context;
    require(message->kind && strlen(message->summary) < 65536 &&
            message->size <= BG_MAX_MESSAGE_BYTES);
    free(fuzz_text(message->data, message->size));
}

static bool on_preview(void *context, const bg_message *message) {
    on_message(NULL, message);
    return ++*(int *)context < 32;
}

static void on_sample(void *context, size_t parameter, bg_time time, double raw, unsigned flags) {
    (void)context, (void)time, (void)raw, (void)flags;
    require(parameter < w.bus->config->setup.address_count);
}

static const bg_job *peek_job(void *context) {
    const side *s = context;
    return s->taken < s->count ? s->jobs[s->taken] : NULL;
}

static bg_job *take_job(void *context) {
    side *s = context;
    s->open += s->taken < s->count;
    return s->taken < s->count ? s->jobs[s->taken++] : NULL;
}

static void job_sent(void *context, bg_job *job, bg_time time) {
    (void)context, (void)time;
    require(job->arguments);
}

static void job_progress(void *context, bg_job *job, uint64_t done, uint64_t total) {
    (void)context, (void)job;
    require(done <= total);
}

static void job_done(void *context, bg_job *job, bg_time time) {
    (void)time;
    require(job->arguments && ((side *)context)->open-- > 0);
    if (job->has_reply)
        json_decref(bg_record_values(job->operation->reply, job->reply));
    job->arguments = NULL; /* so that a second end, or any later use, shows */
}

static void tell(const side *s, bg_word word, bool is_own) {
    word.direction = is_own ? BG_TX : BG_RX;
    if (s->engine)
        s->type->observe(s->engine, &word, 1);
}

static void decode(bg_word word) {
    const bg_bus_config *bus = w.bus->config;
    bg_word_field fields[BG_MAX_WORD_FIELDS];
    bus->protocol->decoder->feed(w.decoder, &word, 1);
    if (bus->protocol->word_fields)
        require(bus->protocol->word_fields(&bus->setup, &word, fields) <= BG_MAX_WORD_FIELDS);
    if (w.is_recording && w.bus->count < RECORDED_WORDS)
        w.bus->words[w.bus->count++] = word;
}

static bg_time next_word(const side *s) {
    return s->next < s->end ? s->sent[s->next].time : BG_NEVER;
}

static void take_turn(side *s) {
    w.burst.count = 0;
    s->due = s->type->advance(s->engine, w.now, &w.burst);
    if (s->next == s->end)
        s->next = s->end = 0;
    size_t count = BG_MIN(w.burst.count, WIRE_WORDS - s->end);
    memcpy(&s->sent[s->end], w.burst.words, count * sizeof *s->sent);
    s->end += count;
}

static void run_for(bg_time duration) {
    side *controller = &w.sides[0], *terminals = &w.sides[1];
    bg_time end = w.now + duration;
    for (; controller->engine && w.turns < MAX_TURNS; w.turns++) {
        side *first = next_word(terminals) < next_word(controller) ? terminals : controller;
        bg_time event = BG_MIN(next_word(first), BG_MIN(controller->due, terminals->due));
        if (event > end)
            break;
        w.now = BG_MAX(w.now, event);
        if (next_word(first) <= w.now) {
            bg_word word = first->sent[first->next++];
            word.direction = first == controller ? BG_TX : BG_RX;
            decode(word);
            tell(terminals, word, first == terminals);
            tell(controller, word, first == controller);
            if (first->next < first->end)
                continue;
        }
        take_turn(terminals);
        take_turn(controller);
    }
    w.now = end;
    w.bus->config->protocol->decoder->advance(w.decoder, w.now);
}

/* Its direction says who is to hear it: a word that the controller sent is for the terminals. */
static void inject(bg_word word) {
    word.time = w.now;
    if (bg_protocol_line(w.bus->config->protocol, &w.bus->config->setup) != BG_LINE_WORDS)
        word =
            (bg_word){w.now, word.value & 0xFF, word.errors, 8, 0, word.direction, 0, word.restart};
    word.value &= (UINT64_C(1) << word.width) - 1;
    decode(word);
    side *hearer = &w.sides[word.direction == BG_TX];
    tell(hearer, word, false);
    hearer->due = w.now;
}

static void inject_any(fuzz_script *script) {
    uint64_t bits = fuzz_take(script, 3);
    inject((bg_word){.value = fuzz_take(script, 5),
                     .errors = bits & 0x80 ? bits >> 8 & 63 : 0,
                     .width = (uint8_t)(1 + (bits >> 16) % BG_WORD_MAX_BITS),
                     .channel = bits & 3,
                     .direction = bits >> 2 & 1,
                     .sync = (uint8_t)((bits >> 3 & 3) % 3),
                     .restart = (bits & 0x60) == 0x60});
}

static void inject_recorded(fuzz_script *script) {
    const example *bus = w.bus;
    size_t first = bus->count ? fuzz_take(script, 2) % bus->count : 0,
           count = fuzz_take(script, 1) % 64;
    size_t spoilt = first + fuzz_take(script, 1) % (count + 1);
    uint64_t mask = fuzz_take(script, 4);
    for (size_t i = first; i <= first + count && i < bus->count; i++) {
        bg_word word = bus->words[i];
        word.value ^= i == spoilt ? mask : 0;
        w.now += i > first ? BG_MAX(word.time - bus->words[i - 1].time, 0) : 0;
        inject(word);
    }
}

/* No mutation would find a good FCS. */
static void inject_frame(fuzz_script *script) {
    uint64_t bits = fuzz_take(script, 1);
    bg_bytes frame = fuzz_take_bytes(script);
    uint8_t line[HDLC_MAX_LINE_OCTETS(256)];
    size_t count = hdlc_frame_encode((hdlc_line)(bits / 2 % 3), frame.data, frame.size, line);
    for (size_t i = 0; i < count; i++)
        inject(bg_octet_word(w.now, line[i], bits & 1));
}

static void submit(fuzz_script *script, bg_arena *arena) {
    const bg_bus_config *bus = w.bus->config;
    bg_job *job = fuzz_job(bus->protocol, script, arena);
    if (!job)
        return;
    bg_role role =
        bg_operation_runs_on(job->operation, BG_CONTROLLER) ? BG_CONTROLLER : BG_TERMINAL;
    side *s = &w.sides[role == BG_TERMINAL];
    if (s->count == MAX_JOBS || !bg_operation_runs_on(job->operation, role))
        return;
    if (bus->protocol->preview && !job->operation->is_fault)
        bus->protocol->preview(&bus->setup, job, &(bg_preview){&(int){0}, on_preview});
    s->jobs[s->count++] = job;
    s->due = w.now;
}

static void disturb(uint64_t how) {
    side *s = &w.sides[how & 1];
    if (how % 8 < 2) {
        s->next = s->end;
        s->type->restart(s->engine, w.now);
        require(s->open == 0);
    } else if (how % 8 < 4 && s->taken) {
        s->jobs[how / 8 % s->taken]->is_cancelled = true;
    } else if (how % 8 == 4) {
        w.schedule_is_stopped = !w.schedule_is_stopped;
    } else if (s->next < s->end) {
        bg_word *word = &s->sent[s->next + how / 8 % (s->end - s->next)];
        word->value ^= UINT64_C(1) << how / 256 % word->width;
    }
    s->due = w.now;
}

static void play(example *bus, fuzz_script script, bool has_engines) {
    const bg_protocol *protocol = bus->config->protocol;
    bg_decoder_output output = {NULL, on_message, on_sample, !w.is_recording};
    bg_engine_counters counters;
    bg_arena arena = {0};
    w.bus = bus;
    w.now = FUZZ_START;
    w.turns = w.schedule_is_stopped = 0;
    w.decoder = protocol->decoder->create(&bus->config->setup, &output);
    for (side *s = w.sides; s < w.sides + 2; s++) {
        memset(s, 0, offsetof(side, sent));
        s->type = s == w.sides ? protocol->controller : protocol->terminals;
        if (has_engines)
            s->engine = s->type->create(&bus->config->setup,
                                        &(bg_engine_host){s, take_job, job_sent, job_done,
                                                          memset(&counters, 0, sizeof counters),
                                                          w.now, 1, job_progress,
                                                          &w.schedule_is_stopped, NULL, peek_job});
    }
    while (script.size) {
        uint64_t step = fuzz_take(&script, 1) % (has_engines ? 8 : 4);
        if (step == 0 || step == 7)
            run_for(fuzz_take_time(&script));
        else if (step <= 3)
            (step == 1 ? inject_any : step == 2 ? inject_recorded : inject_frame)(&script);
        else if (step <= 5)
            submit(&script, &arena);
        else
            disturb(fuzz_take(&script, 2));
    }
    run_for(w.is_recording ? 2 * BG_SECOND : 20 * BG_MILLISECOND);
    protocol->decoder->advance(w.decoder, BG_NEVER);
    protocol->decoder->destroy(w.decoder);
    for (side *s = w.sides; has_engines && s < w.sides + 2; s++) {
        s->type->restart(s->engine, w.now);
        require(s->open == 0);
        s->type->destroy(s->engine);
    }
    bg_arena_free(&arena);
}

static void load_examples(void) {
    glob_t found;
    require(glob(FUZZ_SOURCE "/config/*.yaml", 0, NULL, &found) == 0);
    w.is_recording = true;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        bg_error error;
        bool is_wanted =
            !strstr(found.gl_pathv[i], "/demo.") && !strstr(found.gl_pathv[i], "/full-rate.");
        bg_config *config = is_wanted ? bg_config_load(found.gl_pathv[i], &error) : NULL;
        size_t before = example_count;
        for (size_t b = 0; config && b < config->bus_count && example_count < MAX_BUSES; b++) {
            if (bg_bus_hosts_terminals(&config->buses[b])) {
                examples[example_count].config = &config->buses[b];
                play(&examples[example_count++], (fuzz_script){0}, true);
            }
        }
        if (config && example_count == before)
            bg_config_free(config);
    }
    w.is_recording = false;
    globfree(&found);
}

void fuzz_bus(fuzz_script script, bool has_engines) {
    if (example_count == 0)
        load_examples();
    require(example_count > 0);
    example *bus = &examples[fuzz_take(&script, 1) % example_count];
    play(bus, script, has_engines);
}
