/* One command to an MDM, between the mode that hears it and the modules that carry it out. */
#pragma once

#include "protocols/shuttle/card/firmware.h"

typedef struct {
    shuttle_word word;
    mdm_command command;
    uint32_t terminal; /* its entry in the simulation table */
    unsigned bus, errors;
    unsigned heard, used, answered;
    uint16_t data[MDM_MAX_SEQUENCE_WORDS];
    uint32_t answer[MDM_MAX_SEQUENCE_WORDS];
} mdm_message;

/* How many data words must follow the command. */
unsigned mdm_data_wanted(sbiib_card *card, mdm_message *message);

/* Fills in the answer, or sets errors. */
void mdm_carry_out(sbiib_card *card, mdm_message *message);

/* Sets bits in the BITE status register of the message's bus. */
void mdm_flag(sbiib_card *card, const mdm_message *message, int64_t bits);
