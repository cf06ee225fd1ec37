/* The main memory program's receive side: it supplies blocks, and keeps the latest frames. */
#pragma once

#include "protocols/level6/programs.h"

#define LEVEL6_KEPT_FRAMES 16

typedef struct {
    uint8_t *data; /* a character in each octet */
    size_t size;
    bool is_too_long, has_status;
    uint8_t status; /* line register 7 */
    uint64_t blocks;
    uint16_t block_status; /* of them all, ORed */
} level6_frame;

typedef struct {
    mlcp_processor *mlcp;
    size_t block_size, frame_capacity;
    uint8_t control; /* of each block; may be set after the start */
    uint8_t *memory;
    level6_frame frames[LEVEL6_KEPT_FRAMES + 1]; /* one is being filled */
    uint64_t frame_count, idle_count;
    uint64_t resynchronisations;
} level6_collector;

void level6_collector_start(level6_collector *collector, mlcp_processor *mlcp, size_t block_size,
                            size_t max_characters);
void level6_collector_free(level6_collector *collector);
void level6_collector_poll(level6_collector *collector);

/* Drops the frame that is being filled. */
void level6_collector_forget(level6_collector *collector);

/* A reader's next frame, or NULL. `*cursor` counts frames, and skips those no longer kept. */
const level6_frame *level6_collector_next(const level6_collector *collector, uint64_t *cursor);

/* NULL for a good frame. */
const char *level6_frame_fault(const level6_frame *frame);

/* 0 if the last character is a whole one. */
unsigned level6_frame_last_bits(const level6_frame *frame);
