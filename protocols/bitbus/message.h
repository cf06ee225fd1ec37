/* The BITBUS message as it crosses the line, and the codes of remote access and control (RAC). */
#pragma once

#include "protocols/word.h"

#define BITBUS_MAX_NODE 250
#define BITBUS_TASKS 16
#define BITBUS_MAX_OUTSTANDING 7
#define BITBUS_HEADER 5
#define BITBUS_MAX_DATA 248
/* Every node takes this much. */
#define BITBUS_LEAST_DATA 13
/* The length field counts two octets that never cross the line. */
#define BITBUS_LENGTH_BIAS 7
#define BITBUS_LINK_HEADER 2
#define BITBUS_MAX_FRAME (BITBUS_LINK_HEADER + BITBUS_HEADER + BITBUS_MAX_DATA)
#define BITBUS_POINTER 2
#define BITBUS_PORTS 256
#define BITBUS_MEMORY 65536

enum { BITBUS_REPLY = 0x80, BITBUS_SOURCE_EXTENSION = 0x40, BITBUS_DESTINATION_EXTENSION = 0x20 };

typedef enum {
    RAC_RESET,
    RAC_CREATE_TASK,
    RAC_DELETE_TASK,
    RAC_FUNCTION_IDS,
    RAC_PROTECT,
    RAC_READ_IO,
    RAC_WRITE_IO,
    RAC_UPDATE_IO,
    RAC_UPLOAD,
    RAC_DOWNLOAD,
    RAC_OR_IO,
    RAC_AND_IO,
    RAC_XOR_IO,
    RAC_READ_STATUS,
    RAC_WRITE_STATUS,
    RAC_COMMANDS,
} rac_command;

enum {
    BITBUS_NO_ERROR = 0x00,
    BITBUS_NO_TASK = 0x80,
    RAC_TASK_OVERFLOW = 0x81,
    RAC_BANK_OVERFLOW = 0x82,
    RAC_DUPLICATE_ID = 0x83,
    RAC_NO_BUFFERS = 0x84,
    BITBUS_PROTOCOL_ERROR = 0x91,
    BITBUS_NO_DEVICE = 0x93,
    RAC_PROTECTED = 0x95,
    RAC_UNKNOWN_COMMAND = 0x96,
};

enum { RAC_ID_NO_TASK = 0x00, RAC_ID_RAC = 0x01, RAC_ID_NONE = 0xFF };

typedef struct {
    uint8_t length, flags, node;
    uint8_t tasks; /* the source in the high nibble */
    uint8_t code;  /* an order's command, or a reply's response */
    uint8_t data[BITBUS_MAX_DATA];
} bitbus_message;

static inline size_t bitbus_data_size(const bitbus_message *message) {
    return (size_t)message->length - BITBUS_LENGTH_BIAS;
}

static inline unsigned bitbus_source(const bitbus_message *message) {
    return message->tasks >> 4;
}

static inline unsigned bitbus_task(const bitbus_message *message) {
    return message->tasks & 0x0F;
}

static inline bool bitbus_is_for_extension(const bitbus_message *message) {
    return message->flags & BITBUS_DESTINATION_EXTENSION;
}

/* Whether the reply comes from the order's destination and goes to its source. */
static inline bool bitbus_retraces(const bitbus_message *reply, const bitbus_message *order) {
    unsigned route = BITBUS_SOURCE_EXTENSION | BITBUS_DESTINATION_EXTENSION;
    return reply->tasks == order->tasks && !((reply->flags ^ order->flags) & route);
}

static inline size_t bitbus_pointer(const bitbus_message *message) {
    return (size_t)message->data[0] << 8 | message->data[1];
}

/*
 * Reads the message of an I frame. False if it has no whole header, or a length or node that is
 * not the frame's; `message` then has a length of 0 or, with a whole header, the true one.
 */
bool bitbus_message_read(const uint8_t *frame, size_t size, bitbus_message *message);

/* An I frame's size, after its message has been put behind the link header. */
size_t bitbus_message_write(const bitbus_message *message, uint8_t frame[BITBUS_MAX_FRAME]);

/* NULL for one that is not defined. */
const char *bitbus_command_name(unsigned command);
const char *bitbus_response_name(unsigned response);

void bitbus_message_text(const bitbus_message *message, char *text, size_t size);
