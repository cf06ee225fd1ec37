#include "daemon/cli/cli.h"

#include "adapters/wordlink/record.h"
#include "daemon/cli/output.h"
#include "daemon/config/binder.h"
#include "daemon/support/text.h"
#include "daemon/telemetry/sample.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define READ_OCTETS 4096

static void print_message(void *context, const bg_message *message) {
    json_t *json = bg_message_json(message);
    if (*(const bool *)context)
        bg_print_json_line(json);
    else
        bg_print_message(json);
    json_decref(json);
}

/* A file of word link records, and what was wrong with it. */
typedef struct {
    wordlink_scanner scanner;
    wordlink_stream stream;
    uint64_t taken, lost, repeated, lockstep;
    bg_time time;
} record_file;

static size_t read_records(record_file *file, const uint8_t *octets, size_t size, bg_word *words) {
    size_t count = 0;
    for (size_t i = 0; i < size; i++) {
        wordlink_record record;
        uint32_t lost = 0;
        if (!wordlink_scan(&file->scanner, octets[i], &record))
            continue;
        wordlink_place place = wordlink_stream_place(&file->stream, &record, &lost);
        file->lost += lost;
        file->repeated += place == WORDLINK_REPEATED;
        file->lockstep += place == WORDLINK_LOCKSTEP;
        if (place > WORDLINK_FIRST)
            continue;
        file->taken++;
        file->time = record.time;
        if (record.kind == WORDLINK_WORD)
            words[count++] = record.word;
    }
    return count;
}

static int report_records(const record_file *file, const char *path) {
    uint64_t skipped = file->scanner.skipped + file->scanner.count;
    if (file->lockstep) {
        bg_complain("%s holds turns of a link in lockstep; capture its monitor: copy instead",
                    path);
        return BG_EXIT_FAILED;
    }
    if (skipped && !file->taken) {
        bg_complain("%s holds no word link record, which this protocol is decoded from", path);
        return BG_EXIT_FAILED;
    }
    if (skipped || file->lost || file->repeated)
        bg_complain("%s: %" PRIu64 " octets are no record; %" PRIu64 " records are missing and "
                    "%" PRIu64 " repeated",
                    path, skipped, file->lost, file->repeated);
    return BG_EXIT_OK;
}

/* A capture of octets has no times, so nothing times out before its end. */
static int decode_stream(const bg_protocol *protocol, void *decoder, int fd, record_file *records) {
    uint8_t octets[READ_OCTETS];
    bg_word words[READ_OCTETS];
    for (ssize_t size; (size = read(fd, octets, sizeof octets)) != 0;) {
        if (size < 0)
            return -1;
        size_t count = records ? read_records(records, octets, (size_t)size, words) : (size_t)size;
        for (size_t i = 0; !records && i < count; i++)
            words[i] = bg_octet_word(0, octets[i], BG_RX);
        protocol->decoder->feed(decoder, words, count);
        if (records && records->taken)
            protocol->decoder->advance(decoder, records->time - 1);
        fflush(stdout);
    }
    protocol->decoder->advance(decoder, BG_NEVER);
    return 0;
}

static int decode_file(const bg_protocol *protocol, const void *settings, const char *path,
                       bool as_json) {
    bg_bus_setup setup = {
        .role = BG_MONITOR, .bit_rate = protocol->default_bit_rate, .settings = settings};
    bg_decoder_output output = {
        .context = &as_json, .message = print_message, .wants_messages = true};
    void *decoder = protocol->decoder->create(&setup, &output);
    int fd = strcmp(path, "-") == 0 ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    record_file records = {0};
    bool has_records = bg_protocol_line(protocol, &setup) == BG_LINE_WORDS;
    int result = fd < 0 ? -1 : decode_stream(protocol, decoder, fd, has_records ? &records : NULL);
    if (result < 0)
        bg_complain("%s: %s", path, strerror(errno));
    fflush(stdout);
    for (size_t i = 0; result == 0 && !as_json && i < protocol->counter_count; i++)
        fprintf(stderr, "%s=%" PRIu64 "%c", protocol->counters[i].name, output.counters[i],
                i + 1 < protocol->counter_count ? ' ' : '\n');
    protocol->decoder->destroy(decoder);
    if (fd > STDIN_FILENO)
        close(fd);
    return result < 0 ? BG_EXIT_FAILED : report_records(&records, path);
}

int bg_cli_decode(const bg_arguments *arguments) {
    const bg_field choice = {.type = BG_CHOICE, .required = true, .choices = bg_protocol_names};
    bg_error error;
    int index = 0;
    if (bg_option_value(arguments, BG_OPTION_PROTOCOL, &choice, &index, &error) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    json_t *given = bg_key_values(arguments->words + 1, arguments->word_count - 1, &error);
    if (!given)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    if (arguments->options[BG_OPTION_LINE])
        json_object_set_new(given, "line", bg_json_text(arguments->options[BG_OPTION_LINE]));
    bg_arena arena = {0};
    const void *settings = bg_bind_json(bg_protocols[index]->settings, given, &arena, &error);
    int status = settings ? decode_file(bg_protocols[index], settings, arguments->words[0],
                                        bg_wants_json(arguments))
                          : bg_exit_with(BG_EXIT_USAGE, &error);
    json_decref(given);
    bg_arena_free(&arena);
    return status;
}
