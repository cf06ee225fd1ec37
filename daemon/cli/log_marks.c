/* The commands for the stretches that retention keeps. They work while the gateway runs. */
#include "daemon/cli/log_commands.h"

#include "daemon/cli/output.h"
#include "daemon/config/scalar.h"
#include "daemon/log/marks.h"
#include "daemon/support/text.h"

#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

static void print_mark(const bg_arguments *arguments, const json_t *mark) {
    if (bg_wants_json(arguments))
        bg_print_json_line(mark);
    else
        bg_print_fields("{id:4} {from@} to {to@}  {user:12} {comment}\n", mark);
}

static int list_marks(const bg_arguments *arguments, const bg_opened_log *log) {
    bg_error error;
    json_t *marks = bg_marks_list(bg_archive_path(log->view.archive), &error);
    if (!marks)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    for (size_t i = 0; i < json_array_size(marks); i++)
        print_mark(arguments, json_array_get(marks, i));
    json_decref(marks);
    return BG_EXIT_OK;
}

static int add_mark(const bg_arguments *arguments, const bg_opened_log *log) {
    const bg_field time = {.type = BG_TEXT, .required = true, .max = 64};
    const bg_field text = {.type = BG_TEXT, .max = BG_MAX_MARK_COMMENT};
    const char *from = NULL, *comment = "";
    bg_error error;
    bg_span span;
    if (bg_option_value(arguments, bg_own_option(arguments, "--from"), &time, &from, &error) < 0 ||
        bg_option_value(arguments, bg_own_option(arguments, "--comment"), &text, &comment, &error) <
            0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    const char *to = bg_own_option_text(arguments, "--to");
    if (bg_span_parse(from, to ? to : "end", "--", bg_log_view_extent(&log->view), &span, &error) <
        0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    const struct passwd *account = getpwuid(getuid());
    json_t *mark = bg_marks_add(bg_archive_path(log->view.archive), span.from, span.to,
                                account ? account->pw_name : "", comment, &error);
    if (!mark)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    print_mark(arguments, mark);
    json_decref(mark);
    return BG_EXIT_OK;
}

static int remove_mark(const bg_arguments *arguments, const bg_opened_log *log) {
    bg_error error;
    int64_t id = 0;
    if (bg_scalar_parse(&(bg_field){.type = BG_INTEGER, .min = 1, .max = INT32_MAX},
                        arguments->words[1], &id, &error) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    return bg_marks_remove(bg_archive_path(log->view.archive), id, &error) < 0
               ? bg_exit_with(BG_EXIT_FAILED, &error)
               : BG_EXIT_OK;
}

static int with_folder(const bg_arguments *arguments,
                       int (*run)(const bg_arguments *, const bg_opened_log *)) {
    struct stat kind;
    if (stat(arguments->words[0], &kind) == 0 && !S_ISDIR(kind.st_mode)) {
        bg_complain("marks belong to a log's folder, and %s is a file", arguments->words[0]);
        return BG_EXIT_USAGE;
    }
    bg_opened_log log;
    int status = bg_cli_open_log(arguments, NULL, &log);
    return status == BG_EXIT_OK ? bg_cli_close_log(&log, run(arguments, &log)) : status;
}

static int log_marks(const bg_arguments *arguments) {
    return with_folder(arguments, list_marks);
}

static int log_mark(const bg_arguments *arguments) {
    return with_folder(arguments, add_mark);
}

static int log_unmark(const bg_arguments *arguments) {
    return with_folder(arguments, remove_mark);
}

static const bg_cli_option mark_options[] = {
    BG_FROM_OPTION,
    {"--to", "TIME", "where the stretch ends (default: the log's end)"},
    {"--comment", "TEXT", "why it is kept"},
    {NULL},
};

const bg_cli_command bg_log_mark_commands[] = {
    {"log mark", "LOG --from TIME", "keep a stretch of a log from retention", BG_WITH(JSON), 1, 1,
     log_mark, mark_options},
    {"log marks", "LOG", "list the marked stretches", BG_WITH(JSON), 1, 1, log_marks},
    {"log unmark", "LOG NUMBER", "remove a mark", 0, 2, 2, log_unmark},
    {NULL},
};
