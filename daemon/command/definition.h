/* A named command as configured: an operation, its typed arguments, and its guards. */
#pragma once

#include "daemon/config/calibration.h"
#include "daemon/config/config.h"
#include "daemon/config/node.h"
#include "daemon/telemetry/expression.h"

#define BG_MAX_COMMAND_ARGUMENTS 32
#define BG_MAX_PRIORITY 9
#define BG_DEFAULT_PRIORITY 5
#define BG_DEFAULT_EXPIRY (10 * BG_SECOND)
#define BG_MAX_COMMAND_WAIT (300 * BG_SECOND)

typedef enum {
    BG_ARGUMENT_NUMBER,
    BG_ARGUMENT_INTEGER,
    BG_ARGUMENT_CHOICE,
    BG_ARGUMENT_BOOLEAN,
    BG_ARGUMENT_TEXT,
    BG_ARGUMENT_BYTES,
} bg_argument_type;

extern const char *const bg_argument_type_names[];

typedef struct {
    const char *name, *description, *unit;
    int type;
    /* As they were written, since an integer may need all of 64 bits. Each may be NULL. */
    const char *min, *max, *fallback;
    const bg_node *choices; /* names to raw values */
    const bg_calibration *calibration;
    bool round;
} bg_argument;

typedef struct bg_named_command {
    const char *name; /* BUS.NAME */
    const char *description;
    const bg_operation *operation;
    const bg_node *with; /* the operation's arguments, in which $NAME stands for one of ours */
    bg_argument *arguments;
    size_t argument_count;
    const bg_expression **preconditions;
    size_t precondition_count;
    const bg_expression *verification; /* NULL for none */
    bg_time verify_within, expires;
    int64_t priority;
    bool hazardous, critical, safing;
} bg_named_command;

typedef struct {
    const char *raw; /* what the operation gets */
    bg_variable variable;
} bg_argument_value;

/* Checks what a user gave, in engineering units, and converts it. */
int bg_argument_parse(const bg_argument *argument, const char *text, bg_arena *arena,
                      bg_argument_value *value, bg_error *error);

/* `with`, with the values in it. It keeps the places in the configuration, if `keeps_places`. */
const bg_node *bg_command_expand(const bg_named_command *command, const bg_argument_value *values,
                                 bool keeps_places, bg_arena *arena);

/* The index of the argument that a value such as "$volts" stands for; -1 if it stands for none. */
int bg_command_argument_of(const bg_named_command *command, const char *text);

json_t *bg_named_command_json(const bg_named_command *command, const bg_bus_config *bus);

/* NULL with an error if the protocol lacks it, or nothing on this bus runs it. */
const bg_operation *bg_bus_operation(const bg_bus_config *bus, const char *name, bg_error *error);

/* The record of an operation's arguments, which is empty if it takes none. */
const bg_record *bg_operation_arguments(const bg_operation *operation);
