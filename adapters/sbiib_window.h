/* An SBIIB card's 2 MiB mapped into this process: a device's window, or a model card's file. */
#pragma once

#include "protocols/shuttle/driver/driver.h"

#define SBIIB_CONTROL_WRITES 16U

/*
 * Plain memory cannot notice an access, so the two registers that act when they are touched have
 * their place behind the card's memory in a model's file. Both ends are on one machine.
 */
typedef struct {
    char magic[16];
    uint64_t clock; /* its four words, the first on top */
    uint32_t controls_written, controls_taken;
    uint16_t controls[SBIIB_CONTROL_WRITES];
    sbiib_panel panel;
} sbiib_trailer;

typedef struct {
    const char *path;
    int64_t offset;
    int vme_space; /* 0 leaves the window as it is; 1 is A24 and 2 is A32 */
    int64_t vme_address;
    bg_time poll;
} sbiib_window_settings;

/* Zeroed, it is closed. */
typedef struct {
    uint16_t *memory;
    sbiib_trailer *trailer; /* NULL for a real card */
    int fd;
    size_t slot;
    uint64_t latch;
    bool has_request;
    bg_time busy_until;
} sbiib_window;

/* As the card's driver; or as the model, which makes the file if need be. */
int sbiib_window_open(sbiib_window *window, const sbiib_window_settings *settings, bool is_model,
                      bg_error *error);
void sbiib_window_close(sbiib_window *window);

/* Why the window no longer leads to a card, or NULL. `thoroughly` costs a system call. */
const char *sbiib_window_trouble(const sbiib_window *window, bool thoroughly);

/* The context of these is the window. */
uint16_t sbiib_window_read(void *context, uint32_t offset);
void sbiib_window_write(void *context, uint32_t offset, uint16_t value);
bool sbiib_window_is_busy(void *context, bg_time now);
