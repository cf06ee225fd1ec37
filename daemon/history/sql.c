#include "daemon/history/sql.h"

#include "daemon/history/table.h"
#include "daemon/support/clock.h"

#include <stdlib.h>
#include <string.h>

/* A plan has two letters for each constraint that it takes: the column's, then the operator's. */
enum { BUS = 'b', PARAMETER = 'p', TIME = 't', SEQ = 's' };
enum { EQUAL = '=', FROM = '>', UP_TO = '<' };

#define MAX_CONSTRAINTS 16
/* More than a double can be off by, at the size of a time. */
#define ROUNDING 4096

typedef struct {
    sqlite3_vtab base;
    const bg_log_view *source;
    const bg_table *table;
} virtual_table;

typedef struct {
    sqlite3_vtab_cursor base;
    const bg_table *table;
    bg_log_view view;
    void *reader;
    char *bus, *parameter;
    bool is_at_end;
} virtual_cursor;

static int open_view(const bg_log_view *source, bg_log_view *view, bg_error *error) {
    *view = *source;
    view->files = NULL;
    view->count = 0;
    return source->archive ? bg_log_view_open(view, error)
                           : bg_fail(error, "no log is open: SELECT busgate_open('LOG') first");
}

static int connect_table(sqlite3 *db, void *source, int argc, const char *const *argv,
                         sqlite3_vtab **connected, char **message) {
    (void)argc;
    (void)message;
    const bg_table *table = bg_table_named(argv[0]);
    sqlite3_str *text = sqlite3_str_new(db);
    for (const bg_column *column = table->columns; column->name; column++)
        sqlite3_str_appendf(text, "%s %s %s%s", column == table->columns ? "CREATE TABLE x (" : ",",
                            column->name, column->type, column->is_hidden ? " HIDDEN" : "");
    sqlite3_str_appendall(text, ")");
    char *declaration = sqlite3_str_finish(text);
    int status = declaration ? sqlite3_declare_vtab(db, declaration) : SQLITE_NOMEM;
    sqlite3_free(declaration);
    if (status != SQLITE_OK)
        return status;
    virtual_table *made = bg_alloc(1, sizeof *made);
    *made = (virtual_table){.source = source, .table = table};
    *connected = &made->base;
    return SQLITE_OK;
}

static int disconnect_table(sqlite3_vtab *table) {
    free(table);
    return SQLITE_OK;
}

static char operator_letter(int op) {
    if (op == SQLITE_INDEX_CONSTRAINT_GT || op == SQLITE_INDEX_CONSTRAINT_GE)
        return FROM;
    if (op == SQLITE_INDEX_CONSTRAINT_LT || op == SQLITE_INDEX_CONSTRAINT_LE)
        return UP_TO;
    return op == SQLITE_INDEX_CONSTRAINT_EQ ? EQUAL : 0;
}

/* 0 for a constraint that is of no use. */
static char column_letter(const bg_table *table, sqlite3_index_info *plan, int constraint) {
    const struct sqlite3_index_constraint *c = &plan->aConstraint[constraint];
    if (!c->usable || c->iColumn < 0 || !operator_letter(c->op))
        return 0;
    const char *name = table->columns[c->iColumn].name;
    bool is_same_text = c->op == SQLITE_INDEX_CONSTRAINT_EQ &&
                        sqlite3_stricmp(sqlite3_vtab_collation(plan, constraint), "BINARY") == 0;
    if (strcmp(name, "time") == 0 || strcmp(name, "seq") == 0 ||
        (is_same_text && (strcmp(name, "bus") == 0 || strcmp(name, "parameter") == 0)))
        return name[0];
    return 0;
}

/* SQLite checks each constraint again, so the filter only has to let enough through. */
static int make_plan(sqlite3_vtab *table, sqlite3_index_info *plan) {
    char letters[2 * MAX_CONSTRAINTS + 1] = "";
    size_t taken = 0;
    const bg_table *type = ((virtual_table *)table)->table;
    plan->estimatedCost = bg_table_column(type, "file") >= 0 ? 1e6 : 1e12;
    for (int i = 0; i < plan->nConstraint && taken < MAX_CONSTRAINTS; i++) {
        letters[2 * taken] = column_letter(type, plan, i);
        if (!letters[2 * taken])
            continue;
        letters[2 * taken + 1] = operator_letter(plan->aConstraint[i].op);
        plan->estimatedCost /= strchr("ts", letters[2 * taken]) ? 100 : 2;
        plan->aConstraintUsage[i].argvIndex = (int)++taken;
    }
    plan->estimatedRows = (sqlite3_int64)plan->estimatedCost / 1000 + 1;
    plan->idxStr = sqlite3_mprintf("%s", letters);
    plan->needToFreeIdxStr = true;
    return plan->idxStr ? SQLITE_OK : SQLITE_NOMEM;
}

static int open_cursor(sqlite3_vtab *base, sqlite3_vtab_cursor **opened) {
    const virtual_table *table = (virtual_table *)base;
    bg_log_view view;
    bg_error error;
    if (open_view(table->source, &view, &error) < 0) {
        sqlite3_free(base->zErrMsg);
        base->zErrMsg = sqlite3_mprintf("%s", error.text);
        return SQLITE_ERROR;
    }
    virtual_cursor *cursor = bg_alloc(1, sizeof *cursor);
    *cursor = (virtual_cursor){.table = table->table, .view = view};
    *opened = &cursor->base;
    return SQLITE_OK;
}

static void end_reading(virtual_cursor *c) {
    if (c->reader)
        c->table->close(c->reader);
    free(c->bus);
    free(c->parameter);
    c->reader = c->bus = c->parameter = NULL;
}

static int close_cursor(sqlite3_vtab_cursor *cursor) {
    virtual_cursor *c = (virtual_cursor *)cursor;
    end_reading(c);
    bg_log_view_close(&c->view);
    free(c);
    return SQLITE_OK;
}

static int next_row(sqlite3_vtab_cursor *cursor) {
    virtual_cursor *c = (virtual_cursor *)cursor;
    c->is_at_end = !c->table->next(c->reader);
    return SQLITE_OK;
}

/* Both ends are within the range. */
static void narrow(char op, sqlite3_value *value, int64_t *low, int64_t *high) {
    int type = sqlite3_value_numeric_type(value);
    if (type != SQLITE_INTEGER && type != SQLITE_FLOAT)
        return;
    int64_t bound = BG_MAX(-1, BG_MIN(sqlite3_value_int64(value), BG_ALL_TIME.to));
    int64_t slack = type == SQLITE_FLOAT ? ROUNDING : 0;
    if (op != UP_TO)
        *low = BG_MAX(*low, bound - slack);
    if (op != FROM)
        *high = BG_MIN(*high, bound + slack);
}

static int begin_reading(sqlite3_vtab_cursor *cursor, int number, const char *plan, int argc,
                         sqlite3_value **argv) {
    (void)number;
    virtual_cursor *c = (virtual_cursor *)cursor;
    end_reading(c);
    bg_table_filter filter = BG_EVERY_ROW;
    for (int i = 0; i < argc; i++, plan += 2) {
        char **name = plan[0] == BUS ? &c->bus : &c->parameter;
        if (plan[0] == TIME)
            narrow(plan[1], argv[i], &filter.span.from, &filter.span.to);
        else if (plan[0] == SEQ)
            narrow(plan[1], argv[i], &filter.seq, &filter.last_seq);
        else if (!*name && sqlite3_value_type(argv[i]) == SQLITE_TEXT)
            *name = bg_format("%s", bg_db_value_text(argv[i]));
    }
    filter.span.to++;
    filter.bus = c->bus;
    filter.parameters = (bg_list){(void *)&c->parameter, c->parameter != NULL};
    c->reader = c->table->open(c->table, &c->view, &filter);
    return next_row(cursor);
}

static int is_at_end(sqlite3_vtab_cursor *cursor) {
    return ((virtual_cursor *)cursor)->is_at_end;
}

static int give_column(sqlite3_vtab_cursor *cursor, sqlite3_context *result, int column) {
    virtual_cursor *c = (virtual_cursor *)cursor;
    bg_cell cell = c->table->cell(c->reader, column);
    if (cell.type == SQLITE_INTEGER)
        sqlite3_result_int64(result, cell.integer);
    else if (cell.type == SQLITE_FLOAT)
        sqlite3_result_double(result, cell.number);
    else if (cell.type == SQLITE_TEXT)
        sqlite3_result_text(result, cell.bytes, (int)cell.size, SQLITE_TRANSIENT);
    else if (cell.type == SQLITE_BLOB)
        sqlite3_result_blob(result, cell.bytes, (int)cell.size, SQLITE_TRANSIENT);
    return SQLITE_OK;
}

/* FNV-1a. */
static uint64_t hashed(uint64_t hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001b3);
    return hash;
}

/* For an OR, SQLite reads the table once for each side, and knows a row again by its id. */
static int give_row_id(sqlite3_vtab_cursor *cursor, sqlite3_int64 *id) {
    const virtual_cursor *c = (virtual_cursor *)cursor;
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (int i = 0; !c->table->id && c->table->columns[i].name; i++) {
        bg_cell cell = c->table->cell(c->reader, i);
        hash = hashed(hash, &cell.integer, sizeof cell.integer);
        hash = hashed(hashed(hash, &cell.number, sizeof cell.number), cell.bytes, cell.size);
    }
    *id = c->table->id ? c->table->id(c->reader) : (sqlite3_int64)hash;
    return SQLITE_OK;
}

static const sqlite3_module module = {
    .xConnect = connect_table,
    .xBestIndex = make_plan,
    .xDisconnect = disconnect_table,
    .xOpen = open_cursor,
    .xClose = close_cursor,
    .xFilter = begin_reading,
    .xNext = next_row,
    .xEof = is_at_end,
    .xColumn = give_column,
    .xRowid = give_row_id,
};

static void ns_function(sqlite3_context *call, int argc, sqlite3_value **argv) {
    (void)argc;
    if (sqlite3_value_type(argv[0]) == SQLITE_NULL)
        return;
    bg_log_view view;
    bg_error error;
    bg_time time = 0;
    if (open_view(sqlite3_user_data(call), &view, &error) < 0 ||
        bg_when_parse(bg_db_value_text(argv[0]), bg_log_view_extent(&view), &time, &error) < 0)
        sqlite3_result_error(call, error.text, -1);
    else
        sqlite3_result_int64(call, time);
    bg_log_view_close(&view);
}

static void utc_function(sqlite3_context *call, int argc, sqlite3_value **argv) {
    (void)argc;
    if (sqlite3_value_type(argv[0]) != SQLITE_NULL)
        sqlite3_result_text(call, bg_time_format(sqlite3_value_int64(argv[0])).text, -1,
                            SQLITE_TRANSIENT);
}

int bg_sql_attach(sqlite3 *db, const bg_log_view *source) {
    int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC;
    int status = sqlite3_create_function(db, "utc", 1, flags, NULL, utc_function, NULL, NULL);
    /* Said to be deterministic, so that a query works it out once and can skip blocks by it. */
    if (status == SQLITE_OK)
        status = sqlite3_create_function(db, "ns", 1, flags | SQLITE_DIRECTONLY, (void *)source,
                                         ns_function, NULL, NULL);
    for (const bg_table *const *table = bg_tables; status == SQLITE_OK && *table; table++)
        status = sqlite3_create_module(db, (*table)->name, &module, (void *)source);
    return status;
}
