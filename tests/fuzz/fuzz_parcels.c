/* What a centre takes from NATS: a rack's parcels with any numbers and times, and its bundle. */
#include "fuzz.h"

#include "daemon/forward/intake.h"
#include "daemon/log/writer.h"

#define MAX_PARCELS 8
#define MAX_PIECES 4
#define MAX_WORDS 32

static const char centre[] = "version: 1\nracks: {names: [a], adapter: {type: nats, servers: "
                             "['127.0.0.1:4222'], token_file: token}}\n";

static char *bundle;
static size_t bundle_size;
static bg_config *config;
static bg_gateway gateway;
static bg_block_codec *codec;
/* Without a writer, so that what would be written can be checked. */
static bg_log_plan plan;
static bg_log the_log = {.offering = &plan};
static uint64_t next_seqs[BG_MAX_BUSES];

static bg_config *centre_with(const char *rack, size_t size, bg_error *error) {
    const bg_config_file files[] = {{"centre.yaml", centre, strlen(centre)},
                                    {BG_BUNDLE_PREFIX "a", rack, size}};
    return bg_config_restore(files, BG_COUNT(files), error);
}

static void set_up(void) {
    bg_error error;
    bg_config *rack = bg_config_load(FUZZ_SOURCE "/config/demo.yaml", &error);
    require(rack);
    bundle = bg_bundle_make(rack->files, rack->file_count, &bundle_size);
    bg_config_free(rack);
    config = centre_with(bundle, bundle_size, &error);
    if (!config)
        fputs(error.text, stderr);
    require(config);
    codec = bg_block_codec_new();
    uv_mutex_init(&the_log.status_lock);
    the_log.queue = bg_queue_new((size_t)32 << 20);
    gateway = (bg_gateway){.log = &the_log, .feed = bg_feed_new(config->bus_count, BG_QUEUE_DROP)};
    bg_catalogue_add(&gateway.catalogue, config);
}

static void damage(char *message, size_t *size, fuzz_script *script) {
    for (uint64_t edits = fuzz_take(script, 1); edits >= 0xF0 && *size; edits--) {
        size_t at = fuzz_take(script, 2);
        if (at >= 0xF000)
            *size = at % *size;
        else
            message[at % *size] = (char)fuzz_take(script, 1);
    }
}

/* Mostly a small step on from the last, as a sound rack's would be. */
static int64_t take_number(fuzz_script *script, int64_t *last, int64_t unit, int64_t largest) {
    uint64_t how = fuzz_take(script, 1);
    int64_t step = (int64_t)(how % 16) * unit;
    int64_t number = how < 0xE0   ? *last + step
                     : how < 0xF0 ? *last - step
                     : how < 0xF8 ? (int64_t)(fuzz_take(script, 8) % (uint64_t)largest)
                                  : largest - step;
    return *last = BG_MAX(0, BG_MIN(number, largest));
}

typedef struct {
    fuzz_script script;
    bg_arena arena;
    bg_time time;
    int64_t seqs[BG_MAX_BUSES], row;
    uint8_t blocks[MAX_PIECES * 4096];
} sender;

static bg_time take_time(sender *s) {
    bg_time unit = fuzz_take_time(&s->script);
    return take_number(&s->script, &s->time, unit, INT64_C(9000000000000000000));
}

static int64_t take_seq(sender *s, size_t bus) {
    return take_number(&s->script, &s->seqs[bus], 1, INT64_C(1) << 53);
}

static const char *take_text(sender *s) {
    bg_bytes bytes = fuzz_take_bytes(&s->script);
    return bg_arena_text(&s->arena, bytes.size ? (const char *)bytes.data : "", bytes.size);
}

static void add_piece(sender *s, bg_parcel *parcel, bg_parcel_piece *piece) {
    size_t bus = fuzz_take(&s->script, 1) % config->bus_count;
    bg_word words[MAX_WORDS];
    bg_block block = {0, (uint64_t)take_seq(s, bus), fuzz_take(&s->script, 1) % MAX_WORDS,
                      .words = words};
    for (size_t i = 0; i < block.count; i++) {
        uint64_t bits = fuzz_take(&s->script, 2);
        words[i] = (bg_word){take_time(s), .width = (uint8_t)(bits % (BG_WORD_MAX_BITS + 1)),
                             .direction = bits >> 8 & 1, .sync = bits >> 9 & 3,
                             .channel = (uint8_t)(bits >> 11)};
        words[i].value = fuzz_take(&s->script, 5);
    }
    size_t size = 0;
    if (block.count) {
        const void *encoded = bg_block_encode(codec, &block, &size);
        memcpy(s->blocks + parcel->blocks.size, encoded, size);
        parcel->blocks.size += size;
    }
    *piece = (bg_parcel_piece){(int64_t)bus, (int64_t)block.first_seq, .size = (int64_t)size};
    piece->count = (int64_t)(size ? block.count : fuzz_take(&s->script, 1));
    piece->from = size ? block.min_time : take_time(s);
    piece->to = take_time(s);
    piece->cause = size ? "" : take_text(s);
    s->seqs[bus] += piece->count;
}

static void add_rows(sender *s, bg_parcel *parcel, size_t table) {
    const bg_record *record = &bg_parcel_row_records[table];
    bg_list *rows = &parcel->rows[table];
    rows->count = fuzz_take(&s->script, 1) % 3;
    rows->items = bg_arena_alloc(&s->arena, rows->count, record->size);
    for (size_t i = 0; i < rows->count * record->field_count; i++) {
        const bg_field *field = &record->fields[i % record->field_count];
        void *member = (char *)rows->items + i / record->field_count * record->size + field->offset;
        if (field->type == BG_TEXT)
            *(const char **)member = take_text(s);
        else
            *(int64_t *)member = take_number(&s->script, &s->row, 1, field->max);
    }
}

static char *make_message(sender *s, size_t *size) {
    bg_parcel_bus buses[BG_MAX_BUSES];
    bg_parcel_piece pieces[MAX_PIECES];
    bg_parcel parcel = {BG_PARCEL_VERSION,
                        "log",
                        "config",
                        .blocks.data = s->blocks,
                        .buses = {.items = buses, .count = config->bus_count},
                        .pieces = {.items = pieces}};
    parcel.pieces.count = fuzz_take(&s->script, 1) % (MAX_PIECES + 1);
    for (size_t i = 0; i < parcel.pieces.count; i++)
        add_piece(s, &parcel, &pieces[i]);
    parcel.settled = take_time(s);
    parcel.time = take_time(s);
    for (size_t table = 0; table < BG_ROW_TABLES; table++)
        add_rows(s, &parcel, table);
    size_t odd = fuzz_take(&s->script, 1);
    for (size_t i = 0; i < config->bus_count; i++)
        buses[i] = i + 1 == odd ? (bg_parcel_bus){"bus", take_seq(s, i), "unplugged"}
                                : (bg_parcel_bus){"bus", s->seqs[i]};
    return bg_parcel_encode(&parcel, size);
}

/* Each number once and in order, as a word or within a gap. */
static void check_logged(void) {
    bg_queue_batch records = bg_queue_take(the_log.queue, 0);
    int type = 0;
    size_t size = 0;
    for (const void *record; (record = bg_queue_next(&records, &type, &size));) {
        const bg_words_head *words = record;
        const bg_gap_head *gap = record;
        if (type == BG_RECORD_WORDS) {
            require(words->first_seq == next_seqs[words->bus]);
            next_seqs[words->bus] += (size - sizeof *words) / sizeof(bg_word);
        } else if (type == BG_RECORD_GAP) {
            require(gap->first_seq == next_seqs[gap->bus] && gap->count > 0);
            next_seqs[gap->bus] += (uint64_t)gap->count;
        }
    }
    require(the_log.dropped_words == 0 && the_log.dropped_records == 0);
    bg_feed_take(gateway.feed);
}

static void take_in(bg_intake *intake, const bg_parcel *parcel) {
    bg_intake_words(intake, parcel);
    require(bg_intake_rows(intake, parcel, &(bg_parcel_place){0}, "rack/a", "{}"));
    bg_intake_show(intake, true, "connected");
    check_logged();
    const bg_parcel_bus *buses = parcel->buses.items;
    for (size_t i = 0; i < config->bus_count; i++)
        require(next_seqs[i] >= (uint64_t)buses[i].next_seq);
}

static void follow(fuzz_script script) {
    sender s = {script, .time = FUZZ_START};
    for (size_t i = 0; i < config->bus_count; i++)
        plan.offered[i] = next_seqs[i] = 0;
    bg_intake *intake = bg_intake_new(&gateway, config->racks);
    for (size_t i = 0; i < MAX_PARCELS && s.script.size; i++) {
        size_t size = 0;
        char *message = make_message(&s, &size);
        damage(message, &size, &s.script);
        bg_error error;
        const bg_parcel *parcel =
            bg_parcel_decode((bg_bytes){(uint8_t *)message, size}, &s.arena, &(bool){0}, &error);
        if (parcel && parcel->buses.count == config->bus_count)
            take_in(intake, parcel);
        free(message);
    }
    bg_intake_free(intake);
    check_logged();
    bg_arena_free(&s.arena);
}

static void open_damaged_bundle(fuzz_script script) {
    char *copy = fuzz_text((const uint8_t *)bundle, bundle_size);
    size_t size = bundle_size;
    damage(copy, &size, &script);
    bg_error error = {0};
    bg_config *opened = centre_with(copy, size, &error);
    require(opened || error.text[0]);
    if (opened)
        bg_config_free(opened);
    free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!config)
        set_up();
    fuzz_script script = {data, size};
    (fuzz_take(&script, 1) == 0xB0 ? open_damaged_bundle : follow)(script);
    return 0;
}
