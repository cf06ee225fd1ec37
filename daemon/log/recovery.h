/* Carrying on from the files that earlier runs left. */
#pragma once

#include "daemon/log/folder.h"
#include "daemon/log/store.h"

/* Finds where each configured bus's sequence numbers go on from. */
void bg_log_find_positions(const bg_log_files *files, const bg_config *config,
                           bg_log_position *positions);

/*
 * If the last run did not close its file, adds the gaps and its open commands to the new one. The
 * buses that `config` has from racks lost nothing by that.
 */
int bg_log_record_crash(const bg_log_files *files, const bg_config *config, bg_store *store,
                        bg_time now, bg_error *error);

/* Closes those of the files that their writer or a reader left with a write-ahead log. */
void bg_log_finish_files(char *const *paths, size_t count);
