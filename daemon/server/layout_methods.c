/* The methods that show how a bus is laid out: the fields of a word, and the schedule's frames. */
#include "daemon/server/rpc.h"
#include "daemon/support/text.h"

#include <stdlib.h>

#define MAX_FRAMES 1000
#define MAX_POLLS 5000

typedef struct {
    const char *bus;
    int64_t value, width, channel, sync;
    int direction;
    int64_t offset, limit;
} arguments;

#define BUS_FIELD                                                                                  \
    { BG_MEMBER(arguments, bus), BG_TEXT, "the bus's name", .required = true, .max = 128 }

static int check_word(const void *record, bg_error *error) {
    const arguments *word = record;
    if (word->value >> word->width)
        return bg_fail_at(error, &word->value, "does not fit in %d bits", (int)word->width);
    return 0;
}

static const bg_field word_fields[] = {
    BUS_FIELD,
    {BG_MEMBER(arguments, value), BG_INTEGER, "the word's data bits", .required = true,
     .max = (INT64_C(1) << BG_WORD_MAX_BITS) - 1},
    {BG_MEMBER(arguments, width), BG_INTEGER, "how many bits it has", .required = true, .min = 1,
     .max = BG_WORD_MAX_BITS},
    {BG_MEMBER(arguments, channel), BG_INTEGER, "its wire", .fallback = "0", .max = UINT8_MAX},
    {BG_MEMBER(arguments, direction), BG_CHOICE, "tx if the gateway sent it", .fallback = "rx",
     .choices = (const char *const[]){"rx", "tx", NULL}},
    {BG_MEMBER(arguments, sync), BG_INTEGER, "0 none, 1 command, 2 data", .fallback = "0",
     .max = BG_SYNC_DATA},
};
static const bg_field schedule_fields[] = {
    BUS_FIELD,
    {BG_MEMBER(arguments, offset), BG_INTEGER, "the first minor frame", .fallback = "0",
     .max = BG_MAX_MINOR_FRAMES},
    {BG_MEMBER(arguments, limit), BG_INTEGER, "the most minor frames to give", .fallback = "100",
     .min = 1, .max = MAX_FRAMES},
};
static const bg_record word_record = {BG_RECORD_OF(arguments, word_fields), check_word};
static const bg_record schedule_record = {BG_RECORD_OF(arguments, schedule_fields)};

static const bg_bus_config *named_bus(bg_call *call) {
    const bg_catalogue *catalogue = &call->peer->gateway->catalogue;
    const char *name = ((const arguments *)call->params)->bus;
    if (!bg_peer_sees_bus(call->peer, name)) {
        bg_call_fail(call, BG_RPC_FORBIDDEN, "you have no access to the bus \"%s\"", name);
        return NULL;
    }
    size_t number = bg_catalogue_bus(catalogue, name, &call->error);
    return number == BG_NOT_FOUND ? NULL : catalogue->buses[number];
}

static json_t *word_describe(bg_call *call) {
    const arguments *given = call->params;
    const bg_bus_config *bus = named_bus(call);
    if (!bus)
        return NULL;
    bg_word word = {.value = (uint64_t)given->value,
                    .width = (uint8_t)given->width,
                    .channel = (uint8_t)given->channel,
                    .direction = (uint8_t)given->direction,
                    .sync = (uint8_t)given->sync};
    bg_word_field fields[BG_MAX_WORD_FIELDS] = {0};
    size_t count =
        bus->protocol->word_fields ? bus->protocol->word_fields(&bus->setup, &word, fields) : 0;
    json_t *described = json_array();
    for (const bg_word_field *field = fields; field < fields + count; field++) {
        uint64_t value = word.value >> field->shift & ((UINT64_C(1) << field->width) - 1);
        json_array_append_new(described,
                              json_pack("{s:s, s:i, s:i, s:I, s:s?}", "name", field->name, "shift",
                                        field->shift, "width", field->width, "value",
                                        (json_int_t)value, "meaning", field->meaning));
    }
    return json_pack("{s:o}", "fields", described);
}

/* A listed poll, which is to be given the name of the parameter at its first address. */
typedef struct {
    const void *address;
    json_t *json;
} listed_poll;

typedef struct {
    const bg_bus_config *bus;
    listed_poll polls[MAX_POLLS];
    size_t count;
    bool is_cut;
} listing;

static json_t *slots_json(const bg_bus_config *bus, int64_t slots) {
    return bg_json_time(bg_slot_time(slots, bus->protocol->polling->slots_per_second));
}

static json_t *frame_json(listing *listed, size_t frame) {
    const bg_bus_config *bus = listed->bus;
    const bg_schedule *schedule = &bus->schedule;
    bg_schedule_cursor cursor;
    uint64_t overruns = 0;
    bg_schedule_start(&cursor, schedule, 0);
    cursor.next_frame = frame;
    bg_schedule_next_frame(&cursor, 0, &overruns);
    json_t *polls = json_array();
    int64_t used = 0;
    for (const bg_poll *poll; (poll = bg_schedule_next_poll(&cursor)); used += poll->cost) {
        if (listed->count == MAX_POLLS) {
            listed->is_cut = true;
            continue;
        }
        json_t *json = json_pack("{s:o, s:o, s:o, s:I, s:n}", "start", slots_json(bus, used),
                                 "duration", slots_json(bus, poll->cost), "every",
                                 bg_json_time(schedule->minor_frame * (bg_time)poll->stride),
                                 "addresses", (json_int_t)poll->count, "parameter");
        listed->polls[listed->count++] = (listed_poll){poll->addresses[0], json};
        json_array_append_new(polls, json);
    }
    return json_pack("{s:I, s:o, s:o}", "number", (json_int_t)frame, "busy", slots_json(bus, used),
                     "polls", polls);
}

static int compare_polls(const void *a, const void *b) {
    uintptr_t left = (uintptr_t)((const listed_poll *)a)->address;
    uintptr_t right = (uintptr_t)((const listed_poll *)b)->address;
    return (left > right) - (left < right);
}

/* One pass over the parameters, of which there may be half a million. */
static void name_polls(listing *listed) {
    listed_poll *polls = listed->polls, *end = polls + listed->count;
    qsort(polls, listed->count, sizeof *polls, compare_polls);
    for (size_t i = 0; i < listed->bus->setup.address_count; i++) {
        const bg_parameter *parameter = &listed->bus->parameters[i];
        listed_poll key = {parameter->address, NULL};
        listed_poll *poll = bsearch(&key, polls, listed->count, sizeof key, compare_polls);
        while (poll && poll > polls && poll[-1].address == key.address)
            poll--;
        for (; poll && poll < end && poll->address == key.address; poll++)
            json_object_set_new(poll->json, "parameter", json_string(parameter->name));
    }
}

static json_t *schedule_get(bg_call *call) {
    const arguments *given = call->params;
    const bg_bus_config *bus = named_bus(call);
    if (!bus)
        return NULL;
    const bg_schedule *schedule = &bus->schedule;
    listing *listed = bg_alloc(1, sizeof *listed);
    listed->bus = bus;
    json_t *frames = json_array();
    size_t end = BG_MIN(schedule->frame_count, (size_t)(given->offset + given->limit));
    for (size_t frame = (size_t)given->offset; frame < end && !listed->is_cut; frame++)
        json_array_append_new(frames, frame_json(listed, frame));
    name_polls(listed);
    const bg_polling *polling = bus->protocol->polling;
    bool has_standing = schedule->frame_count && polling->standing_load;
    json_t *result =
        json_pack("{s:o?, s:I, s:f, s:f, s:f, s:o, s:b}", "minor_frame",
                  schedule->frame_count ? bg_json_time(schedule->minor_frame) : NULL, "frame_count",
                  (json_int_t)schedule->frame_count, "mean_load", schedule->mean_load, "peak_load",
                  schedule->peak_load, "standing_load",
                  has_standing ? polling->standing_load(&bus->setup) : 0.0, "frames", frames,
                  "truncated", listed->is_cut);
    free(listed);
    return result;
}

const bg_method bg_layout_methods[] = {
    {"word.describe", &word_record, word_describe, "break a word into its named bit fields"},
    {"schedule.get", &schedule_record, schedule_get, "a bus's compiled minor frames"},
    {NULL},
};
