#include "protocols/obdh/obdh.h"

static int compare(const void *left, const void *right) {
    uint64_t a = obdh_address_key(left), b = obdh_address_key(right);
    return (a > b) - (a < b);
}

/* Any words of one page share the instruction that selects it. */
static bool can_extend(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next) {
    (void)setup, (void)count;
    const obdh_address *first = run[0], *address = next;
    return first->memory && address->memory && first->terminal == address->terminal &&
           first->memory->page == address->memory->page;
}

static int64_t poll_cost(const bg_bus_setup *setup, const void *const *run, size_t count) {
    (void)setup;
    const obdh_address *first = run[0];
    return obdh_is_overheard(first) ? 0 : (int64_t)count + (first->memory != NULL);
}

static const bg_polling polling = {OBDH_SLOTS_PER_SECOND, compare, can_extend, poll_cost,
                                   obdh_standing_load};

const bg_counter obdh_counters[OBDH_COUNTERS] = {
    [OBDH_COUNT_NO_RESPONSE] = {"no_response", true},
    [OBDH_COUNT_PARITY] = {"parity", true},
    [OBDH_COUNT_GARBLED] = {"garbled", true},
    [OBDH_COUNT_LATE] = {"late", true},
    [OBDH_COUNT_UNDELIVERABLE] = {"undeliverable", true},
    [OBDH_COUNT_REFUSED] = {"refused", true},
    [OBDH_COUNT_STRAY] = {"stray", true},
    [OBDH_COUNT_BAD_INTERROGATION] = {"bad_interrogation", true},
    [OBDH_COUNT_BROKEN_BLOCK] = {"broken_block", true},
    [OBDH_COUNT_BAD_TIME] = {"bad_time", true},
    [OBDH_COUNT_MALFORMED] = {"malformed", true},
    [OBDH_COUNT_INTERROGATIONS] = {"interrogations"},
    [OBDH_COUNT_RESPONSES] = {"responses"},
    [OBDH_COUNT_BROADCASTS] = {"broadcasts"},
    [OBDH_COUNT_IDLE] = {"idle"},
    [OBDH_COUNT_ATTENTION] = {"attention"},
    [OBDH_COUNT_NO_DATA] = {"no_data"},
    [OBDH_COUNT_BLOCK_WORDS] = {"block_words"},
    [OBDH_COUNT_TIME_MESSAGES] = {"time_messages"},
};

static const bg_sample_flag sample_flags[] = {{"attention", false}};

static bg_line_kind line(const void *settings) {
    (void)settings;
    return BG_LINE_WORDS;
}

const bg_protocol bg_protocol_obdh = {
    .name = "obdh",
    .help = "ESA's 4-255 on-board data handling bus, with the extensions of PSS-04-256",
    .default_bit_rate = OBDH_BIT_RATE,
    .settings = &obdh_settings_record,
    .address = &obdh_address_record,
    .terminal = &obdh_terminal_record,
    .check = obdh_check_bus,
    .operations = obdh_operations,
    .operation_count = OBDH_OPERATIONS,
    .counters = obdh_counters,
    .counter_count = OBDH_COUNTERS,
    .sample_flags = sample_flags,
    .sample_flag_count = BG_COUNT(sample_flags),
    .polling = &polling,
    .controller = &obdh_controller,
    .terminals = &obdh_terminals,
    .decoder = &obdh_decoder,
    .line = line,
    .preview = obdh_preview,
    .word_fields = obdh_word_fields,
};
