/* A model of the SBIIB card. Its host sees only the memory map; its other side is the wire. */
#pragma once

#include "protocols/shuttle/formats.h"
#include "protocols/shuttle/map.h"

typedef struct sbiib_card sbiib_card;

/* How one model card is made and cabled. */
typedef struct {
    bool has_irig_signal, has_wrap_cables;
    bool sends_levels; /* of clean words too */
    int64_t self_test_failures;
} sbiib_build;

/* What a card has outside its memory: the trigger pins, and what a model can say of itself. */
typedef struct {
    uint32_t triggers_in, triggers_out; /* levels, a bit for each */
    uint32_t pulses[SBIIB_TRIGGERS];    /* pulses and rising edges of each output */
    uint32_t dac;
    char halt_cause[124]; /* empty while the card has not halted itself */
} sbiib_panel;

/*
 * The card has just passed its self-test. `memory` is SBIIB_BYTES, big-endian. It and `panel` are
 * the caller's, and another process may share them.
 */
sbiib_card *sbiib_card_new(const sbiib_build *build, const shuttle_assumed *assumed,
                           uint16_t *memory, sbiib_panel *panel, bg_time now);
void sbiib_card_free(sbiib_card *card);

/* The host's accesses, at the time last given. Outside the map nothing answers. */
uint16_t sbiib_card_read(sbiib_card *card, uint32_t offset);
void sbiib_card_write(sbiib_card *card, uint32_t offset, uint16_t value);

/* The VME interrupt lines that are raised: bit 0 is IRQ1. */
unsigned sbiib_card_interrupts(const sbiib_card *card);

/* An acknowledge cycle at a level. Returns the vector, or -1 if the card does not take it. */
int sbiib_card_acknowledge(sbiib_card *card, unsigned level);

void sbiib_card_set_time(sbiib_card *card, bg_time now);

/* A word on the wire, the card's own included. */
void sbiib_card_hear(sbiib_card *card, const bg_word *word);

/* Does what is due and adds to `out`. Returns when to call again at the latest. */
bg_time sbiib_card_run(sbiib_card *card, bg_time now, bg_burst *out);

/* The words that it has sent so far will not come back. */
void sbiib_card_lose_wire(sbiib_card *card);
