#include "shuttle_rig.h"

#include <inttypes.h>
#include <stdio.h>

rig_bus *bus;

int shuttle_rig_close(void **state) {
    (void)state;
    if (bus)
        rig_close(bus);
    bus = NULL;
    return 0;
}

const shuttle_reply *shuttle_rig_expect(const rig_job *job, bg_outcome outcome, const char *reason,
                                        int line) {
    if (job->job.outcome != outcome || !strstr(job->job.reason, reason))
        fail_msg("line %d: outcome %d, \"%s\"", line, job->job.outcome, job->job.reason);
    assert_in_range(job->times_sent, outcome == BG_COMPLETED, 1);
    return job->job.reply;
}

static uint64_t with_sync(const bg_word *word) {
    return word->sync == BG_SYNC_COMMAND ? C(word->value) : word->value;
}

void shuttle_rig_check_wire(const uint64_t *words, size_t count, int line) {
    for (size_t i = 0; i < BG_MIN(count, bus->word_count); i++)
        if (with_sync(&bus->words[i]) != words[i])
            fail_msg("line %d: word %zu is %" PRIX64 ", not %" PRIX64, line, i,
                     with_sync(&bus->words[i]), words[i]);
    if (bus->word_count != count)
        fail_msg("line %d: %zu words, not %zu", line, bus->word_count, count);
    bus->word_count = 0;
}

void shuttle_rig_check_list(const bg_list *list, const uint64_t *numbers, size_t count, int line) {
    if (list->count != count || memcmp(list->items, numbers, count * sizeof *numbers) != 0)
        fail_msg("line %d: the list differs; it has %zu items", line, list->count);
}

size_t times_sent(uint64_t word) {
    size_t count = 0;
    for (size_t i = 0; i < bus->word_count; i++)
        count += bus->words[i].direction == BG_TX && with_sync(&bus->words[i]) == word;
    return count;
}

void assert_periodic(uint64_t word, bg_time period, size_t count) {
    bg_time last = 0;
    for (size_t i = 0; i < bus->word_count; i++) {
        if (bus->words[i].direction != BG_TX || with_sync(&bus->words[i]) != word)
            continue;
        if (last)
            assert_int_equal(bus->words[i].time - last, period);
        last = bus->words[i].time;
    }
    assert_int_equal(times_sent(word), count);
}

uint64_t all_errors(void) {
    uint64_t sum = 0;
    for (size_t i = 0; i < bus->bus->protocol->counter_count; i++)
        sum += bus->bus->protocol->counters[i].is_error ? bus->output.counters[i] : 0;
    return sum;
}

const char *message_kinds(void) {
    static char text[1024];
    size_t length = 0;
    text[0] = '\0';
    for (size_t i = 0; i < bus->message_count && length < sizeof text; i++)
        length += (size_t)snprintf(text + length, sizeof text - length, "%s%s", i ? " " : "",
                                   bus->messages[i].kind);
    return text;
}
