/* Questions to the person at the terminal. They go to stderr, and the answers come from stdin. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stddef.h>

/* One line without its end. False at the end of the input, or if it does not fit. */
bool bg_prompt_line(const char *question, bool is_secret, char *answer, size_t size);

/* True only for a yes. It gives up once a signal's handler has set the flag, which may be NULL. */
bool bg_prompt_yes(const char *question, const volatile sig_atomic_t *is_interrupted);
