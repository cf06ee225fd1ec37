/* The channel programs that ship, and what they and the main memory program agree on. */
#pragma once

#include "protocols/level6/mlcp.h"
#include "protocols/protocol.h"

/* Line control table bytes that the main memory program fills in. */
enum {
    LEVEL6_START_FORMAT = 24, /* T7-2, where figure H-19 has it */
    LEVEL6_END_FORMAT = 25,   /* T7-3, written for each frame */
    LEVEL6_FILL_MODE = 26,
    LEVEL6_RECEIVE_FORMAT = 27, /* R6-2 */
    LEVEL6_RECEIVE_MODE = 28,   /* R6-1 */
};

/* In a receive block's status: the block ends a frame, and its last byte is line register 7. */
#define LEVEL6_ENDS_WITH_STATUS MLCP_PROGRAM_BIT_5

/* By mlcp_side, and then a NULL name. */
extern const bg_shipped_text level6_programs[];
