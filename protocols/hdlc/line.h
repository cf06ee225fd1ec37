/* What the framer and the deframer agree on. Line bits go eight to an octet, the earliest lowest.
 */
#pragma once

typedef enum { HDLC_NRZ, HDLC_NRZI, HDLC_ASYNC } hdlc_line;

enum { HDLC_FLAG = 0x7E, HDLC_ESCAPE = 0x7D, HDLC_ESCAPE_FLIP = 0x20 };
enum { HDLC_STUFFING_ONES = 5, HDLC_FLAG_ONES = 6, HDLC_ABORT_ONES = 7, HDLC_IDLE_ONES = 15 };
