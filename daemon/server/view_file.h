/* The saved views of a state folder, as a JSON object by name. These calls wait for the disk. */
#pragma once

#include "protocols/error.h"

#include <jansson.h>

#define BG_MAX_VIEWS 200
#define BG_MAX_VIEW_PLOTS 8
#define BG_MAX_PLOT_PARAMETERS 8

/* Empty if none was ever saved; NULL if the file cannot be understood, and must be left alone. */
json_t *bg_views_read(const char *folder, bg_error *error);

int bg_views_write(const char *folder, json_t *views, bg_error *error);
