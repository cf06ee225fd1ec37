/* The files that embed.sh compiles into the binary: the dashboard and the log's schema. */
#pragma once

#include <stddef.h>
#include <string.h>

/* Each has a NUL behind it. A table ends with a NULL name. */
typedef struct {
    const char *name;
    const unsigned char *content;
    size_t size;
} bg_embedded_file;

extern const bg_embedded_file bg_dashboard_files[];
extern const bg_embedded_file bg_schema_files[];

/* For a name that the build has put there. */
static inline const bg_embedded_file *bg_embedded_find(const bg_embedded_file *files,
                                                       const char *name) {
    while (strcmp(files->name, name) != 0)
        files++;
    return files;
}
