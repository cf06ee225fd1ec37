/* Whether a bus fits the card is found by loading it into plain memory. */
#include "protocols/shuttle/driver/services.h"

#include <stdlib.h>

static uint16_t read_memory(void *memory, uint32_t offset) {
    return offset < SBIIB_BYTES ? ((const uint16_t *)memory)[offset / 2] : 0;
}

static void write_memory(void *memory, uint32_t offset, uint16_t value) {
    if (offset < SBIIB_BYTES)
        ((uint16_t *)memory)[offset / 2] = value;
}

static int check_role(const shuttle_family *family, bg_role role, const bg_bus_setup *setup,
                      bg_error *error) {
    const sbiib_port port = {bg_alloc(SBIIB_BYTES, 1), read_memory, write_memory};
    sbiib_driver *d = sbiib_driver_new(family, role, 0, setup, &(bg_engine_host){0}, &port);
    driver_load(d);
    int result = d->misfit.text[0] ? bg_fail_at(error, d->misfit.culprit, "%s", d->misfit.text) : 0;
    sbiib_driver_free(d);
    free(port.context);
    return result;
}

int sbiib_driver_check(const shuttle_family *family, const bg_bus_setup *setup, bg_error *error) {
    if (setup->role == BG_CONTROLLER && check_role(family, BG_CONTROLLER, setup, error) < 0)
        return -1;
    return setup->terminals.count ? check_role(family, BG_TERMINAL, setup, error) : 0;
}
