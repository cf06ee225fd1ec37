/* The SBIIB's memory map: byte offsets of 16-bit words, and the codes and bits in them. */
#pragma once

#include "protocols/shuttle/line.h"

#define SBIIB_BYTES 0x200000U
#define SBIIB_BLOCK 0x10000U
#define SBIIB_BASE_REGISTERS 0x400U
#define SBIIB_SHORT_QUEUE 512U
#define SBIIB_LONG_QUEUE 2048U
#define SBIIB_EEPROM_WORDS 256
#define SBIIB_TRIGGERS 4

enum {
    SBIIB_CONTROL = 0x00, /* written */
    SBIIB_CLOCK_LATCH = 0x00,
    SBIIB_CLOCK = 0x02,
    SBIIB_COMMAND = 0x04,
    SBIIB_STATUS = 0x06,
    SBIIB_PROGRAM = 0x08,
    SBIIB_MDM_QUIET_BUFFER = 0x08,
    SBIIB_TERMINAL_TABLE = 0x0A,
    SBIIB_HI_QUEUE = 0x0C,
    SBIIB_LO_QUEUE = 0x0E,
    SBIIB_BIN_QUEUE = 0x10,
    SBIIB_MDM_LOCK_TABLE = 0x10,
    SBIIB_TRIGGER_EVENTS = 0x12,
    SBIIB_MDM_IRQ_BUFFER = 0x12,
    SBIIB_IRQ_DEFINITION = 0x14, /* two */
    SBIIB_IRQ_SELECTION = 0x18,
    SBIIB_GAP = 0x1A,
    SBIIB_RESPONSE_TIME = 0x1C,
    SBIIB_RESPONSE_TIMEOUT = 0x1E,
    SBIIB_BUS_SELECT = 0x20,
    SBIIB_MONITOR_SETUP = 0x22,
    SBIIB_MONITOR_CURRENT = 0x24,
    SBIIB_MONITOR_TRIGGERED = 0x28,
    SBIIB_LOAD_CLOCK = 0x2C,
    SBIIB_WORD_TIMEOUT = 0x30,
    SBIIB_WATCHDOG_TIMEOUT = 0x32,
    SBIIB_WATCHDOG_CHANGE = 0x34,
    SBIIB_POLLING_TIMEOUT = 0x36,
    SBIIB_AMPLITUDE = 0x38,
    SBIIB_UPLINK_QUEUE = 0x3A,
    SBIIB_DOWNLINK_QUEUE = 0x3C,
    SBIIB_TX_CONNECTOR = 0x3E, /* primary, then secondary */
    SBIIB_RX_CONNECTOR = 0x42,
    SBIIB_TERMINAL_ADDRESS = 0x46,
    SBIIB_WRAP_PATTERN = 0x48,
    SBIIB_SERIAL_NUMBER = 0x3F6,
    SBIIB_FIRMWARE_REVISION = 0x3FE,
};

/* In the control register, whose requests are active low but for the releases. */
enum {
    SBIIB_NO_REQUEST = 0x0001,
    SBIIB_RELEASE_IRQ = 0x0008, /* of line 1; the next bit is line 2 */
    SBIIB_NO_RESET = 0x0300,
    SBIIB_CONTROL_REST = 0x0303,
};

/* The command register. A mode's code is also bits 7 to 4 of its status. */
typedef enum {
    SBIIB_NO_MODE,
    SBIIB_LDB_BCT,
    SBIIB_LDB_MRT,
    SBIIB_BUS_MON,
    SBIIB_GDB_BCT,
    SBIIB_GDB_MRT,
    SBIIB_MDM_MRT,
    SBIIB_PRM_MDE,
    SBIIB_START = 0xA,
    SBIIB_STOP,
    SBIIB_SET_CLOCK,
    SBIIB_SELF_TEST,
    SBIIB_WRAP_TEST,
    SBIIB_CAL_MDE,
} sbiib_code;

enum {
    SBIIB_RUNNING = 0x0001,
    SBIIB_PAUSED = 0x9000, /* or passive */
    SBIIB_AWAITS_TRIGGER = 0xA000,
    SBIIB_SELF_TESTING = 0x000F,
    SBIIB_WRAP_TESTING = 0x000A,
    SBIIB_TEST_DONE = 0x8000,
    SBIIB_TEST_FAILURES = 0x0FF0,
};

enum {
    SBIIB_TOP_BIT = 0x8000, /* turns a time-out off, chooses 40 bits, names the secondary bus */
    SBIIB_NO_INJECTION = 0x0100,
    SBIIB_NO_CHECKSUM = 0x0200,
    SBIIB_STOP_ON_SILENCE = 0x4000,
    SBIIB_COMMAND_SYNC = 0x4000, /* of a word to send */
    SBIIB_HEARD_COMMAND = 0x1000,
};

/* A message's errors, above those of its words. */
enum {
    SBIIB_WORD_COUNT = 1 << 5,
    SBIIB_WRONG_ADDRESS = 1 << 6,
    SBIIB_NO_RESPONSE = 1 << 7,
    SBIIB_BAD_STATUS = 1 << 8,
    SBIIB_OVERFLOW = 1 << 9,
    SBIIB_WRONG_BUS = 1 << 10,
    SBIIB_PATTERN_SEEN = 1 << 11,    /* LDB_BCT */
    SBIIB_ILLEGAL_COMMAND = 1 << 11, /* terminals */
    SBIIB_CHECKSUM = 1 << 12,
    SBIIB_OUT_OF_TURN = 1 << 13,
    SBIIB_ILLEGAL_RESPONSE = 1 << 14,
    SBIIB_NOT_POLLED = 1 << 15,
    SBIIB_PROM_PARITY = 1 << 7, /* MDM_MRT */
    SBIIB_NO_CHANNEL = 1 << 9,
};

/* When a message is pushed to a queue, and to which. */
enum { SBIIB_IF_GOOD = 1, SBIIB_IF_BAD = 2, SBIIB_TO_HI = 4 };

/* Events for trigger-out 2 and for the monitor's trigger, above a word's errors. */
enum {
    SBIIB_ON_DATA = 0x10,
    SBIIB_ON_COMMAND = 0x20,
    SBIIB_ON_SILENCE = 0x80,
    SBIIB_ON_MONITOR = 0x100,
};

/* LDB_BCT */
typedef enum {
    SBIIB_DELAY,
    SBIIB_NOP1,
    SBIIB_NOP2,
    SBIIB_NOP3,
    SBIIB_BSR,
    SBIIB_JSP,
    SBIIB_BRA,
    SBIIB_JMP,
    SBIIB_RTS,
    SBIIB_LOOP,
    SBIIB_DBNE,
    SBIIB_INITF,
    SBIIB_SWPSE,
    SBIIB_HALT,
    SBIIB_TRIGOUT,
    SBIIB_SMB,
    SBIIB_SITH,
    SBIIB_SITL,
    SBIIB_HWPSE,
    SBIIB_OPCODES,
} sbiib_opcode;

static inline unsigned sbiib_instruction_bytes(sbiib_opcode opcode) {
    static const uint8_t words[SBIIB_OPCODES] = {2, 1, 2, 3, 2, 2, 2, 2, 1, 2,
                                                 2, 3, 1, 1, 2, 3, 3, 3, 2};
    return 2U * words[opcode];
}

enum {
    SBIIB_MDB_NUMBER = 0x00,
    SBIIB_MDB_IRQ = 0x02,
    SBIIB_MDB_COMMAND = 0x04,
    SBIIB_MDB_INJECTION = 0x08, /* as everywhere, the number of the word follows it */
    SBIIB_MDB_BUFFER = 0x0C,
    SBIIB_MDB_COUNT = 0x10,
    SBIIB_MDB_EVENTS = 0x12,
    SBIIB_MDB_PATTERN = 0x14,
    SBIIB_MDB_MASK = 0x18,
    SBIIB_MDB_GAP = 0x1C,
    SBIIB_MDB_BYTES = 0x20,
    SBIIB_MDB_PRIMARY = 0x8000, /* in the command */
    SBIIB_MDB_SECONDARY = 0x4000,
    SBIIB_MDB_SENDS = 0x8000, /* in the count */
    SBIIB_MDB_CHECKS_STATUS = 0x4000,
};

/* The data buffers of both LDB modes */
enum {
    SBIIB_BUFFER_SIZE = 0x08,
    SBIIB_BUFFER_STATUS = 0x0A,
    SBIIB_BUFFER_COUNT = 0x0C,
    SBIIB_BUFFER_CHECKSUM = 0x0E,
    SBIIB_BUFFER_NEXT = 0x10,
    SBIIB_BUFFER_WORDS = 0x14,
    SBIIB_BUFFER_BUSY = 0x8000,
};

/* LDB_MRT */
enum {
    SBIIB_LDB_MODE = 0x00,
    SBIIB_LDB_STATE = 0x02,
    SBIIB_LDB_IRQ = 0x04,
    SBIIB_LDB_TX_BUFFER = 0x08,
    SBIIB_LDB_RX_BUFFER = 0x0C,
    SBIIB_LDB_LAST = 0x10, /* for each bus: a time stamp, the command and the response */
    SBIIB_LDB_NEW_STATE = 0x30,
    SBIIB_LDB_INJECTION = 0x34, /* GAH, IND, IWD, SRQ, forced */
    SBIIB_LDB_TABLE_BYTES = 0x50,
    SBIIB_LDB_SIMULATED = 0x8000, /* in the mode */
    SBIIB_LDB_DISABLED = 0x4000,
    SBIIB_LDB_NOT_READY = 0x1000,
    SBIIB_LDB_HAS_DATA = 0x0800,
    SBIIB_LDB_NOT_CRITICAL = 0x0400,
};
enum {
    SBIIB_WFI = 0x01,
    SBIIB_WFGAH = 0x02,
    SBIIB_WFHCD = 0x04,
    SBIIB_WFS = 0x08,
    SBIIB_WFSR = 0x10,
    SBIIB_WFSRE = 0x20,
    SBIIB_FORCED = 0x40,
};

/* GDB_BCT */
typedef enum {
    SBIIB_NOOP,
    SBIIB_CMND,
    SBIIB_MSRE,
    SBIIB_SWCH,
    SBIIB_ETAB,
    SBIIB_TRIG,
    SBIIB_STOP_TABLE,
} sbiib_table_opcode;

enum {
    SBIIB_TABLE_MODE = 0x02,
    SBIIB_TABLE_ENTRY_BYTES = 8,
    SBIIB_GDB_PASSIVE = 0x8000, /* in the mode */
    SBIIB_GDB_HALT_IF_FULL = 0x40,
    SBIIB_GDB_PASSIVE_UP_IRQ = 0x20,
    SBIIB_GDB_PASSIVE_DOWN_IRQ = 0x10,
    SBIIB_GDB_KEEP_UNSOLICITED = 0x08,
    SBIIB_GDB_UNSOLICITED_IRQ = 0x04,
    SBIIB_GDB_UP_IRQS = 0x02,
    SBIIB_GDB_DOWN_IRQS = 0x01,
    SBIIB_GDB_FROM_HI = 0x8000, /* in an entry's second word */
    SBIIB_GDB_FROM_LO = 0x4000,
    SBIIB_GDB_SOURCE = 0xC000,
    SBIIB_GDB_KEEP_DOWN = 0x2000,
    SBIIB_GDB_DOWN_IRQ = 0x1000,
    SBIIB_GDB_KEEP_UP = 0x0800,
    SBIIB_GDB_UP_IRQ = 0x0400,
    SBIIB_GDB_ERRORS_ONLY = 0x0200,
    SBIIB_GDB_COMMAND_SYNC = 0x0100,
    SBIIB_GDB_UNANSWERED = 0x2000, /* in the downlink queue */
};

/* GDB_MRT */
enum {
    SBIIB_GDB_ENTRY_BYTES = 0x10, /* of a terminal, and of a channel */
    SBIIB_GDB_TABLE_BYTES = 0x1000,
    SBIIB_GDB_SECOND = 0x04,
    SBIIB_GDB_INJECTION = 0x0A,
    SBIIB_GDB_ENABLED = 0x8000, /* in a terminal's pointer */
    SBIIB_GDB_KEEP_DISABLED = 0x4000,
    SBIIB_GDB_DISABLED_IRQ = 0x2000,
    SBIIB_GDB_IRQS = 0x1000,
    SBIIB_GDB_LOCKED = 0x0800,
    SBIIB_GDB_RESPONSE_TIME = 0x06, /* of a channel */
    SBIIB_GDB_CLEAR_MASK = 0x08,
    SBIIB_GDB_SET_MASK = 0x0A,
    SBIIB_GDB_SENDS_SECOND = 0x2000, /* in a channel's first word */
    SBIIB_GDB_CHANNEL_IRQ = 0x1000,
    SBIIB_GDB_TYPE_SHIFT = 9,
    SBIIB_GDB_LOW_CALIBRATION = 0xA9,
    SBIIB_GDB_HIGH_CALIBRATION = 0xAA,
};
typedef enum {
    GDB_COMMAND,
    GDB_DISCRETE,
    GDB_MEASUREMENT,
    GDB_ANALOG,
    GDB_WRAP,
    GDB_ERROR,
} gdb_channel_type;

/* BUS_MON */
enum {
    SBIIB_MONITOR_MODE = 0x00,
    SBIIB_MONITOR_BUS = 0x02,
    SBIIB_MONITOR_ANY_BUS = 0x04,
    SBIIB_MONITOR_PATTERN = 0x06,
    SBIIB_MONITOR_MASK = 0x0C,
    SBIIB_MONITOR_EVENTS = 0x12,
    SBIIB_MONITOR_SELECTION = 0x14,
    SBIIB_MONITOR_AFTER = 0x16,
    SBIIB_MONITOR_START = 0x1A,
    SBIIB_MONITOR_END = 0x1E,
    SBIIB_MONITOR_SETUP_BYTES = 0x22,
    SBIIB_MONITOR_ENTRY_BYTES = 16,
};

/* MDM_MRT */
enum {
    SBIIB_MDM_IRQ = 0x02,
    SBIIB_MDM_BITE = 0x08,
    SBIIB_MDM_PROM = 0x0A,
    SBIIB_MDM_CHANNELS = 0x0C,
    SBIIB_MDM_INJECTION = 0x10, /* RCP, EPS, BT2, BT4, IFI, RBT, RCW */
    SBIIB_MDM_LAST = 0x30,
    SBIIB_MDM_BSR = 0x3C,
    SBIIB_MDM_ENTRY_BYTES = 0x40,
    SBIIB_MDM_SIMULATED = 0x8000, /* in the mode */
    SBIIB_MDM_POWER_INTERRUPT = 0x0200,
    SBIIB_MDM_SRB = 0x0002,
    SBIIB_MDM_ENHANCED = 0x0001,
    SBIIB_MDM_SILENT = 0x0300, /* injections */
    SBIIB_MDM_MORE_WORDS = 0x0500,
    SBIIB_MDM_FEWER_WORDS = 0x0900,
    SBIIB_MDM_STATUS_BITS = 0x1100,
    SBIIB_MDM_ADDRESS_BITS = 0x2100,
    SBIIB_SIO_STATUS = 0x10,
    SBIIB_SIO_TX = 0x40,
    SBIIB_SIO_BYTES = 0x80,
    SBIIB_MDM_BUFFER_WORDS = 64,
};
enum {
    SBIIB_BITE_1_BSR = 0x00,
    SBIIB_BITE_2_BSR = 0x02,
    SBIIB_BITE_2_WORDS = 0x04,
    SBIIB_BITE_3_BSR = 0x0E,
    SBIIB_BITE_DI = 0x10,
    SBIIB_BITE_SIO = 0x1C,
    SBIIB_BITE_TAC = 0x20,
    SBIIB_BITE_PLUS = 0x24,
    SBIIB_BITE_RCW = 0x28,
    SBIIB_BITE_BYTES = 0x2A,
};

/* PRM_MDE */
enum {
    SBIIB_PRM_ID = 0x02,
    SBIIB_PRM_NEXT = 0x04,
    SBIIB_PRM_COUNT = 0x06,
    SBIIB_PRM_SIZE = 0x08,
    SBIIB_PRM_INJECTION = 0x0A,
    SBIIB_PRM_PATTERN = 0x0E,
    SBIIB_PRM_MASK = 0x14,
    SBIIB_PRM_STAMP = 0x1A,
    SBIIB_PRM_WORDS = 0x22,
    SBIIB_PRM_ENABLED = 0x8000, /* in the first word */
    SBIIB_PRM_ONCE = 0x4000,
    SBIIB_PRM_SECONDARY = 0x2000,
    SBIIB_PRM_IRQ = 0x1000,
    SBIIB_PRM_PULSE = 0x0800,
    SBIIB_PRM_BUSY = 0x0400,
    SBIIB_PRM_OVERFLOW = 0x0001,
};

/* CAL_MDE, whose arguments follow the command register */
enum {
    SBIIB_CAL_LEVEL = 0x5551,
    SBIIB_CAL_WRITE = 0x5552,
    SBIIB_CAL_READ = 0x5553,
    SBIIB_CAL_PATTERN = 0x5554,
    SBIIB_CAL_ARGUMENTS = 0x06,
};

/* A word of 24 or 40 bits lies in two or three memory words, the first of which holds 8 bits. */
static inline unsigned sbiib_parts(unsigned bits) {
    return bits > 24 ? 3 : 2;
}

static inline void sbiib_split(uint64_t value, unsigned bits, unsigned flags, uint16_t parts[3]) {
    parts[0] = (uint16_t)(flags | (value >> (bits - 8) & 0xFF));
    parts[1] = (uint16_t)(value >> (bits - 24));
    parts[2] = bits > 24 ? (uint16_t)value : 0;
}

static inline uint64_t sbiib_join(const uint16_t *parts, unsigned bits) {
    uint64_t value = (uint64_t)(parts[0] & 0xFF) << 16 | parts[1];
    return bits > 24 ? value << 16 | parts[2] : value;
}
