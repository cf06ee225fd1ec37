#include "protocols/obdh/task.h"

#include "protocols/obdh/describe.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#define CONFIRMED_FLAGS                                                                            \
    (OBDH_DTO_FLAG | OBDH_LEN_ZERO | OBDH_LDMA_ERR | OBDH_BTB_BUSY | OBDH_BTB_ABORTED |            \
     OBDH_BTB_ERROR)

uint32_t obdh_step_bits(const obdh_task *task, const obdh_step *step) {
    return step->type == OBDH_ASK_RAW ? step->instruction
                                      : obdh_to_wire(task->settings, step->instruction);
}

obdh_instruction obdh_step_instruction(const obdh_task *task, const obdh_step *step) {
    if (step->type != OBDH_ASK_RAW)
        return obdh_parse(step->instruction, task->operation == OBDH_LOAD_REGISTER);
    return obdh_parse_for(&task->directory[step->terminal],
                          obdh_from_wire(task->settings, step->instruction));
}

/* Why a terminal cannot take part, or NULL. PE2 shares its codes with PE4 and PE7. */
static const char *unfit(const obdh_task *task, uint8_t terminal) {
    const obdh_profile *profile = &task->directory[terminal];
    int operation = task->operation;
    if (operation == OBDH_INTERROGATE)
        return NULL;
    if (terminal == task->settings->idle_address)
        return "is the idle address";
    if (terminal == task->settings->broadcast_address)
        return operation > OBDH_INTERROGATE ? "is the broadcast address" : NULL;
    if (operation == OBDH_LOAD_REGISTER)
        return obdh_has(profile, 4) || obdh_has(profile, 7)
                   ? "would take a register load for an instruction of PE4 or PE7"
                   : NULL;
    obdh_step first = {0};
    task->procedure->stages[0](task, 0, &first);
    return obdh_has(profile, 2) && first.instruction >> 16
               ? "has PE2, and would take this for a register load"
               : NULL;
}

bool obdh_task_prepare(obdh_task *task, char *reason, size_t size) {
    task->procedure = obdh_procedure_of(task->operation);
    const char *refusal = task->procedure->prepare(task);
    if (refusal) {
        snprintf(reason, size, "not sent: %s", refusal);
        return false;
    }
    for (size_t i = 0; i < task->party_count; i++) {
        uint8_t terminal = task->parties[i].terminal;
        task->terminals |=
            terminal == task->settings->broadcast_address ? UINT64_MAX : obdh_bit(terminal);
        if ((refusal = unfit(task, terminal))) {
            snprintf(reason, size, "not sent: terminal %u %s", terminal, refusal);
            return false;
        }
    }
    return true;
}

size_t obdh_task_chunk(const obdh_task *task) {
    size_t address = (task->parties[0].address + task->offset) % OBDH_PAGE_WORDS;
    return BG_MIN(task->count - task->offset, OBDH_PAGE_WORDS - address);
}

static obdh_stage present_stage(const obdh_task *task) {
    if (task->has_failed)
        return task->stage == 0 && task->first_slot ? task->procedure->clean_up : NULL;
    return task->stage < OBDH_MAX_STAGES ? task->procedure->stages[task->stage] : NULL;
}

static bool turn_page(obdh_task *task) {
    if (task->has_failed || !task->procedure->is_paged ||
        task->offset + obdh_task_chunk(task) == task->count)
        return false;
    task->offset += obdh_task_chunk(task);
    task->stage = 0;
    return true;
}

obdh_task_state obdh_task_look(obdh_task *task, int64_t slot) {
    while (!task->has_next) {
        obdh_stage stage = present_stage(task);
        task->has_next = stage && stage(task, task->index, &task->next);
        if (task->has_next)
            break;
        if (task->in_flight)
            return OBDH_TASK_BLOCKED;
        if (slot < task->resume_slot)
            return OBDH_TASK_PAUSED;
        task->index = 0;
        if (stage)
            task->stage++;
        else if (!turn_page(task))
            return OBDH_TASK_FINISHED;
    }
    return task->next.needs > task->word_count ? OBDH_TASK_BLOCKED : OBDH_TASK_READY;
}

obdh_step obdh_task_take(obdh_task *task, int64_t slot) {
    obdh_step step = task->next;
    task->has_next = false;
    task->index++;
    task->has_acted |= step.acts;
    if (step.needs && task->words)
        step.instruction |= obdh_image_word(task->words, step.needs - 1);
    int64_t block_slots = (int64_t)(task->count + 1) / 2 + task->settings->block_margin;
    if (step.type == OBDH_ASK_FOR_BLOCK)
        task->resume_slot = slot + task->settings->response_delay + 1 + block_slots;
    else if (step.type == OBDH_SEND_BLOCK)
        task->resume_slot = slot + block_slots;
    else if (step.type == OBDH_SEND_TIME)
        task->resume_slot = slot + OBDH_SLOTS_PER_SECOND + 1;
    return step;
}

void obdh_task_fail(obdh_task *task, bg_outcome outcome, const char *format, ...) {
    if (task->has_failed)
        return;
    task->has_failed = true;
    task->has_next = false;
    task->stage = task->index = 0;
    task->resume_slot = 0;
    if (!task->job)
        return;
    task->job->outcome = task->job->operation->acts ? outcome : BG_FAILED;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(task->job->reason, sizeof task->job->reason, format, arguments);
    va_end(arguments);
}

/* Returns what else was expected, or NULL. */
static const char *take_data(obdh_task *task, const obdh_step *step, obdh_instruction instruction,
                             uint16_t data) {
    switch (step->expects) {
    case OBDH_EXPECT_ECHO: {
        uint32_t mask = obdh_forms[instruction.kind].operand_mask;
        return (data & mask) == instruction.operand ? NULL : "not what was sent";
    }
    case OBDH_EXPECT_VALUE:
        return data == step->value ? NULL : "not the address expected";
    case OBDH_EXPECT_LENGTH:
        return data == step->value || data + 1U == step->value ? NULL : "not the length expected";
    case OBDH_EXPECT_NEXT_WORD:
        obdh_set_image_word(task->words, task->word_count++, data);
        return NULL;
    case OBDH_EXPECT_IMAGE_WORD: {
        const uint8_t *image = ((const obdh_arguments *)task->arguments)->data.data;
        if (data != obdh_image_word(image, step->value) && task->differences++ == 0)
            task->first_difference = step->value;
        return NULL;
    }
    case OBDH_EXPECT_CONFIRMATION:
        return (data & CONFIRMED_FLAGS) == OBDH_LEN_ZERO ? NULL : "the transfer is not confirmed";
    default:
        return NULL;
    }
}

static bool replies_with_response(const obdh_task *task) {
    return task->job && task->job->operation->reply == &obdh_response_record;
}

static void keep_response(bg_job *job, obdh_response r, const obdh_text *meaning) {
    obdh_response_reply *reply = job->reply;
    if (job->operation->reply != &obdh_response_record)
        ((obdh_transfer_reply *)job->reply)->refusal = reply =
            bg_arena_alloc(job->arena, 1, sizeof *reply);
    *reply = (obdh_response_reply){
        r.error, r.attention, r.report,
        r.data,  r.parity,    bg_arena_text(job->arena, meaning->text, meaning->length)};
    job->has_reply = true;
}

bool obdh_task_answer(obdh_task *task, const obdh_step *step, const bg_word *answer) {
    task->in_flight--;
    if (task->has_failed || step->expects == OBDH_EXPECT_NOTHING)
        return false;
    if (step->terminal == task->settings->broadcast_address)
        return true;
    obdh_instruction instruction = obdh_step_instruction(task, step);
    obdh_verdict verdict = obdh_judge(
        answer, obdh_has_even_parity(&task->directory[step->terminal], instruction.entity));
    obdh_response r = answer ? obdh_response_of(answer) : (obdh_response){0};
    const char *surprise = verdict == OBDH_DONE ? take_data(task, step, instruction, r.data) : NULL;
    bool is_good = verdict == OBDH_DONE && !surprise;
    task->done += is_good && step->progress;
    task->moved += is_good && step->progress == OBDH_MOVES_WORD;
    if (is_good && !replies_with_response(task))
        return true;

    obdh_text meaning = {0}, place = {0};
    obdh_say_outcome(&meaning, instruction, verdict, r, step->expects != OBDH_EXPECT_LENGTH);
    if (task->job && obdh_is_readable(verdict))
        keep_response(task->job, r, &meaning);
    else if (task->job)
        task->job->has_reply = false;
    if (is_good)
        return true;
    obdh_say_instruction(&place, step->terminal, false, instruction);
    obdh_task_fail(task, step->acts && verdict >= OBDH_LATE ? BG_UNKNOWN : BG_FAILED, "%s: %s%s%s",
                   place.text, meaning.text, surprise ? ": " : "", surprise ? surprise : "");
    return false;
}

void obdh_task_hear_block(obdh_task *task, const bg_word *word) {
    if (!task->resume_slot)
        return;
    if (word->errors || task->word_count == task->count ||
        (task->word_count && obdh_block_has_stopped(task->last_block_word, word->time))) {
        obdh_task_fail(task, BG_FAILED, "the block broke after %zu of %zu words", task->word_count,
                       task->count);
        return;
    }
    task->last_block_word = word->time;
    obdh_set_image_word(task->words, task->word_count++, (uint16_t)word->value);
    task->moved++;
}

static void report_differences(obdh_task *task, obdh_transfer_reply *reply) {
    const obdh_party *party = &task->parties[0];
    int64_t at = party->address + (int64_t)task->first_difference;
    obdh_location *first = bg_arena_alloc(task->job->arena, 1, sizeof *first);
    *first = (obdh_location){party->page + at / OBDH_PAGE_WORDS, at % OBDH_PAGE_WORDS};
    reply->first_difference = first;
    obdh_task_fail(task, BG_FAILED,
                   "%zu of %zu words differ, the first in page %" PRId64 " at 0x%04" PRIX64,
                   task->differences, task->count, first->page, (uint64_t)first->address);
}

void obdh_task_conclude(obdh_task *task) {
    bg_job *job = task->job;
    if (task->operation == OBDH_BTB_READ && task->word_count < task->count)
        obdh_task_fail(task, BG_FAILED, "only %zu of %zu words came", task->word_count,
                       task->count);
    if (task->resources & OBDH_USES_TIME) {
        job->has_reply = !task->has_failed;
    } else if (!replies_with_response(task)) {
        obdh_transfer_reply *reply = job->reply;
        *reply = (obdh_transfer_reply){{task->words, 2 * task->word_count},
                                       (int64_t)(task->has_failed ? task->moved : task->count),
                                       (int64_t)task->interrogations,
                                       (int64_t)task->differences,
                                       .refusal = reply->refusal};
        job->has_reply = true;
        if (task->differences)
            report_differences(task, reply);
    }
    if (!task->has_failed)
        job->outcome = BG_COMPLETED;
}

uint8_t obdh_task_pulses(const obdh_task *task) {
    const obdh_arguments *arguments = task->arguments;
    return task->operation == OBDH_INTERROGATE ? (uint8_t)arguments->pulses : 0;
}
