/*
 * The host's side of one card, real or model. It knows the card only through 16-bit reads and
 * writes, never waits, and reads no clock.
 */
#pragma once

#include "protocols/input.h"
#include "protocols/shuttle/shuttle.h"

typedef struct {
    void *context;
    uint16_t (*read)(void *context, uint32_t offset);
    void (*write)(void *context, uint32_t offset, uint16_t value);
    /* Whether the card may still be at its last request; NULL if it obeys at once. */
    bool (*is_busy)(void *context, bg_time now);
    /*
     * Set where nobody else sees the wire: the driver then has the card keep every word, passes
     * them on here, and is polled in place of taking interrupts.
     */
    void (*report)(void *context, const bg_word *word);
    sbiib_panel *panel; /* a model's; NULL for a real card */
} sbiib_port;

typedef struct sbiib_driver sbiib_driver;

/* One use of the card. Its state is zeroed before each load. */
struct sbiib_mode {
    sbiib_code code;
    size_t state_size;
    void (*load)(sbiib_driver *d);
    bg_time (*poll)(sbiib_driver *d);
    /* d->job is the protocol's own operation of that number. NULL if it has none. */
    void (*begin)(sbiib_driver *d, size_t operation);
};

/* One request to the card, and how to tell that it has been carried out. Either may be NULL. */
typedef struct {
    const char *name; /* NULL ends a script */
    void (*act)(sbiib_driver *d);
    bool (*is_done)(sbiib_driver *d);
    bool is_endless; /* it has its own time limit */
} sbiib_step;

struct sbiib_driver {
    const shuttle_family *family;
    bg_role role;
    size_t number; /* among the cards of its engine */
    const bg_bus_setup *setup;
    const shuttle_settings *settings;
    bg_engine_host host;
    sbiib_port port;
    bg_time now;

    const sbiib_mode *home, *mode;
    void *state;
    bg_arena arena; /* lasts until the next load */
    uint32_t low_free, high_free;
    bg_error misfit; /* why the load failed, if its text is not empty */

    const sbiib_step *step; /* NULL unless a script is running */
    bool has_acted, was_started, has_answered, is_leaving;
    bg_time step_began;
    char halt_cause[200], trouble[200]; /* empty while it runs; while it answers */

    bg_job *job;
    const shuttle_arguments *arguments;
    shuttle_reply *reply;
    bg_time job_began;
    bool may_have_acted, has_sent;

    /* What operators have chosen, which outlives a load. */
    bool is_passive;
    const char *table;
    int clock_source;

    bg_time clock_offset, clock_checked, clock_seen; /* from the card's time to ours */
    bg_time last_reported;
    bool has_gap;
    bg_time watchdog_due, notice_period;
    uint16_t watchdog_count;
    unsigned notices, withheld;
};

sbiib_driver *sbiib_driver_new(const shuttle_family *family, bg_role role, size_t number,
                               const bg_bus_setup *setup, const bg_engine_host *host,
                               const sbiib_port *port);
void sbiib_driver_free(sbiib_driver *d);

/* Returns when to call again at the latest. */
bg_time sbiib_driver_poll(sbiib_driver *d, bg_time now);

static inline bool sbiib_driver_is_free(const sbiib_driver *d) {
    return !d->job && !d->step;
}

/* Only while it is free. It must be polled next. */
void sbiib_driver_begin(sbiib_driver *d, bg_job *job, bg_time now);

/* Ends the job, and takes from the card whatever it might still send of it. */
void sbiib_driver_break(sbiib_driver *d, bg_time now, const char *cause);

/* The card cannot be reached. It is brought up afresh when it is polled again. */
void sbiib_driver_lose(sbiib_driver *d, bg_time now, const char *trouble);

/* Stops the card for good, and reads what it still holds. */
void sbiib_driver_leave(sbiib_driver *d, bg_time now);

/* Asks the card to stop, without waiting for it. */
void sbiib_driver_stop(sbiib_driver *d);

/* Refuses a bus whose tables do not fit the card. */
int sbiib_driver_check(const shuttle_family *family, const bg_bus_setup *setup, bg_error *error);

void sbiib_refuse_job(const bg_engine_host *host, bg_job *job, bg_time now, const char *reason);
