/* The emulated buses of the examples, on a wire that a script can tamper with. */
#pragma once

#include "fuzz.h"

/* Runs the script on one of the buses. Without engines, only its decoder hears the words. */
void fuzz_bus(fuzz_script script, bool has_engines);

/* A job for one of the protocol's operations, with arguments from the script; NULL if refused. */
bg_job *fuzz_job(const bg_protocol *protocol, fuzz_script *script, bg_arena *arena);
