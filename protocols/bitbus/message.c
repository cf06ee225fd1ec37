#include "protocols/bitbus/message.h"

#include <stdio.h>
#include <string.h>

_Static_assert(sizeof(bitbus_message) == BITBUS_HEADER + BITBUS_MAX_DATA, "it has no padding");

bool bitbus_message_read(const uint8_t *frame, size_t size, bitbus_message *message) {
    message->length = 0;
    if (size < BITBUS_LINK_HEADER + BITBUS_HEADER || size > BITBUS_MAX_FRAME)
        return false;
    memcpy(message, frame + BITBUS_LINK_HEADER, size - BITBUS_LINK_HEADER);
    uint8_t stated = message->length;
    message->length = (uint8_t)(size - BITBUS_LINK_HEADER - BITBUS_HEADER + BITBUS_LENGTH_BIAS);
    return stated == message->length && message->node == frame[0];
}

size_t bitbus_message_write(const bitbus_message *message, uint8_t frame[BITBUS_MAX_FRAME]) {
    size_t size = BITBUS_HEADER + bitbus_data_size(message);
    memcpy(frame + BITBUS_LINK_HEADER, message, size);
    return BITBUS_LINK_HEADER + size;
}

const char *bitbus_command_name(unsigned command) {
    static const char *const names[RAC_COMMANDS] = {
        "reset",   "create_task", "delete_task", "function_ids", "protect",
        "read_io", "write_io",    "update_io",   "upload",       "download",
        "or_io",   "and_io",      "xor_io",      "read_status",  "write_status"};
    return command < RAC_COMMANDS ? names[command] : NULL;
}

const char *bitbus_response_name(unsigned response) {
    static const char *const names[256] = {
        [BITBUS_NO_ERROR] = "no error",
        [BITBUS_NO_TASK] = "no such task",
        [RAC_TASK_OVERFLOW] = "task overflow",
        [RAC_BANK_OVERFLOW] = "register bank overflow",
        [RAC_DUPLICATE_ID] = "duplicate function ID",
        [RAC_NO_BUFFERS] = "no buffers",
        [BITBUS_PROTOCOL_ERROR] = "protocol error",
        [BITBUS_NO_DEVICE] = "no destination device",
        [RAC_PROTECTED] = "RAC protected",
        [RAC_UNKNOWN_COMMAND] = "unknown RAC command",
    };
    return names[response & 0xFF];
}

void bitbus_message_text(const bitbus_message *message, char *text, size_t size) {
    bool is_reply = message->flags & BITBUS_REPLY;
    const char *name = is_reply                    ? bitbus_response_name(message->code)
                       : bitbus_task(message) == 0 ? bitbus_command_name(message->code)
                                                   : NULL;
    snprintf(text, size, "%s %stask %u %s %stask %u, %s %02X%s%s, %zu data octets",
             is_reply ? "reply from" : "order to",
             bitbus_is_for_extension(message) ? "extension " : "", bitbus_task(message),
             is_reply ? "to" : "from", message->flags & BITBUS_SOURCE_EXTENSION ? "extension " : "",
             bitbus_source(message), is_reply ? "response" : "command", message->code,
             name ? " " : "", name ? name : "", bitbus_data_size(message));
}
