/* The line coding of a bus that carries HDLC frames, for adapters that deal in whole frames. */
#pragma once

#include "protocols/hdlc/line.h"
#include "protocols/protocol.h"

/* An hdlc_line, or -1 for a protocol that has no such frames. */
int hdlc_line_of(const bg_protocol *protocol, const bg_bus_setup *setup);
