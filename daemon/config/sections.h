/* The readers of a configuration's parts. */
#pragma once

#include "daemon/config/binder.h"
#include "daemon/config/config.h"

extern const bg_record bg_document_record, bg_bus_record, bg_schedule_record, bg_parameter_record,
    bg_parameter_file_record, bg_limits_record;

/* Checks a map whose keys are names that the user chose. NULL is an empty one. */
int bg_check_names(bg_binder *binder, const bg_node *map, const char *what, size_t limit);

int bg_read_bus(bg_binder *binder, const bg_entry *entry, bg_bus_config *bus);

/* The second once the rest of the bus is read. */
int bg_read_adapter(bg_binder *binder, const bg_node *node, bg_bus_config *bus);
int bg_check_adapter(bg_binder *binder, const bg_node *node, const bg_bus_config *bus);

/* Adds the rows of the files, which are nodes, to the map *parameters, which may be NULL. */
int bg_read_parameter_files(bg_binder *binder, const bg_list *files, const bg_record *address,
                            const bg_node **parameters);

/* In this order. The nodes may be NULL. */
int bg_read_parameters(bg_binder *binder, const bg_node *map, bg_bus_config *bus);
int bg_read_schedule(bg_binder *binder, const bg_node *node, bg_bus_config *bus);

/* After its calibration. */
int bg_read_limits(bg_binder *binder, const bg_node *node, bg_parameter *parameter);

/* Sets `stale_after`, unless it is set, from the period of its samples, which may be 0. */
void bg_default_staleness(bg_parameter *parameter, bg_time period);

/* The counters that a parameter can show, by number; NULL past the last. */
const char *bg_counter_name(const bg_protocol *protocol, size_t number);

/* Once every bus is read: indexes the parameters and compiles their expressions. */
int bg_link_parameters(bg_binder *binder, bg_config *config);
