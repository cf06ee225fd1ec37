/* The channel processor: its instructions, their times, its blocks and its table. */
#include "level6_bits.h"
#include "protocols/level6/mlcp.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#define TX MLCP_TRANSMIT
#define RX MLCP_RECEIVE

static mlcp_processor mlcp;
static mlcp_step steps[256];
static size_t step_count;

static void note(void *context, const mlcp_step *step) {
    (void)context;
    if (step_count < BG_COUNT(steps))
        steps[step_count++] = *step;
}

static int power_on(void **state) {
    (void)state;
    mlcp_free(&mlcp);
    mlcp_start(&mlcp, &(mlcp_setup){{3300, 20000, 4500, 3000, 6500, 12000}, 4, 31, 0x93},
               &(pac_setup){.model = PAC_DCM9113, .undefined_read = 0xFF});
    mlcp.trace = note;
    return 0;
}

/* A | stands for the end of a line. */
static void load(mlcp_side side, const char *source) {
    char text[1024];
    snprintf(text, sizeof text, "%s", source);
    for (char *at = text; (at = strchr(at, '|'));)
        *at = '\n';
    mlcp_program program;
    bg_error error;
    if (mlcp_assemble(text, side, &program, &error) < 0)
        fail_msg("%s", error.text);
    mlcp_load(&mlcp, side, &program);
    mlcp_start_channel(&mlcp, side);
}

static void run(void) {
    step_count = 0;
    mlcp_run(&mlcp, mlcp.free_at, mlcp.free_at + BG_MILLISECOND);
}

static uint8_t result_of(mlcp_side side, const char *source) {
    load(side, source);
    run();
    assert_int_equal(mlcp.channels[side].state, MLCP_WAITING);
    return mlcp.channels[side].r;
}

static void give(mlcp_side side, uint8_t *memory, size_t size, uint8_t control) {
    mlcp_give_block(&mlcp, side, (mlcp_block){memory, memory, size, .control = control});
}

TEST(arithmetic_on_the_table_and_on_immediates) {
    assert_int_equal(result_of(RX, "LD =X'5A'|AND =X'0F'|OR =X'88'|XOR =X'03'|WAIT"), 0x89);
    assert_int_equal(result_of(TX, "LD =X'0F'|ST 60|LD =X'88'|ST 23|LD =3|ST 5|"
                                   "LD =X'5A'|AND 60|OR 23|XOR 5|WAIT"),
                     0x89);
    assert_int_equal(result_of(RX, "LD 23|SR|DEC|WAIT"), 0x43);
    assert_int_equal(result_of(RX, "LD =0|DEC|WAIT"), 0xFF);
    assert_int_equal(result_of(RX, "LD =0|OUT 4|IN 4|WAIT"), 0xFF);
}

/* Runs both senses of a branch, and returns whether its condition holds. */
static bool holds(const char *before, const char *stem, size_t block_size, uint8_t control) {
    static uint8_t memory[2];
    bool taken[2];
    for (int i = 0; i < 2; i++) {
        char source[128];
        snprintf(source, sizeof source, "%s|%s%c yes|LD =0|WAIT|yes: LD =1|WAIT", before, stem,
                 "TF"[i]);
        load(TX, source);
        if (block_size)
            give(TX, memory, block_size, control);
        run();
        taken[i] = mlcp.channels[TX].r;
    }
    assert_int_not_equal(taken[0], taken[1]);
    return taken[0];
}

TEST(branches_test_their_indicators) {
    assert_true(holds("LD =7|C =7|LD =1", "BE", 0, 0));
    assert_false(holds("LD =7|C =7|C 23", "BE", 0, 0));
    assert_true(holds("LD =1|AND =2", "BZ", 0, 0));
    assert_false(holds("LD =1", "BZ", 0, 0));
    assert_true(holds("LD|LD", "BLC", 2, 0));
    assert_false(holds("LD", "BLC", 2, 0));
    assert_true(holds("NOP", "BLB", 1, 0x20));
    assert_false(holds("NOP", "BLB", 1, 0));
    assert_true(holds("NOP", "BVB", 1, 0));
    assert_false(holds("GNB", "BVB", 1, 0));
    assert_false(holds("LD =X'10'|OUT 7", "BAR", 0, 0));
    assert_true(holds("LD =X'10'|OUT 7|LD =X'40'|OUT 2", "BAR", 0, 0));
}

TEST(subroutines_jumps_and_table_look_up) {
    assert_int_equal(result_of(RX, "LD =8|BS half|BS half|JUMP end|half: SR|RET|end: WAIT"), 2);
    const char *look_up = "LD =HIGH(t)|ST 10|LD =LOW(t)|ST 11|LD =%d|TLU 10|B end|B other|"
                          "other: OR =X'F0'|end: WAIT|t: DATA X'41', X'42', X'81'";
    char source[256];
    snprintf(source, sizeof source, look_up, 1);
    assert_int_equal(result_of(TX, source), 0x42);
    snprintf(source, sizeof source, look_up, 2);
    assert_int_equal(result_of(TX, source), 0xF2);
}

TEST(generic_instructions_take_the_times_of_table_4_8) {
    static uint8_t memory[1];
    const bg_time expected[] = {1700, 5600, 8400, 2000, 2400, 11000, 3300, 4900, 15000};
    result_of(RX, "NOP|SFS|CCH|DEC|SR|INTR|BS back|WAIT|back: RET");
    assert_int_equal(step_count, BG_COUNT(expected));
    for (size_t i = 0; i < step_count; i++) {
        assert_int_equal(steps[i].duration, expected[i]);
        assert_true(i == 0 || steps[i].time == steps[i - 1].time + expected[i - 1]);
    }
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        load(side, "GNB|GNB|INZ");
        give(side, memory, 1, 0x80);
        give(side, memory, 1, 0x00);
        run();
        assert_int_equal(steps[0].duration, side == RX ? 32200 : 28800);
        assert_int_equal(steps[1].duration, side == RX ? 25200 : 21800);
        assert_int_equal(steps[2].duration, 200000);
    }
}

TEST(a_blocks_status_is_that_of_figure_3_3) {
    uint8_t memory[4] = {0};
    load(RX, "LD =1|ST|ST|GNB|INTR|LD 16|OR =X'06'|ST 16|LD =2|ST|GNB|WAIT");
    give(RX, memory, 2, 0x00);
    give(RX, memory + 2, 2, 0x80);
    run();
    assert_string_equal(hex_of(memory, 4), "01010200");
    assert_int_equal(mlcp_take_block(&mlcp, RX)->status, 0x1000);
    const mlcp_block *block = mlcp_take_block(&mlcp, RX);
    assert_int_equal(block->status, 0xD620);
    assert_int_equal(block->range, 1);
    assert_int_equal(block->control, 0x80);
    assert_int_equal(mlcp.channels[RX].interrupts, 2);
    assert_null(mlcp_take_block(&mlcp, RX));
    assert_string_equal(hex_of(&mlcp.ram[16], 2), "0000");

    load(TX, "LD|GNB|WAIT");
    give(TX, memory, 1, 0x20);
    run();
    assert_int_equal(mlcp_take_block(&mlcp, TX)->status, 0x1020);
}

TEST(without_a_block_st_is_passed_over_and_ld_is_tried_again) {
    assert_int_equal(result_of(RX, "ST|LD =9|WAIT"), 9);
    assert_int_equal(mlcp.ram[16], 0x08);
    assert_int_equal(result_of(TX, "LD =X'10'|OUT 7|LD|ST 23|INZ"), 0x10);
    assert_int_equal(mlcp.ram[48], 0x08);
    assert_string_equal(hex_of(&mlcp.ram[38], 2), "0803");
    give(TX, (uint8_t[]){0x77}, 1, 0);
    run();
    assert_int_equal(step_count, 0);
    pac_write(&mlcp.pac, TX, 2, 0x41);
    run();
    assert_int_equal(mlcp.ram[23], 0x77);
}

static const char *residue_of_digits(uint8_t format, uint8_t first) {
    load(TX, "again: LD|CCH|BLCF again|WAIT");
    memcpy(&mlcp.ram[34], (uint8_t[]){format, first, first}, 3);
    give(TX, (uint8_t *)"123456789", 9, 0);
    run();
    return hex_of(&mlcp.ram[35], 2);
}

/* The catalogued check values of CRC-16/ARC and CRC-16/MCRF4XX, and an exclusive or. */
TEST(block_checks_give_their_check_values) {
    assert_string_equal(residue_of_digits(0xC0, 0x00), "3dbb");
    assert_string_equal(residue_of_digits(0xC2, 0xFF), "916f");
    assert_string_equal(residue_of_digits(0xC6, 0x00), "3100");
}

TEST(send_and_recv_make_and_check_parity_before_the_crc) {
    result_of(TX, "LD =X'C6'|ST 34|LD =X'03'|SEND 3|LD =X'03'|SEND 0|LD =X'96'|ST 34|"
                  "LD =X'01'|SEND 2|WAIT");
    for (size_t i = 0; i < 3; i++)
        assert_int_equal(pac_fifo_pop(&mlcp.pac.transmitter.fifo).data, "\x83\x03\x41"[i] & 0xFF);
    assert_int_equal(mlcp.ram[35], 0x83);

    load(RX, "LD =X'C6'|ST 2|RECV 3|LD 17|ST 23|RECV 2|WAIT");
    pac_fifo_push(&mlcp.pac.receiver.fifo, 0x83, 0);
    pac_fifo_push(&mlcp.pac.receiver.fifo, 0x03, 0x50);
    run();
    assert_int_equal(mlcp.ram[3], 0x83);
    assert_int_equal(mlcp.ram[23], 0x00);
    assert_string_equal(hex_of(&mlcp.ram[16], 2), "0040");
}

static void change_carrier(uint8_t scan_control) {
    mlcp.ram[8] = scan_control;
    pac_force_signals(&mlcp.pac, 0x20, ~mlcp.pac.signals);
    mlcp_scan(&mlcp);
    run();
}

TEST(the_data_set_scan_records_marks_interrupts_or_starts) {
    static uint8_t memory[4];
    result_of(RX, "LD =X'20'|ST 14|ST 15|LD =9|again: WAIT|DEC|B again");
    give(RX, memory, 4, 0);
    change_carrier(0x70);
    assert_string_equal(hex_of(&mlcp.ram[14], 4), "20200000");
    change_carrier(0x00);
    mlcp.ram[8] = 0xC0;
    pac_write(&mlcp.pac, RX, 2, 0x80);
    mlcp_scan(&mlcp);
    assert_string_equal(hex_of(&mlcp.ram[14], 4), "20200000");
    change_carrier(0x80);
    assert_string_equal(hex_of(&mlcp.ram[14], 4), "80200000");
    change_carrier(0xD0);
    assert_string_equal(hex_of(&mlcp.ram[14], 4), "a0200010");
    assert_int_equal(mlcp.channels[RX].r, 8);
    change_carrier(0xB0);
    assert_int_equal(mlcp.channels[RX].r, 8);
    assert_int_equal(mlcp_take_block(&mlcp, RX)->status, 0x5030);
    assert_int_equal(mlcp.channels[RX].interrupts, 1);
}

TEST(a_soft_initialise_keeps_the_ram_and_a_hard_one_clears_it) {
    result_of(TX, "LD =X'C3'|OUT 2|ST 8|ST 9|ST 10|ST 40|ST 41|ST 42|WAIT");
    mlcp_soft_initialise(&mlcp);
    assert_string_equal(hex_of(&mlcp.ram[8], 3), "0000c3");
    assert_string_equal(hex_of(&mlcp.ram[40], 3), "0000c3");
    assert_int_equal(mlcp.ram[0x800], 0x90);
    assert_int_equal(mlcp.pac.control, 0x04);
    assert_int_equal(mlcp.channels[TX].r, 0);
    assert_int_equal(mlcp.channels[TX].state, MLCP_STOPPED);
    mlcp_hard_initialise(&mlcp);
    assert_memory_equal(mlcp.ram, ((uint8_t[MLCP_RAM_BYTES]){0, 0x93}), MLCP_RAM_BYTES);
}

TEST(a_program_that_never_waits_uses_up_its_time_and_no_more) {
    load(TX, "spin: B spin");
    mlcp_run(&mlcp, 0, BG_SECOND);
    assert_in_range(mlcp.free_at, BG_SECOND, BG_SECOND + 3300);
    /* At the next pause receive comes first, and then keeps the processor. */
    load(RX, "spin: B spin");
    run();
    size_t first = 0;
    while (steps[first].side == TX)
        first++;
    assert_in_range(first, 1, 31);
    assert_int_equal(steps[first].time - steps[first - 1].time, 3300 + 8000);
    for (size_t i = first; i < step_count; i++)
        assert_int_equal(steps[i].side, RX);
}

TEST(a_runaway_program_stops_its_own_channel_only) {
    load(RX, "NOP");
    load(TX, "DATA X'A0'");
    run();
    assert_string_equal(mlcp.channels[RX].fault, "it ran outside its program");
    assert_string_equal(mlcp.channels[TX].fault, "it met a reserved opcode");
    assert_int_equal(mlcp_pointer(&mlcp, TX), 0x800);
    load(RX, "RET");
    assert_int_equal(result_of(TX, "LD =5|WAIT"), 5);
    assert_int_equal(mlcp.channels[RX].state, MLCP_STOPPED);
}

TEST(a_stopped_program_goes_on_waiting_unless_its_pointer_was_moved) {
    result_of(RX, "LD =1|WAIT|LD =2|WAIT|LD =3|WAIT");
    mlcp_stop_channel(&mlcp, RX);
    mlcp_start_channel(&mlcp, RX);
    run();
    assert_int_equal(mlcp.channels[RX].r, 1);
    mlcp_stop_channel(&mlcp, RX);
    mlcp.ram[7] = 6;
    mlcp_start_channel(&mlcp, RX);
    run();
    assert_int_equal(mlcp.channels[RX].r, 3);
}

#define FRESH(test) cmocka_unit_test_setup(test, power_on)

int main(void) {
    const struct CMUnitTest tests[] = {
        FRESH(arithmetic_on_the_table_and_on_immediates),
        FRESH(branches_test_their_indicators),
        FRESH(subroutines_jumps_and_table_look_up),
        FRESH(generic_instructions_take_the_times_of_table_4_8),
        FRESH(a_blocks_status_is_that_of_figure_3_3),
        FRESH(without_a_block_st_is_passed_over_and_ld_is_tried_again),
        FRESH(block_checks_give_their_check_values),
        FRESH(send_and_recv_make_and_check_parity_before_the_crc),
        FRESH(the_data_set_scan_records_marks_interrupts_or_starts),
        FRESH(a_soft_initialise_keeps_the_ram_and_a_hard_one_clears_it),
        FRESH(a_program_that_never_waits_uses_up_its_time_and_no_more),
        FRESH(a_runaway_program_stops_its_own_channel_only),
        FRESH(a_stopped_program_goes_on_waiting_unless_its_pointer_was_moved),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    mlcp_free(&mlcp);
    return failed;
}
