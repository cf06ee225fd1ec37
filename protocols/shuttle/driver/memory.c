/* The card's memory as the driver lays it out: base registers, tables, buffers and played inputs.
 */
#include "protocols/shuttle/driver/services.h"
#include "protocols/shuttle/fields.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

/* The second block holds the MDMs' actual PROMs, and belongs to the monitor's firmware. */
#define HIGH_START (2 * SBIIB_BLOCK)
#define IRQ_AT_LEVEL_1 0x0100
#define HI_AND_LO_ON_IRQ1 0x0005
#define BOTH_BUSES 0x0003

uint32_t driver_get_long(const sbiib_driver *d, uint32_t offset) {
    uint32_t high = driver_get(d, offset);
    return high << 16 | driver_get(d, offset + 2);
}

void driver_put_long(const sbiib_driver *d, uint32_t offset, uint32_t value) {
    driver_put(d, offset, value >> 16);
    driver_put(d, offset + 2, value);
}

void driver_put_bits(const sbiib_driver *d, uint32_t offset, unsigned bits, bool are_set) {
    driver_put(d, offset, (driver_get(d, offset) & ~bits) | (are_set ? bits : 0));
}

void driver_put_word(const sbiib_driver *d, uint32_t offset, uint64_t value, unsigned flags) {
    uint16_t parts[3];
    unsigned bits = shuttle_bits(d->settings);
    sbiib_split(value, bits, flags, parts);
    for (unsigned i = 0; i < sbiib_parts(bits); i++)
        driver_put(d, offset + 2 * i, parts[i]);
}

void driver_put_fault(const sbiib_driver *d, uint32_t offset, const shuttle_fault *fault) {
    driver_put(d, offset + 2, (uint64_t)fault->word);
    driver_put(d, offset, shuttle_injection(fault));
}

void driver_clear(const sbiib_driver *d, uint32_t offset, uint32_t bytes) {
    for (uint32_t i = 0; i < bytes; i += 2)
        driver_put(d, offset + i, 0);
}

void driver_misfit(sbiib_driver *d, const void *culprit, const char *format, ...) {
    if (d->misfit.text[0])
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(d->misfit.text, sizeof d->misfit.text, format, arguments);
    va_end(arguments);
    d->misfit.culprit = culprit;
}

static uint32_t take(sbiib_driver *d, uint32_t *free, uint32_t end, uint32_t bytes,
                     uint32_t boundary) {
    uint32_t at = (*free + boundary - 1) / boundary * boundary;
    if (bytes > end || at > end - bytes) {
        driver_misfit(d, NULL, "its %s do not fit in the %s of the card's memory",
                      d->role == BG_CONTROLLER ? "schedule, program and tables" : "terminals",
                      end == SBIIB_BLOCK ? "first 64 KiB" : "2 MiB");
        return HIGH_START;
    }
    *free = at + bytes;
    return at;
}

uint32_t driver_take_low(sbiib_driver *d, uint32_t bytes, uint32_t boundary) {
    uint32_t at = take(d, &d->low_free, SBIIB_BLOCK, bytes, boundary);
    if (at < SBIIB_BLOCK)
        driver_clear(d, at, bytes);
    return at;
}

uint32_t driver_take_high(sbiib_driver *d, uint32_t bytes, uint32_t boundary) {
    return take(d, &d->high_free, SBIIB_BYTES, bytes, boundary);
}

unsigned driver_connector(const sbiib_driver *d, unsigned direction, unsigned bus) {
    bool is_up = (direction == BG_TX) == (d->role != BG_TERMINAL);
    return (unsigned)(is_up ? d->settings->uplink : d->settings->downlink)[bus];
}

/* Without an error among them, any word of the named syncs counts; without a sync, both do. */
static unsigned trigger_events(const shuttle_settings *settings) {
    const int *names = settings->trigger_on.items;
    unsigned events = 0, errors = SBIIB_ON_DATA - 1, syncs = SBIIB_ON_DATA | SBIIB_ON_COMMAND;
    for (size_t i = 0; i < settings->trigger_on.count; i++)
        events |= shuttle_trigger_bits[names[i]];
    if (!(events & errors))
        return events | SBIIB_TOP_BIT;
    return events & syncs ? events : events | syncs;
}

static void set_base_registers(const sbiib_driver *d) {
    const shuttle_settings *s = d->settings;
    driver_put(d, SBIIB_TRIGGER_EVENTS, trigger_events(s));
    driver_put_long(d, SBIIB_IRQ_DEFINITION, driver_reports(d) ? 0 : IRQ_AT_LEVEL_1 << 16);
    driver_put(d, SBIIB_IRQ_SELECTION, HI_AND_LO_ON_IRQ1);
    driver_put(d, SBIIB_GAP,
               (uint64_t)(s->word_gap / SHUTTLE_HALF_BIT) | (s->word_bits ? SBIIB_TOP_BIT : 0));
    driver_put(d, SBIIB_RESPONSE_TIME, (uint64_t)(s->response_time / BG_MICROSECOND));
    driver_put(d, SBIIB_RESPONSE_TIMEOUT, (uint64_t)(s->response_timeout / BG_MICROSECOND));
    driver_put(d, SBIIB_WORD_TIMEOUT, (uint64_t)(s->word_timeout / BG_MICROSECOND));
    driver_put(d, SBIIB_BUS_SELECT, BOTH_BUSES | (s->inject_errors ? 0 : SBIIB_NO_INJECTION));
    driver_put(d, SBIIB_WATCHDOG_TIMEOUT,
               s->watchdog ? (uint64_t)(s->watchdog / BG_MILLISECOND) : SBIIB_TOP_BIT);
    driver_put(d, SBIIB_AMPLITUDE,
               (uint64_t)lround(s->amplitude * 10) | (d->clock_source ? SBIIB_TOP_BIT : 0));
    for (unsigned bus = 0; bus < 2; bus++) {
        driver_put(d, SBIIB_TX_CONNECTOR + 2 * bus, 8U >> driver_connector(d, BG_TX, bus));
        driver_put(d, SBIIB_RX_CONNECTOR + 2 * bus, 8U >> driver_connector(d, BG_RX, bus));
    }
}

void driver_load(sbiib_driver *d) {
    bg_arena_free(&d->arena);
    d->state = bg_arena_alloc(&d->arena, 1, d->mode->state_size);
    d->low_free = SBIIB_BASE_REGISTERS;
    d->high_free = HIGH_START;
    d->misfit.text[0] = '\0';
    set_base_registers(d);
    d->mode->load(d);
}

void driver_make_buffer(const sbiib_driver *d, uint32_t buffer, unsigned size, uint32_t next) {
    driver_put(d, buffer + SBIIB_BUFFER_SIZE, size);
    driver_put(d, buffer + SBIIB_BUFFER_STATUS, DRIVER_BUFFER_UNUSED);
    driver_put(d, buffer + SBIIB_BUFFER_COUNT, 0);
    driver_put_long(d, buffer + SBIIB_BUFFER_NEXT, next);
}

void driver_fill_buffer(const sbiib_driver *d, uint32_t buffer, const uint32_t *words,
                        size_t count) {
    for (uint32_t i = 0; i < count; i++)
        driver_put_long(d, buffer + driver_buffer_bytes(i), words[i]);
}

static void write_input(const sbiib_driver *d, driver_input *input) {
    bg_time time = d->now - d->host.start;
    uint16_t followed = input->source ? driver_get(d, input->source) & input->mask : 0;
    if (followed != input->followed)
        bg_input_output_changed(&input->state, time, followed);
    input->followed = followed;
    double value = fmin(bg_input_read(&input->state, time), input->mask);
    uint16_t data = (uint16_t)lround(fmax(value, input->may_be_negative ? INT16_MIN : 0));
    driver_put(d, input->target, (driver_get(d, input->target) & ~input->mask) | data);
}

void driver_add_input(sbiib_driver *d, driver_inputs *inputs, const bg_input *input,
                      driver_input place) {
    uint64_t seed = d->host.seed ^ (uint64_t)d->number << 32 ^ place.target;
    place.followed = place.source ? driver_get(d, place.source) & place.mask : 0;
    bg_input_start(&place.state, input, bg_random_next(&seed), place.followed);
    write_input(d, &place);
    inputs->items[inputs->count++] = place;
}

bg_time driver_update_inputs(sbiib_driver *d, driver_inputs *inputs) {
    if (d->now >= inputs->due) {
        for (size_t i = 0; i < inputs->count; i++)
            write_input(d, &inputs->items[i]);
        inputs->due = d->now + d->settings->input_interval;
    }
    return inputs->count ? inputs->due : BG_NEVER;
}

bool driver_is_input(const driver_inputs *inputs, uint32_t target) {
    for (size_t i = 0; i < inputs->count; i++)
        if (inputs->items[i].target == target)
            return true;
    return false;
}
