/* The Pac's line registers. The handbook numbers bits from the most significant. */
#pragma once

#define LEVEL6_BIT(number) (0x80 >> (number))

enum {
    PAC_IDENTITY = 0,
    PAC_DATA = 1,
    PAC_LINE_CONTROL = 2,
    PAC_RESYNCHRONISE = 3,
    PAC_LINE_STATUS = 5,
    PAC_CONFIGURATION = 6,
    PAC_PAIRED = 7, /* travels through a FIFO beside each character */
};

/* Line register 2 */
enum {
    PAC_DTR = LEVEL6_BIT(0),
    PAC_RTS = LEVEL6_BIT(1),
    PAC_LOCAL_TEST = LEVEL6_BIT(2),
    PAC_DIRECT_CONNECT = LEVEL6_BIT(4),
    PAC_TEST = LEVEL6_BIT(5),
    PAC_RECEIVE_ON = LEVEL6_BIT(6),
    PAC_TRANSMIT_ON = LEVEL6_BIT(7),
};

/* Line register 5 */
enum {
    PAC_DSR = LEVEL6_BIT(0),
    PAC_CTS = LEVEL6_BIT(1),
    PAC_CARRIER = LEVEL6_BIT(2),
    PAC_AGC_LOCK = LEVEL6_BIT(3),
    PAC_READY = LEVEL6_BIT(4),
    PAC_UNDERRUN = LEVEL6_BIT(7),
};

/* Transmit line register 6 */
enum { PAC_BUFFER_FILL = LEVEL6_BIT(2), PAC_FLAG_FILL = LEVEL6_BIT(3) };

/* Bits 4 to 6: a byte size, in every format that has one. */
enum { PAC_SIZE_SHIFT = 1, PAC_SIZE_MASK = 7 << PAC_SIZE_SHIFT };
enum { PAC_BIT_STREAM = 3 << PAC_SIZE_SHIFT };

/* A frame's format, T7-2 and R6-2. */
enum {
    PAC_EXTENDED_CONTROL = LEVEL6_BIT(0),
    PAC_EXTENDED_ADDRESS = LEVEL6_BIT(1),
    PAC_TEXT_CONTROL_BYTE = LEVEL6_BIT(2),
    PAC_FCS_INPUT = LEVEL6_BIT(3), /* R6-2 */
    PAC_LOGICAL_CONTROL = LEVEL6_BIT(7),
};

/* A frame's end: T7-3, and receive line register 7. */
enum {
    PAC_ABORT = LEVEL6_BIT(0),
    PAC_RESYNCHRONISE_AFTER = LEVEL6_BIT(1), /* transmit */
    PAC_OVERRUN = LEVEL6_BIT(1),             /* receive */
    PAC_NO_FCS = LEVEL6_BIT(2),              /* transmit */
    PAC_FCS_ERROR = LEVEL6_BIT(2),           /* receive */
    PAC_END_OF_FRAME = LEVEL6_BIT(3),
    PAC_PARTIAL = LEVEL6_BIT(7),
};

/* Receive line register 7, where it does not end a frame. */
enum {
    PAC_IDLE_LINK = PAC_ABORT,
    PAC_MISSED_FRAMES = PAC_OVERRUN,
    PAC_LAST_BEFORE_CHECKS = PAC_FCS_ERROR,
    PAC_FIRMWARE_STATUS = 0xFD,
};

/* T7-1 */
enum { PAC_FILL_COUNT_SHIFT = 5 };

/* T7-4 and R6-1 */
enum {
    PAC_INITIALISE = LEVEL6_BIT(3),
    PAC_CRC_TEST = LEVEL6_BIT(4),
    PAC_REPORT_FIRMWARE = LEVEL6_BIT(7),
};
