/* Whole files and folders. */
#pragma once

#include "protocols/error.h"

#include <stddef.h>
#include <sys/types.h>

/* The caller frees *content, which has a NUL behind it. */
int bg_read_file(const char *path, size_t limit, char **content, size_t *size, bg_error *error);

/* Durably, and whole or not at all. */
int bg_write_file(const char *path, const char *content, size_t size, mode_t mode, bg_error *error);

/* Renames durably. */
int bg_publish_file(const char *temporary, const char *path, bg_error *error);

/* With any parents that are missing. */
int bg_make_folder(const char *path, mode_t mode, bg_error *error);

/* A descriptor that holds the folder until it is closed, or -1. */
int bg_lock_folder(const char *path, bg_error *error);
