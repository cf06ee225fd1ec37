/*
 * The bus controller's parts. Each slot goes to the first that wants it: periodic circuits, polls,
 * attention, jobs, and circuits that take spare slots. A part's `fill` says whether it took one.
 */
#pragma once

#include "protocols/obdh/task.h"
#include "protocols/schedule.h"

/* The slots planned at once. Nothing can react to a response before the next burst. */
#define OBDH_BURST_SLOTS 32
#define OBDH_OPEN_SLOTS 64
#define OBDH_MAX_TASKS 8
#define OBDH_NO_SLOT INT64_MAX

typedef enum {
    OBDH_FOR_POLL,
    OBDH_FOR_CIRCUIT,
    OBDH_FOR_ATTENTION,
    OBDH_FOR_TASK,
    OBDH_FOR_DISARMING,
    OBDH_FOR_PAGE, /* it selects a task's page again, after a poll */
} obdh_purpose;

typedef struct {
    int64_t slot;
    obdh_purpose purpose;
    obdh_step step;
    obdh_task *task;
    uint8_t pulses;
    bool is_answered;
    bg_word answer;
} obdh_exchange;

typedef struct {
    obdh_circuit_config config;
    int64_t listeners[OBDH_MAX_TERMINALS];
    bool is_used, is_connected;
    int64_t due; /* the slot of its next proceed, or of the next attempt to connect it */
} obdh_circuit;

typedef struct {
    obdh_circuit all[OBDH_MAX_CIRCUITS];
    uint64_t periodic, spare, unconnected; /* sets of indices */
    uint64_t spare_turns;
    int64_t next_due;
} obdh_circuits;

typedef struct {
    uint64_t to_ask, to_clear;
    int64_t quiet_until[OBDH_ADDRESSES];
} obdh_attention;

typedef struct {
    obdh_task all[OBDH_MAX_TASKS];
    uint64_t running, turns, unsent; /* sets of indices */
    obdh_task *on_block_bus;
    size_t block_words_left;
    /* The terminals of transfers that a break in the link has cut off, by how they are disarmed. */
    uint64_t to_abort, to_empty;
    /* PE7: the page that jobs last selected, and the terminals where polls have since chosen
     * another. */
    uint16_t pages[OBDH_ADDRESSES];
    uint64_t borrowed;
} obdh_tasks;

typedef struct {
    obdh_ctms_frame frame;
    int64_t unbroken_from, next_slot;
    uint32_t offset; /* from the gateway's clock, since set_time */
    bool is_initialised, is_initialising;
} obdh_time_source;

typedef struct {
    const bg_bus_setup *setup;
    const obdh_settings *settings;
    bg_engine_host host;
    obdh_profile directory[OBDH_ADDRESSES];
    int64_t slot;   /* the first that has not been used */
    int64_t oldest; /* the first whose exchange may be open */
    obdh_exchange exchanges[OBDH_OPEN_SLOTS];
    bool wants_answers; /* a task cannot go on before the next burst */

    bg_schedule_cursor cursor;
    int64_t frame_slot; /* where the next minor frame begins */
    const bg_poll *poll;
    size_t poll_step;
    bool was_stopped, frame_had_spare;

    obdh_circuits circuits;
    obdh_attention attention;
    obdh_tasks tasks;
    obdh_time_source time;
} obdh_bus_controller;

/* circuits.c */

void obdh_circuits_begin(obdh_bus_controller *c);
/* After a break, every circuit is connected again. */
void obdh_circuits_restart(obdh_circuits *circuits);
bool obdh_fill_periodic(obdh_circuits *circuits, obdh_exchange *x);
bool obdh_fill_spare(obdh_circuits *circuits, obdh_exchange *x);
void obdh_circuit_answered(obdh_circuits *circuits, const obdh_exchange *x, obdh_verdict verdict);
/* A circuit that is due to be connected, or NULL. It is not due again for a second. */
const obdh_circuit_config *obdh_circuit_to_connect(obdh_circuits *circuits, int64_t slot);
/* Why the circuit cannot be added, or NULL. */
const char *obdh_circuit_refusal(const obdh_bus_controller *c, const obdh_circuit_config *config);
void obdh_circuit_connected(obdh_circuits *circuits, const obdh_circuit_config *config,
                            int64_t slot);
void obdh_circuit_remove(obdh_circuits *circuits, const obdh_circuit_config *config);

/* tasks.c */

/* Finishes the tasks that are over, and takes new jobs. */
void obdh_tasks_tend(obdh_bus_controller *c, int64_t slot, bg_time now);
void obdh_tasks_abandon(obdh_bus_controller *c, bg_time now);
bool obdh_fill_task(obdh_bus_controller *c, obdh_exchange *x);
bool obdh_fill_disarming(obdh_tasks *tasks, obdh_exchange *x);
void obdh_tasks_answered(obdh_tasks *tasks, const obdh_exchange *x);
void obdh_tasks_word_sent(obdh_bus_controller *c, const bg_word *word);
/* Adds the controller's own words on the block bus in this slot. */
void obdh_tasks_talk(obdh_tasks *tasks, int64_t slot, bg_burst *out);
/* The running task that has the time message, or NULL. */
obdh_task *obdh_time_task(obdh_tasks *tasks);
void obdh_task_note_word(obdh_tasks *tasks, obdh_task *task, int64_t slot);

/* time_source.c: the level of the time message in a slot. */
bool obdh_time_level(obdh_bus_controller *c, int64_t slot);
