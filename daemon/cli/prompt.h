/* Questions to the person at the terminal. They go to stderr, and the answers come from stdin. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* One line without its end. False at the end of the input, on a signal, or if it does not fit. */
bool bg_prompt_line(const char *question, bool is_secret, char *answer, size_t size);

/* True only for a yes. */
bool bg_prompt_yes(const char *question);
