/* The decoder's table of parameters, by the exchange that carries each. */
#pragma once

#include "protocols/obdh/config.h"

typedef struct {
    const bg_bus_setup *setup;
    struct obdh_bucket *buckets;
    size_t mask;
    size_t *next; /* by parameter: another with the same key, from 1 */
} obdh_points;

void obdh_points_build(obdh_points *points, const bg_bus_setup *setup);
void obdh_points_free(obdh_points *points);

void obdh_points_sample(const obdh_points *points, bg_decoder_output *output, uint64_t key,
                        bg_time time, obdh_response response);
void obdh_points_sample_time(const obdh_points *points, bg_decoder_output *output, bg_time time,
                             const obdh_time_message *message);
