/* The writer on a disk that loses power, stalls and runs full, and with a reader at its heels. */
#include "../unit.h"
#include "daemon/log/cursor.h"
#include "daemon/log/inspect.h"
#include "daemon/log/log.h"
#include "daemon/log/rows.h"
#include "daemon/support/clock.h"
#include "faulty_disk.h"
#include "protocols/input.h"

#include <ftw.h>
#include <stdlib.h>
#include <string.h>

#define BUS(name)                                                                                  \
    "  " name ": {protocol: artp, role: monitor, adapter: {type: tcp, listen: '127.0.0.1:0'}}\n"
#define HEAD "version: 1\nlog: {roll_size: 64KiB}\nbuses:\n"
#define MAX_CUTS 120
#define PATIENCE (60 * BG_SECOND)

#define EVENTUALLY(condition)                                                                      \
    for (bg_time deadline = bg_clock_now() + PATIENCE; !(condition); bg_sleep(BG_MILLISECOND))     \
    assert_true(bg_clock_now() < deadline)

static char *root, *folder;
static bg_config *config;
static bg_log *_Atomic the_log;
static bg_error error;

static bg_config *parse(const char *text) {
    bg_config *parsed = bg_config_parse("test.yaml", text, strlen(text), &error);
    if (!parsed)
        fail_msg("%s", error.text);
    return parsed;
}

static void keep_quiet(void *context, const bg_event *event) {
    (void)context;
    (void)event;
}

static bg_log *open_log(const char *path) {
    bg_log *log =
        bg_log_open(&(bg_log_options){path, config, bg_clock_now(), false, -1, keep_quiet}, &error);
    if (!log)
        fail_msg("%s", error.text);
    return log;
}

static void close_log(bg_log *log) {
    assert_int_equal(bg_log_close(log, bg_clock_now(), &error), 0);
}

static int set_up(void **state) {
    (void)state;
    root = bg_format("%s/busgate-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    assert_non_null(mkdtemp(root));
    folder = bg_format("%s/log", root);
    config = parse(HEAD BUS("a") BUS("b"));
    faulty_disk_plug_in();
    the_log = open_log(folder);
    return 0;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static int tear_down(void **state) {
    (void)state;
    faulty_disk_unplug();
    bg_config_free(config);
    int result = nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(root);
    free(folder);
    return result;
}

/* A function of its bus's name and its number. Every 50th runs back in time. */
static bg_word word_for(char bus, uint64_t seq) {
    static bg_time start;
    start = start ? start : bg_clock_now();
    uint64_t seed = seq * 256 + (uint64_t)bus;
    return (bg_word){.time = start + (bg_time)seq * 1000 - (seq % 50 == 7 ? BG_SECOND : 0),
                     .value = bg_random_next(&seed) >> 40,
                     .width = 24};
}

static void offer(size_t bus, char name, uint64_t *next_seq, size_t count) {
    static bg_word words[BG_BLOCK_WORDS];
    for (size_t i = 0; i < count; i++)
        words[i] = word_for(name, *next_seq + i);
    assert_int_equal(bg_log_words(the_log, bus, words, count), *next_seq);
    *next_seq += count;
}

static void commit(void) {
    bg_command_entry entry = {bg_clock_now(), "id", "a", "write", "{}", "user", "completed"};
    uint64_t ticket = bg_log_command_urgently(the_log, &entry);
    EVENTUALLY(bg_log_is_durable(the_log, ticket));
}

static void refuse_damage(void *context, const char *text) {
    (void)context;
    fail_msg("%s", text);
}

static bg_log_view view_of(const char *path) {
    bg_log_view view = {bg_archive_new(path, NULL), .on_damage = refuse_damage};
    assert_int_equal(bg_log_view_open(&view, &error), 0);
    return view;
}

static void end_view(bg_log_view *view) {
    bg_log_view_close(view);
    bg_archive_free(view->archive);
}

/* Checks each word from *seq on, and moves it past them. Returns how many there were. */
static uint64_t read_on(const char *path, const char *bus, uint64_t *seq) {
    bg_log_view view = view_of(path);
    bg_block_cursor *cursor =
        bg_block_cursor_new(&view, &(bg_block_range){bus, BG_ALL_TIME, (int64_t)*seq});
    uint64_t count = 0;
    for (const bg_block *block; (block = bg_block_cursor_next(cursor));) {
        assert_true(block->first_seq >= *seq);
        for (size_t i = 0; i < block->count; i++) {
            bg_word expected = word_for(bus[0], block->first_seq + i);
            assert_true(block->words[i].value == expected.value &&
                        block->words[i].time == expected.time);
        }
        *seq = block->first_seq + block->count;
        count += block->count;
    }
    bg_block_cursor_free(cursor);
    end_view(&view);
    return count;
}

static uint64_t words_in(const char *path, const char *bus) {
    return read_on(path, bus, &(uint64_t){0});
}

/* Of the integer in `column`, over the rows that meet the condition. */
static int64_t sum_of(const char *path, const char *table, const char *column,
                      const char *condition) {
    bg_log_view view = view_of(path);
    bg_rows *rows =
        bg_rows_new(&view, &(bg_row_query){table, column, condition, .files = BG_ALL_TIME});
    int64_t sum = 0;
    while (bg_rows_next(rows))
        sum += bg_rows_integer(rows, 0);
    bg_rows_free(rows);
    end_view(&view);
    return sum;
}

static void assert_intact(const char *path) {
    bg_log_files files;
    assert_int_equal(bg_log_files_of(path, &files, &error), 0);
    json_t *verdict = bg_log_verify(path, &files);
    const char *problem =
        json_string_value(json_array_get(json_object_get(verdict, "problems"), 0));
    if (problem)
        fail_msg("%s", problem);
    json_decref(verdict);
    bg_log_files_free(&files);
}

static struct {
    char *path;
    uint64_t durable_words, durable_commands;
} cuts[MAX_CUTS];
static size_t cut_count;

static void maybe_cut_power(void) {
    static uint64_t seed = 5;
    if (bg_random_next(&seed) % 24 || cut_count == MAX_CUTS)
        return;
    cuts[cut_count].path = bg_format("%s/cut%zu", root, cut_count);
    cuts[cut_count].durable_words = bg_log_get_status(the_log).durable_words;
    while (bg_log_is_durable(the_log, cuts[cut_count].durable_commands + 1))
        cuts[cut_count].durable_commands++;
    faulty_disk_cut_power(folder, cuts[cut_count].path, cut_count % 2 ? &seed : NULL);
    cut_count++;
}

TEST(a_power_cut_loses_nothing_that_was_durable) {
    uint64_t seqs[2] = {0}, seed = 1;
    faulty_disk.before_change = maybe_cut_power;
    for (int round = 0; round < 100; round++) {
        offer(0, 'a', &seqs[0], bg_random_next(&seed) % 1500);
        offer(1, 'b', &seqs[1], bg_random_next(&seed) % 40);
        commit();
    }
    close_log(the_log);
    faulty_disk.before_change = NULL;
    assert_true(cut_count > 50 && sum_of(folder, "files", "1", NULL) > 3);
    for (size_t i = 0; i < cut_count; i++) {
        faulty_disk_unplug();
        faulty_disk_plug_in();
        close_log(open_log(cuts[i].path));
        assert_intact(cuts[i].path);
        assert_true(words_in(cuts[i].path, "a") + words_in(cuts[i].path, "b") >=
                    cuts[i].durable_words);
        assert_true(sum_of(cuts[i].path, "commands", "1", NULL) >=
                    (int64_t)cuts[i].durable_commands);
        /* Unless the cut came once the last file was closed. */
        if (cuts[i].durable_words < seqs[0] + seqs[1])
            assert_int_equal(sum_of(cuts[i].path, "gaps", "1", "count IS NULL"), 2);
        free(cuts[i].path);
    }
}

static void overflow_and_recover(atomic_bool *fault, const char *failure) {
    uint64_t seq = 0;
    offer(0, 'a', &seq, 4000);
    commit();
    *fault = true;
    /* It fills the block that the tail began, so the failed transaction has packed one. */
    offer(0, 'a', &seq, 200);
    EVENTUALLY(strstr(bg_log_get_status(the_log).failure, failure));
    assert_int_equal(bg_log_get_status(the_log).is_stalled, fault == &faulty_disk.is_stalled);
    while (seq < 2000000)
        offer(0, 'a', &seq, 4001);
    uint64_t lost = bg_log_get_status(the_log).lost_words;
    assert_in_range(seq - lost, 1000000, 1300000);
    *fault = false;
    EVENTUALLY(bg_log_get_status(the_log).durable_words == seq - lost &&
               !bg_log_get_status(the_log).failure[0]);
    offer(0, 'a', &seq, 10);
    close_log(the_log);
    assert_intact(folder);
    assert_int_equal(words_in(folder, "a"), seq - lost);
    assert_int_equal(sum_of(folder, "gaps", "count", NULL), lost);
}

TEST(a_stalled_disk_is_a_failure_and_its_loss_is_counted) {
    overflow_and_recover(&faulty_disk.is_stalled, "has not answered");
    assert_true(sum_of(folder, "events", "1", "name = 'log.stalled'") >= 1);
}

TEST(a_full_disk_is_a_failure_and_its_loss_is_counted) {
    overflow_and_recover(&faulty_disk.is_full, "disk is full");
    assert_int_equal(sum_of(folder, "events", "1", "name IN ('log.failed', 'log.resumed')"), 2);
}

TEST(a_follower_gets_each_word_and_row_once_and_in_order) {
    uint64_t seq = 0, followed = 0, count = 0, seed = 2;
    bg_row_place place = {0};
    int commands = 0;
    for (int round = 0; round <= 100; round++) {
        offer(0, 'a', &seq, bg_random_next(&seed) % 1500);
        bg_command_entry entry = {round, "id", "a", "write", "{}", "user", "completed"};
        bg_log_command_urgently(the_log, &entry);
        if (round == 100)
            close_log(the_log);
        else if (round % 3 == 0)
            EVENTUALLY(bg_log_get_status(the_log).durable_words == seq);
        count += read_on(folder, "a", &followed);
        assert_int_equal(count, followed);
        bg_log_view view = view_of(folder);
        bg_rows *rows = bg_rows_new(
            &view, &(bg_row_query){"commands", "time", .files = BG_ALL_TIME, .after = &place});
        for (; bg_rows_next(rows); place = rows->place)
            assert_int_equal(bg_rows_integer(rows, 0), commands++);
        bg_rows_free(rows);
        end_view(&view);
    }
    assert_true(followed == seq && commands == 101 && place.file > 2);
}

static void switch_to(const bg_config *next) {
    bg_log_plan *plan = bg_log_prepare(the_log, next, &error);
    assert_non_null(plan);
    assert_null(bg_log_prepare(the_log, next, &error));
    assert_true(bg_log_switch(the_log, plan));
}

TEST(a_new_configuration_keeps_numbers_and_states_by_name) {
    bg_config *second = parse(HEAD BUS("c") BUS("a"));
    uint64_t a = 0, b = 0, c = 0;
    bg_log_state(the_log, 1, "limit/a.x", "1");
    bg_log_state(the_log, 1, "limit/a.y", "20");
    bg_log_state(the_log, 2, "limit/a.y", NULL);
    bg_log_abandon(the_log, bg_log_prepare(the_log, second, &error));
    /* So that words of both configurations wait in the queue together. */
    faulty_disk.is_stalled = true;
    offer(0, 'a', &a, 100);
    offer(1, 'b', &b, 200);
    switch_to(second);
    offer(0, 'c', &c, 300);
    offer(1, 'a', &a, 400);
    faulty_disk.is_stalled = false;
    EVENTUALLY(bg_log_config_in_force(the_log) == second);
    switch_to(config);
    offer(1, 'b', &b, 500);
    close_log(the_log);
    bg_config_free(second);
    assert_intact(folder);
    assert_true(words_in(folder, "a") == 500 && words_in(folder, "b") == 700 &&
                words_in(folder, "c") == 300);
    assert_int_equal(sum_of(folder, "files", "1", NULL), 3);
    assert_int_equal(sum_of(folder, "gaps", "1", NULL), 0);
    assert_int_equal(sum_of(folder, "states", "value", NULL), 20 + 3 * 1);
}

#define WITH_LOG(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
    bg_clock_start();
    json_object_seed(0);
    const struct CMUnitTest tests[] = {
        WITH_LOG(a_power_cut_loses_nothing_that_was_durable),
        WITH_LOG(a_stalled_disk_is_a_failure_and_its_loss_is_counted),
        WITH_LOG(a_full_disk_is_a_failure_and_its_loss_is_counted),
        WITH_LOG(a_follower_gets_each_word_and_row_once_and_in_order),
        WITH_LOG(a_new_configuration_keeps_numbers_and_states_by_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
