/* A small JSON file in the state folder, with a format version, replaced whole and durably. */
#pragma once

#include "protocols/error.h"

#include <jansson.h>

/* Only {"version": version} if there is no such file. NULL if it is damaged or newer. */
json_t *bg_document_read(const char *path, int version, bg_error *error);

/* With mode 0600. */
int bg_document_write(const char *path, const json_t *document, bg_error *error);

/* The object under `key`, which is added if it is missing. */
json_t *bg_json_section(json_t *document, const char *key);

/* "" if the member is not a string. */
const char *bg_json_member_text(const json_t *object, const char *key);
