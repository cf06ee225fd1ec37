/* A terminal's memory, and PE7, which reaches it word by word. */
#include "protocols/obdh/terminal.h"

void obdh_memory_start(obdh_terminal *t) {
    if (!obdh_has(&t->profile, 4) && !obdh_has(&t->profile, 7))
        return;
    const obdh_memory_config *config = t->config->memory;
    t->pages = config ? config->pages : 1;
    size_t words = (size_t)t->pages * OBDH_PAGE_WORDS;
    t->memory = bg_arena_alloc(&t->arena, words, sizeof *t->memory);
    if (!config || config->words.count == 0)
        return;
    t->cell_index = bg_arena_alloc(&t->arena, words, sizeof *t->cell_index);
    t->cells = bg_arena_alloc(&t->arena, config->words.count, sizeof *t->cells);
    for (size_t i = 0; i < config->words.count; i++) {
        const obdh_cell_config *cell = (obdh_cell_config *)config->words.items + i;
        int64_t at = cell->at.page * OBDH_PAGE_WORDS + cell->at.address;
        t->cells[i] = (obdh_cell){cell, obdh_add_input(t, cell->input)};
        t->cell_index[at] = (uint16_t)(i + 1);
        t->memory[at] = (uint16_t)cell->value;
    }
}

static bool can_reach(obdh_terminal *t, unsigned page) {
    return page < t->pages && !obdh_fault_strikes(t, OBDH_FAULT_MEMORY);
}

static const obdh_cell *cell_at(const obdh_terminal *t, size_t at) {
    return t->cell_index && t->cell_index[at] ? &t->cells[t->cell_index[at] - 1] : NULL;
}

bool obdh_memory_read(obdh_terminal *t, unsigned page, unsigned address, uint16_t *value) {
    if (!can_reach(t, page))
        return false;
    size_t at = (size_t)page * OBDH_PAGE_WORDS + address;
    const obdh_cell *cell = cell_at(t, at);
    *value =
        cell && cell->input ? (uint16_t)obdh_read_input(t, cell->input, t->now, 16) : t->memory[at];
    return true;
}

bool obdh_memory_write(obdh_terminal *t, unsigned page, unsigned address, uint16_t value) {
    if (!can_reach(t, page))
        return false;
    size_t at = (size_t)page * OBDH_PAGE_WORDS + address;
    const obdh_cell *cell = cell_at(t, at);
    if (cell && cell->input)
        return false;
    t->memory[at] = value;
    if (cell)
        obdh_set_output(t, cell->config->output, t->now, value);
    return true;
}

static obdh_response unless_failed(const obdh_terminal *t, bool is_done, unsigned data) {
    return is_done ? obdh_good(data) : obdh_bad(OBDH_UNSPECIFIED, t->config->error_code);
}

/* The pointer moves on after an error too, so that the words behind it land where they should. */
static obdh_response write_word(obdh_terminal *t, uint16_t value) {
    obdh_map *map = &t->map;
    if (map->rolled_over & map->mode)
        return obdh_bad(OBDH_REJECTED, map->pointer);
    bool is_done = obdh_memory_write(t, map->page, map->pointer, value);
    if ((map->mode == OBDH_INCREMENT && map->pointer++ == 0xFFFF) ||
        (map->mode == OBDH_DECREMENT && map->pointer-- == 0))
        map->rolled_over |= map->mode;
    return unless_failed(t, is_done, map->pointer);
}

static obdh_response move_semaphore(obdh_terminal *t, int step) {
    uint16_t value = 0;
    bool is_done = obdh_memory_read(t, t->map.page, t->map.pointer, &value);
    value = (uint16_t)(value + step);
    is_done = is_done && obdh_memory_write(t, t->map.page, t->map.pointer, value);
    return unless_failed(t, is_done, value);
}

obdh_response obdh_map_execute(obdh_terminal *t, obdh_instruction instruction) {
    obdh_map *map = &t->map;
    uint16_t operand = (uint16_t)instruction.operand, value = 0;
    switch (instruction.kind) {
    case OBDH_LOAD_MPS:
        return obdh_good(map->page = operand);
    case OBDH_LOAD_MOP:
        map->rolled_over = 0;
        return obdh_good(map->pointer = operand);
    case OBDH_READ_MPS:
        return obdh_good(map->page);
    case OBDH_READ_MOP:
        return obdh_good(map->pointer);
    case OBDH_MEMRD: {
        bool is_done = obdh_memory_read(t, map->page, operand, &value);
        return unless_failed(t, is_done, value);
    }
    case OBDH_MEMWRI:
        return write_word(t, operand);
    case OBDH_MOP_MODE:
        if (operand != OBDH_ENQUIRE)
            map->mode = (uint8_t)operand;
        return obdh_good(map->mode);
    case OBDH_SEM_UP:
        return move_semaphore(t, 1);
    case OBDH_SEM_DOWN:
        return move_semaphore(t, -1);
    default:
        return obdh_bad(OBDH_REJECTED, t->config->error_code);
    }
}
