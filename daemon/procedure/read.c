/* A procedure's file. */
#include "daemon/procedure/procedure.h"

#include "daemon/config/binder.h"
#include "daemon/support/files.h"
#include "daemon/support/text.h"

#include <libgen.h>
#include <stdlib.h>
#include <string.h>

#define MAX_FILE_BYTES ((size_t)4 << 20)
#define MAX_DURATION (24 * BG_HOUR)

const char *const bg_expected_states[] = {"completed", "failed", "unknown", "refused", NULL};

typedef struct {
    bg_step step;
    const bg_node *steps;
} step_section;

#define NAME_FIELD                                                                                 \
    { BG_MEMBER(bg_step, name), BG_TEXT, "for the report", .max = 200 }
#define TEXT_FIELD(key, help)                                                                      \
    { key, offsetof(bg_step, text), BG_TEXT, help, .required = true, .max = 1024 }
#define WITH_FIELD                                                                                 \
    { BG_MEMBER(bg_step, with), BG_DEFERRED, "its arguments" }

static const bg_field send_fields[] = {
    TEXT_FIELD("send", "BUS.COMMAND, or BUS OPERATION"),
    NAME_FIELD,
    WITH_FIELD,
    {BG_MEMBER(bg_step, confirm), BG_BOOLEAN, "confirm a hazardous command without asking",
     .fallback = "false"},
    {BG_MEMBER(bg_step, expect), BG_CHOICE, "the outcome that passes", .fallback = "completed",
     .choices = bg_expected_states},
    {BG_MEMBER(bg_step, reply), BG_DEFERRED, "members that the reply must have"},
};
static const bg_field inject_fields[] = {TEXT_FIELD("inject", "the bus with the played terminal"),
                                         NAME_FIELD, WITH_FIELD};
static const bg_field wait_until_fields[] = {
    TEXT_FIELD("wait_until", "a condition on telemetry"),
    NAME_FIELD,
    {"within", offsetof(bg_step, duration), BG_DURATION, "how long to wait", .fallback = "10s",
     .max = MAX_DURATION},
};
static const bg_field check_fields[] = {TEXT_FIELD("check", "a condition on telemetry"),
                                        NAME_FIELD};
static const bg_field wait_fields[] = {
    {"wait", offsetof(bg_step, duration), BG_DURATION, "how long", .required = true,
     .max = MAX_DURATION},
    NAME_FIELD,
};
static const bg_field ask_fields[] = {TEXT_FIELD("ask", "a question whose answer must be yes"),
                                      NAME_FIELD};
static const bg_field repeat_fields[] = {
    {"repeat", offsetof(bg_step, times), BG_INTEGER, "how many times", .required = true, .min = 1,
     .max = BG_MAX_STEP_RUNS},
    {BG_MEMBER(step_section, steps), BG_DEFERRED, "what to repeat", .required = true},
};

/* The first field of each names the kind. */
static const bg_record step_records[] = {
    [BG_STEP_SEND] = {BG_RECORD_OF(step_section, send_fields)},
    [BG_STEP_INJECT] = {BG_RECORD_OF(step_section, inject_fields)},
    [BG_STEP_WAIT_UNTIL] = {BG_RECORD_OF(step_section, wait_until_fields)},
    [BG_STEP_CHECK] = {BG_RECORD_OF(step_section, check_fields)},
    [BG_STEP_WAIT] = {BG_RECORD_OF(step_section, wait_fields)},
    [BG_STEP_ASK] = {BG_RECORD_OF(step_section, ask_fields)},
    [BG_STEP_REPEAT] = {BG_RECORD_OF(step_section, repeat_fields)},
};

typedef struct {
    int64_t version;
    const char *name;
    const bg_node *steps, *cleanup;
} document;

static const bg_field document_fields[] = {
    {BG_MEMBER(document, version), BG_INTEGER, "begin the file with version: 1", .required = true,
     .min = 1, .max = 1},
    {BG_MEMBER(document, name), BG_TEXT, "for the report", .max = 200},
    {BG_MEMBER(document, steps), BG_DEFERRED, "what to do, in order", .required = true},
    {BG_MEMBER(document, cleanup), BG_DEFERRED, "steps that run whatever happened"},
};
static const bg_record document_record = {BG_RECORD_OF(document, document_fields)};

static int find_kind(bg_binder *binder, const bg_node *node) {
    bg_suggestion suggestion = {
        .typed = node->kind == BG_NODE_MAP && node->count ? node->entries->key->text : node->text};
    for (size_t kind = 0; kind < BG_COUNT(step_records); kind++) {
        if (bg_node_get(node, step_records[kind].fields->name))
            return (int)kind;
        bg_suggest(&suggestion, step_records[kind].fields->name);
    }
    return bg_binder_fail(binder, node, NULL, "expected a step, such as \"- wait: 1s\"; %s",
                          bg_suggestion_text(&suggestion));
}

static const char *name_of(const bg_step *step, const bg_node *node, bg_arena *arena) {
    const char *key = step_records[step->kind].fields->name;
    const char *name = bg_arena_format(arena, "%s %s", key, bg_node_get(node, key)->text);
    for (size_t i = 0; step->with && i < step->with->count && strlen(name) < 200; i++) {
        const bg_entry *entry = &step->with->entries[i];
        name =
            bg_arena_format(arena, "%s %s=%s", name, entry->key->text,
                            entry->value->kind == BG_NODE_SCALAR && strlen(entry->value->text) < 64
                                ? entry->value->text
                                : "…");
    }
    return name;
}

static int check_mapping(bg_binder *binder, const bg_node *node, const char *name) {
    return node && node->kind != BG_NODE_MAP
               ? bg_binder_fail(binder, node, name, "expected a mapping")
               : 0;
}

static int read_steps(bg_binder *binder, const bg_node *list, const char *name, bg_steps *steps,
                      size_t *runs) {
    if (list->kind != BG_NODE_LIST || list->count == 0)
        return bg_binder_fail(binder, list, name, "expected a list of steps");
    *steps =
        (bg_steps){bg_arena_alloc(binder->arena, list->count, sizeof *steps->items), list->count};
    for (size_t i = 0; i < list->count; i++) {
        const bg_node *node = list->entries[i].value;
        int kind = find_kind(binder, node);
        step_section *section =
            kind < 0 ? NULL : bg_bind_new(binder, &step_records[kind], node, NULL);
        if (!section || check_mapping(binder, section->step.with, "with") < 0 ||
            check_mapping(binder, section->step.reply, "reply") < 0)
            return -1;
        bg_step *step = &steps->items[i];
        *step = section->step;
        step->kind = kind;
        step->line = node->line;
        step->column = node->column;
        step->name = step->name ? step->name : name_of(step, node, binder->arena);
        if (kind == BG_STEP_SEND && !strpbrk(step->text, ". "))
            return bg_binder_fail(binder, node, "send", "expected BUS.COMMAND or BUS OPERATION");
        size_t inner = 0;
        if (kind == BG_STEP_REPEAT &&
            read_steps(binder, section->steps, "steps", &step->steps, &inner) < 0)
            return -1;
        *runs +=
            kind == BG_STEP_REPEAT ? (size_t)BG_MIN((int64_t)inner * step->times, INT32_MAX) : 1;
        if (*runs > BG_MAX_STEP_RUNS)
            return bg_binder_fail(binder, node, NULL,
                                  "a procedure runs at most %d steps, with its repeats",
                                  BG_MAX_STEP_RUNS);
    }
    return 0;
}

static int read_document(bg_binder *binder, const bg_node *root, bg_procedure *procedure) {
    const document *top =
        bg_bind_new(binder, &document_record, bg_node_without(root, "x-*", binder->arena), NULL);
    if (!top ||
        read_steps(binder, top->steps, "steps", &procedure->steps, &procedure->run_count) < 0)
        return -1;
    procedure->name = top->name ? top->name : procedure->path;
    return top->cleanup ? read_steps(binder, top->cleanup, "cleanup", &procedure->cleanup,
                                     &procedure->run_count)
                        : 0;
}

int bg_procedure_read(const char *path, bg_procedure *procedure, bg_error *error) {
    *procedure = (bg_procedure){.path = path};
    procedure->folder = dirname(bg_arena_format(&procedure->arena, "%s", path));
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, MAX_FILE_BYTES, &content, &size, error) < 0)
        return -1;
    bg_binder binder = {.arena = &procedure->arena, .error = error};
    const bg_node *root = bg_node_from_yaml(content, size, binder.arena, error);
    int result = root ? read_document(&binder, root, procedure) : -1;
    bg_binder_free(&binder);
    free(content);
    return result < 0 ? bg_fail(error, "%s:%s", path, error->text) : 0;
}
