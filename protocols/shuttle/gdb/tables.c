/*
 * The poll tables. Each is a grid, read row by row. The 100 Hz table has one slot in a row. A row
 * of the 10 Hz table passes every 10 ms, through one SWCH for each of its columns, and a row of the
 * 1 Hz table every 100 ms. A read keeps one column, so its period is exact. Free cells are CMND.
 */
#include "protocols/schedule.h"
#include "protocols/shuttle/driver/services.h"
#include "protocols/shuttle/gdb/gdb.h"
#include "protocols/units.h"

#include <stdlib.h>

static const char *const level_names[] = {"100 Hz", "10 Hz", "1 Hz"};

typedef struct {
    uint32_t start;
    size_t capacity; /* entries, without the ETAB */
    bg_time row_time;
    size_t rows, columns;
    gdb_entry *cells; /* column by column */
    size_t searched_stride, search_from;
} grid;

static grid table_at(const sbiib_driver *d, uint32_t block, size_t level) {
    const shuttle_assumed *assumed = d->settings->assumed;
    const int64_t starts[] = {0, assumed->gdb_10hz_table, assumed->gdb_1hz_table, SBIIB_BLOCK};
    const bg_time row_times[] = {d->settings->slot, 10 * BG_MILLISECOND, 100 * BG_MILLISECOND};
    return (grid){block + (uint32_t)starts[level],
                  (size_t)(starts[level + 1] - starts[level]) / SBIIB_TABLE_ENTRY_BYTES - 2,
                  row_times[level], 1};
}

static void write_entry(const sbiib_driver *d, const grid *table, size_t place,
                        const gdb_entry *entry) {
    uint32_t at = table->start + (uint32_t)(place + 1) * SBIIB_TABLE_ENTRY_BYTES;
    unsigned flags = (entry->sync ? SBIIB_GDB_COMMAND_SYNC : 0) |
                     (driver_reports(d) ? SBIIB_GDB_KEEP_UP | SBIIB_GDB_KEEP_DOWN : 0);
    driver_put(d, at,
               (unsigned)entry->op << 12 |
                   (entry->op == SBIIB_MSRE ? shuttle_injection(&entry->fault) : 0));
    if (entry->op == SBIIB_TRIG)
        driver_put(d, at + 2, entry->high);
    if (entry->op == SBIIB_MSRE)
        driver_put_word(d, at + 2,
                        gdb_word(shuttle_bits(d->settings), (uint64_t)entry->terminal,
                                 (uint64_t)entry->channel, (uint64_t)entry->data),
                        flags);
}

static void end_table(const sbiib_driver *d, const grid *table, size_t count) {
    if (count == 0)
        write_entry(d, table, count++, &(gdb_entry){SBIIB_CMND});
    write_entry(d, table, count, &(gdb_entry){SBIIB_ETAB});
    driver_put(d, table->start, 1);
}

void gdb_write_tables(sbiib_driver *d, uint32_t block, const gdb_table_set *set) {
    for (size_t level = 0; level < GDB_LEVELS; level++) {
        grid table = table_at(d, block, level);
        const gdb_entry *entries = set->levels[level].items;
        size_t count = 0;
        for (size_t i = 0; i < set->levels[level].count; i++) {
            if (count + (size_t)entries[i].repeat > table.capacity) {
                driver_misfit(d, &entries[i], "the %s table holds only %zu entries",
                              level_names[level], table.capacity);
                return;
            }
            for (int64_t copy = 0; copy < entries[i].repeat; copy++)
                write_entry(d, &table, count++, &entries[i]);
        }
        end_table(d, &table, count);
    }
}

/* Compiling */

static bg_time period_of(const bg_schedule *schedule, const bg_poll *poll) {
    return schedule->minor_frame * (bg_time)poll->stride;
}

static size_t level_for(const grid *grids, bg_time period) {
    size_t level = GDB_LEVELS - 1;
    while (level && (period % grids[level].row_time || period == grids[level].row_time))
        level--;
    return level;
}

static void make_rows_for(sbiib_driver *d, grid *grids, size_t level, bg_time period,
                          const void *culprit) {
    grid *g = &grids[level];
    size_t stride = (size_t)(period / g->row_time), rows = g->rows;
    if (period % g->row_time) {
        driver_misfit(d, culprit, "the %s table would need %s to be a whole number of slots of %s",
                      level_names[level], bg_duration_text(period).text,
                      bg_duration_text(g->row_time).text);
        return;
    }
    while (rows % stride && rows <= g->capacity)
        rows += g->rows;
    if (rows > g->capacity)
        driver_misfit(d, culprit,
                      "with this period the %s table would not repeat within its %zu entries",
                      level_names[level], g->capacity);
    else
        g->rows = rows;
}

static bool cells_are_free(const grid *g, size_t first, size_t stride) {
    for (size_t row = first % g->rows; row < g->rows; row += stride)
        if (g->cells[first - first % g->rows + row].op != SBIIB_NOOP)
            return false;
    return true;
}

/* Cells are only ever taken, so a search for the same stride goes on from the last. */
static bool place(grid *g, size_t most_columns, const gdb_entry *entry, size_t stride) {
    size_t first = g->searched_stride == stride ? g->search_from : 0;
    while (first < most_columns * g->rows &&
           (first % g->rows >= stride || !cells_are_free(g, first, stride)))
        first++;
    g->searched_stride = stride;
    g->search_from = first;
    if (first >= most_columns * g->rows)
        return false;
    size_t column = first / g->rows;
    for (size_t row = first % g->rows; row < g->rows; row += stride)
        g->cells[column * g->rows + row] = *entry;
    g->columns = BG_MAX(g->columns, column + 1);
    return true;
}

static void place_or_refuse(sbiib_driver *d, grid *grids, size_t level, const gdb_entry *entry,
                            bg_time period, const void *culprit) {
    grid *g = &grids[level];
    if (!place(g, level ? g->capacity / g->rows : 1, entry, (size_t)(period / g->row_time)))
        driver_misfit(d, culprit, "the card's %s table has no room for this read",
                      level_names[level]);
}

/* The polls come fastest first, and the switches to the next table take their turn among them. */
static void fill_level(sbiib_driver *d, grid *grids, size_t level) {
    const bg_schedule *schedule = d->setup->schedule;
    size_t switches = level + 1 < GDB_LEVELS ? grids[level + 1].columns : 0;
    for (size_t i = 0; i <= schedule->poll_count && !d->misfit.text[0]; i++) {
        const bg_poll *poll = i < schedule->poll_count ? &schedule->polls[i] : NULL;
        bg_time period = poll ? period_of(schedule, poll) : BG_NEVER;
        for (; switches && period >= grids[level + 1].row_time; switches--)
            place_or_refuse(d, grids, level, &(gdb_entry){SBIIB_SWCH}, grids[level + 1].row_time,
                            poll ? poll->origin : NULL);
        if (poll && level_for(grids, period) == level) {
            const gdb_address *at = poll->addresses[0];
            place_or_refuse(d, grids, level, &(gdb_entry){SBIIB_MSRE, at->terminal, at->channel},
                            period, poll->origin);
        }
    }
}

/* Returns how many entries are left for commands. */
static size_t write_grid(const sbiib_driver *d, const grid *g) {
    size_t count = 0, free_cells = g->columns == 0 && g->row_time == d->settings->slot;
    for (size_t row = 0; row < g->rows; row++) {
        for (size_t column = 0; column < g->columns; column++) {
            const gdb_entry *cell = &g->cells[column * g->rows + row];
            free_cells += cell->op == SBIIB_NOOP;
            write_entry(d, g, count++, cell->op == SBIIB_NOOP ? &(gdb_entry){SBIIB_CMND} : cell);
        }
    }
    end_table(d, g, count);
    return free_cells;
}

void gdb_compile_schedule(sbiib_driver *d, uint32_t block) {
    const bg_schedule *schedule = d->setup->schedule;
    grid grids[GDB_LEVELS];
    for (size_t level = 0; level < GDB_LEVELS; level++) {
        grids[level] = table_at(d, block, level);
        grids[level].cells = bg_alloc(grids[level].capacity, sizeof(gdb_entry));
    }
    if (schedule->is_explicit)
        driver_misfit(d, NULL, "a GDB has no frames: give periods, or write settings.tables");
    for (size_t i = 0; i < schedule->poll_count && !d->misfit.text[0]; i++) {
        bg_time period = period_of(schedule, &schedule->polls[i]);
        for (size_t level = level_for(grids, period) + 1; level-- > 0;) {
            make_rows_for(d, grids, level, period, schedule->polls[i].origin);
            period = grids[level].row_time;
        }
    }
    size_t free_cells = 0;
    for (size_t level = GDB_LEVELS; level-- > 0;) {
        fill_level(d, grids, level);
        free_cells += write_grid(d, &grids[level]);
        free(grids[level].cells);
    }
    if (free_cells == 0)
        driver_misfit(d, NULL, "the reads leave no slot for commands");
}
