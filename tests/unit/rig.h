/* One emulated bus in virtual time, with all that crosses it kept for a test to look at. */
#pragma once

#include "daemon/config/config.h"

#define RIG_START (1000 * BG_SECOND)

typedef struct {
    size_t parameter;
    bg_time time;
    double raw;
    unsigned flags;
} rig_sample;

typedef struct rig_job {
    bg_job job;
    bool is_for_terminals, is_done;
    int times_sent;
    uint64_t done, total; /* its last progress */
    struct rig_job *next;
} rig_job;

typedef struct {
    bg_config *config;
    const bg_bus_config *bus;
    bg_time now;
    bool schedule_is_stopped;
    bg_engine_counters counters;
    bg_decoder_output output;
    bg_word *words;
    bg_message *messages;
    rig_sample *samples;
    size_t word_count, message_count, sample_count;
    struct rig_inside *inside;
} rig_bus;

/* The lines of one entry of `buses:`, not indented, with role: controller and an emulated adapter.
 */
rig_bus *rig_open(const char *format, ...) __attribute__((format(printf, 1, 2)));
void rig_close(rig_bus *rig);

/* Why such an entry is refused. The text lasts until the next call. */
const char *rig_refusal(const char *yaml);

void rig_run(rig_bus *rig, bg_time duration);

/* Queues an operation, whose arguments are YAML such as "{terminal: 5}". It lasts until rig_forget.
 */
rig_job *rig_begin(rig_bus *rig, const char *operation, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Runs until the job is done, and fails the test if that takes ten minutes of bus time. */
rig_job *rig_finish(rig_bus *rig, rig_job *job);

#define rig_call(rig, ...) rig_finish((rig), rig_begin((rig), __VA_ARGS__))

/* Drops the words, messages and samples so far, and the jobs too if all are done. */
void rig_forget(rig_bus *rig);

/* The decoder's counter of that name. */
uint64_t rig_counter(const rig_bus *rig, const char *name);

/* The latest sample of a parameter, which is named without its bus. Fails the test if it has none.
 */
const rig_sample *rig_latest(const rig_bus *rig, const char *parameter);
