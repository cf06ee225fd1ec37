/* Instructions, responses and time messages in an operator's words. */
#pragma once

#include "protocols/obdh/ctms.h"
#include "protocols/obdh/instructions.h"

/* Zeroed, it is empty. What does not fit is cut off. */
typedef struct {
    char text[256];
    size_t length;
} obdh_text;

void obdh_say(obdh_text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* "terminal 5 MEMRD address 0x0100" */
void obdh_say_instruction(obdh_text *text, unsigned terminal, bool is_broadcast,
                          obdh_instruction instruction);

/* `is_data` says that a PROC went to a response bus talker, or may have. */
void obdh_say_outcome(obdh_text *text, obdh_instruction instruction, obdh_verdict verdict,
                      obdh_response response, bool is_data);

void obdh_say_time(obdh_text *text, const obdh_time_message *message);
