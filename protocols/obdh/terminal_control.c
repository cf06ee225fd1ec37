/* A terminal's PE3. With a parameter, a halt, run or reset is for that one extension. */
#include "protocols/obdh/terminal.h"

#define USER_FIELD 0xFF

/* Without PE3 nothing could enable them. */
static uint16_t first_broadcast_state(const obdh_terminal *t) {
    bool is_on = t->config->broadcast == OBDH_ALWAYS ||
                 (t->config->broadcast == OBDH_SELECTIVE && !obdh_has(&t->profile, 3));
    return is_on ? OBDH_BROADCASTS_ENABLED : 0;
}

void obdh_control_start(obdh_terminal *t) {
    t->status = OBDH_RUNNING | first_broadcast_state(t);
    t->self_test_ends = BG_NEVER;
    t->kept_extensions = 1U << 3;
    const int64_t *kept = t->config->serves_if_halted.items;
    for (size_t i = 0; i < t->config->serves_if_halted.count; i++)
        t->kept_extensions |= 1U << kept[i];
}

uint16_t obdh_basic_status(const obdh_terminal *t) {
    return t->status | (t->now >= t->self_test_ends ? OBDH_SELF_TEST_READY : 0);
}

static void clear_attention(obdh_terminal *t) {
    t->wants_attention = false;
    t->status &= ~USER_FIELD;
}

static void clear_registers(obdh_terminal *t) {
    t->register_pointer = 0;
    for (int64_t reg = 1; reg <= t->config->equipment.registers->count; reg++) {
        t->registers[reg] = 0;
        obdh_set_output(t, t->register_outputs[reg], t->now, 0);
    }
}

/* Memory and latched outputs keep their values. */
static void reset(obdh_terminal *t, uint32_t parameter) {
    clear_attention(t);
    if (parameter == 0) {
        t->status = first_broadcast_state(t) |
                    (t->config->after_reset == OBDH_THEN_RUNNING ? OBDH_RUNNING : 0);
        t->halted_extensions = 0;
        t->self_test_ends = BG_NEVER;
    }
    if (parameter == 0 || parameter == 2)
        clear_registers(t);
    if (parameter == 0 || parameter == 4) {
        t->rbi = (obdh_rbi){0};
        obdh_set_output(t, t->config->user_control_output, t->now, 0);
    }
    if (parameter == 0 || parameter == OBDH_TIME_EXTENSION)
        t->clock = (obdh_clock){0};
    if (parameter == 0 || parameter == 6)
        obdh_circuits_reset(t);
    if (parameter == 0 || parameter == 7)
        t->map = (obdh_map){0};
}

static bool is_always_rejected(const obdh_terminal *t, obdh_kind kind) {
    static const obdh_kind kinds[] = {OBDH_RT_HALT, OBDH_RT_RUN, OBDH_RT_STATUS, OBDH_RT_TEST,
                                      OBDH_RT_REPORT};
    const int *rejects = t->config->rejects.items;
    for (size_t i = 0; i < t->config->rejects.count; i++)
        if (kinds[rejects[i]] == kind)
            return true;
    return false;
}

static bool is_rejected(const obdh_terminal *t, obdh_instruction instruction) {
    if (is_always_rejected(t, instruction.kind))
        return true;
    switch (instruction.kind) {
    case OBDH_RT_RUN:
        return instruction.operand ? !(t->halted_extensions >> instruction.operand & 1)
                                   : t->status & OBDH_RUNNING && !t->halted_extensions;
    case OBDH_RT_TEST:
        return t->self_test_ends != BG_NEVER && t->now < t->self_test_ends;
    case OBDH_RT_BCST_ENABLE:
    case OBDH_RT_BCST_DISABLE:
        return t->config->broadcast != OBDH_SELECTIVE;
    default:
        return false;
    }
}

static void act(obdh_terminal *t, obdh_kind kind, uint32_t parameter) {
    switch (kind) {
    case OBDH_RT_HALT:
        if (parameter)
            t->halted_extensions |= 1U << parameter & t->profile.extensions & ~(1U << 3);
        else
            t->status = (t->status & ~OBDH_RUNNING) | OBDH_HALTED;
        break;
    case OBDH_RT_RUN:
        t->halted_extensions &= parameter ? ~(1U << parameter) : 0;
        if (!parameter)
            t->status = (t->status & ~OBDH_HALTED) | OBDH_RUNNING;
        break;
    case OBDH_RT_STATUS:
        t->status |= OBDH_STATUS_DATA_READY;
        break;
    case OBDH_RT_TEST:
        t->self_test_ends = t->now + t->config->self_test_duration;
        break;
    case OBDH_RT_RESET:
        reset(t, parameter);
        break;
    case OBDH_RT_BCST_ENABLE:
        t->status |= OBDH_BROADCASTS_ENABLED;
        break;
    case OBDH_RT_BCST_DISABLE:
        t->status &= ~OBDH_BROADCASTS_ENABLED;
        break;
    case OBDH_RT_ATTN_CLEAR:
        clear_attention(t);
        break;
    default:
        break;
    }
}

obdh_response obdh_control_execute(obdh_terminal *t, obdh_instruction instruction) {
    if (instruction.kind == OBDH_UNASSIGNED)
        return obdh_bad(OBDH_SPECIFIC, t->config->error_code);
    if (is_rejected(t, instruction))
        return obdh_bad(OBDH_REJECTED, obdh_basic_status(t));
    act(t, instruction.kind, instruction.operand);
    if (instruction.kind != OBDH_RT_REPORT || instruction.operand == 0)
        return obdh_good(obdh_basic_status(t));
    const bg_list *reports = &t->config->self_test_reports;
    return obdh_good(instruction.operand <= reports->count
                         ? (unsigned)((const int64_t *)reports->items)[instruction.operand - 1]
                         : 0);
}
