/* The controller's jobs: which run side by side, and how they share the slots that polls leave. */
#include "protocols/obdh/controller.h"

#include <stdio.h>

#define PATIENCE_SLOTS (INT64_C(10) * OBDH_SLOTS_PER_SECOND)

static uint64_t bit_of(const obdh_tasks *tasks, const obdh_task *task) {
    return obdh_bit(task - tasks->all);
}

obdh_task *obdh_time_task(obdh_tasks *tasks) {
    for (uint64_t rest = tasks->running; rest;) {
        obdh_task *task = &tasks->all[obdh_take_lowest(&rest)];
        if (task->resources & OBDH_USES_TIME)
            return task;
    }
    return NULL;
}

static void finish(obdh_bus_controller *c, obdh_task *task, bg_time now) {
    obdh_tasks *tasks = &c->tasks;
    tasks->running &= ~bit_of(tasks, task);
    tasks->unsent &= ~bit_of(tasks, task);
    if (tasks->on_block_bus == task) {
        tasks->on_block_bus = NULL;
        tasks->block_words_left = 0;
    }
    if (task->operation == OBDH_OPEN_CIRCUIT && !task->has_failed)
        obdh_circuit_connected(&c->circuits, task->arguments, obdh_slot_from(now));
    if (!task->job)
        return;
    obdh_task_conclude(task);
    if (task->total && !task->has_failed)
        c->host.job_progress(c->host.context, task->job, task->total, task->total);
    c->host.job_done(c->host.context, task->job, now);
}

/* A read of one word, or an abort, cannot spoil a transfer and need not wait for it. */
static bool may_overtake(const obdh_task *task) {
    int operation = task->operation;
    return operation == OBDH_BTB_ABORT ||
           (operation < OBDH_READ_MPS && !obdh_operations[operation].acts);
}

static bool may_run(const obdh_tasks *tasks, const obdh_task *task) {
    for (uint64_t rest = tasks->running; rest && !may_overtake(task);) {
        const obdh_task *other = &tasks->all[obdh_take_lowest(&rest)];
        if (other->terminals & task->terminals || other->resources & task->resources)
            return false;
    }
    return true;
}

static void run(obdh_bus_controller *c, obdh_task *task, int64_t slot) {
    obdh_tasks *tasks = &c->tasks;
    tasks->running |= bit_of(tasks, task);
    task->last_slot = slot;
    if (task->resources & OBDH_USES_BLOCK_BUS)
        tasks->on_block_bus = task;
    if (task->job && task->keeps_words)
        task->words = bg_arena_alloc(task->job->arena, task->count, 2);
    if (task->operation == OBDH_CLOSE_CIRCUIT)
        obdh_circuit_remove(&c->circuits, task->arguments);
}

/* The place for one more task, or NULL. Short ones run one by one, and so keep their order. */
static obdh_task *vacancy(obdh_tasks *tasks) {
    obdh_task *vacant = NULL;
    for (obdh_task *task = tasks->all; task < tasks->all + OBDH_MAX_TASKS; task++) {
        if (!(tasks->running & bit_of(tasks, task)))
            vacant = task;
        else if (!task->procedure->is_long)
            return NULL;
    }
    return vacant;
}

static bool prepare(const obdh_bus_controller *c, obdh_task *task, bool is_job, char *reason,
                    size_t size) {
    const char *refusal = is_job && task->operation == OBDH_OPEN_CIRCUIT
                              ? obdh_circuit_refusal(c, task->arguments)
                              : NULL;
    if (refusal)
        snprintf(reason, size, "not sent: %s", refusal);
    return !refusal && obdh_task_prepare(task, reason, size);
}

/*
 * Returns whether to look for more. A job that has to wait stays with the host, where it can still
 * expire or be passed by a more urgent one. A circuit that has to wait is tried again later.
 */
static bool begin_next(obdh_bus_controller *c, obdh_task *task, int64_t slot, bg_time now) {
    const obdh_circuit_config *circuit =
        bg_schedule_is_stopped(&c->host) ? NULL : obdh_circuit_to_connect(&c->circuits, slot);
    const bg_job *next = circuit ? NULL : c->host.peek_job(c->host.context);
    if (!circuit && !next)
        return false;
    *task = (obdh_task){c->settings, c->directory, NULL,
                        next ? obdh_operation_of(next) : OBDH_OPEN_CIRCUIT,
                        next ? next->arguments : circuit};
    char reason[sizeof next->reason];
    bool is_possible = prepare(c, task, next, reason, sizeof reason);
    if (is_possible && !may_run(&c->tasks, task))
        return !next;
    task->job = next ? c->host.take_job(c->host.context) : NULL;
    if (is_possible) {
        run(c, task, slot);
    } else if (task->job) {
        obdh_task_fail(task, BG_FAILED, "%s", reason);
        c->host.job_done(c->host.context, task->job, now);
    }
    return true;
}

static void check_patience(obdh_task *task, int64_t slot) {
    /* A short job or a time message that has begun is seen through. */
    bool can_stop =
        !task->first_slot || (task->procedure->is_long && !(task->resources & OBDH_USES_TIME));
    if (task->job && task->job->is_cancelled && can_stop)
        obdh_task_fail(task, BG_FAILED, "%s",
                       task->first_slot ? "cancelled part of the way" : "not sent: cancelled");
    if (slot - task->last_slot > PATIENCE_SLOTS)
        obdh_task_fail(task, BG_FAILED, "%sthe bus had no room for it for 10 s",
                       task->first_slot ? "" : "not sent: ");
}

static void report_progress(const obdh_bus_controller *c, const obdh_task *task, int64_t slot) {
    uint64_t done = task->done;
    if (task->resume_slot)
        done = (uint64_t)BG_MAX(2 * (slot - task->last_slot - c->settings->response_delay - 1), 0);
    if (task->job && task->total && !task->has_failed)
        c->host.job_progress(c->host.context, task->job, BG_MIN(done, task->total), task->total);
}

void obdh_tasks_tend(obdh_bus_controller *c, int64_t slot, bg_time now) {
    obdh_tasks *tasks = &c->tasks;
    for (uint64_t rest = tasks->running; rest;) {
        obdh_task *task = &tasks->all[obdh_take_lowest(&rest)];
        if (obdh_task_look(task, slot) != OBDH_TASK_FINISHED)
            check_patience(task, slot);
        if (obdh_task_look(task, slot) == OBDH_TASK_FINISHED)
            finish(c, task, now);
        else
            report_progress(c, task, slot);
    }
    for (obdh_task *task; (task = vacancy(tasks)) && begin_next(c, task, slot, now);)
        continue;
}

void obdh_tasks_abandon(obdh_bus_controller *c, bg_time now) {
    obdh_tasks *tasks = &c->tasks;
    for (uint64_t rest = tasks->running; rest;) {
        obdh_task *task = &tasks->all[obdh_take_lowest(&rest)];
        obdh_task_fail(task, task->has_acted ? BG_UNKNOWN : BG_FAILED, "%s",
                       task->first_slot ? "the link closed before the last answer came"
                                        : "not sent: the link closed");
        if (task->job && task->job->operation->reply == &obdh_response_record)
            task->job->has_reply = false;
        tasks->borrowed |= task->awaited_page;
        if (task->procedure->clean_up && task->first_slot)
            *(task->resources ? &tasks->to_abort : &tasks->to_empty) |= task->terminals;
        finish(c, task, now);
    }
}

bool obdh_fill_disarming(obdh_tasks *tasks, obdh_exchange *x) {
    bool aborts = tasks->to_abort;
    uint64_t *terminals = aborts ? &tasks->to_abort : &tasks->to_empty;
    if (!*terminals)
        return false;
    x->purpose = OBDH_FOR_DISARMING;
    x->step = (obdh_step){obdh_take_lowest(terminals),
                          obdh_encode(aborts ? OBDH_BTB_ABORT : OBDH_LOLE, 0)};
    return true;
}

void obdh_task_note_word(obdh_tasks *tasks, obdh_task *task, int64_t slot) {
    task->last_slot = slot;
    if (task->first_slot)
        return;
    task->first_slot = slot;
    if (task->job)
        tasks->unsent |= bit_of(tasks, task);
}

void obdh_tasks_word_sent(obdh_bus_controller *c, const bg_word *word) {
    obdh_tasks *tasks = &c->tasks;
    for (uint64_t rest = tasks->unsent; rest;) {
        obdh_task *task = &tasks->all[obdh_take_lowest(&rest)];
        if (word->time < obdh_slot_time(task->first_slot))
            continue;
        tasks->unsent &= ~bit_of(tasks, task);
        c->host.job_sent(c->host.context, task->job, word->time);
    }
}

/* The terminals at which a poll has taken away the page that this step counts on. */
static uint64_t pages_missing(const obdh_bus_controller *c, const obdh_task *task) {
    if (!(c->tasks.borrowed & task->terminals))
        return 0;
    obdh_kind kind = obdh_step_instruction(task, &task->next).kind;
    bool needs_page = kind == OBDH_MEMRD || kind == OBDH_MEMWRI || kind == OBDH_SEM_UP ||
                      kind == OBDH_SEM_DOWN || kind == OBDH_READ_MPS;
    return needs_page ? c->tasks.borrowed & task->terminals : 0;
}

static void follow_page(obdh_bus_controller *c, obdh_task *task, const obdh_step *step) {
    obdh_instruction instruction = obdh_step_instruction(task, step);
    bool is_reset =
        instruction.kind == OBDH_RT_RESET && (instruction.operand == 0 || instruction.operand == 7);
    if (instruction.kind != OBDH_LOAD_MPS && !is_reset)
        return;
    task->page_before = c->tasks.pages[step->terminal];
    task->was_borrowed = c->tasks.borrowed & task->terminals;
    for (uint64_t rest = task->terminals; rest;)
        c->tasks.pages[obdh_take_lowest(&rest)] = is_reset ? 0 : (uint16_t)instruction.operand;
    if (step->terminal != c->settings->broadcast_address)
        c->tasks.borrowed &= ~task->terminals;
}

static bool fill_from(obdh_bus_controller *c, obdh_task *task, obdh_exchange *x) {
    obdh_tasks *tasks = &c->tasks;
    obdh_task_state state = task->awaited_page ? OBDH_TASK_BLOCKED : obdh_task_look(task, x->slot);
    c->wants_answers |= state == OBDH_TASK_BLOCKED || state == OBDH_TASK_FINISHED;
    if (state != OBDH_TASK_READY || task->next.type == OBDH_SEND_TIME)
        return false;
    uint64_t missing = pages_missing(c, task);
    if (missing) {
        uint8_t terminal = obdh_take_lowest(&missing);
        tasks->borrowed &= ~obdh_bit(terminal);
        task->awaited_page = obdh_bit(terminal);
        x->purpose = OBDH_FOR_PAGE;
        x->step = (obdh_step){terminal, obdh_encode(OBDH_LOAD_MPS, tasks->pages[terminal]),
                              OBDH_EXPECT_ECHO};
    } else {
        x->purpose = OBDH_FOR_TASK;
        x->step = obdh_task_take(task, x->slot);
        obdh_task_note_word(tasks, task, x->slot);
        follow_page(c, task, &x->step);
    }
    if (x->step.type == OBDH_SEND_BLOCK) {
        tasks->block_words_left = task->count;
        return false;
    }
    x->task = task;
    x->pulses = x->purpose == OBDH_FOR_TASK ? obdh_task_pulses(task) : 0;
    task->in_flight++;
    task->interrogations++;
    return true;
}

bool obdh_fill_task(obdh_bus_controller *c, obdh_exchange *x) {
    obdh_tasks *tasks = &c->tasks;
    for (uint64_t untried = tasks->running; untried;) {
        tasks->turns &= untried;
        if (!tasks->turns)
            tasks->turns = untried;
        uint8_t index = obdh_take_lowest(&tasks->turns);
        untried &= ~obdh_bit(index);
        if (fill_from(c, &tasks->all[index], x))
            return true;
    }
    return false;
}

void obdh_tasks_answered(obdh_tasks *tasks, const obdh_exchange *x) {
    bool is_good = obdh_task_answer(x->task, &x->step, x->is_answered ? &x->answer : NULL);
    obdh_verdict verdict = obdh_judge(x->is_answered ? &x->answer : NULL, false);
    if (x->purpose == OBDH_FOR_TASK && (verdict == OBDH_REFUSED || verdict == OBDH_UNDELIVERABLE) &&
        obdh_step_instruction(x->task, &x->step).kind == OBDH_LOAD_MPS) {
        tasks->pages[x->step.terminal] = x->task->page_before;
        tasks->borrowed |= x->task->was_borrowed;
    }
    if (x->purpose != OBDH_FOR_PAGE)
        return;
    x->task->awaited_page = 0;
    if (!is_good)
        tasks->borrowed |= obdh_bit(x->step.terminal);
    else if (x->task->job)
        x->task->job->has_reply = false;
}

void obdh_tasks_talk(obdh_tasks *tasks, int64_t slot, bg_burst *out) {
    const obdh_task *task = tasks->on_block_bus;
    const uint8_t *image = ((const obdh_arguments *)task->arguments)->data.data;
    if (task->has_failed)
        tasks->block_words_left = 0;
    for (int half = 0; half < 2 && tasks->block_words_left; half++)
        out->words[out->count++] =
            obdh_block_word(bg_slot_time(2 * slot + half, OBDH_HALF_SLOTS_PER_SECOND),
                            obdh_image_word(image, task->count - tasks->block_words_left--));
}
