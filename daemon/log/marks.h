/* The stretches of time that retention must keep. They are in the folder's marks.db. */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

#include <jansson.h>

#define BG_MAX_MARKS 1000
#define BG_MAX_MARK_COMMENT 500

/* An array of {id, from, to, user, comment}, oldest first. NULL on an error. */
json_t *bg_marks_list(const char *folder, bg_error *error);

/* The new mark. NULL on an error. */
json_t *bg_marks_add(const char *folder, bg_time from, bg_time to, const char *user,
                     const char *comment, bg_error *error);

int bg_marks_remove(const char *folder, int64_t id, bg_error *error);

/* Retention deletes files behind a marked one, and notes it, so that they are not taken for lost.
 */
int bg_marks_note_deleted(const char *folder, int64_t number, bg_error *error);

/* Whether there were files between the two numbers, and retention deleted them all. */
bool bg_marks_explain(const char *folder, int64_t before, int64_t after);
