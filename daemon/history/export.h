/* Writing a log's rows in formats that other tools read, in constant memory. */
#pragma once

#include "daemon/history/table.h"

#include <stdio.h>

typedef struct {
    const bg_log_view *view;
    bg_table_filter filter;
    /* Called now and then with the time reached; optional. */
    void (*progress)(void *context, bg_time time, uint64_t rows);
    void *context;
    uint64_t rows; /* written so far */
    bg_error error;
} bg_export;

/* These stop early if the stream has an error, which the caller must look for. */
int bg_export_csv(bg_export *job, const bg_table *table, FILE *stream);
int bg_export_json_lines(bg_export *job, const bg_table *table, FILE *stream);

/* The frames of the buses whose protocol has a pcap link type. */
int bg_export_pcapng(bg_export *job, FILE *stream);

/* With words go the gaps, events and commands of the same stretch. */
int bg_export_sqlite(bg_export *job, const bg_table *table, const char *path);

void bg_export_count_row(bg_export *job, bg_time time);

#define BG_MAX_VALUE_COLUMNS 1000

/*
 * The table `values`: a column for each of the filter's parameters and a row for each time at which
 * one has a sample, with the latest of each. NULL if a pattern matches nothing, or too many match.
 */
bg_table *bg_values_table_new(const bg_log_view *view, const bg_table_filter *filter,
                              bg_error *error);
void bg_values_table_free(bg_table *table);

/* Fails if one of the filter's patterns matches no parameter. */
int bg_export_check_parameters(const bg_log_view *view, const bg_table_filter *filter,
                               bg_error *error);
