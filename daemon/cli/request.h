/* A command on its way from `send` or a procedure to the daemon. */
#pragma once

#include "daemon/cli/client.h"

/*
 * The params of command.preview for BUS.COMMAND, or for BUS and OPERATION if that is not NULL. It
 * takes the reference to `values`.
 */
json_t *bg_request_new(const char *target, const char *operation, json_t *values);

bool bg_request_is_known(bg_client *client, const json_t *request);

/* Puts a file's content in the place of each argument "@PATH". `folder` is for relative paths. */
int bg_request_read_files(bg_client *client, json_t *request, const char *folder, bg_error *error);

/* Writes the first member of the reply that holds octets. */
int bg_request_save_reply(bg_client *client, const json_t *request, const json_t *outcome,
                          const char *path, bg_error *error);

/* Fails unless the reply will have such a member. */
int bg_request_check_output(bg_client *client, const json_t *request, bg_error *error);

/* Whether the command in this record has no outcome yet. */
bool bg_command_is_open(const json_t *record);

/* Shows command.progress on stderr: a wait for approval always, a transfer's share if `is_shown`.
 */
typedef struct {
    bool is_shown, has_open_line, has_told_of_approval;
} bg_progress;

void bg_progress_show(bg_progress *progress, const json_t *record);
void bg_progress_listen(bg_client *client, bg_progress *progress);
void bg_progress_end(bg_progress *progress);
