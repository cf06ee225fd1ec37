#include "daemon/support/queue.h"
#include "unit.h"

#include <uv.h>

#define RECORDS 100000

static bool push_number(bg_queue *queue, bg_queue_policy policy, uint64_t number) {
    return bg_queue_push(queue, policy, &(bg_queue_item){7, &number, sizeof number});
}

TEST(keeps_its_last_eighth_in_reserve) {
    bg_queue *queue = bg_queue_new(1024);
    int ordinary = 0, reserved = 0;
    while (push_number(queue, BG_QUEUE_DROP, 0))
        ordinary++;
    while (push_number(queue, BG_QUEUE_RESERVE, 0))
        reserved++;
    assert_int_equal(ordinary, 56); /* of 16 bytes each */
    assert_int_equal(reserved, 8);
    bg_queue_stop_waiting(queue);
    assert_false(push_number(queue, BG_QUEUE_WAIT, 0));
    bg_queue_take(queue, 0);
    assert_true(push_number(queue, BG_QUEUE_DROP, 0));
    bg_queue_free(queue);
}

static void produce(void *queue) {
    for (uint64_t number = 0; number < RECORDS; number++)
        push_number(queue, BG_QUEUE_WAIT, number);
}

TEST(a_waiting_producer_loses_nothing) {
    bg_queue *queue = bg_queue_new(1024);
    uv_thread_t producer;
    assert_int_equal(uv_thread_create(&producer, produce, queue), 0);
    for (uint64_t expected = 0; expected < RECORDS;) {
        bg_queue_batch batch = bg_queue_take(queue, BG_MILLISECOND);
        int type = 0;
        size_t size = 0;
        for (const uint64_t *number; (number = bg_queue_next(&batch, &type, &size));) {
            assert_int_equal(*number, expected++);
            assert_int_equal(type, 7);
            assert_int_equal(size, 8);
        }
    }
    uv_thread_join(&producer);
    bg_queue_free(queue);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keeps_its_last_eighth_in_reserve),
        cmocka_unit_test(a_waiting_producer_loses_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
