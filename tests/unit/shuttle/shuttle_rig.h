/* For tests of a whole emulated Shuttle bus. */
#pragma once

#include "../rig.h"
#include "../unit.h"
#include "protocols/shuttle/shuttle.h"

#include <string.h>

#define US BG_MICROSECOND
#define MS BG_MILLISECOND
#define EMULATED(protocol) "protocol: " protocol "\nrole: controller\nadapter: {type: emulated}\n"

/* A word on the wire has this above its 40 bits if its sync is a command's. */
#define C(value) (UINT64_C(1) << 40 | (value))

/* The bus under test, which the tear-down closes. */
extern rig_bus *bus;
int shuttle_rig_close(void **state);
#define RIG_TEST(name) cmocka_unit_test_teardown(name, shuttle_rig_close)

const shuttle_reply *shuttle_rig_expect(const rig_job *job, bg_outcome outcome, const char *reason,
                                        int line);
#define completes(...) shuttle_rig_expect(rig_call(bus, __VA_ARGS__), BG_COMPLETED, "", __LINE__)
#define fails(reason, ...)                                                                         \
    shuttle_rig_expect(rig_call(bus, __VA_ARGS__), BG_FAILED, reason, __LINE__)
#define ends_unknown(reason, ...)                                                                  \
    shuttle_rig_expect(rig_call(bus, __VA_ARGS__), BG_UNKNOWN, reason, __LINE__)

#define NUMBERS(...) (const uint64_t[]){__VA_ARGS__}, BG_COUNT(((const uint64_t[]){__VA_ARGS__}))

/* All the words since they were last forgotten, which they then are. */
void shuttle_rig_check_wire(const uint64_t *words, size_t count, int line);
#define assert_wire(...) shuttle_rig_check_wire(NUMBERS(__VA_ARGS__), __LINE__)

void shuttle_rig_check_list(const bg_list *list, const uint64_t *numbers, size_t count, int line);
#define assert_list(list, ...) shuttle_rig_check_list(list, NUMBERS(__VA_ARGS__), __LINE__)

/* How often the controller has sent that word. */
size_t times_sent(uint64_t word);

/* Fails unless the controller sent that word `count` times, exactly a period apart. */
void assert_periodic(uint64_t word, bg_time period, size_t count);

/* The sum of the decoder's error counters. */
uint64_t all_errors(void);

/* The kinds of the messages so far, with spaces between. */
const char *message_kinds(void);

#define assert_refused(yaml, cause)                                                                \
    do {                                                                                           \
        const char *refusal = rig_refusal(yaml);                                                   \
        if (!strstr(refusal, cause))                                                               \
            fail_msg("%s", refusal);                                                               \
    } while (0)
