#include "rig.h"

#include "daemon/config/binder.h"
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE (600 * BG_SECOND)

typedef struct {
    rig_job *first, *last;
    size_t open;
} job_queue;

struct rig_inside {
    void *controller, *decoder, *adapter;
    bg_time controller_due;
    job_queue queues[2]; /* by is_for_terminals */
    bg_arena jobs, texts;
    size_t word_capacity, message_capacity, sample_capacity;
    bg_burst burst;
};

static bg_job *take_job(void *context) {
    job_queue *queue = context;
    rig_job *job = queue->first;
    if (job)
        queue->first = job->next;
    return (bg_job *)job;
}

static const bg_job *peek_job(void *context) {
    return (const bg_job *)((job_queue *)context)->first;
}

static void job_sent(void *context, bg_job *job, bg_time time) {
    (void)context, (void)time;
    ((rig_job *)job)->times_sent++;
}

static void job_progress(void *context, bg_job *job, uint64_t done, uint64_t total) {
    (void)context;
    ((rig_job *)job)->done = done;
    ((rig_job *)job)->total = total;
}

static void job_done(void *context, bg_job *job, bg_time time) {
    (void)time;
    assert_false(((rig_job *)job)->is_done);
    ((rig_job *)job)->is_done = true;
    ((job_queue *)context)->open--;
}

static void on_words(void *context, bg_word *words, size_t count) {
    rig_bus *rig = context;
    rig->words =
        bg_grow(rig->words, &rig->inside->word_capacity, rig->word_count + count, sizeof *words);
    memcpy(&rig->words[rig->word_count], words, count * sizeof *words);
    rig->word_count += count;
    rig->bus->protocol->decoder->feed(rig->inside->decoder, words, count);
    rig->bus->protocol->controller->observe(rig->inside->controller, words, count);
}

static void on_link(void *context, bool up, const char *detail) {
    (void)detail;
    rig_bus *rig = context;
    assert_true(up);
    rig->bus->protocol->controller->restart(rig->inside->controller, rig->now);
}

static void on_notice(void *context, const char *name, const char *text) {
    (void)context, (void)name, (void)text;
}

static void on_message(void *context, const bg_message *message) {
    rig_bus *rig = context;
    bg_arena *texts = &rig->inside->texts;
    rig->messages = bg_grow(rig->messages, &rig->inside->message_capacity, rig->message_count + 1,
                            sizeof *message);
    bg_message *copy = &rig->messages[rig->message_count++];
    *copy = *message;
    copy->summary = bg_arena_format(texts, "%s", message->summary);
    copy->data = (const uint8_t *)bg_arena_text(
        texts, message->size ? (const char *)message->data : "", message->size);
}

static void on_sample(void *context, size_t parameter, bg_time time, double raw, unsigned flags) {
    rig_bus *rig = context;
    rig->samples = bg_grow(rig->samples, &rig->inside->sample_capacity, rig->sample_count + 1,
                           sizeof *rig->samples);
    rig->samples[rig->sample_count++] = (rig_sample){parameter, time, raw, flags};
}

static bg_config *parse_entry(const char *yaml, bg_error *error) {
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    fputs("version: 1\nbuses:\n  bus:\n    ", stream);
    for (; *yaml; yaml++)
        fprintf(stream, "%c%s", *yaml, *yaml == '\n' ? "    " : "");
    fclose(stream);
    bg_config *config = bg_config_parse("rig", text, size, error);
    free(text);
    return config;
}

const char *rig_refusal(const char *yaml) {
    static bg_error error;
    assert_null(parse_entry(yaml, &error));
    return error.text;
}

static bg_engine_host host_for(rig_bus *rig, bool is_for_terminals) {
    return (bg_engine_host){&rig->inside->queues[is_for_terminals],
                            take_job,
                            job_sent,
                            job_done,
                            &rig->counters,
                            RIG_START,
                            1,
                            job_progress,
                            &rig->schedule_is_stopped,
                            NULL,
                            peek_job};
}

rig_bus *rig_open(const char *format, ...) {
    char *yaml = NULL;
    va_list arguments;
    va_start(arguments, format);
    assert_true(vasprintf(&yaml, format, arguments) >= 0);
    va_end(arguments);
    bg_error error;
    bg_config *config = parse_entry(yaml, &error);
    free(yaml);
    if (!config) {
        fail_msg("%s", error.text);
        abort();
    }
    rig_bus *rig = bg_alloc(1, sizeof *rig);
    struct rig_inside *inside = rig->inside = bg_alloc(1, sizeof *inside);
    const bg_bus_config *bus = rig->bus = config->buses;
    rig->config = config;
    rig->now = inside->controller_due = RIG_START;
    rig->output = (bg_decoder_output){rig, on_message, on_sample, true};
    inside->decoder = bus->protocol->decoder->create(&bus->setup, &rig->output);
    bg_engine_host host = host_for(rig, false);
    inside->controller = bus->protocol->controller->create(&bus->setup, &host);
    inside->adapter = bus->adapter->open(&(bg_adapter_setup){
        .settings = bus->adapter_settings,
        .protocol = bus->protocol,
        .bus = &bus->setup,
        .host = {.context = rig, .words = on_words, .link = on_link, .notice = on_notice},
        .start = RIG_START,
        .seed = 1,
        .engine_host = host_for(rig, true),
    });
    return rig;
}

void rig_close(rig_bus *rig) {
    struct rig_inside *inside = rig->inside;
    rig->bus->adapter->close(inside->adapter);
    rig->bus->protocol->controller->restart(inside->controller, rig->now);
    rig->bus->protocol->controller->destroy(inside->controller);
    rig->bus->protocol->decoder->destroy(inside->decoder);
    bg_config_free(rig->config);
    bg_arena_free(&inside->jobs);
    bg_arena_free(&inside->texts);
    free(rig->words);
    free(rig->messages);
    free(rig->samples);
    free(inside);
    free(rig);
}

static void step_controller(rig_bus *rig) {
    struct rig_inside *inside = rig->inside;
    inside->burst.count = 0;
    inside->controller_due =
        rig->bus->protocol->controller->advance(inside->controller, rig->now, &inside->burst);
    if (inside->burst.count)
        rig->bus->adapter->transmit(inside->adapter, inside->burst.words, inside->burst.count);
}

static void run_until(rig_bus *rig, bg_time end, const rig_job *job) {
    const bg_adapter_type *type = rig->bus->adapter;
    struct rig_inside *inside = rig->inside;
    while (!job || !job->is_done) {
        bg_time event = BG_MIN(inside->controller_due, type->next_event(inside->adapter));
        rig->now = BG_MAX(BG_MIN(event, end), rig->now);
        type->run_to(inside->adapter, rig->now);
        if (event > end)
            break;
        step_controller(rig);
    }
    rig->bus->protocol->decoder->advance(inside->decoder, rig->now);
}

void rig_run(rig_bus *rig, bg_time duration) {
    run_until(rig, rig->now + duration, NULL);
}

static void bind_job(rig_bus *rig, bg_job *job, const char *yaml) {
    static const bg_record nothing = {0};
    const bg_operation *operation = job->operation;
    bg_error error;
    bg_binder binder = {.arena = job->arena = &rig->inside->jobs, .error = &error};
    const bg_node *node = bg_node_from_yaml(yaml, strlen(yaml), job->arena, &error);
    if (node)
        job->arguments = bg_bind_new(
            &binder, operation->arguments ? operation->arguments : &nothing, node, NULL);
    bg_binder_free(&binder);
    if (!job->arguments)
        fail_msg("%s: %s", operation->name, error.text);
    if (operation->reply)
        job->reply = bg_arena_alloc(job->arena, 1, operation->reply->size);
}

rig_job *rig_begin(rig_bus *rig, const char *operation, const char *format, ...) {
    const bg_protocol *protocol = rig->bus->protocol;
    rig_job *job = bg_arena_alloc(&rig->inside->jobs, 1, sizeof *job);
    for (size_t i = 0; i < protocol->operation_count; i++)
        if (strcmp(protocol->operations[i].name, operation) == 0)
            job->job.operation = &protocol->operations[i];
    if (!job->job.operation) {
        fail_msg("there is no operation %s", operation);
        abort();
    }
    char *yaml = NULL;
    va_list arguments;
    va_start(arguments, format);
    assert_true(vasprintf(&yaml, format, arguments) >= 0);
    va_end(arguments);
    bind_job(rig, &job->job, yaml);
    free(yaml);

    job->is_for_terminals = !bg_operation_runs_on(job->job.operation, BG_CONTROLLER);
    job_queue *queue = &rig->inside->queues[job->is_for_terminals];
    *(queue->first ? &queue->last->next : &queue->first) = job;
    queue->last = job;
    queue->open++;
    rig->bus->adapter->wake(rig->inside->adapter, rig->now);
    return job;
}

rig_job *rig_finish(rig_bus *rig, rig_job *job) {
    run_until(rig, rig->now + PATIENCE, job);
    assert_true(job->is_done);
    return job;
}

void rig_forget(rig_bus *rig) {
    struct rig_inside *inside = rig->inside;
    rig->word_count = rig->message_count = rig->sample_count = 0;
    bg_arena_free(&inside->texts);
    if (inside->queues[0].open + inside->queues[1].open == 0)
        bg_arena_free(&inside->jobs);
}

uint64_t rig_counter(const rig_bus *rig, const char *name) {
    for (size_t i = 0; i < rig->bus->protocol->counter_count; i++)
        if (strcmp(rig->bus->protocol->counters[i].name, name) == 0)
            return rig->output.counters[i];
    fail_msg("there is no counter %s", name);
    abort();
}

const rig_sample *rig_latest(const rig_bus *rig, const char *parameter) {
    for (size_t i = rig->sample_count; i-- > 0;)
        if (strcmp(rig->bus->parameters[rig->samples[i].parameter].name + strlen("bus."),
                   parameter) == 0)
            return &rig->samples[i];
    fail_msg("%s has no sample", parameter);
    abort();
}
