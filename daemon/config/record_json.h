/* Records as JSON, for the API and the log. */
#pragma once

#include "protocols/protocol.h"

#include <jansson.h>

/* The values in a struct, in a form that the binder reads back. */
json_t *bg_record_values(const bg_record *record, const void *values);

/* A protocol's descriptor: what clients need to build forms and help. */
json_t *bg_protocol_description(const bg_protocol *protocol);
