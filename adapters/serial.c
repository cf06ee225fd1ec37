/* A serial port, 8N1, at any speed that its driver offers. */
#include "adapters/serial_port.h"

#include "adapters/link.h"
#include "protocols/memory.h"

typedef struct {
    const char *device;
    int64_t baud;
} serial_settings;

static void attempt(bg_link *link) {
    const serial_settings *settings = link->setup.settings;
    bg_error error;
    int fd = bg_serial_open(settings->device, (unsigned)link->setup.bus->bit_rate, &error);
    if (fd < 0)
        bg_link_down(link, "%s: %s", settings->device, error.text);
    else
        bg_link_up(link, fd, "%s at %lld baud", settings->device,
                   (long long)link->setup.bus->bit_rate);
}

static const bg_link_methods methods = {attempt, bg_serial_close, "the port hung up"};

static void *open_serial(const bg_adapter_setup *setup) {
    bg_link *link = bg_alloc(1, sizeof *link);
    bg_link_init(link, &methods, setup);
    attempt(link);
    return link;
}

static int64_t bit_rate(const void *settings) {
    return ((const serial_settings *)settings)->baud;
}

static const bg_field fields[] = {
    {BG_MEMBER(serial_settings, device), BG_TEXT, "path of the port", .required = true, .max = 255},
    BG_BAUD_FIELD(serial_settings, "speed of the port"),
};
static const bg_record record = {BG_RECORD_OF(serial_settings, fields)};

const bg_adapter_type bg_adapter_serial = {
    .name = "serial",
    .settings = &record,
    .bit_rate = bit_rate,
    .open = open_serial,
    .transmit = bg_link_transmit,
    .close = bg_link_close,
};
