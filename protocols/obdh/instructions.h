/* The instructions of the protocol extensions, and the fields of their responses. */
#pragma once

#include "protocols/obdh/words.h"

/* What an instruction is delivered to. Each has its own parity mode. */
typedef enum {
    OBDH_ACQUISITION,
    OBDH_PULSES,
    OBDH_REGISTERS,
    OBDH_CONTROL,
    OBDH_RBI,
    OBDH_CIRCUITS,
    OBDH_MAP,
    OBDH_NO_ENTITY,
} obdh_entity;

/* By entity: the number of its extension. */
extern const uint8_t obdh_extension_of[OBDH_NO_ENTITY + 1];

#define OBDH_TIME_EXTENSION 5

typedef enum {
    OBDH_ACQUIRE,
    OBDH_PULSE,
    OBDH_LOAD_REGISTER,
    /* In the order of their codes, here and wherever codes are consecutive. */
    OBDH_RT_HALT,
    OBDH_RT_RUN,
    OBDH_RT_STATUS,
    OBDH_RT_TEST,
    OBDH_RT_RESET,
    OBDH_RT_REPORT,
    OBDH_RT_BCST_ENABLE,
    OBDH_RT_BCST_DISABLE,
    OBDH_RT_ATTN_CLEAR,
    OBDH_LOLE,
    OBDH_RBIUSR,
    OBDH_RBIMODE,
    OBDH_RESA,
    OBDH_RELE,
    OBDH_REPS_B,
    OBDH_BTB_ABORT,
    OBDH_RBISTAT,
    OBDH_USRSTAT,
    OBDH_RBIRES,
    OBDH_LOPS_B,
    OBDH_LOSA,
    OBDH_PROC,
    OBDH_VC_PROCEED,
    OBDH_VC_CONNECT,
    OBDH_VC_DISCONNECT,
    OBDH_READ_MPS,
    OBDH_READ_MOP,
    OBDH_SEM_UP,
    OBDH_SEM_DOWN,
    OBDH_MOP_MODE,
    OBDH_LOAD_MOP,
    OBDH_MEMRD,
    OBDH_MEMWRI,
    OBDH_LOAD_MPS,
    OBDH_UNASSIGNED,
} obdh_kind;

/* What the data field of a good response holds. */
typedef enum {
    OBDH_HOLDS_DATA,
    OBDH_HOLDS_NOTHING,
    OBDH_HOLDS_BASIC_STATUS,
    OBDH_HOLDS_RBI_STATUS,
    OBDH_HOLDS_RBI_MODE,
    OBDH_HOLDS_PROCEED,
    OBDH_HOLDS_CIRCUIT,
    OBDH_HOLDS_CIRCUIT_WORD,
    OBDH_HOLDS_POINTER_MODE,
} obdh_content;

typedef struct {
    const char *mnemonic;
    uint32_t code, operand_mask;
    const char *operand; /* its name, where it is a single number */
    obdh_content content;
} obdh_form;

extern const obdh_form obdh_forms[OBDH_UNASSIGNED + 1];

typedef struct {
    obdh_entity entity;
    obdh_kind kind;
    uint32_t operand;
} obdh_instruction;

/* The same bits are PE2 at a terminal that has it, and PE4 or PE7 at any other. */
obdh_instruction obdh_parse(uint32_t bits, bool has_registers);

static inline uint32_t obdh_encode(obdh_kind kind, int64_t operand) {
    return obdh_forms[kind].code | (uint32_t)operand;
}

#define OBDH_CHANNELS 2048 /* eight sets of 256, for acquisition and for pulses */
#define OBDH_PAGE_WORDS 0x10000
#define OBDH_MAX_PAGE 0x7FFF
#define OBDH_MAX_BLOCK 0x3FFF

/* PE2 */
enum { OBDH_LOAD_ADDRESSES = 7, OBDH_BANK_REGISTERS = 6, OBDH_POINTER_ADDRESS = 1 };

/* PE3's basic status */
enum {
    OBDH_RUNNING = 0x8000,
    OBDH_HALTED = 0x4000,
    OBDH_BROADCASTS_ENABLED = 0x2000,
    OBDH_STATUS_DATA_READY = 0x1000,
    OBDH_SELF_TEST_READY = 0x0800,
};

/* PE4's status. A proceed response has the first two above its length. */
enum {
    OBDH_DTO_FLAG = 0x8000,
    OBDH_DMA_ERR = 0x4000,
    OBDH_LDMA_ERR = 0x2000,
    OBDH_SAR_FLAG = 0x1000,
    OBDH_LEN_ZERO = 0x0800,
    OBDH_SAR_FULL = 0x0400,
    OBDH_BTB_BUSY = 0x0200,
    OBDH_BTB_ABORTED = 0x0100,
    OBDH_BTB_ERROR = 0x0080,
};
#define OBDH_KEEP_FLAGS 1 /* RBISTAT's operand */

/* PE4's mode word: a direction, a bus by its channel, a reserved bit and a listening address. */
enum { OBDH_TALKER = 0x200, OBDH_MODE_BUS_SHIFT = 7, OBDH_MODE_RESERVED = 0x40 };

static inline unsigned obdh_mode_bus(unsigned mode) {
    return mode >> OBDH_MODE_BUS_SHIFT & 3;
}

/* PE6 */
enum { OBDH_VCIS = 8, OBDH_SENDER_SHIFT = 3, OBDH_AS_SENDER = 63 };

/* PE7's pointer modes */
enum { OBDH_FIXED, OBDH_INCREMENT, OBDH_DECREMENT, OBDH_ENQUIRE };

/* Each ends with NULL. */
extern const char *const obdh_bus_names[], *const obdh_pointer_mode_names[],
                                               *const obdh_circuit_word_names[];
