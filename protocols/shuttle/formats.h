/* The fields of LDB, GDB and MDM words, and all that had to be assumed about them. */
#pragma once

#include "protocols/shuttle/line.h"

enum {
    LDB_SRQ = 0x2,
    LDB_IND = 0x3,
    LDB_GAH = 0x5,
    LDB_HCD = 0x9,
    LDB_STA = 0xA,
    LDB_IWD = 0xD,
};
enum { LDB_NNB = 0x3, LDB_DTT = 0x6, LDB_TXD = 0xB, LDB_GTX = 0xC };
enum { LDB_CHECKSUM_SUM, LDB_CHECKSUM_XOR, LDB_CHECKSUM_NONE };

#define LDB_MAX_COUNT 1023U
#define LDB_MAX_BLOCK 1022

/* In the order of the card's IRQ control words. */
typedef enum {
    MDM_RCP,
    MDM_EPS,
    MDM_OTI,
    MDM_IFI,
    MDM_RBT,
    MDM_MRS,
    MDM_RCW,
    MDM_LBT,
    MDM_BT1,
    MDM_BT2,
    MDM_BT3,
    MDM_BT4,
    MDM_ILLEGAL,
} mdm_command;

typedef enum {
    MDM_NO_MODULE,
    MDM_DI,
    MDM_AI16,
    MDM_AI32,
    MDM_DO,
    MDM_SIO,
    MDM_TAC,
    MDM_AO,
} mdm_module_type;

/* What a PROM instruction does. */
enum { MDM_PROM_OUTPUT, MDM_PROM_INPUT, MDM_PROM_STATUS, MDM_PROM_BITE };

#define MDM_MODULES 16
#define MDM_CHANNELS 32
#define MDM_MAX_WORDS 32
#define MDM_PROM_WORDS 512
#define MDM_MAX_SEQUENCE_WORDS 512

#define SHUTTLE_SHORT_BITS 24
#define SHUTTLE_GOOD_STATUS 5U

typedef struct {
    int64_t ldb_code_shift, ldb_count_shift;
    int ldb_checksum;
    int64_t gdb_10hz_table, gdb_1hz_table;
    int64_t mdm_modes[MDM_ILLEGAL];
    int64_t mdm_count_offset, mdm_discrete_channels, mdm_analog_outputs;
    int64_t bsr_data_error, bsr_no_channel, bsr_locked, bsr_illegal_mode, bsr_prom_parity;
    int64_t unlock_channel, unlock_first, unlock_second;
    bg_time unlock_window;
} shuttle_assumed;

/* LDB and MDM */

static inline unsigned shuttle_address_of(uint64_t word) {
    return word >> 19 & 31;
}

static inline uint16_t shuttle_data_of(uint64_t word) {
    return (uint16_t)(word >> 3);
}

static inline unsigned shuttle_status_of(uint64_t word) {
    return word & 7;
}

static inline uint32_t shuttle_data_word(unsigned address, uint16_t data) {
    return address << 19 | (uint32_t)data << 3 | SHUTTLE_GOOD_STATUS;
}

static inline uint32_t ldb_word(const shuttle_assumed *assumed, unsigned address, unsigned code,
                                unsigned count) {
    return address << 19 | code << assumed->ldb_code_shift | count << assumed->ldb_count_shift;
}

static inline unsigned ldb_code_of(const shuttle_assumed *assumed, uint64_t word) {
    return word >> assumed->ldb_code_shift & 15;
}

static inline unsigned ldb_count_of(const shuttle_assumed *assumed, uint64_t word) {
    return word >> assumed->ldb_count_shift & LDB_MAX_COUNT;
}

static inline uint16_t ldb_checksum_add(const shuttle_assumed *assumed, uint16_t checksum,
                                        uint16_t data) {
    return (uint16_t)(assumed->ldb_checksum == LDB_CHECKSUM_XOR ? checksum ^ data
                                                                : checksum + data);
}

/* Makes the data words of a block, with its checksum. Returns how many. */
size_t ldb_block_words(const shuttle_assumed *assumed, unsigned address, const int64_t *data,
                       size_t count, uint32_t *words);

/* How many of a block's `count` fields are data, or -1 if its checksum is wrong. */
int ldb_block_size(const shuttle_assumed *assumed, const uint16_t *fields, size_t count);

/* NULL for a code that is not defined. */
const char *ldb_command_name(unsigned code);
const char *ldb_response_name(unsigned code);

/* `place` is module and channel, or an address in the PROM. */
static inline uint32_t mdm_word(const shuttle_assumed *assumed, unsigned address,
                                mdm_command command, unsigned place, unsigned count) {
    unsigned field = count ? count - (unsigned)assumed->mdm_count_offset : 0;
    return address << 19 | (unsigned)assumed->mdm_modes[command] << 14 | place << 5 | (field & 31);
}

static inline unsigned mdm_place_of(uint64_t word) {
    return word >> 5 & 511;
}

/* From 1 to 32. */
static inline unsigned mdm_count_of(const shuttle_assumed *assumed, uint64_t word) {
    return (unsigned)((word + (uint64_t)assumed->mdm_count_offset - 1) & 31) + 1;
}

extern const char *const mdm_command_names[];

mdm_command mdm_command_of(const shuttle_assumed *assumed, uint64_t word);
unsigned mdm_channel_count(const shuttle_assumed *assumed, mdm_module_type type);

/* The data words that follow a command, and that answer it. Not for EPS, where the PROM decides. */
unsigned mdm_words_sent(const shuttle_assumed *assumed, uint64_t word);
unsigned mdm_words_answered(const shuttle_assumed *assumed, uint64_t word);

/* GDB: eight bits of terminal, then a channel and data of equal width. */

static inline unsigned gdb_field_bits(unsigned bits) {
    return (bits - 8) / 2;
}

static inline uint64_t gdb_word(unsigned bits, uint64_t terminal, uint64_t channel, uint64_t data) {
    unsigned field = gdb_field_bits(bits);
    return (terminal << field | channel) << field | data;
}

/* Terminal and channel together. */
static inline uint32_t gdb_address_of(unsigned bits, uint64_t word) {
    return (uint32_t)(word >> gdb_field_bits(bits));
}

static inline unsigned gdb_terminal_of(unsigned bits, uint64_t word) {
    return word >> (bits - 8) & 255;
}

static inline unsigned gdb_data_of(unsigned bits, uint64_t word) {
    return word & ((1U << gdb_field_bits(bits)) - 1);
}

static inline unsigned gdb_channel_of(unsigned bits, uint64_t word) {
    return gdb_data_of(bits, gdb_address_of(bits, word));
}
