#include "daemon/cli/watch.h"

#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/server/word_frame.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <inttypes.h>
#include <string.h>

typedef struct {
    bool as_json;
    int64_t lines_left;
} watcher;

static const bg_field count_field = {.type = BG_INTEGER, .min = 1, .max = INT64_MAX};

static void print_timed_message(const json_t *message) {
    bg_print_fields("{time@} {direction} ", message);
    bg_print_message(message);
}

static void print_items(watcher *w, const json_t *items, void (*print_text)(const json_t *)) {
    for (size_t i = 0; i < json_array_size(items) && w->lines_left > 0; i++, w->lines_left--)
        (w->as_json ? bg_print_json_line : print_text)(json_array_get(items, i));
}

static void on_notification(void *context, const char *method, const json_t *params) {
    print_items(context, json_object_get(params, "samples"), bg_print_sample);
    print_items(context, json_object_get(params, "messages"), print_timed_message);
    print_items(context, json_object_get(params, "alarms"), bg_print_alarm);
    if (strcmp(method, "subscription.gap") == 0)
        bg_complain("%" JSON_INTEGER_FORMAT " updates were skipped, as they were read too slowly",
                    json_integer_value(json_object_get(params, "lost")));
}

static void print_word(const watcher *w, uint64_t seq, const bg_word *word) {
    const char *direction = bg_direction_name(word->direction);
    if (!w->as_json) {
        printf("%s %10" PRIu64 " %s %0*" PRIx64 "%s%s\n", bg_time_format(word->time).text, seq,
               direction, (word->width + 3) / 4, word->value, word->errors ? " error" : "",
               word->restart ? " restart" : "");
        return;
    }
    json_t *json =
        json_pack("{s:I, s:o, s:s, s:I, s:i, s:i, s:i, s:i, s:b}", "seq", (json_int_t)seq, "time",
                  bg_json_time(word->time), "direction", direction, "value",
                  (json_int_t)word->value, "width", word->width, "channel", word->channel, "sync",
                  word->sync, "errors", word->errors, "restart", word->restart);
    bg_print_json_line(json);
    json_decref(json);
}

static void on_binary(void *context, const uint8_t *frame, size_t size) {
    watcher *w = context;
    size_t stride = bg_word_frame_stride(frame, size);
    size_t count = stride ? (size - BG_FRAME_HEADER) / stride : 0;
    for (size_t i = 0; i < count && w->lines_left > 0; i++, w->lines_left--) {
        bg_word word = bg_word_frame_get(frame + BG_FRAME_HEADER + i * stride);
        print_word(w, bg_word_frame_first_seq(frame) + i, &word);
    }
}

static int subscribe(bg_client *client, const bg_arguments *arguments) {
    const char *words = arguments->options[BG_OPTION_WORDS];
    const char *bus = words ? words : arguments->options[BG_OPTION_MESSAGES];
    json_t *params = NULL, *result = NULL;
    const char *method = "alarm.subscribe";
    if (bus) {
        method = words ? "word.subscribe" : "message.subscribe";
        params = json_pack("{s:o}", "bus", bg_json_text(bus));
    } else if (arguments->word_count) {
        method = "parameter.subscribe";
        params = json_pack("{s:o}", "patterns", bg_words_json(arguments));
    }
    int status = bg_client_call(client, method, params, &result);
    json_decref(result);
    return status;
}

static int watch(bg_client *client, const bg_arguments *arguments) {
    watcher w = {bg_wants_json(arguments), INT64_MAX};
    bg_error error;
    if (bg_option_value(arguments, BG_OPTION_COUNT, &count_field, &w.lines_left, &error) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    bg_client_listen(client, &(bg_client_listener){&w, on_notification, on_binary});
    int status = subscribe(client, arguments);
    /* libwebsockets ignores SIGPIPE, so a reader that has gone shows here. */
    while (status == BG_EXIT_OK && w.lines_left > 0 && fflush(stdout) == 0 && !ferror(stdout))
        status = bg_client_wait(client);
    return status;
}

int bg_cli_watch_alarms(const bg_arguments *arguments) {
    return bg_with_client(arguments, watch);
}

int bg_cli_watch(const bg_arguments *arguments) {
    int subjects = (arguments->word_count > 0) + (arguments->options[BG_OPTION_WORDS] != NULL) +
                   (arguments->options[BG_OPTION_MESSAGES] != NULL);
    if (subjects == 1)
        return bg_with_client(arguments, watch);
    bg_complain("watch takes either patterns such as 'plc.*', or --words BUS, or --messages BUS");
    return BG_EXIT_USAGE;
}
