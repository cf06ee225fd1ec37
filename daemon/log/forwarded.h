/* How far a log has been forwarded, as noted in its folder's forwarded.json. */
#pragma once

#include "protocols/error.h"

#include <stdint.h>

typedef struct {
    char log[40]; /* tells this log from any other; empty before the first note */
    int64_t file; /* those with lower numbers have been forwarded */
} bg_forwarded;

/* A note that cannot be read says that nothing has been forwarded. */
bg_forwarded bg_forwarded_read(const char *folder);

int bg_forwarded_write(const char *folder, const bg_forwarded *note, bg_error *error);
