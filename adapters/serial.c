/* A serial port, at any speed that its driver offers. */
#include "adapters/serial_port.h"

#include "adapters/device.h"
#include "adapters/link.h"

#include <unistd.h>

#define MARK 0xFF
#define LONGEST_RTS_DELAY (100 * BG_MILLISECOND)

typedef enum { PLAIN, AFTER_MARK, DAMAGED } mark_state;

typedef struct {
    bg_link link;
    mark_state state;
    bool has_counts;
    bg_serial_faults counted;
    uint16_t damage; /* what the next marked octet suffered */
} serial;

/* The mark is the same for parity, framing and a break: only the counts tell them apart. */
static void review_counts(serial *s) {
    bg_serial_faults now;
    if (!s->has_counts || !bg_serial_count_faults(s->link.fd, &now))
        return;
    uint16_t damage = (now.parity != s->counted.parity ? BG_ERROR_PARITY : 0) |
                      (now.framing != s->counted.framing ? BG_ERROR_FRAMING : 0);
    s->damage = damage ? damage : s->damage;
    if (now.overruns != s->counted.overruns) {
        s->link.next_errors |= BG_ERROR_OVERRUN;
        bg_link_fault(&s->link.setup.host, BG_LINK_DROPPED,
                      (unsigned)now.overruns - (unsigned)s->counted.overruns,
                      "the port overran, and has lost octets");
    }
    s->counted = now;
}

static ssize_t receive(bg_link *link) {
    serial *s = (serial *)link;
    uint8_t octets[BG_LINK_BATCH];
    ssize_t size = read(link->fd, octets, sizeof octets);
    if (size <= 0)
        return size;
    review_counts(s);
    bg_word words[BG_LINK_BATCH];
    bg_time now = link->setup.host.now();
    size_t count = 0;
    for (ssize_t i = 0; i < size; i++) {
        if (s->state == PLAIN && octets[i] == MARK) {
            s->state = AFTER_MARK;
        } else if (s->state == AFTER_MARK && octets[i] == 0) {
            s->state = DAMAGED;
        } else {
            words[count] = bg_octet_word(now, octets[i], BG_RX);
            words[count++].errors = s->state == DAMAGED ? s->damage : 0;
            s->state = PLAIN;
        }
    }
    bg_link_deliver(link, words, count);
    return size;
}

static void attempt(bg_link *link) {
    serial *s = (serial *)link;
    const bg_serial_settings *settings = link->setup.settings;
    unsigned baud = (unsigned)link->setup.bus->bit_rate;
    bg_error error;
    int fd = bg_device_open(settings->device, BG_STABLE_PORTS, &error);
    /* Opening a port takes milliseconds, but looking for one that is unplugged does not. */
    link->is_cheap_to_attempt = fd < 0;
    if (fd < 0 || bg_serial_configure(fd, settings, baud, &error) < 0) {
        if (fd >= 0)
            bg_device_close(fd);
        bg_link_down(link, "%s: %s", settings->device, error.text);
        return;
    }
    s->state = PLAIN;
    s->has_counts = bg_serial_count_faults(fd, &s->counted);
    s->damage = settings->character.parity == BG_PARITY_NONE ? BG_ERROR_FRAMING : BG_ERROR_PARITY;
    bg_port_name stable;
    if (bg_device_stable_name(settings->device, BG_STABLE_PORTS, &stable))
        bg_link_up(link, fd, "%s at %u baud; its lasting name is %s", settings->device, baud,
                   stable.text);
    else
        bg_link_up(link, fd, "%s at %u baud", settings->device, baud);
}

static void *open_serial(const bg_adapter_setup *setup) {
    static const bg_link_methods methods = {attempt, bg_device_close, "the port hung up", receive};
    serial *s = bg_alloc(1, sizeof *s);
    bg_link_init(&s->link, &methods, setup, ((const bg_serial_settings *)setup->settings)->echo);
    attempt(&s->link);
    return s;
}

static int64_t bit_rate(const void *settings) {
    return ((const bg_serial_settings *)settings)->baud;
}

static int check_rs485(const void *record, bg_error *error) {
    const bg_rs485 *rs485 = record;
    const bg_time *delay = rs485->before % BG_MILLISECOND ? &rs485->before : &rs485->after;
    if (*delay % BG_MILLISECOND)
        return bg_fail_at(error, delay, "the kernel counts it in whole milliseconds");
    return 0;
}

static const bg_field rs485_fields[] = {
    {BG_MEMBER(bg_rs485, rts_high_to_send), BG_BOOLEAN, "RTS is on while sending",
     .fallback = "true"},
    {BG_MEMBER(bg_rs485, before), BG_DURATION, "from switching on to the first octet",
     .fallback = "0s", .max = LONGEST_RTS_DELAY},
    {BG_MEMBER(bg_rs485, after), BG_DURATION, "from the last octet to switching off",
     .fallback = "0s", .max = LONGEST_RTS_DELAY},
    {BG_MEMBER(bg_rs485, terminate), BG_BOOLEAN, "switch on the port's terminating resistor",
     .fallback = "false"},
};
static const bg_record rs485_record = {BG_RECORD_OF(bg_rs485, rs485_fields), check_rs485};

static const bg_field fields[] = {
    {BG_MEMBER(bg_serial_settings, device), BG_TEXT, "path of the port", .required = true,
     .max = 255},
    BG_BAUD_FIELD(bg_serial_settings, "speed of the port"),
    BG_CHARACTER_FIELDS(bg_serial_settings),
    {BG_MEMBER(bg_serial_settings, rs485), BG_RECORD, "direction control by the kernel",
     .record = &rs485_record},
    BG_ECHO_FIELD(bg_serial_settings),
    {BG_MEMBER(bg_serial_settings, low_latency), BG_BOOLEAN, "ask the driver not to collect octets",
     .fallback = "true"},
};
static const bg_record record = {BG_RECORD_OF(bg_serial_settings, fields)};

const bg_adapter_type bg_adapter_serial = {
    .name = "serial",
    .settings = &record,
    .carries = BG_CARRIES_CHARACTERS,
    .bit_rate = bit_rate,
    .open = open_serial,
    .transmit = bg_link_transmit,
    .close = bg_link_close,
    .switch_over = bg_link_switch_over,
};
