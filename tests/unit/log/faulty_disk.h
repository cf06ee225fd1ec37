/* A SQLite VFS that knows what has been synced, and can stall or run full. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    atomic_bool is_stalled, is_full;
    /* Called on the writing thread before each write and each sync; optional. */
    void (*before_change)(void);
} faulty_disk_controls;

extern faulty_disk_controls faulty_disk;

/* Makes it the default VFS, until it is unplugged. */
void faulty_disk_plug_in(void);
void faulty_disk_unplug(void);

/*
 * Copies a folder as a power cut would leave it now. Of the writes since each file's last sync,
 * each one survives by chance, or none does if `seed` is NULL.
 */
void faulty_disk_cut_power(const char *folder, const char *copy, uint64_t *seed);
