/* What the driver's modes and jobs share. */
#pragma once

#include "protocols/shuttle/driver/driver.h"

/* The longest that a card may take to come to a command, and then to show that it never did. */
#define DRIVER_PATIENCE (5 * BG_SECOND)
#define DRIVER_GRACE (200 * BG_MILLISECOND)

extern const sbiib_mode sbiib_monitor_mode, sbiib_primitive_mode, ldb_controller_mode,
    ldb_terminal_mode, gdb_controller_mode, gdb_terminals_mode, mdm_controller_mode,
    mdm_terminals_mode;

static inline uint16_t driver_get(const sbiib_driver *d, uint32_t offset) {
    return d->port.read(d->port.context, offset);
}

static inline void driver_put(const sbiib_driver *d, uint32_t offset, uint64_t value) {
    d->port.write(d->port.context, offset, (uint16_t)value);
}

static inline bool driver_reports(const sbiib_driver *d) {
    return d->port.report != NULL;
}

/* Memory */

uint32_t driver_get_long(const sbiib_driver *d, uint32_t offset);
void driver_put_long(const sbiib_driver *d, uint32_t offset, uint32_t value);
void driver_put_bits(const sbiib_driver *d, uint32_t offset, unsigned bits, bool are_set);
void driver_put_word(const sbiib_driver *d, uint32_t offset, uint64_t value, unsigned flags);
void driver_put_fault(const sbiib_driver *d, uint32_t offset, const shuttle_fault *fault);
void driver_clear(const sbiib_driver *d, uint32_t offset, uint32_t bytes);

/* Cleared, in the bottom 64 KiB. When there is no room they fail the load, and return a dump. */
uint32_t driver_take_low(sbiib_driver *d, uint32_t bytes, uint32_t boundary);
/* Not cleared, above 128 KiB. */
uint32_t driver_take_high(sbiib_driver *d, uint32_t bytes, uint32_t boundary);

/* Fails the load, unless it has failed before. */
void driver_misfit(sbiib_driver *d, const void *culprit, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Sets the base registers as most modes want them, and loads d->mode. */
void driver_load(sbiib_driver *d);

/* A data buffer of the LDB modes, for `size` words. */
void driver_make_buffer(const sbiib_driver *d, uint32_t buffer, unsigned size, uint32_t next);
void driver_fill_buffer(const sbiib_driver *d, uint32_t buffer, const uint32_t *words,
                        size_t count);

static inline uint32_t driver_buffer_bytes(unsigned size) {
    return SBIIB_BUFFER_WORDS + 4 * size;
}

/* A status that the card never gives a buffer. */
#define DRIVER_BUFFER_UNUSED 0xFFFF

/* Queues, whose entries end with a word that is not 0 */

typedef struct {
    uint32_t base;
    unsigned entries, words, stride, next;
    bool is_lost; /* the card's place in it is unknown */
} driver_queue;

void driver_queue_open(sbiib_driver *d, driver_queue *queue, uint32_t pointer, uint32_t bytes,
                       unsigned words);

/* Calls `take` for each entry. Returns false if the card has overtaken us, and entries are lost. */
bool driver_drain(sbiib_driver *d, driver_queue *queue,
                  void (*take)(sbiib_driver *d, const uint16_t *entry));

/* Words */

/* The card's clock, and through it the link between its time stamps and our time. */
bg_time driver_read_clock(sbiib_driver *d, bool *is_locked);
bg_time driver_stamp_at(const sbiib_driver *d, uint32_t offset);

/* From the parts of a word that the card has heard. Its times and connector are left at 0. */
shuttle_word driver_word_of(const sbiib_driver *d, const uint16_t *parts);
shuttle_word driver_word_at(const sbiib_driver *d, uint32_t offset);

unsigned driver_connector(const sbiib_driver *d, unsigned direction, unsigned bus);

/* Passes on a word that began then, if the port wants words. Returns when the next would begin. */
bg_time driver_report(sbiib_driver *d, shuttle_word word, unsigned direction, unsigned connector,
                      bg_time began);
bg_time driver_report_buffer(sbiib_driver *d, uint32_t buffer, unsigned direction,
                             unsigned connector, bg_time began);
void driver_report_bin(sbiib_driver *d, const uint16_t *entry);
void driver_report_loss(sbiib_driver *d);

shuttle_heard_word driver_heard_word(const sbiib_driver *d, const shuttle_word *word,
                                     bg_time origin);

/* At most ten a second; the next one says how many were left out. */
void driver_notice(sbiib_driver *d, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Jobs */

void driver_sent(sbiib_driver *d);
void driver_complete(sbiib_driver *d);
void driver_fail(sbiib_driver *d, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* BG_UNKNOWN if the job may have acted, else BG_FAILED. */
void driver_give_up(sbiib_driver *d, const char *format, ...) __attribute__((format(printf, 2, 3)));

int64_t *driver_reply_data(sbiib_driver *d, size_t count);

/* Scripts */

void driver_run_script(sbiib_driver *d, const sbiib_step *script);
void driver_request(sbiib_driver *d, sbiib_code code);
void driver_reset(sbiib_driver *d);
bool driver_test_is_done(sbiib_driver *d);
void driver_load_clock(sbiib_driver *d, bg_time time_of_year, unsigned leap);
void driver_set_clock(sbiib_driver *d);

/* Stops the card and starts it in that mode. */
void driver_switch(sbiib_driver *d, const sbiib_mode *mode);

/* Resets the card and starts its own mode, unless that had halted. */
void driver_resume(sbiib_driver *d);
void driver_halt(sbiib_driver *d, const char *cause);

void driver_begin_card_job(sbiib_driver *d, shuttle_card_operation operation);
const char *driver_failed_parts(unsigned status, bg_arena *arena);

/* Played inputs, which the host writes into the card's tables */

typedef struct {
    bg_input_state state;
    uint32_t target, source; /* `source` holds the followed output */
    uint16_t mask;           /* of the data in both */
    uint16_t followed;
    bool may_be_negative;
} driver_input;

typedef struct {
    driver_input *items;
    size_t count;
    bg_time due;
} driver_inputs;

/* `items` must have room, and the source its first value. */
void driver_add_input(sbiib_driver *d, driver_inputs *inputs, const bg_input *input,
                      driver_input place);
bg_time driver_update_inputs(sbiib_driver *d, driver_inputs *inputs);
bool driver_is_input(const driver_inputs *inputs, uint32_t target);
