/* The configuration's JSON Schema (draft 7), made from the records that read it. */
#pragma once

#include <jansson.h>

json_t *bg_config_schema(void);
