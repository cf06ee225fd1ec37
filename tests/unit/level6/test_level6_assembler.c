/* The expected bytes are those of tables 4-9 and 4-10. */
#include "level6_bits.h"
#include "protocols/input.h"
#include "protocols/level6/programs.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static mlcp_program program;

/* The code as hex, or the error. */
static const char *assemble(mlcp_side side, const char *source) {
    static bg_error error;
    if (mlcp_assemble(source, side, &program, &error) < 0)
        return error.text;
    return hex_of(program.code, program.size);
}

static void assert_both(const char *source, const char *expected) {
    assert_string_equal(assemble(MLCP_RECEIVE, source), expected);
    assert_string_equal(assemble(MLCP_TRANSMIT, source), expected);
}

static const char *padded(const char *before, int nops, const char *after) {
    static char text[16384];
    char *end = stpcpy(text, before);
    while (nops--)
        end = stpcpy(end, "NOP\n");
    stpcpy(end, after);
    return text;
}

TEST(every_opcode_of_the_tables) {
    assert_both("NOP\nWAIT\nGNB\nSFS\nCCH\nDEC\nRET\nSR\nINTR\nINZ", "00010203040506070809");
    assert_both("IN 0\nIN 7\nOUT 0\nOUT 7", "20273037");
    assert_both("LD 1\nST 2\nC 3\nAND 4\nOR 5\nXOR 63\nTLU 7", "50015102520353045405553f5607");
    assert_both("LD =1\nC =3\nAND =4\nOR =5\nXOR =255", "900192039304940595ff");
    assert_string_equal(assemble(MLCP_TRANSMIT, "LD\nSEND\nSEND 1\nSEND 2\nSEND 3"), "1060616263");
    assert_string_equal(assemble(MLCP_RECEIVE, "ST\nRECV 0\nRECV 1\nRECV 2\nRECV 3"), "11a0a1a2a3");
    static const char *const branches[][2] = {
        {"B", "e0"},    {"BET", "e1"},  {"BZT", "e2"},  {"BLCT", "e3"}, {"BLBT", "e4"},
        {"BART", "e5"}, {"BVBT", "e7"}, {"BS", "f0"},   {"BEF", "f1"},  {"BZF", "f2"},
        {"BLCF", "f3"}, {"BLBF", "f4"}, {"BARF", "f5"}, {"BVBF", "f7"}};
    for (size_t i = 0; i < BG_COUNT(branches); i++) {
        char source[32];
        snprintf(source, sizeof source, "here: %s here", branches[i][0]);
        assert_both(source, bits_join("%sff", branches[i][1]));
    }
    assert_both("here: JUMP here", "e6ffff");
}

TEST(the_tables_have_no_other_opcode) {
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        int legal = 0;
        for (unsigned opcode = 0; opcode < 256; opcode++)
            legal += mlcp_instruction_of((uint8_t)opcode, side) != NULL;
        /* Generic, block, IN, OUT, table, SEND or RECV, immediate, and fifteen branches. */
        assert_int_equal(legal, 10 + 1 + 8 + 8 + 7 + 4 + 5 + 15);
    }
}

TEST(a_displacement_counts_from_its_own_byte) {
    assert_both("B on\non: NOP", "e00100");
    assert_holds(assemble(MLCP_RECEIVE, padded("B on\n", 126, "on: WAIT")), "e07f00");
    assert_holds(assemble(MLCP_RECEIVE, padded("back: WAIT\n", 126, "B back")), "00e080");
    assert_both(padded("B on\n", 127, "on: WAIT"),
                "line 1: B reaches from -128 to 127 bytes, not 128; use JUMP");
    assert_both(padded("back: WAIT\n", 127, "B back"),
                "line 129: B reaches from -128 to 127 bytes, not -129; use JUMP");
    assert_holds(assemble(MLCP_RECEIVE, padded("JUMP on\n", 300, "on: WAIT")), "e6012e00");
}

TEST(operands_are_sums_of_numbers_and_names) {
    assert_both("WORK EQU 29\nLD WORK+2\nld =work - (2+3)", "501f9018");
    assert_both("DATA 10, 0x1F, X'7e', H'80', B'0101', 0b11, C'A', C';'", "0a1f7e800503413b");
    assert_both("OUTPUT (LR7)\nINPUT (LR5)\nSTORE (LCT23)\nLOAD (LCT24)", "372551175018");
    assert_string_equal(assemble(MLCP_TRANSMIT, "LD =HIGH(t)\nLD =LOW(t)\nt: DATA 1"),
                        "9008900401");
}

TEST(takes_text_as_editors_save_it) {
    assert_both("\xEF\xBB\xBF* caf\xC3\xA9\r\n\r\na:\r\nb:\tNOP ; one\rWAIT # two\r\n", "0001");
    assert_int_equal(program.lines[0], 4);
    assert_int_equal(program.lines[1], 5);
}

TEST(errors_name_the_line_and_the_cause) {
    static const char *const cases[][2] = {
        {"NOP\nWIAT", "line 2: WIAT is no instruction (a label ends with a colon)"},
        {"NOP\n\nB nowhere", "line 3: NOWHERE is not defined"},
        {"a: NOP\nA: NOP", "line 2: A is already defined on line 1"},
        {"LR1: NOP", "line 1: LR1 is a built-in name"},
        {"LD =256", "line 1: an immediate operand is from 0 to 255, not 256"},
        {"LD =1-2", "line 1: an immediate operand is from 0 to 255, not -1"},
        {"LD 64", "line 1: a table byte is from 0 to 63, not 64"},
        {"TLU 63", "line 1: a table byte is from 0 to 62, not 63"},
        {"IN 8", "line 1: a line register is from 0 to 7, not 8"},
        {"ST =1", "line 1: ST takes no immediate operand"},
        {"WAIT 3", "line 1: WAIT takes no operand"},
        {"OUT", "line 1: OUT needs an operand"},
        {"B 5", "line 1: B leads outside the program"},
        {"LD =X'1G'", "line 1: G is not a digit in base 16"},
        {"LD =X'1", "line 1: expected ' before the end of the line"},
        {"LD =99999", "line 1: a number is at most 65535"},
        {"LD =00010000", "line 1: a decimal number has no leading zero; write B'0101' or X'05'"},
        {"OUT 1 now", "line 1: expected the end of the line or a ; comment, not \"now\""},
        {"\xC2\xA0NOP", "line 1: expected a label or an instruction, not the byte 0xC2"},
        {"LD (((((((((1)))))))))", "line 1: brackets nest at most 8 deep"},
        {"A EQU Z\nZ EQU 1", "line 1: Z is not defined (EQU takes numbers and earlier names)"},
        {"; nothing", "the program has no instructions"},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++)
        assert_both(cases[i][0], cases[i][1]);
    assert_both(padded("", 1537, ""), "line 1537: a program has at most 1536 bytes");
    assert_string_equal(assemble(MLCP_RECEIVE, "SEND 0"),
                        "line 1: SEND is not for a receive program");
    assert_string_equal(assemble(MLCP_TRANSMIT, "ST"),
                        "line 1: ST without an operand is not for a transmit program");
}

TEST(what_is_disassembled_assembles_to_the_same) {
    for (unsigned opcode = 0; opcode < 256; opcode++) {
        const uint8_t code[] = {(uint8_t)opcode, 0x01, 0x02};
        const mlcp_instruction *instruction = mlcp_instruction_of(code[0], MLCP_TRANSMIT);
        char text[MLCP_INSTRUCTION_TEXT];
        mlcp_disassemble(code, mlcp_origin(MLCP_TRANSMIT), MLCP_TRANSMIT, text);
        assert_string_equal(assemble(MLCP_TRANSMIT, text),
                            hex_of(code, instruction ? mlcp_instruction_size(instruction) : 1));
    }
}

TEST(a_damaged_program_is_assembled_or_refused_with_a_line) {
    uint64_t random = 1;
    int refused = 0;
    for (int round = 0; round < 2000; round++) {
        mlcp_side side = round % 2;
        char *source = strdup(level6_programs[side].text);
        size_t length = strlen(source);
        for (int i = 0; i < 3; i++)
            source[bg_random_next(&random) % length] = (char)(bg_random_next(&random) % 255 + 1);
        bg_error error;
        if (mlcp_assemble(source, side, &program, &error) < 0) {
            assert_memory_equal(error.text, "line ", 5);
            refused++;
        }
        free(source);
    }
    assert_in_range(refused, 1000, 1999);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_opcode_of_the_tables),
        cmocka_unit_test(the_tables_have_no_other_opcode),
        cmocka_unit_test(a_displacement_counts_from_its_own_byte),
        cmocka_unit_test(operands_are_sums_of_numbers_and_names),
        cmocka_unit_test(takes_text_as_editors_save_it),
        cmocka_unit_test(errors_name_the_line_and_the_cause),
        cmocka_unit_test(what_is_disassembled_assembles_to_the_same),
        cmocka_unit_test(a_damaged_program_is_assembled_or_refused_with_a_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
