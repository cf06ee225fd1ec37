/* A terminal's PE5: its local time, and its pulse and waveform generators. */
#include "protocols/obdh/terminal.h"

#include <string.h>

/* A pulse starts the waveform generator, if that is set up and not yet running. */
static void fire_pulse(obdh_clock *clock, bg_time now) {
    if (!clock->pulse_at || clock->pulse_at > now)
        return;
    clock->pulses++;
    if (clock->waveform.ratio && !clock->waveform_began)
        clock->waveform_began = clock->pulse_at;
    clock->pulse_at = 0;
}

static void set_waveform(obdh_clock *clock, obdh_waveform waveform) {
    if (waveform.length != clock->waveform.length || waveform.ratio != clock->waveform.ratio ||
        waveform.is_negative != clock->waveform.is_negative)
        clock->waveform_began = 0;
    clock->waveform = waveform;
}

void obdh_clock_take(obdh_terminal *t, const obdh_time_message *message, bg_time instant) {
    obdh_clock *clock = &t->clock;
    fire_pulse(clock, instant);
    uint32_t own =
        clock->coarse + (uint32_t)((instant - clock->instant + BG_SECOND / 2) / BG_SECOND);
    bool is_update = clock->is_set && !message->is_initialisation;
    clock->disagreements += is_update && own != message->coarse;
    clock->coarse =
        is_update && t->config->time_updates == OBDH_IGNORE_UPDATES ? own : message->coarse;
    clock->instant = instant;
    clock->is_set = true;
    clock->flags = message->flags;
    if (message->has_pulse)
        clock->pulse_at = instant + obdh_from_fine(message->pulse);
    if (message->has_waveform && message->waveform.ratio != 1)
        set_waveform(clock, message->waveform);
    if (message->mission_size) {
        memcpy(clock->mission, message->mission, message->mission_size);
        clock->mission_size = message->mission_size;
    }
}

bg_time obdh_clock_read(const obdh_terminal *t) {
    const obdh_clock *clock = &t->clock;
    return clock->is_set ? BG_MAX(clock->coarse * BG_SECOND + (t->now - clock->instant), 0) : 0;
}

static bool waveform_level(const obdh_clock *clock, bg_time now) {
    bg_time length = obdh_from_fine(clock->waveform.length);
    bool is_in_pulse = clock->waveform_began && length &&
                       (now - clock->waveform_began) / length % clock->waveform.ratio == 0;
    return is_in_pulse != clock->waveform.is_negative;
}

void obdh_clock_run(obdh_terminal *t) {
    fire_pulse(&t->clock, t->now);
}

uint16_t obdh_clock_value(obdh_terminal *t, int source) {
    obdh_clock_run(t);
    switch (source) {
    case OBDH_FROM_CLOCK_SECONDS:
        return (uint16_t)(obdh_clock_read(t) / BG_SECOND);
    case OBDH_FROM_CLOCK_FRACTION:
        return (uint16_t)(obdh_to_fine(obdh_clock_read(t) % BG_SECOND) >> 8);
    case OBDH_FROM_TIME_PULSES:
        return (uint16_t)t->clock.pulses;
    default:
        return waveform_level(&t->clock, t->now);
    }
}
