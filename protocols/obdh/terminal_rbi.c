/* A terminal's PE4: the remote bus interface. */
#include "protocols/obdh/terminal.h"

static uint16_t status_of(const obdh_rbi *rbi) {
    return rbi->flags | (rbi->length == 0 ? OBDH_LEN_ZERO : 0) |
           (rbi->address == 0xFFFF ? OBDH_SAR_FULL : 0);
}

static uint16_t proceed_response(const obdh_rbi *rbi, uint16_t length) {
    return (rbi->flags & (OBDH_DTO_FLAG | OBDH_DMA_ERR)) | length;
}

static uint16_t user_status(obdh_terminal *t) {
    return t->user_status ? (uint16_t)obdh_read_input(t, t->user_status, t->now, 16)
                          : t->rbi.user_control;
}

/* Moves one word, to memory unless the entity is a talker. Returns whether the memory served. */
static bool move_word(obdh_terminal *t, uint16_t *data) {
    obdh_rbi *rbi = &t->rbi;
    bool is_done = rbi->mode & OBDH_TALKER ? obdh_memory_read(t, rbi->page, rbi->address, data)
                                           : obdh_memory_write(t, rbi->page, rbi->address, *data);
    rbi->flags = is_done ? rbi->flags & ~OBDH_DMA_ERR : rbi->flags | OBDH_DMA_ERR | OBDH_LDMA_ERR;
    if (rbi->address++ == 0xFFFF) {
        rbi->has_rolled_over = true;
        rbi->flags |= OBDH_SAR_FLAG;
    }
    if (--rbi->length == 0 || rbi->has_rolled_over)
        rbi->flags &= ~OBDH_BTB_BUSY;
    return is_done;
}

static bool rejects_proceed(const obdh_rbi *rbi) {
    unsigned bus = obdh_mode_bus(rbi->mode);
    /* A response bus listener takes its words from another terminal's PROCs. */
    bool only_overhears = bus == OBDH_RESPONSE_BUS && !(rbi->mode & OBDH_TALKER);
    return rbi->length == 0 || !rbi->has_mode || rbi->has_rolled_over || only_overhears ||
           (bus == OBDH_BLOCK_BUS && rbi->flags & OBDH_BTB_ABORTED);
}

static void begin_block(obdh_terminal *t) {
    obdh_rbi *rbi = &t->rbi;
    if (rbi->flags & OBDH_BTB_BUSY)
        return;
    rbi->flags |= OBDH_BTB_BUSY;
    rbi->block_time = 0;
    bool breaks = rbi->mode & OBDH_TALKER && obdh_fault_strikes(t, OBDH_FAULT_BROKEN_BLOCK);
    rbi->break_at = breaks ? (rbi->length + 1) / 2 : 0;
}

static obdh_response proceed(obdh_terminal *t, uint16_t data) {
    obdh_rbi *rbi = &t->rbi;
    uint16_t before = rbi->length;
    if (before == 0)
        rbi->flags |= OBDH_DTO_FLAG;
    if (rejects_proceed(rbi))
        return obdh_bad(OBDH_REJECTED, proceed_response(rbi, before));
    if (obdh_mode_bus(rbi->mode) == OBDH_BLOCK_BUS) {
        begin_block(t);
        return obdh_good(proceed_response(rbi, before));
    }
    bool is_done = move_word(t, &data);
    if (is_done && rbi->mode & OBDH_TALKER)
        return obdh_good(data);
    uint16_t response = proceed_response(
        rbi, t->config->proceed_length == OBDH_LENGTH_BEFORE ? before : rbi->length);
    return is_done ? obdh_good(response) : obdh_bad(OBDH_UNSPECIFIED, response);
}

static obdh_response set_mode(obdh_terminal *t, uint16_t mode) {
    obdh_rbi *rbi = &t->rbi;
    unsigned bus = obdh_mode_bus(mode);
    if (bus >= OBDH_BUSES || (bus == OBDH_INTERROGATION_BUS && mode & OBDH_TALKER) ||
        (bus == OBDH_BLOCK_BUS && !t->config->block_bus))
        return obdh_bad(OBDH_REJECTED, rbi->mode);
    rbi->mode = mode & ~OBDH_MODE_RESERVED;
    rbi->has_mode = true;
    rbi->flags &= ~(OBDH_LDMA_ERR | OBDH_BTB_BUSY | OBDH_BTB_ABORTED | OBDH_BTB_ERROR);
    return obdh_good(rbi->mode);
}

static bool is_hearing_block(const obdh_rbi *rbi) {
    return rbi->flags & OBDH_BTB_BUSY && !(rbi->mode & OBDH_TALKER);
}

static void notice_silence(obdh_rbi *rbi, bg_time now) {
    if (is_hearing_block(rbi) && rbi->block_time && obdh_block_has_stopped(rbi->block_time, now))
        rbi->flags |= OBDH_BTB_ERROR;
}

obdh_response obdh_rbi_execute(obdh_terminal *t, obdh_instruction instruction) {
    obdh_rbi *rbi = &t->rbi;
    notice_silence(rbi, t->now);
    uint16_t operand = (uint16_t)instruction.operand, status = status_of(rbi);
    switch (instruction.kind) {
    case OBDH_LOSA:
        rbi->has_rolled_over = false;
        rbi->flags &= ~OBDH_SAR_FLAG;
        return obdh_good(rbi->address = operand);
    case OBDH_LOPS_B:
        return obdh_good(rbi->page = operand);
    case OBDH_LOLE:
        rbi->flags &= ~(OBDH_DTO_FLAG | (operand ? 0 : OBDH_BTB_BUSY));
        return obdh_good(rbi->length = operand);
    case OBDH_RESA:
        return obdh_good(rbi->address);
    case OBDH_REPS_B:
        return obdh_good(rbi->page);
    case OBDH_RELE:
        return obdh_good(rbi->length);
    case OBDH_RBISTAT:
        if (operand != OBDH_KEEP_FLAGS)
            rbi->flags &= ~(OBDH_DTO_FLAG | OBDH_LDMA_ERR | OBDH_SAR_FLAG);
        return obdh_good(status);
    case OBDH_RBIUSR:
        rbi->user_control = operand;
        obdh_set_output(t, t->config->user_control_output, t->now, operand);
        return obdh_good(user_status(t));
    case OBDH_USRSTAT:
        return obdh_good(user_status(t));
    case OBDH_RBIMODE:
        return set_mode(t, operand);
    case OBDH_RBIRES:
        *rbi = (obdh_rbi){.user_control = rbi->user_control};
        return obdh_good(status_of(rbi));
    case OBDH_PROC:
        return proceed(t, operand);
    case OBDH_BTB_ABORT:
        rbi->flags = (rbi->flags & ~OBDH_BTB_BUSY) | OBDH_BTB_ABORTED;
        return obdh_good(status_of(rbi));
    default:
        return obdh_bad(OBDH_REJECTED, t->config->error_code);
    }
}

void obdh_rbi_overhear(obdh_terminal *t, unsigned sender, uint16_t data) {
    const obdh_rbi *rbi = &t->rbi;
    if (rbi->mode == (OBDH_RESPONSE_BUS << OBDH_MODE_BUS_SHIFT | sender) && rbi->length &&
        !rbi->has_rolled_over)
        move_word(t, &data);
}

bool obdh_rbi_talk(obdh_terminal *t, uint16_t *data) {
    bool is_dropped = t->rbi.length == t->rbi.break_at;
    return move_word(t, data) && !is_dropped;
}

void obdh_rbi_hear_block(obdh_terminal *t, const bg_word *word) {
    obdh_rbi *rbi = &t->rbi;
    if (!is_hearing_block(rbi))
        return;
    notice_silence(rbi, word->time);
    rbi->block_time = word->time;
    if (word->errors)
        rbi->flags |= OBDH_BTB_ERROR;
    uint16_t data = (uint16_t)word->value;
    move_word(t, &data);
}
