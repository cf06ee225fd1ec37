/* The inside of the model card, as its modes see it. */
#pragma once

#include "protocols/shuttle/card/card.h"

#include <endian.h>

typedef enum { CARD_LO, CARD_HI, CARD_BIN, CARD_UPLINK, CARD_DOWNLINK, CARD_QUEUES } card_queue;

/* One mode. Its state is zeroed at each start. */
typedef struct {
    size_t state_size;
    bool is_watched;                 /* by the watchdog */
    void (*start)(sbiib_card *card); /* optional */
    void (*hear)(sbiib_card *card, const shuttle_word *word);
    bg_time (*run)(sbiib_card *card);
    void (*hear_own)(sbiib_card *card, const shuttle_word *word); /* optional */
} sbiib_firmware;

extern const sbiib_firmware sbiib_ldb_bct, sbiib_ldb_mrt, sbiib_bus_mon, sbiib_gdb_bct,
    sbiib_gdb_mrt, sbiib_mdm_mrt, sbiib_prm_mde, sbiib_cal_mde;

struct sbiib_card {
    uint16_t *memory;
    sbiib_panel *panel;
    const sbiib_build *build;
    const shuttle_assumed *assumed;
    bg_time now;

    sbiib_code mode;
    const sbiib_firmware *firmware; /* NULL unless it is running */
    void *state;
    bool is_in_reset;
    bg_time test_ends;
    uint16_t test_result;
    uint16_t watchdog_value;
    bg_time watchdog_changed;
    unsigned interrupts;
    uint32_t queue_places[CARD_QUEUES];

    bg_time clock_offset;
    unsigned leap;
    bool follows_irig;
    uint16_t latch[4];
    unsigned latch_place;

    shuttle_receiver receiver;
    bg_time sent_until;
    size_t echoes_due;
    bg_word *outbox;
    size_t outbox_count, outbox_capacity;

    uint16_t eeprom[SBIIB_EEPROM_WORDS];
};

/* Stops the mode. Only the first cause is kept. */
void card_halt(sbiib_card *card, const char *format, ...) __attribute__((format(printf, 2, 3)));
void card_bad_pointer(sbiib_card *card, uint32_t address);

static inline uint16_t card_register(const sbiib_card *card, uint32_t offset) {
    return be16toh(__atomic_load_n(&card->memory[offset / 2], __ATOMIC_ACQUIRE));
}

static inline void card_set_register(sbiib_card *card, uint32_t offset, unsigned value) {
    __atomic_store_n(&card->memory[offset / 2], htobe16((uint16_t)value), __ATOMIC_RELEASE);
}

/*
 * Every address that comes from memory passes here. A bad one halts the card, which from then on
 * reads zeros, writes nothing and sends nothing; so a mode need not check each step.
 */
static inline bool card_reaches(sbiib_card *card, uint32_t address) {
    if (address < SBIIB_BASE_REGISTERS || address >= SBIIB_BYTES || address % 2)
        card_bad_pointer(card, address);
    return card->firmware != NULL;
}

static inline uint16_t card_get(sbiib_card *card, uint32_t address) {
    return card_reaches(card, address) ? card_register(card, address) : 0;
}

static inline void card_put(sbiib_card *card, uint32_t address, unsigned value) {
    if (card_reaches(card, address))
        card_set_register(card, address, value);
}

static inline uint32_t card_get_long(sbiib_card *card, uint32_t address) {
    uint32_t high = card_get(card, address);
    return high << 16 | card_get(card, address + 2);
}

static inline void card_put_long(sbiib_card *card, uint32_t address, uint32_t value) {
    card_put(card, address, value >> 16);
    card_put(card, address + 2, value & 0xFFFF);
}

static inline bg_time card_microseconds(const sbiib_card *card, uint32_t offset) {
    return (card_register(card, offset) & ~SBIIB_TOP_BIT) * BG_MICROSECOND;
}

/* Tables and queues */

/* A pointer that must lie on a boundary. */
uint32_t card_aligned(sbiib_card *card, uint32_t address, uint32_t boundary);

uint64_t card_get_word(sbiib_card *card, uint32_t address);
void card_put_word(sbiib_card *card, uint32_t address, uint64_t value, unsigned flags);

/* A received word's sync and errors, as they stand above its first eight bits. */
unsigned card_word_flags(const shuttle_word *word);

void card_clock(const sbiib_card *card, bg_time time, uint16_t stamp[4]);
void card_put_stamp(sbiib_card *card, uint32_t address, bg_time time);

/* Where the next entry of a queue goes. */
uint32_t card_queue_head(sbiib_card *card, card_queue queue);
void card_pass_entry(sbiib_card *card, card_queue queue, size_t words);
void card_push(sbiib_card *card, card_queue queue, const uint16_t *entry, size_t words);

/* Raises the lines that are selected for CARD_LO, CARD_HI or CARD_BIN. */
void card_interrupt(sbiib_card *card, card_queue source);

/* Pushes and interrupts if the three bits of `control` ask for it. Returns whether they did. */
bool card_report(sbiib_card *card, unsigned control, unsigned errors, const uint16_t *entry,
                 size_t words);

/* Keeps a word that belongs to no message. */
void card_bin(sbiib_card *card, const shuttle_word *word, unsigned bus, unsigned events);

/* Triggers */

void card_pulse(sbiib_card *card, unsigned trigger);
void card_set_trigger(sbiib_card *card, unsigned trigger, bool level);

/* Whether a word meets a register of SBIIB_ON_* and error bits. */
bool card_word_is_event(const shuttle_word *word, unsigned events);

/* The wire. A bus is 0 for the primary and 1 for the secondary. */

unsigned card_connector(sbiib_card *card, uint32_t registers, unsigned bus);

/* The bus whose receiver is on the word's connector and is selected, or -1. */
int card_listening_bus(sbiib_card *card, const shuttle_word *word);

/* The injection, at `address`, for word `number` of a transmission. */
unsigned card_injection(sbiib_card *card, uint32_t address, unsigned number);

/* Sends on each connector of a mask, from `start` or once it can. Returns when the word ends. */
bg_time card_send(sbiib_card *card, unsigned connectors, uint64_t value, bool is_command,
                  unsigned injection, bg_time start);

bg_time card_word_gap(const sbiib_card *card);
bg_time card_word_timeout(const sbiib_card *card);

/* When the card can know that no word has begun by `deadline`: a word is heard at its end. */
bg_time card_silence_known(const sbiib_card *card, bg_time deadline);

/* The data buffers of the LDB modes */

typedef struct {
    uint32_t pointer, address; /* where the buffer's address is kept, and that address */
    unsigned size, count, errors;
} card_buffer;

void card_buffer_open(sbiib_card *card, card_buffer *buffer, uint32_t pointer, bg_time time);
void card_buffer_store(sbiib_card *card, card_buffer *buffer, const shuttle_word *word);

/* Sends up to `count` words, the first being word `number` of the message. Returns their end. */
bg_time card_buffer_send(sbiib_card *card, card_buffer *buffer, unsigned count, unsigned connectors,
                         uint32_t injection, unsigned number, bg_time start);

/* Also moves the pointer on to the next buffer. */
void card_buffer_close(sbiib_card *card, const card_buffer *buffer, unsigned errors);
