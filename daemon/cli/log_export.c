#include "daemon/cli/log_commands.h"

#include "daemon/cli/output.h"
#include "daemon/history/export.h"
#include "daemon/support/clock.h"
#include "daemon/support/files.h"
#include "daemon/support/text.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#define PROGRESS_PERIOD (2 * BG_SECOND)
#define MAX_PATTERNS BG_MAX_VALUE_COLUMNS

enum { CSV, JSON_LINES, SQLITE, PCAPNG };
enum { WORDS, MESSAGES, SAMPLES, VALUES };

static const char *const format_names[] = {"csv", "jsonl", "sqlite", "pcapng", NULL};
static const char *const table_names[] = {"words",  "messages", "samples", "values",
                                          "events", "commands", "gaps",    NULL};

typedef struct {
    const bg_arguments *arguments;
    bg_opened_log log;
    bg_export job;
    int format, table;
    const char *output; /* NULL for stdout */
    bg_arena arena;
    bg_span covered;
    bg_time next_progress;
    bool progress_is_open; /* on a terminal's line */
} request;

static void show_progress(void *context, bg_time time, uint64_t rows) {
    request *r = context;
    if (bg_clock_now() < r->next_progress)
        return;
    r->next_progress = bg_clock_now() + PROGRESS_PERIOD;
    r->progress_is_open = isatty(STDERR_FILENO);
    double share = (double)(time - r->covered.from) / (double)(r->covered.to - r->covered.from + 1);
    fprintf(stderr, "exported %" PRIu64 " rows, %.0f%%%c", rows, 100 * BG_MAX(0, BG_MIN(share, 1)),
            r->progress_is_open ? '\r' : '\n');
}

static int format_by_name(const char *path) {
    const char *dot = path ? strrchr(path, '.') : NULL;
    for (int i = 0; dot && format_names[i]; i++)
        if (strcasecmp(dot + 1, format_names[i]) == 0)
            return i;
    if (dot && (strcasecmp(dot, ".db") == 0 || strcasecmp(dot, ".sqlite3") == 0))
        return SQLITE;
    return dot && (strcasecmp(dot, ".json") == 0 || strcasecmp(dot, ".ndjson") == 0) ? JSON_LINES
                                                                                     : CSV;
}

static int take_choice(request *r, const char *option, const char *const *choices, int *choice) {
    return bg_option_value(r->arguments, bg_own_option(r->arguments, option),
                           &(bg_field){.type = BG_CHOICE, .choices = choices}, choice,
                           &r->job.error);
}

static int take_patterns(request *r, const char *text) {
    const char **patterns = bg_arena_alloc(&r->arena, MAX_PATTERNS, sizeof *patterns);
    bg_list *list = &r->job.filter.parameters;
    for (size_t length = 0; *(text += strspn(text, ", ")); text += length) {
        if (list->count == MAX_PATTERNS)
            return bg_fail(&r->job.error, "--parameters: the limit is %d", MAX_PATTERNS);
        length = strcspn(text, ", ");
        patterns[list->count++] = bg_arena_text(&r->arena, text, length);
    }
    list->items = (void *)patterns;
    if (r->table != SAMPLES && r->table != VALUES)
        return bg_fail(&r->job.error, "--parameters goes with --table values or samples");
    return bg_export_check_parameters(r->job.view, &r->job.filter, &r->job.error);
}

static int take_options(request *r) {
    const bg_arguments *arguments = r->arguments;
    bg_error *error = &r->job.error;
    const char *patterns = bg_own_option_text(arguments, "--parameters");
    r->output = bg_own_option_text(arguments, "--output");
    r->output = r->output && strcmp(r->output, "-") != 0 ? r->output : NULL;
    r->format = !r->output && bg_wants_json(arguments) ? JSON_LINES : format_by_name(r->output);
    if (take_choice(r, "--format", format_names, &r->format) < 0)
        return -1;
    r->table = r->format == PCAPNG ? MESSAGES : patterns ? VALUES : WORDS;
    r->job.filter.bus = bg_own_option_text(arguments, "--bus");
    if (take_choice(r, "--table", table_names, &r->table) < 0 ||
        bg_cli_span(arguments, &r->log, &r->job.filter.span, error) < 0 ||
        (r->job.filter.bus && bg_log_view_check_bus(r->job.view, r->job.filter.bus, error) < 0) ||
        (patterns && take_patterns(r, patterns) < 0))
        return -1;
    if (r->format == PCAPNG && r->table != MESSAGES)
        return bg_fail(error, "pcapng holds messages, not %s", table_names[r->table]);
    if (!r->output && (r->format == SQLITE || (r->format == PCAPNG && isatty(STDOUT_FILENO))))
        return bg_fail(error, "%s needs --output FILE", format_names[r->format]);
    return 0;
}

static int write_stream(request *r, const bg_table *table, FILE *stream, const char *name) {
    int result = r->format == PCAPNG ? bg_export_pcapng(&r->job, stream)
                 : r->format == CSV  ? bg_export_csv(&r->job, table, stream)
                                     : bg_export_json_lines(&r->job, table, stream);
    if (result == 0 && (fflush(stream) != 0 || ferror(stream)))
        return bg_fail(&r->job.error, "cannot write %s: %s", name, strerror(errno));
    return result;
}

static int write_file(request *r, const bg_table *table, const char *path) {
    if (r->format == SQLITE)
        return bg_export_sqlite(&r->job, table, path);
    FILE *stream = fopen(path, "we");
    if (!stream)
        return bg_fail(&r->job.error, "cannot write %s: %s", r->output, strerror(errno));
    int result = write_stream(r, table, stream, r->output);
    if (fclose(stream) != 0 && result == 0)
        return bg_fail(&r->job.error, "cannot write %s: %s", r->output, strerror(errno));
    return result;
}

/* A file gets its name only once it is complete. */
static int write_output(request *r, const bg_table *table) {
    struct stat existing;
    if (!r->output)
        return write_stream(r, table, stdout, "the output");
    bool exists = stat(r->output, &existing) == 0;
    if (exists && !S_ISREG(existing.st_mode))
        return write_file(r, table, r->output);
    if (exists && !bg_own_option_text(r->arguments, "--force"))
        return bg_fail(&r->job.error, "%s exists already; --force replaces it", r->output);
    const char *partial =
        bg_arena_format(&r->arena, "%s%s.partial", r->output[0] == '/' ? "" : "./", r->output);
    unlink(partial);
    int result = write_file(r, table, partial);
    if (result == 0)
        result = bg_publish_file(partial, r->output, &r->job.error);
    if (result < 0)
        unlink(partial);
    return result;
}

/* So that nobody takes the export for all that was on the buses. */
static json_int_t count_gaps(const request *r) {
    const bg_table *gaps = bg_table_named("gaps");
    void *reader = gaps->open(gaps, r->job.view, &r->job.filter);
    json_int_t count = 0;
    while (gaps->next(reader))
        count++;
    gaps->close(reader);
    return count;
}

static void report(const request *r) {
    json_int_t gaps = r->table <= VALUES ? count_gaps(r) : 0;
    if (gaps)
        bg_complain("words are missing at %lld places in this stretch; --table gaps lists them",
                    (long long)gaps);
    if (!r->output)
        return;
    json_t *result =
        json_pack("{s:I, s:s, s:o, s:I}", "rows", (json_int_t)r->job.rows, "table",
                  table_names[r->table], "output", bg_json_text(r->output), "gaps", gaps);
    if (bg_wants_json(r->arguments))
        bg_print_json_line(result);
    else
        bg_print_fields("{rows} rows of {table} are in {output}\n", result);
    json_decref(result);
}

static int export_rows(request *r) {
    bg_table *values = NULL;
    if (take_options(r) < 0 ||
        (r->table == VALUES &&
         !(values = bg_values_table_new(r->job.view, &r->job.filter, &r->job.error))))
        return bg_exit_with(BG_EXIT_USAGE, &r->job.error);
    bg_span log = bg_log_view_extent(r->job.view), span = r->job.filter.span;
    r->covered = (bg_span){BG_MAX(log.from, span.from), BG_MIN(log.to, span.to)};
    /* A live log would grow under the export. */
    r->job.filter.span.to = r->covered.to;
    r->next_progress = bg_clock_now() + PROGRESS_PERIOD;
    int result = write_output(r, values ? values : bg_table_named(table_names[r->table]));
    bg_values_table_free(values);
    if (r->progress_is_open)
        fputs("\033[K", stderr);
    if (result < 0)
        return bg_exit_with(BG_EXIT_FAILED, &r->job.error);
    report(r);
    return BG_EXIT_OK;
}

static int log_export(const bg_arguments *arguments) {
    request r = {.arguments = arguments};
    int status = bg_cli_open_log(arguments, bg_own_option_text(arguments, "--config"), &r.log);
    if (status != BG_EXIT_OK)
        return status;
    signal(SIGXFSZ, SIG_IGN);
    r.job = (bg_export){&r.log.view, BG_EVERY_ROW, show_progress, &r};
    status = export_rows(&r);
    bg_arena_free(&r.arena);
    return bg_cli_close_log(&r.log, status);
}

static const bg_cli_option options[] = {
    {"--table", "NAME", "words (default), messages, samples, values, events, commands or gaps"},
    {"--format", "NAME", "csv, jsonl, sqlite or pcapng (default: by the file's ending, or csv)"},
    {"--output", "FILE", "where to write, in place of stdout"},
    {"--force", NULL, "replace FILE if it exists"},
    BG_FROM_OPTION,
    BG_TO_OPTION,
    {"--bus", "NAME", "only this bus"},
    {"--parameters", "LIST", "names or patterns, with commas; a column each"},
    BG_CONFIG_OPTION,
    {NULL},
};

const bg_cli_command bg_log_export_commands[] = {
    {"log export", "LOG", "write a log as CSV, JSON Lines, plain SQLite or pcapng", BG_WITH(JSON),
     1, 1, log_export, options},
    {NULL},
};
