/* Allocation that does not fail: every size is limited, so running out ends the process. */
#pragma once

#include <stddef.h>

/* Zeroed. */
void *bg_alloc(size_t count, size_t size) __attribute__((returns_nonnull));

/* Returns `items` with room for at least `needed`, growing *capacity by doubling. */
void *bg_grow(void *items, size_t *capacity, size_t needed, size_t size)
    __attribute__((returns_nonnull));

char *bg_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Many small allocations, freed together. A zeroed arena is empty. */
typedef struct {
    struct bg_arena_chunk *chunks;
} bg_arena;

/* Zeroed. */
void *bg_arena_alloc(bg_arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));

/* A copy with a NUL behind it. */
char *bg_arena_text(bg_arena *arena, const char *text, size_t length);

char *bg_arena_format(bg_arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

void bg_arena_free(bg_arena *arena);
