/* How a played station or slave is told to misbehave. Each fault replaces the one before. */
#pragma once

#include "protocols/record.h"

enum { HDLC_FAULT_NONE, HDLC_FAULT_SILENT, HDLC_FAULT_BUSY, HDLC_FAULT_BAD_FCS, HDLC_FAULT_RESET };

typedef struct {
    int kind;
    bg_time duration;
} hdlc_fault;

/* For structs with an hdlc_fault called `fault`. */
#define HDLC_FAULT_KIND_FIELD(owner)                                                               \
    {                                                                                              \
        "kind", offsetof(owner, fault.kind), BG_CHOICE, "what it does",                            \
            .required = true, .choices = (const char *const[]) {                                   \
            "none", "silence", "busy", "bad_fcs", "reset", NULL                                    \
        }                                                                                          \
    }
#define HDLC_FAULT_DURATION_FIELD(owner)                                                           \
    {                                                                                              \
        "duration", offsetof(owner, fault.duration), BG_DURATION,                                  \
            "for how long; 0s is until kind: none", .fallback = "0s", .max = 24 * BG_HOUR          \
    }
#define HDLC_FAULT_FIELDS(owner) HDLC_FAULT_KIND_FIELD(owner), HDLC_FAULT_DURATION_FIELD(owner)

/* Until when it shows that kind. */
static inline bg_time hdlc_fault_until(const hdlc_fault *fault, int kind, bg_time now) {
    if (fault->kind != kind)
        return 0;
    return fault->duration ? now + fault->duration : BG_NEVER;
}
