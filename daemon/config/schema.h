/* JSON Schemas (draft 7), made from the records that read the input. */
#pragma once

#include "protocols/record.h"

#include <jansson.h>

json_t *bg_config_schema(void);

/* Of a record that is given as JSON. A deferred field takes anything. */
json_t *bg_record_schema(const bg_record *record);
