/* A bus's `parameter_files:`. Each row becomes the nodes that the same in YAML would. */
#include "daemon/config/sections.h"

#include "daemon/config/list_columns.h"
#include "daemon/config/sources.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define MAX_LIST_NODES 8000000
#define ITEM_SEPARATORS "|;\n"

typedef struct {
    const bg_node *file;
    int decimal;
} file_section;

static const char *const decimal_names[] = {"auto", "point", "comma", NULL};
static const bg_field file_fields[] = {
    {BG_MEMBER(file_section, file), BG_DEFERRED, "its path", .required = true},
    {BG_MEMBER(file_section, decimal), BG_CHOICE, "its numbers' decimal mark", .fallback = "auto",
     .choices = decimal_names},
};
const bg_record bg_parameter_file_record = {BG_RECORD_OF(file_section, file_fields)};

typedef struct {
    bg_binder *binder;
    const char *path;
    bg_csv csv;
    bg_list_header header;
    char mark;       /* of decimals; 0 if the file does not show it */
    char typed_mark; /* within cells that a spreadsheet takes for text, and so leaves as typed */
    size_t cell;     /* the one being read */
    size_t last_width;
    bg_node *parameters;
    size_t capacity;
    json_t *places; /* in `parameters`, by name */
} list_reader;

static bg_node *new_node(const list_reader *r, bg_node_kind kind, const char *text, size_t room) {
    bg_node *node = bg_arena_alloc(r->binder->arena, 1, sizeof *node);
    *node = (bg_node){.kind = kind,
                      .file = r->path,
                      .line = r->csv.line,
                      .column = (int)r->cell + 1,
                      .text = text};
    r->binder->sources->list_weight++;
    if (room)
        node->entries = bg_arena_alloc(r->binder->arena, room, sizeof *node->entries);
    return node;
}

static char *copy_of(const list_reader *r, const char *text) {
    return bg_arena_text(r->binder->arena, text, strlen(text));
}

static bg_node *scalar(const list_reader *r, const char *text) {
    return new_node(r, BG_NODE_SCALAR, text, 0);
}

static bg_node *add(const list_reader *r, bg_node *to, const char *key, bg_node *value) {
    to->entries[to->count++] = (bg_entry){key ? scalar(r, key) : NULL, value};
    return value;
}

#define refuse(r, ...)                                                                             \
    bg_binder_fail((r)->binder, scalar((r), ""), (r)->header.columns[(r)->cell].key, __VA_ARGS__)

/* NULL on an error. */
static bg_node *number(const list_reader *r, const char *text, char mark, bool is_whole) {
    char plain[BG_MAX_NUMBER_TEXT];
    if (bg_csv_number(text, mark, plain, r->binder->error) < 0) {
        (void)refuse(r, "%s", r->binder->error->text);
        return NULL;
    }
    char *point = strchr(plain, '.');
    if (is_whole && point && !point[1 + strspn(point + 1, "0")])
        *point = '\0';
    return scalar(r, copy_of(r, plain));
}

static char *trim(char *text) {
    text += strspn(text, " ");
    for (size_t length = strlen(text); length && text[length - 1] == ' ';)
        text[--length] = '\0';
    return text;
}

static int add_item(const list_reader *r, bg_cell_kind kind, char *item, bg_node *list) {
    if (kind == BG_CELL_NAMES || kind == BG_CELL_NUMBERS)
        return add(r, list, NULL,
                   kind == BG_CELL_NAMES ? scalar(r, item) : number(r, item, r->typed_mark, false))
                   ? 0
                   : -1;
    char *equals = strchr(item, '=');
    if (!equals || strchr(equals + 1, '='))
        return refuse(r, "expected items such as %s, not \"%.80s\"",
                      kind == BG_CELL_STATES ? "0=SHUT | 1=OPEN" : "0=-20 | 255=80", item);
    *equals = '\0';
    if (kind == BG_CELL_STATES) {
        add(r, list, trim(item), scalar(r, trim(equals + 1)));
        return 0;
    }
    bg_node *pair = add(r, list, NULL, new_node(r, BG_NODE_LIST, "", 2));
    return add(r, pair, NULL, number(r, trim(item), r->typed_mark, false)) &&
                   add(r, pair, NULL, number(r, trim(equals + 1), r->typed_mark, false))
               ? 0
               : -1;
}

static bg_node *items(const list_reader *r, const bg_column *column, const char *cell) {
    const char *separators =
        column->kind == BG_CELL_NUMBERS ? " " ITEM_SEPARATORS : ITEM_SEPARATORS;
    size_t room = 1;
    for (const char *at = cell; (at = strpbrk(at, separators)); at++)
        room++;
    bg_node *list =
        new_node(r, column->kind == BG_CELL_STATES ? BG_NODE_MAP : BG_NODE_LIST, "", room);
    char *rest = copy_of(r, cell);
    for (char *item; (item = strsep(&rest, separators));)
        if (*(item = trim(item)) && add_item(r, column->kind, item, list) < 0)
            return NULL;
    /* "0,40" would otherwise be the constant 0.4. */
    if (list->count < 2 && strcmp(column->key, "polynomial") == 0) {
        (void)refuse(r, "expected two or more coefficients with spaces between, such as 0 40");
        return NULL;
    }
    return list;
}

static bg_node *value_of(const list_reader *r, const bg_column *column, const char *cell) {
    if (column->kind >= BG_CELL_NUMBERS)
        return items(r, column, cell);
    if (column->kind >= BG_CELL_WHOLE)
        return number(r, cell, r->mark, column->kind == BG_CELL_WHOLE);
    char *text = copy_of(r, cell);
    for (char *at = text; column->kind == BG_CELL_WORD && *at; at++)
        *at = (char)tolower((unsigned char)*at);
    return scalar(r, text);
}

/* The mapping under `key`, which is added if it is missing; `map` itself for no key. */
static bg_node *inner_map(const list_reader *r, bg_node *map, const char *key, size_t room) {
    if (!key)
        return map;
    bg_node *inner = (bg_node *)bg_node_get(map, key);
    return inner ? inner : add(r, map, key, new_node(r, BG_NODE_MAP, "", room));
}

static int add_cell(const list_reader *r, bg_node *row, size_t filled) {
    const bg_column *column = &r->header.columns[r->cell];
    bg_node *value = value_of(r, column, r->csv.cells[r->cell]);
    if (!value)
        return -1;
    bg_node *map = inner_map(r, inner_map(r, row, column->section, filled), column->group, filled);
    if (column->kind != BG_CELL_LOW && column->kind != BG_CELL_HIGH) {
        add(r, map, column->key, value);
        return 0;
    }
    bg_node *range = (bg_node *)bg_node_get(map, column->key);
    if (!range) {
        range = add(r, map, column->key, new_node(r, BG_NODE_LIST, "", 2));
        add(r, range, NULL, add(r, range, NULL, new_node(r, BG_NODE_NULL, "", 0)));
    }
    range->entries[column->kind == BG_CELL_HIGH].value = value;
    return 0;
}

static int add_parameter(list_reader *r, bg_node *row) {
    r->cell = r->header.name_column;
    const char *name = r->csv.cells[r->cell];
    if (!*name)
        return refuse(r, "this row has values, but no name");
    /* The sums of the address columns can make a valid address. */
    if (strcmp(name, "Total") == 0 && bg_node_get(row, "at"))
        return refuse(r, "this looks like a row of totals; put # before it, or use another name");
    bg_node *all = r->parameters;
    const json_t *place = json_object_get(r->places, name);
    if (place) {
        const bg_node *first = all->entries[json_integer_value(place)].key;
        return refuse(r, "%.80s is already given at %s:%d", name, first->file, first->line);
    }
    if (all->count >= BG_MAX_PARAMETERS)
        return refuse(r, "a bus has at most %d parameters", BG_MAX_PARAMETERS);
    if (r->binder->sources->list_weight > MAX_LIST_NODES)
        return refuse(r, "the lists have more than %d keys and values", MAX_LIST_NODES);
    json_object_set_new(r->places, name, json_integer((json_int_t)all->count));
    all->entries = bg_grow(all->entries, &r->capacity, all->count + 1, sizeof *all->entries);
    add(r, all, copy_of(r, name), row);
    return 0;
}

/* An unquoted comma moves every later cell along, and may show only as one more empty cell. */
static int check_width(list_reader *r) {
    size_t width = r->csv.count, last = r->last_width;
    r->last_width = width;
    bool is_uneven =
        r->csv.delimiter == ',' && last && width != last && BG_MAX(width, last) > r->header.count;
    for (r->cell = 0; r->cell < width; r->cell++)
        if (r->csv.cells[r->cell][0] && !r->header.columns[r->cell].key)
            return refuse(r, "this cell has no heading; a cell with '%c' in it needs quotes",
                          r->csv.delimiter);
    r->cell = width - 1;
    return is_uneven ? refuse(r,
                              "this row has %zu cells, the one above %zu and the header %zu; a "
                              "cell with ',' in it needs quotes",
                              width, last, r->header.count)
                     : 0;
}

/* Empty rows and comments have none. */
static size_t filled_cells(const list_reader *r) {
    size_t filled = 0;
    for (size_t i = 0; i < r->csv.count && r->csv.cells[0][0] != '#'; i++)
        filled += r->csv.cells[i][0] &&
                  (r->header.columns[i].kind != BG_CELL_IGNORED || !r->header.columns[i].key);
    return filled;
}

static int read_row(list_reader *r) {
    size_t filled = filled_cells(r);
    if (filled == 0)
        return 0;
    if (check_width(r) < 0)
        return -1;
    r->cell = r->header.name_column;
    bg_node *row = new_node(r, BG_NODE_MAP, "", filled);
    for (r->cell = 0; r->cell < r->csv.count; r->cell++)
        if (r->csv.cells[r->cell][0] && r->header.columns[r->cell].kind != BG_CELL_IGNORED &&
            r->cell != r->header.name_column && add_cell(r, row, filled) < 0)
            return -1;
    return add_parameter(r, row);
}

/* From the numbers that can be read only one way. A spreadsheet writes all of its numbers alike. */
static int find_mark(list_reader *r) {
    bg_csv_place first_row = r->csv.next;
    bool has_point = false, has_comma = false;
    int result = 0;
    while ((result = bg_csv_read_row(&r->csv, r->binder->error)) > 0) {
        for (size_t i = 0; i < r->csv.count && r->csv.cells[0][0] != '#'; i++) {
            bg_cell_kind kind = r->header.columns[i].kind;
            if (kind < BG_CELL_WHOLE || kind >= BG_CELL_NUMBERS)
                continue;
            char mark = bg_csv_evident_mark(r->csv.cells[i]);
            has_point |= mark == '.';
            has_comma |= mark == ',';
        }
    }
    r->csv.next = first_row;
    if (!r->mark && has_comma && !has_point)
        r->mark = ',';
    if (!r->mark && !has_comma && (has_point || r->csv.delimiter == ','))
        r->mark = '.';
    r->typed_mark = r->mark;
    if (!r->mark && !has_comma)
        r->typed_mark = '.';
    return result;
}

static int read_rows(list_reader *r, const bg_config_file *file, const bg_record *address) {
    bg_error *error = r->binder->error;
    if (bg_csv_open(&r->csv, file->content, file->size, error) < 0 ||
        bg_read_list_header(&r->csv, address, &r->header, error) < 0 || find_mark(r) < 0) {
        r->binder->failed_file = file->path;
        return -1;
    }
    while (bg_csv_read_row(&r->csv, error) > 0)
        if (read_row(r) < 0)
            return -1;
    return 0;
}

static int read_file(list_reader *r, const bg_node *item, const bg_record *address) {
    const file_section *section = &(file_section){item};
    if (item->kind == BG_NODE_MAP)
        section = bg_bind_new(r->binder, &bg_parameter_file_record, item, "parameter_files");
    const bg_config_file *file =
        section ? bg_sources_read(r->binder, section->file, "parameter_files") : NULL;
    if (!file)
        return -1;
    r->path = file->path;
    r->mark = "\0.,"[section->decimal];
    r->last_width = 0;
    int result = read_rows(r, file, address);
    bg_csv_close(&r->csv);
    return result;
}

int bg_read_parameter_files(bg_binder *binder, const bg_list *files, const bg_record *address,
                            const bg_node **parameters) {
    if (files->count == 0)
        return 0;
    if (bg_check_names(binder, *parameters, "parameters", BG_MAX_PARAMETERS) < 0)
        return -1;
    bg_node all = {
        .kind = BG_NODE_MAP, .text = "", .count = *parameters ? (*parameters)->count : 0};
    list_reader r = {.binder = binder, .parameters = &all, .places = json_object()};
    all.entries = bg_grow(NULL, &r.capacity, all.count, sizeof *all.entries);
    for (size_t i = 0; *parameters && i < all.count; i++) {
        all.entries[i] = (*parameters)->entries[i];
        json_object_set_new(r.places, all.entries[i].key->text, json_integer((json_int_t)i));
    }
    int result = 0;
    for (size_t i = 0; i < files->count && result == 0; i++)
        result = read_file(&r, ((const bg_node **)files->items)[i], address);
    *parameters = bg_node_with_room(&all, 0, binder->arena);
    free(all.entries);
    json_decref(r.places);
    return result;
}
