/* A job as a series of orders, one after the other. */
#pragma once

#include "protocols/bitbus/master.h"

typedef struct {
    bitbus_order order; /* first, so that an order leads here */
    const bitbus_settings *settings;
    bg_job *job;
    uint64_t done, total; /* octets of a transfer, nodes of a scan, else orders */
    bool is_announced;
} bitbus_errand;

/* Makes its first order. False, with the job's outcome and reason set, if it cannot be sent. */
bool bitbus_errand_start(bitbus_errand *errand, const bitbus_settings *settings, bg_job *job);

/* Makes the next order. False, with the job's outcome and reply set, if there is none. */
bool bitbus_errand_take_result(bitbus_errand *errand, const bitbus_result *result);

void bitbus_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);
