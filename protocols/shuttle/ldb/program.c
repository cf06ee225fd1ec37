/* Background programs as the config writes them: their records, their rules, and the assembler. */
#include "protocols/shuttle/fields.h"
#include "protocols/shuttle/ldb/ldb.h"

#include <string.h>

#define MAX_TURNS 63
#define IDLE_MICROSECONDS 1000
#define MAX_DELAY (0xFFFF * BG_MICROSECOND)
#define MAX_FRAME (UINT32_MAX * SHUTTLE_HALF_BIT)

enum { IND, IWD, GAH, HCD, STA, SRQ, RAW };

static int check_message(const void *record, bg_error *error) {
    const ldb_message *message = record;
    const shuttle_arguments *a = &message->common;
    const ldb_data *turns = message->then.items;
    if ((a->choice == RAW) != (a->value >= 0) || (a->choice == RAW) == (a->terminal >= 0))
        return bg_fail(error, "a raw command needs a word, and any other a terminal");
    if (a->data.count && a->expect > 0)
        return bg_fail_at(error, &a->expect, "a message sends data or expects words, not both");
    for (size_t i = 0; i < message->then.count; i++)
        if (turns[i].data.count != a->data.count)
            return bg_fail_at(error, &turns[i], "must have as many words as the message's data");
    return shuttle_check_fault(&a->fault, SHUTTLE_SHORT_BITS, error);
}

sequencer_message ldb_make_message(const shuttle_assumed *assumed, const ldb_message *message,
                                   bg_arena *arena) {
    static const unsigned codes[] = {LDB_IND, LDB_IWD, LDB_GAH, LDB_HCD, LDB_STA, LDB_SRQ};
    const shuttle_arguments *a = &message->common;
    unsigned address =
        a->choice == RAW ? shuttle_address_of((uint64_t)a->value) : (unsigned)a->terminal;
    sequencer_message made = {.bus = a->bus,
                              .count = (unsigned)a->expect,
                              .checks_status = a->choice == GAH,
                              .fault = a->fault,
                              .gap = a->time,
                              .pattern = (uint32_t)a->pattern,
                              .mask = (uint32_t)message->mask};
    if (a->expect < 0)
        made.count = a->choice == GAH ? (unsigned)a->count
                                      : a->choice == IND || a->choice == IWD || a->choice == SRQ;
    if (a->data.count) {
        made.turns = 1 + message->then.count;
        uint32_t *words = bg_arena_alloc(arena, made.turns * (a->data.count + 1), sizeof *words);
        made.words = words;
        for (size_t i = 0; i < made.turns; i++, words += made.count) {
            const bg_list *data =
                i ? &((const ldb_data *)message->then.items)[i - 1].data : &a->data;
            made.count =
                (unsigned)ldb_block_words(assumed, address, data->items, data->count, words);
        }
    }
    unsigned count = a->count || !made.words ? (unsigned)a->count : made.count;
    made.command =
        a->choice == RAW ? (uint32_t)a->value : ldb_word(assumed, address, codes[a->choice], count);
    for (size_t i = 0; i < message->jump_on.count; i++)
        made.jump_events |= 1U << ((const int *)message->jump_on.items)[i];
    return made;
}

static const bg_field data_fields[] = {
    {BG_MEMBER(ldb_data, data), BG_INTEGER, "16-bit words", .required = true, .max = 0xFFFF,
     .max_items = LDB_MAX_BLOCK},
};
static const SHUTTLE_RECORD(data, ldb_data, NULL);

#define PROGRAM_ONLY_FIELDS 5

static const bg_field message_fields[] = {
    {SHUTTLE_ARGUMENT("command", choice), BG_CHOICE, "the command's code", .required = true,
     SHUTTLE_CHOICES("ind", "iwd", "gah", "hcd", "sta", "srq", "raw")},
    {SHUTTLE_ARGUMENT("terminal", terminal), BG_INTEGER, "its address; -1 for a raw command",
     .fallback = "-1", .min = -1, .max = 31},
    {SHUTTLE_ARGUMENT("word", value), BG_INTEGER, "the 24 bits of a raw command", .fallback = "-1",
     .min = -1, .max = 0xFFFFFF},
    {SHUTTLE_ARGUMENT("count", count), BG_INTEGER, "the command's word count; 0 takes the data's",
     .fallback = "0", .max = LDB_MAX_COUNT},
    {SHUTTLE_ARGUMENT("data", data), BG_INTEGER, "words to follow it, before their checksum",
     .max = 0xFFFF, .max_items = LDB_MAX_BLOCK},
    {SHUTTLE_ARGUMENT("expect", expect), BG_INTEGER, "words in answer; -1 as the command has it",
     .fallback = "-1", .min = -1, .max = LDB_MAX_COUNT},
    SHUTTLE_BUS_FIELD(shuttle_arguments),
    SHUTTLE_WORD_FAULT_FIELDS(shuttle_arguments),
    {BG_MEMBER(ldb_message, then), BG_RECORD, "the data of later turns, in linked buffers",
     .max_items = MAX_TURNS, .record = &data_record},
    {SHUTTLE_ARGUMENT("gap", time), BG_DURATION, "after it, in place of the message_gap",
     .min = SHUTTLE_HALF_BIT, .max = MAX_FRAME},
    {BG_MEMBER(ldb_message, jump_on), BG_CHOICE, "what makes the instruction jump", .max_items = 12,
     .choices = shuttle_error_names},
    {SHUTTLE_ARGUMENT("pattern", pattern), BG_INTEGER, "a word of the answer to jump on",
     .fallback = "0", .max = 0xFFFFFF},
    {BG_MEMBER(ldb_message, mask), BG_INTEGER, "the bits of the pattern that count",
     .fallback = "0xFFFFFF", .max = 0xFFFFFF},
};
static const SHUTTLE_RECORD(message, ldb_message, check_message);
const bg_record ldb_message_arguments_record = {message_fields,
                                                BG_COUNT(message_fields) - PROGRAM_ONLY_FIELDS,
                                                sizeof(ldb_message), check_message};

static bool has_target(const ldb_instruction *instruction) {
    int op = instruction->op;
    return (op >= SBIIB_BSR && op <= SBIIB_JMP) || op == SBIIB_DBNE ||
           (instruction->message && instruction->message->jump_on.count);
}

static int check_instruction(const void *record, bg_error *error) {
    const ldb_instruction *i = record;
    bool is_timed = i->op == SBIIB_DELAY || i->op == SBIIB_INITF;
    if ((i->op == SBIIB_SMB) != (i->message != NULL))
        return bg_fail(error, "smb needs a message, and no other instruction has one");
    if (has_target(i) != (i->to != NULL))
        return bg_fail(error,
                       "\"to\" belongs to bsr, jsp, bra, jmp, dbne, and an smb with jump_on");
    if (is_timed != (i->time > 0))
        return bg_fail(error, "delay and initf need a time, and no other instruction has one");
    if ((i->op == SBIIB_LOOP) != (i->count > 0))
        return bg_fail(error, "loop needs a count, and no other instruction has one");
    if (i->op == SBIIB_DELAY && (i->time > MAX_DELAY || i->time % BG_MICROSECOND))
        return bg_fail_at(error, &i->time, "a delay is whole microseconds, up to 65535us");
    return 0;
}

static const bg_field ldb_instruction_fields[] = {
    {BG_MEMBER(ldb_instruction, op), BG_CHOICE, "the instruction", .required = true,
     SHUTTLE_CHOICES("delay", "nop1", "nop2", "nop3", "bsr", "jsp", "bra", "jmp", "rts", "loop",
                     "dbne", "initf", "swpse", "halt", "trigout", "smb", "sith", "sitl", "hwpse",
                     "serve")},
    {BG_MEMBER(ldb_instruction, label), BG_TEXT, "its name", .max = 64},
    {BG_MEMBER(ldb_instruction, to), BG_TEXT, "the label to go to", .max = 64},
    {BG_MEMBER(ldb_instruction, time), BG_DURATION, "of a delay, or of initf's frame",
     .min = BG_MICROSECOND, .max = MAX_FRAME},
    {BG_MEMBER(ldb_instruction, count), BG_INTEGER, "loop: the turns", .min = 1, .max = 0xFFFF},
    {BG_MEMBER(ldb_instruction, message), BG_RECORD, "smb: what to send",
     .record = &message_record},
    {BG_MEMBER(ldb_instruction, code), BG_INTEGER, "sith, sitl: the number in their event",
     .fallback = "0", .max = 0xFFFF},
    {BG_MEMBER(ldb_instruction, input), BG_INTEGER, "hwpse: the trigger input", .fallback = "0",
     .max = SBIIB_TRIGGERS - 1},
    {BG_MEMBER(ldb_instruction, high), BG_BOOLEAN, "trigout: the level; hwpse: wait for a rise",
     .fallback = "true"},
    {BG_MEMBER(ldb_instruction, pulse), BG_BOOLEAN, "trigout: for 1 us only", .fallback = "false"},
};
const SHUTTLE_RECORD(ldb_instruction, ldb_instruction, check_instruction);

/* The program's count if there is none. */
static size_t find_label(const bg_list *program, const char *label) {
    const ldb_instruction *instructions = program->items;
    size_t i = 0;
    while (i < program->count &&
           (!instructions[i].label || strcmp(instructions[i].label, label) != 0))
        i++;
    return i;
}

int ldb_check_program(const bg_list *program, bg_error *error) {
    const ldb_instruction *instructions = program->items;
    for (size_t i = 0; i < program->count; i++) {
        const ldb_instruction *at = &instructions[i];
        if (at->label && find_label(program, at->label) != i)
            return bg_fail_at(error, &at->label, "\"%s\" is defined twice", at->label);
        if (at->to && find_label(program, at->to) == program->count)
            return bg_fail_at(error, &at->to, "there is no label \"%s\"", at->to);
    }
    return 0;
}

bool ldb_program_serves(const bg_list *program) {
    for (size_t i = 0; i < program->count; i++)
        if (((const ldb_instruction *)program->items)[i].op == LDB_SERVE)
            return true;
    return program->count == 0;
}

static void assemble(sbiib_driver *d, const ldb_instruction *i, uint32_t at, uint32_t target) {
    sbiib_opcode opcode = i->op == LDB_SERVE ? SBIIB_JSP : (sbiib_opcode)i->op;
    uint64_t first = target, second = SEQUENCER_REPORT,
             ticks = (uint64_t)(i->time / SHUTTLE_HALF_BIT);
    if (i->op == LDB_SERVE) {
        first = ((const sequencer *)d->state)->serve;
    } else if (opcode == SBIIB_BSR || opcode == SBIIB_BRA || opcode == SBIIB_DBNE) {
        first = sequencer_branch(at, target);
    } else if (opcode == SBIIB_DELAY || opcode == SBIIB_LOOP) {
        first = (uint64_t)(i->count + i->time / BG_MICROSECOND);
    } else if (opcode == SBIIB_INITF) {
        first = ticks >> 16;
        second = ticks;
    } else if (opcode == SBIIB_TRIGOUT) {
        first = (i->pulse ? SBIIB_TOP_BIT : 0U) | i->high;
    } else if (opcode == SBIIB_HWPSE) {
        first = (i->high ? SBIIB_TOP_BIT : 0U) | 1U << i->input;
    } else if (opcode == SBIIB_SITH || opcode == SBIIB_SITL) {
        first = (uint64_t)i->code;
    } else if (opcode == SBIIB_SMB) {
        sequencer_message message = ldb_make_message(d->settings->assumed, i->message, &d->arena);
        first = sequencer_add_block(d, &message);
        second = target;
    }
    sequencer_emit(d, &at, opcode, first, second);
}

void ldb_load_program(sbiib_driver *d) {
    static const ldb_instruction idle[] = {
        {LDB_SERVE, "again"},
        {SBIIB_DELAY, .time = IDLE_MICROSECONDS * BG_MICROSECOND},
        {SBIIB_BRA, .to = "again"},
    };
    bg_list program = d->settings->program;
    const ldb_instruction *instructions = program.count ? program.items : idle;
    if (program.count == 0)
        program = (bg_list){(void *)idle, BG_COUNT(idle)};
    uint32_t *places = bg_arena_alloc(&d->arena, program.count + 1, sizeof *places);
    size_t messages = 0;
    for (size_t i = 0; i < program.count; i++) {
        int op = instructions[i].op;
        places[i + 1] = places[i] + sbiib_instruction_bytes(op == LDB_SERVE ? SBIIB_JSP : op);
        messages += op == SBIIB_SMB;
    }
    sequencer_load(d, messages);
    uint32_t start = driver_take_low(d, places[program.count] + 2, 2);
    for (size_t i = 0; i < program.count; i++) {
        size_t target = instructions[i].to ? find_label(&program, instructions[i].to) : i + 1;
        assemble(d, &instructions[i], start + places[i], start + places[target]);
    }
    driver_put(d, start + places[program.count], SBIIB_HALT);
    driver_put(d, SBIIB_PROGRAM, start);
}
