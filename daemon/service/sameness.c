#include "daemon/service/sameness.h"

#include "daemon/config/adapter.h"
#include "daemon/config/record_json.h"

static bool same_values(const bg_record *record, const void *a, const void *b) {
    json_t *left = bg_record_values(record, a), *right = bg_record_values(record, b);
    bool is_same = json_equal(left, right);
    json_decref(left);
    json_decref(right);
    return is_same;
}

static bool same_addresses(const bg_protocol *protocol, const void **a, const void **b,
                           size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!same_values(protocol->address, a[i], b[i]))
            return false;
    return true;
}

static bool same_terminals(const bg_record *record, const bg_list *a, const bg_list *b) {
    for (size_t i = 0; a->count == b->count && i < a->count; i++)
        if (!same_values(record, (const char *)a->items + i * record->size,
                         (const char *)b->items + i * record->size))
            return false;
    return a->count == b->count;
}

static bool same_schedule(const bg_protocol *protocol, const bg_schedule *a, const bg_schedule *b) {
    if (a->minor_frame != b->minor_frame || a->frame_count != b->frame_count ||
        a->poll_count != b->poll_count)
        return false;
    for (size_t i = 0; i < a->poll_count; i++) {
        const bg_poll *left = &a->polls[i], *right = &b->polls[i];
        if (left->count != right->count || left->stride != right->stride ||
            left->phase != right->phase ||
            !same_addresses(protocol, left->addresses, right->addresses, left->count))
            return false;
    }
    return true;
}

bool bg_bus_runs_alike(const bg_bus_config *a, const bg_bus_config *b) {
    const bg_protocol *protocol = a->protocol;
    return protocol == b->protocol && a->setup.role == b->setup.role &&
           bg_bus_adapters_are_alike(a, b) &&
           same_values(protocol->settings, a->setup.settings, b->setup.settings) &&
           same_terminals(protocol->terminal, &a->setup.terminals, &b->setup.terminals) &&
           a->setup.address_count == b->setup.address_count &&
           same_addresses(protocol, a->setup.addresses, b->setup.addresses,
                          a->setup.address_count) &&
           same_schedule(protocol, &a->schedule, &b->schedule);
}
