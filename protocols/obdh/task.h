/* A task is one operation under way: the steps of its procedure, and what has come of them. */
#pragma once

#include "protocols/obdh/obdh.h"

typedef enum {
    OBDH_ASK,           /* an interrogation */
    OBDH_ASK_RAW,       /* one whose bits are already those of the wire */
    OBDH_ASK_FOR_BLOCK, /* one that starts a block, which the task then waits for */
    OBDH_SEND_BLOCK,
    OBDH_SEND_TIME,
} obdh_step_type;

/* What is asked of a good response. */
typedef enum {
    OBDH_EXPECT_ANYTHING,
    OBDH_EXPECT_ECHO,         /* of the operand */
    OBDH_EXPECT_VALUE,        /* `value` */
    OBDH_EXPECT_LENGTH,       /* `value`, before the word or after it */
    OBDH_EXPECT_NEXT_WORD,    /* which is kept */
    OBDH_EXPECT_IMAGE_WORD,   /* number `value`; a difference is counted */
    OBDH_EXPECT_CONFIRMATION, /* the RBI status of a finished transfer */
    OBDH_EXPECT_NOTHING,      /* not even a response */
} obdh_expectation;

/* A word has moved when it has reached the last of its receivers. */
typedef enum { OBDH_NO_PROGRESS, OBDH_MAKES_PROGRESS, OBDH_MOVES_WORD } obdh_progress;

typedef struct {
    uint8_t terminal;
    uint32_t instruction;
    obdh_expectation expects;
    uint32_t value;
    bool acts; /* without its answer, the outcome of the job is unknown */
    obdh_progress progress;
    uint32_t needs; /* so many words read; the last of them is its operand */
    obdh_step_type type;
} obdh_step;

typedef struct obdh_task obdh_task;

/* Gives step `index`, or false past the last. A stage begins when the one before is answered. */
typedef bool (*obdh_stage)(const obdh_task *task, size_t index, obdh_step *step);

#define OBDH_MAX_STAGES 5

typedef struct {
    /* Fills in the task from its arguments. Returns why it cannot be done, or NULL. */
    const char *(*prepare)(obdh_task *task);
    obdh_stage stages[OBDH_MAX_STAGES];
    obdh_stage clean_up; /* after a failure; optional */
    bool is_long;        /* other jobs may go on meanwhile */
    bool is_paged;       /* the stages run once for each page */
} obdh_procedure;

/* By operation. The second knows PE4's only. */
const obdh_procedure *obdh_procedure_of(int operation);
const obdh_procedure *obdh_transfer_of(int operation);

/* A terminal that takes part. */
typedef struct {
    uint8_t terminal;
    uint16_t page, address, mode;
} obdh_party;

enum { OBDH_USES_BLOCK_BUS = 1, OBDH_USES_TIME = 2 };

struct obdh_task {
    const obdh_settings *settings;
    const obdh_profile *directory;
    bg_job *job; /* NULL for the controller's own work */
    int operation;
    const void *arguments;
    const obdh_procedure *procedure;

    /* Set by `prepare`. A sender is the first party. */
    obdh_party parties[OBDH_ADDRESSES];
    size_t party_count, first_receiver;
    unsigned resources;
    size_t count, total; /* of data words, and of steps that are progress */
    bool keeps_words;
    int addressing;

    uint64_t terminals;
    size_t stage, index, offset; /* the last: the words in earlier pages */
    obdh_step next;
    bool has_next, has_failed, has_acted;
    size_t in_flight, done, moved, interrogations;
    uint8_t *words;
    size_t word_count, differences, first_difference;
    /* Slots: of its first and latest words, and the end of its wait for a block or a message. */
    int64_t first_slot, last_slot, resume_slot;
    uint64_t awaited_page; /* the terminal, as a set, whose page is being selected again */
    /* To undo a LOAD_MPS that the terminal does not take. */
    uint16_t page_before;
    uint64_t was_borrowed;
    bg_time last_block_word;
};

typedef enum {
    OBDH_TASK_READY,   /* `next` can be sent */
    OBDH_TASK_BLOCKED, /* by an answer that is on its way */
    OBDH_TASK_PAUSED,  /* until `resume_slot` */
    OBDH_TASK_FINISHED,
} obdh_task_state;

/* Needs the members down to `arguments`. False, with the reason given, if it cannot be done. */
bool obdh_task_prepare(obdh_task *task, char *reason, size_t size);

obdh_task_state obdh_task_look(obdh_task *task, int64_t slot);

/* Takes `next`, with its operand filled in. */
obdh_step obdh_task_take(obdh_task *task, int64_t slot);

/* The response to a step, or NULL. Returns whether all was well. */
bool obdh_task_answer(obdh_task *task, const obdh_step *step, const bg_word *answer);

void obdh_task_hear_block(obdh_task *task, const bg_word *word);

/* Only the first failure counts. The task then cleans up, if it has sent anything. */
void obdh_task_fail(obdh_task *task, bg_outcome outcome, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Fills in the job's outcome and reply. */
void obdh_task_conclude(obdh_task *task);

/* The words of the present page, for a paged procedure. */
size_t obdh_task_chunk(const obdh_task *task);

obdh_instruction obdh_step_instruction(const obdh_task *task, const obdh_step *step);
uint32_t obdh_step_bits(const obdh_task *task, const obdh_step *step);
uint8_t obdh_task_pulses(const obdh_task *task);

/* The message of each second is the configured one, changed by at most one task. */
void obdh_compose_time(const obdh_time_config *config, const obdh_task *task,
                       obdh_time_message *message);
