/* PE6 at the controller: the circuits that it keeps connected, and their slots. */
#include "protocols/obdh/controller.h"

#include <string.h>

#define RETRY_SLOTS OBDH_SLOTS_PER_SECOND

static void take_stock(obdh_circuits *circuits) {
    circuits->periodic = circuits->spare = circuits->unconnected = 0;
    circuits->next_due = 0;
    for (int i = 0; i < OBDH_MAX_CIRCUITS; i++) {
        const obdh_circuit *circuit = &circuits->all[i];
        if (!circuit->is_used)
            continue;
        if (!circuit->is_connected)
            circuits->unconnected |= obdh_bit(i);
        if (circuit->is_connected && circuit->config.every_slots)
            circuits->periodic |= obdh_bit(i);
        if (circuit->is_connected && circuit->config.spare_slots)
            circuits->spare |= obdh_bit(i);
    }
}

/* Its index, or else that of a free place, or else -1. */
static int place_for(const obdh_circuits *circuits, const obdh_circuit_config *config) {
    int free_place = -1;
    for (int i = OBDH_MAX_CIRCUITS; i-- > 0;) {
        const obdh_circuit *circuit = &circuits->all[i];
        if (!circuit->is_used)
            free_place = i;
        else if (circuit->config.sender == config->sender && circuit->config.vci == config->vci)
            return i;
    }
    return free_place;
}

static obdh_circuit *enter(obdh_circuits *circuits, const obdh_circuit_config *config) {
    obdh_circuit *circuit = &circuits->all[place_for(circuits, config)];
    if (config != &circuit->config) {
        *circuit = (obdh_circuit){*config, .is_used = true};
        circuit->config.listeners.items = circuit->listeners;
        if (config->listeners.count)
            memcpy(circuit->listeners, config->listeners.items,
                   config->listeners.count * sizeof *circuit->listeners);
    }
    return circuit;
}

void obdh_circuits_begin(obdh_bus_controller *c) {
    const obdh_circuit_config *configs = c->settings->circuits.items;
    for (size_t i = 0; i < c->settings->circuits.count; i++)
        enter(&c->circuits, &configs[i]);
    take_stock(&c->circuits);
}

void obdh_circuits_restart(obdh_circuits *circuits) {
    for (size_t i = 0; i < OBDH_MAX_CIRCUITS; i++) {
        circuits->all[i].is_connected = false;
        circuits->all[i].due = 0;
    }
    take_stock(circuits);
}

const char *obdh_circuit_refusal(const obdh_bus_controller *c, const obdh_circuit_config *config) {
    int place = place_for(&c->circuits, config);
    if (place < 0)
        return "the bus has 64 circuits already";
    double load = obdh_circuit_load(config);
    for (int i = 0; i < OBDH_MAX_CIRCUITS; i++)
        if (i != place && c->circuits.all[i].is_used)
            load += obdh_circuit_load(&c->circuits.all[i].config);
    double configured = obdh_standing_load(c->setup);
    double polls = BG_MAX(c->setup->schedule->peak_load - configured, 0);
    return load > configured && load + polls > OBDH_MAX_CIRCUIT_LOAD
               ? "with it, periodic circuits and polls would take more than 90% of the bus"
               : NULL;
}

void obdh_circuit_connected(obdh_circuits *circuits, const obdh_circuit_config *config,
                            int64_t slot) {
    obdh_circuit *circuit = enter(circuits, config);
    circuit->is_connected = true;
    circuit->due = slot;
    take_stock(circuits);
}

void obdh_circuit_remove(obdh_circuits *circuits, const obdh_circuit_config *config) {
    int place = place_for(circuits, config);
    if (place >= 0)
        circuits->all[place].is_used = false;
    take_stock(circuits);
}

const obdh_circuit_config *obdh_circuit_to_connect(obdh_circuits *circuits, int64_t slot) {
    for (uint64_t rest = circuits->unconnected; rest;) {
        obdh_circuit *circuit = &circuits->all[obdh_take_lowest(&rest)];
        if (circuit->due <= slot) {
            circuit->due = slot + RETRY_SLOTS;
            return &circuit->config;
        }
    }
    return NULL;
}

static bool proceed(const obdh_circuits *circuits, uint8_t index, obdh_exchange *x) {
    const obdh_circuit_config *config = &circuits->all[index].config;
    x->purpose = OBDH_FOR_CIRCUIT;
    x->step = (obdh_step){(uint8_t)config->sender, obdh_encode(OBDH_VC_PROCEED, config->vci),
                          .value = index};
    return true;
}

/* Of two that are due in one slot, one is put off, and keeps its rate. */
bool obdh_fill_periodic(obdh_circuits *circuits, obdh_exchange *x) {
    if (x->slot < circuits->next_due)
        return false;
    obdh_circuit *earliest = NULL;
    int64_t second = OBDH_NO_SLOT;
    for (uint64_t rest = circuits->periodic; rest;) {
        obdh_circuit *circuit = &circuits->all[obdh_take_lowest(&rest)];
        if (earliest)
            second = BG_MIN(second, BG_MAX(earliest->due, circuit->due));
        if (!earliest || circuit->due < earliest->due)
            earliest = circuit;
    }
    circuits->next_due = earliest ? earliest->due : OBDH_NO_SLOT;
    if (!earliest || x->slot < earliest->due)
        return false;
    bool has_missed_slots = x->slot - earliest->due > OBDH_MAX_CIRCUITS;
    earliest->due = (has_missed_slots ? x->slot : earliest->due) + earliest->config.every_slots;
    circuits->next_due = BG_MIN(earliest->due, second);
    return proceed(circuits, (uint8_t)(earliest - circuits->all), x);
}

bool obdh_fill_spare(obdh_circuits *circuits, obdh_exchange *x) {
    circuits->spare_turns &= circuits->spare;
    if (!circuits->spare_turns)
        circuits->spare_turns = circuits->spare;
    return circuits->spare_turns && proceed(circuits, obdh_take_lowest(&circuits->spare_turns), x);
}

/* A sender that rejects its slot has been reset or disconnected. */
void obdh_circuit_answered(obdh_circuits *circuits, const obdh_exchange *x, obdh_verdict verdict) {
    obdh_circuit *circuit = &circuits->all[x->step.value];
    if (verdict != OBDH_REFUSED || obdh_response_of(&x->answer).report != OBDH_REJECTED ||
        !circuit->is_connected)
        return;
    circuit->is_connected = false;
    circuit->due = x->slot + RETRY_SLOTS;
    take_stock(circuits);
}
