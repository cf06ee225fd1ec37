/* The API's OpenRPC document, made from the method tables and the files in schema/results/. */
#pragma once

#include <jansson.h>

json_t *bg_openrpc_document(void);
