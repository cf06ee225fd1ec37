/* One Level 6 at the end of a line: its MLCP with the Pac, and the program in main memory. */
#pragma once

#include "protocols/level6/line.h"
#include "protocols/level6/operations.h"
#include "protocols/level6/player.h"

/* A job that takes time. One of each kind can be in progress. */
typedef struct {
    bg_job *job;
    bg_time deadline;
} level6_slot;

typedef struct {
    const level6_settings *settings;
    const level6_programming *programming;
    bg_engine_host host;
    bool is_absent; /* the far end of an emulated bus without terminals */
    mlcp_processor mlcp;
    level6_line line;
    level6_sender sender;
    level6_collector collector;
    level6_player player; /* its terminal is NULL in a controller */
    bg_job *held;         /* taken from the host, but its slot is busy */
    level6_slot sending, receiving, tracing;
    /* The sender may still be busy with a played frame when a job takes the slot. */
    enum { LEVEL6_QUEUED, LEVEL6_LOADING, LEVEL6_LEAVING } send_phase;
    uint64_t first_word, last_word; /* of the job's frame, counted as `sent` is; 0 until known */
    bool is_reported_sent;
    const char *noticed[MLCP_CHANNELS]; /* the faults that have been made events */
    uint64_t received;                  /* the cursor of `receive` */
    mlcp_step *steps;
    size_t step_count;
} level6_station;

/* A hard initialise; then the configured table and programs are loaded and started. */
void level6_boot(level6_station *station);

/* Begins the jobs that are waiting, and ends those that are done. */
void level6_serve_jobs(level6_station *station, bg_time now);

/* After each poll of the sender, and after each of the station's own words has come back. */
void level6_follow_send(level6_station *station);
void level6_word_returned(level6_station *station, bg_time time);

void level6_refuse_jobs(level6_station *station, bg_time now);
void level6_drop_jobs(level6_station *station, bg_time now);

/* Does one of the operations that take no time. */
void level6_run_at_once(level6_station *station, bg_job *job);

/* The low `octets` of a number, the highest first, for a reply. */
bg_bytes level6_hex(bg_job *job, unsigned value, size_t octets);
bg_bytes level6_copy(bg_job *job, const uint8_t *data, size_t size);
