/* A procedure's results as JUnit XML. */
#include "daemon/procedure/procedure.h"

#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <string.h>

/* XML cannot hold most control characters, U+FFFE or U+FFFF, even escaped. */
static void write_attribute(FILE *file, const char *name, const char *value) {
    json_t *valid = bg_json_text(value);
    fprintf(file, " %s=\"", name);
    for (const char *at = json_string_value(valid); *at; at++) {
        if (strchr("&<>\"\t\r\n", *at)) {
            fprintf(file, "&#%d;", *at);
        } else if ((unsigned char)*at < ' ') {
            fputs("\xEF\xBF\xBD", file);
        } else if (strncmp(at, "\xEF\xBF", 2) == 0 && (unsigned char)at[2] >= 0xBE) {
            fputs("\xEF\xBF\xBD", file);
            at += 2;
        } else {
            fputc(*at, file);
        }
    }
    fputc('"', file);
    json_decref(valid);
}

static void write_case(FILE *file, const bg_procedure *procedure, const bg_step_result *result) {
    fputs("    <testcase", file);
    write_attribute(file, "name", result->name);
    write_attribute(file, "classname", result->is_cleanup ? "cleanup" : "steps");
    write_attribute(file, "file", procedure->path);
    fprintf(file, " line=\"%d\" time=\"%.3f\">", result->step->line, (double)result->took / 1e9);
    if (result->outcome != BG_STEP_PASSED) {
        fputs(result->outcome == BG_STEP_FAILED ? "<failure" : "<skipped", file);
        write_attribute(file, "message", result->detail);
        fputs("/>", file);
    }
    fputs("</testcase>\n", file);
}

void bg_junit_write(FILE *file, const bg_procedure *procedure, bg_time started,
                    const bg_step_result *results, size_t count) {
    size_t counts[BG_STEP_SKIPPED + 1] = {0};
    for (size_t i = 0; i < count; i++)
        counts[results[i].outcome]++;
    fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n  <testsuite", file);
    write_attribute(file, "name", procedure->name);
    fprintf(file,
            " tests=\"%zu\" failures=\"%zu\" errors=\"0\" skipped=\"%zu\" timestamp=\"%.19s\" "
            "time=\"%.3f\">\n",
            count, counts[BG_STEP_FAILED], counts[BG_STEP_SKIPPED], bg_time_format(started).text,
            (double)(bg_clock_now() - started) / 1e9);
    for (size_t i = 0; i < count; i++)
        write_case(file, procedure, &results[i]);
    fputs("  </testsuite>\n</testsuites>\n", file);
}
