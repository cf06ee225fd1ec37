/* Parameters of different rates side by side. */
#include "daemon/config/database.h"
#include "daemon/history/export.h"
#include "daemon/history/scan.h"

#include <stdlib.h>
#include <string.h>

/* How far before the first row a value is looked for, at most. */
#define MAX_LOOK_BACK BG_HOUR

typedef struct {
    bg_table table;
    json_t *places; /* of the columns, by parameter */
    bg_time look_back;
    bg_column columns[BG_MAX_VALUE_COLUMNS + 2];
} values_table;

typedef struct {
    double value;
    bg_time fresh_until;
    uint64_t row; /* the last that had a sample of it */
} held_value;

typedef struct {
    const values_table *table;
    bg_time from, time;
    bg_scan *scan;
    const bg_scan_item *ahead;
    uint64_t row;
    held_value held[BG_MAX_VALUE_COLUMNS + 1];
} values_reader;

static void *open_values(const bg_table *table, const bg_log_view *view,
                         const bg_table_filter *filter) {
    values_reader *reader = bg_alloc(1, sizeof *reader);
    reader->table = (const values_table *)table;
    reader->from = filter->span.from;
    bg_table_filter earlier = *filter;
    earlier.span.from = BG_MAX(0, filter->span.from - reader->table->look_back);
    reader->scan = bg_scan_new(view, BG_SCAN_SAMPLES, &earlier, BG_NEVER);
    reader->ahead = bg_scan_next(reader->scan);
    return reader;
}

/* A second sample of one parameter at the same time begins a row of its own. */
static void take_row(values_reader *r) {
    r->row++;
    for (r->time = r->ahead->time; r->ahead && r->ahead->time == r->time;
         r->ahead = bg_scan_next(r->scan)) {
        const bg_sample *sample = &r->ahead->sample;
        held_value *held = &r->held[json_integer_value(
            json_object_get(r->table->places, sample->parameter->name))];
        if (held->row == r->row)
            return;
        *held = (held_value){sample->value, sample->time + sample->parameter->stale_after, r->row};
    }
}

static bool next_values(void *reader) {
    values_reader *r = reader;
    while (r->ahead) {
        take_row(r);
        if (r->time >= r->from)
            return true;
    }
    return false;
}

static bg_cell values_cell(void *reader, int column) {
    const values_reader *r = reader;
    if (column == 0)
        return bg_integer_cell(r->time);
    return r->time <= r->held[column].fresh_until ? bg_number_cell(r->held[column].value)
                                                  : bg_text_cell(NULL);
}

static void close_values(void *reader) {
    bg_scan_free(((values_reader *)reader)->scan);
    free(reader);
}

/* Adds what the filter takes to `found`: each parameter's stale_after, by its name. */
static int find_parameters(const bg_log_view *view, const bg_table_filter *filter, json_t *found,
                           bg_error *error) {
    const char *const *patterns = filter->parameters.items;
    bool has_match = false;
    bg_error_set(error, NULL, "the log has no parameter%s%.130s", patterns ? " like " : "s",
                 patterns ? *patterns : "");
    for (size_t first = 0; first < view->count;) {
        bg_log_view run = bg_log_view_run(view, first);
        first += run.count;
        const bg_config *config = bg_run_config(&run);
        for (size_t b = 0; config && b < config->bus_count; b++) {
            for (size_t p = 0; p < config->buses[b].parameter_count; p++) {
                const bg_parameter *parameter = &config->buses[b].parameters[p];
                if (!bg_filter_takes_parameter(filter, parameter))
                    continue;
                has_match = true;
                json_object_set_new(found, parameter->name, json_integer(parameter->stale_after));
            }
        }
        if (config && !has_match && patterns && !strpbrk(*patterns, "*?["))
            bg_config_parameter(config, *patterns, error);
        bg_archive_release(run.archive, config);
    }
    return has_match ? 0 : -1;
}

/* Pattern by pattern, which gives the columns their order. NULL on an error. */
static json_t *chosen_parameters(const bg_log_view *view, const bg_table_filter *filter,
                                 bg_error *error) {
    json_t *found = json_object();
    size_t count = filter->parameters.count;
    for (size_t i = 0; i < BG_MAX(count, 1); i++) {
        bg_table_filter one = *filter;
        one.parameters =
            count ? (bg_list){(const char **)filter->parameters.items + i, 1} : (bg_list){0};
        if (find_parameters(view, &one, found, error) < 0) {
            json_decref(found);
            return NULL;
        }
    }
    return found;
}

int bg_export_check_parameters(const bg_log_view *view, const bg_table_filter *filter,
                               bg_error *error) {
    json_t *found = chosen_parameters(view, filter, error);
    int result = found ? 0 : -1;
    json_decref(found);
    return result;
}

bg_table *bg_values_table_new(const bg_log_view *view, const bg_table_filter *filter,
                              bg_error *error) {
    json_t *places = chosen_parameters(view, filter, error);
    if (!places || json_object_size(places) > BG_MAX_VALUE_COLUMNS) {
        if (places)
            bg_error_set(error, NULL, "%zu parameters match, and a table has room for %d",
                         json_object_size(places), BG_MAX_VALUE_COLUMNS);
        json_decref(places);
        return NULL;
    }
    values_table *t = bg_alloc(1, sizeof *t);
    t->table =
        (bg_table){"values", t->columns, open_values, next_values, values_cell, close_values};
    t->places = places;
    t->columns[0] = (bg_column)BG_TIME_COLUMN("time");
    const char *name = NULL;
    json_t *place = NULL;
    int count = 1;
    json_object_foreach(places, name, place) {
        t->look_back = BG_MAX(t->look_back, BG_MIN(json_integer_value(place), MAX_LOOK_BACK));
        json_integer_set(place, count);
        t->columns[count++] = (bg_column){name, "REAL"};
    }
    return &t->table;
}

void bg_values_table_free(bg_table *table) {
    if (table)
        json_decref(((values_table *)table)->places);
    free(table);
}
