/* A parameter as configured. */
#pragma once

#include "daemon/config/calibration.h"

typedef enum { BG_LIMIT_NONE, BG_LIMIT_OK, BG_LIMIT_WARNING, BG_LIMIT_CRITICAL } bg_limit_state;

/* The first is NULL. */
extern const char *const bg_limit_names[];

/* BG_LIMIT_NONE for NULL and for any other name. */
bg_limit_state bg_limit_named(const char *name);

/* The ends are within it, and an open one is infinite. */
typedef struct {
    double low, high;
} bg_range;

typedef struct {
    const bg_range *warning, *critical; /* either may be NULL */
    const bg_state_name **expected;     /* in place of the ranges */
    size_t expected_count;
    bg_limit_state severity; /* of a state that is not expected */
    int64_t persistence;
    double hysteresis;
} bg_limits;

typedef struct {
    int64_t shift, width;
} bg_bits;

typedef enum { BG_UNSIGNED, BG_SIGNED, BG_BCD, BG_FLOAT, BG_MIL1750A } bg_bits_type;

extern const char *const bg_bits_type_names[];

/* Besides these, a parameter can show any of its protocol's counters, which follow in order. */
typedef enum {
    BG_COUNT_WORDS_RX,
    BG_COUNT_WORDS_TX,
    BG_COUNT_ERRORS,
    BG_COUNT_RETRIES,
    BG_COUNT_OVERRUNS,
    BG_COUNT_LINK_UP,
    BG_COUNT_LOG_DURABLE_WORDS,
    BG_COUNT_LOG_LOST_WORDS,
    BG_GATEWAY_COUNTERS,
} bg_gateway_counter;

extern const char *const bg_gateway_counter_names[];

typedef struct bg_parameter {
    const char *name; /* BUS.NAME */
    const char *description, *unit;
    /* Its source is one of these three. */
    const void *address;
    const struct bg_expression *expression;
    const char *counter;
    size_t counter_number; /* a bg_gateway_counter, or beyond */
    bool increase;         /* of the counter since its last reading */
    bg_time every;         /* 0 if it is not polled by period */
    bg_time stale_after;
    bg_time warm_up;     /* how far back the samples reach that its value and limit state rest on */
    const bg_bits *bits; /* NULL to take the source's value as it is */
    int type;            /* bg_bits_type */
    const bg_calibration *calibration;
    const bg_limits *limits;
    const struct bg_bus_config *bus;
    uint32_t index; /* among all of its configuration */
    /* The derived parameters that read it. */
    const struct bg_parameter **readers;
    uint32_t reader_count;
    uint32_t depth; /* 0 unless derived, and then above that of each input */
    bool is_joint;  /* derived, however indirectly, from another bus */
} bg_parameter;

static inline bool bg_parameter_has_states(const bg_parameter *parameter) {
    return parameter->calibration && parameter->calibration->state_count;
}
