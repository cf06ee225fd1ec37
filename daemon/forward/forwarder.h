/* A rack's side: publishes its durable log. Its place is in the stream's last message. */
#pragma once

#include "daemon/forward/worker.h"

/* It copies what it needs. */
bg_worker *bg_forwarder_start(const char *folder, const bg_forward_config *forward);

/* For the same rack. */
void bg_forwarder_configure(bg_worker *worker, const bg_forward_config *forward);

/* The log's writer has come round at this time, and is not failing. */
void bg_forwarder_note_written(bg_worker *worker, bg_time time);
