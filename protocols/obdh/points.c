#include "protocols/obdh/points.h"

#include "protocols/obdh/obdh.h"

#include <stdlib.h>

struct obdh_bucket {
    uint64_t key;
    size_t first; /* a parameter, from 1; 0 in an empty bucket */
};

static struct obdh_bucket *find(const obdh_points *points, uint64_t key) {
    size_t at = key * UINT64_C(0x9E3779B97F4A7C15) >> 32 & points->mask;
    while (points->buckets[at].first && points->buckets[at].key != key)
        at = (at + 1) & points->mask;
    return &points->buckets[at];
}

void obdh_points_build(obdh_points *points, const bg_bus_setup *setup) {
    size_t size = 1;
    while (size <= 2 * setup->address_count)
        size *= 2;
    *points = (obdh_points){setup, bg_alloc(size, sizeof *points->buckets), size - 1,
                            bg_alloc(setup->address_count, sizeof *points->next)};
    for (size_t i = setup->address_count; i-- > 0;) {
        uint64_t key = obdh_address_key(setup->addresses[i]);
        struct obdh_bucket *bucket = find(points, key);
        points->next[i] = bucket->first;
        *bucket = (struct obdh_bucket){key, i + 1};
    }
}

void obdh_points_free(obdh_points *points) {
    free(points->buckets);
    free(points->next);
}

void obdh_points_sample(const obdh_points *points, bg_decoder_output *output, uint64_t key,
                        bg_time time, obdh_response response) {
    for (size_t i = find(points, key)->first; i; i = points->next[i - 1]) {
        const obdh_address *address = points->setup->addresses[i - 1];
        int raw = address->seventeen_bits ? response.data << 1 | response.parity : response.data;
        output->sample(output->context, i - 1, time, raw,
                       response.attention ? OBDH_SAMPLE_ATTENTION : 0);
    }
}

void obdh_points_sample_time(const obdh_points *points, bg_decoder_output *output, bg_time time,
                             const obdh_time_message *message) {
    for (size_t i = find(points, 0)->first; i; i = points->next[i - 1]) {
        const obdh_address *address = points->setup->addresses[i - 1];
        output->sample(output->context, i - 1, time,
                       address->time == OBDH_COARSE_TIME ? message->coarse : message->flags, 0);
    }
}
