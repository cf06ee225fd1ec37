/* What the parts of the multiplexer-demultiplexer bus share. */
#pragma once

#include "protocols/shuttle/driver/sequencer.h"

#define MDM_ALL_MODULES (-1)

typedef struct {
    int64_t terminal, module, channel;
    int64_t serial_word; /* from 1; 0 unless the module is serial */
} mdm_address;

typedef struct {
    int64_t channel, serial_word, value;
    const bg_input *input;
} mdm_channel_config;

typedef struct {
    int64_t module, status_bits;
    int type;         /* mdm_module_type */
    bg_list channels; /* mdm_channel_config */
} mdm_module_config;

typedef struct {
    int64_t address, module, channel, count;
    int action;
    bool bad_parity;
} mdm_prom_config;

typedef struct {
    int64_t status[3], plus, minus, command_word;
    bg_list words, discrete, serial, tacan; /* int64_t, in place of the usual ones */
} mdm_bite_config;

typedef struct {
    int64_t address;
    bool enhanced, srb;
    bg_list modules, prom;
    const mdm_bite_config *bite;
} mdm_terminal_config;

enum {
    MDM_READ,
    MDM_WRITE,
    MDM_READ_PROM,
    MDM_RUN_PROM,
    MDM_READ_STATUS,
    MDM_LOAD_STATUS,
    MDM_RESET,
    MDM_ECHO,
    MDM_BITE,
    MDM_UNLOCK,
    MDM_LOCK,
    MDM_SET,
    MDM_FAULT,
    MDM_OPERATIONS,
};

extern const bg_decoder_type mdm_decoder;
extern const bg_record mdm_terminal_record;

int mdm_check_terminal(const shuttle_assumed *assumed, const mdm_terminal_config *terminal,
                       bg_error *error);

/* The words that one poll reads. Its addresses are in order. */
unsigned mdm_poll_count(const void *const *run, size_t count);

static inline unsigned mdm_job_steps(size_t operation) {
    return operation == MDM_UNLOCK ? 2 : 1;
}

/* One of a controller's job's messages, whose data goes in `words`. */
sequencer_message mdm_job_message(const shuttle_assumed *assumed, size_t operation,
                                  const shuttle_arguments *arguments, unsigned step,
                                  uint32_t words[MDM_MAX_SEQUENCE_WORDS]);
