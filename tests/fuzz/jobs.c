#include "wire.h"

#include "daemon/command/definition.h"
#include "daemon/config/binder.h"
#include "daemon/support/text.h"

#include <inttypes.h>

static json_t *make_record(const bg_record *record, fuzz_script *script);

/* Mostly small, since the examples' addresses are. */
static json_t *make_integer(const bg_field *field, fuzz_script *script) {
    uint64_t kind = fuzz_take(script, 1), span = (uint64_t)field->max - (uint64_t)field->min;
    if (kind < 224)
        return json_integer(BG_MAX(field->min, BG_MIN(field->max, (int64_t)kind % 56)));
    uint64_t offset = kind < 232 ? span : kind < 236 ? 0 : fuzz_take(script, 1 + kind % 4);
    return json_integer((int64_t)((uint64_t)field->min + BG_MIN(offset, span)));
}

static json_t *make_item(const bg_field *field, fuzz_script *script) {
    size_t choices = 0;
    switch (field->type) {
    case BG_INTEGER:
        return make_integer(field, script);
    case BG_NUMBER:
        return json_real((double)(int16_t)fuzz_take(script, 2) / 4);
    case BG_BOOLEAN:
        return json_boolean(fuzz_take(script, 1) & 1);
    case BG_DURATION:
        return json_sprintf("%" PRId64 "ns", field->min + fuzz_take_time(script));
    case BG_CHOICE:
        while (field->choices[choices])
            choices++;
        return choices ? json_string(field->choices[fuzz_take(script, 1) % choices]) : json_null();
    case BG_RECORD:
        return make_record(field->record, script);
    default:
        break;
    }
    bg_bytes bytes = fuzz_take_bytes(script);
    if (field->type == BG_BYTES)
        return bg_json_hex(bytes.data, bytes.size);
    char *text = fuzz_text(bytes.data, bytes.size);
    json_t *json = bg_json_text(text);
    free(text);
    return json;
}

static json_t *make_record(const bg_record *record, fuzz_script *script) {
    json_t *object = json_object();
    uint64_t given = fuzz_take(script, (record->field_count + 7) / 8 % 8);
    for (size_t i = 0; i < record->field_count; i++) {
        const bg_field *field = &record->fields[i];
        if (!field->required && !(given >> i % 64 & 1))
            continue;
        json_t *value = field->max_items ? json_array() : make_item(field, script);
        for (size_t left = field->max_items ? 1 + fuzz_take(script, 1) % 8 : 0; left; left--)
            json_array_append_new(value, make_item(field, script));
        json_object_set_new(object, field->name, value);
    }
    return object;
}

bg_job *fuzz_job(const bg_protocol *protocol, fuzz_script *script, bg_arena *arena) {
    bg_job *job = bg_arena_alloc(arena, 1, sizeof *job);
    job->operation = &protocol->operations[fuzz_take(script, 1) % protocol->operation_count];
    const bg_record *record = bg_operation_arguments(job->operation);
    json_t *arguments = make_record(record, script);
    bg_error error;
    job->arguments = bg_bind_json(record, arguments, arena, &error);
    json_decref(arguments);
    job->arena = arena;
    if (job->operation->reply)
        job->reply = bg_arena_alloc(arena, 1, job->operation->reply->size);
    return job->arguments ? job : NULL;
}
