#include "protocols/shuttle/decoding.h"
#include "protocols/shuttle/fields.h"
#include "protocols/shuttle/ldb/ldb.h"

static int check_assumed(const void *record, bg_error *error) {
    const shuttle_assumed *a = record;
    if (15 << a->ldb_code_shift & LDB_MAX_COUNT << a->ldb_count_shift)
        return bg_fail(error, "the code's 4 bits and the count's 10 overlap");
    return 0;
}

static const bg_field assumed_fields[] = {
    {SHUTTLE_ASSUMED("code_shift", ldb_code_shift), BG_INTEGER, "place of the code's lowest bit",
     .fallback = "15", .max = 15},
    {SHUTTLE_ASSUMED("count_shift", ldb_count_shift), BG_INTEGER, "place of the count's lowest bit",
     .fallback = "0", .max = 9},
    {SHUTTLE_ASSUMED("checksum", ldb_checksum), BG_CHOICE, "what a block's last word holds",
     .fallback = "sum", SHUTTLE_CHOICES("sum", "xor", "none")},
};
static const SHUTTLE_RECORD(assumed, shuttle_assumed, check_assumed);

static int check_settings(const void *record, bg_error *error) {
    const shuttle_settings *settings = record;
    if (settings->poll.count && !ldb_program_serves(&settings->program))
        return bg_fail_at(error, &settings->poll, "needs a serve in the program");
    if (ldb_check_program(&settings->program, error) < 0)
        return -1;
    return shuttle_check_message_settings(record, error);
}

static const bg_field settings_fields[] = {
    {SHUTTLE_SETTING(poll), BG_INTEGER, "the terminals that are asked for blocks", .max = 31,
     .max_items = 32},
    {SHUTTLE_SETTING(poll_interval), BG_DURATION, "how often", .fallback = "40ms",
     .min = BG_MILLISECOND, .max = BG_HOUR},
    {SHUTTLE_SETTING(retries), BG_INTEGER, "further attempts, where they are safe", .fallback = "2",
     .max = 10},
    {SHUTTLE_SETTING(program), BG_RECORD, "the card's background program",
     .max_items = LDB_MAX_INSTRUCTIONS, .record = &ldb_instruction_record},
    SHUTTLE_CARD_SETTINGS("J2", assumed_record),
    SHUTTLE_MESSAGE_SETTINGS("J4"),
};
static const SHUTTLE_RECORD(settings, shuttle_settings, check_settings);

static const bg_field address_fields[] = {
    {BG_MEMBER(ldb_address, terminal), BG_INTEGER, "its address", .required = true, .max = 31},
    {BG_MEMBER(ldb_address, word), BG_INTEGER, "the place in a block, from 0", .required = true,
     .max = LDB_MAX_BLOCK},
    {BG_MEMBER(ldb_address, direction), BG_CHOICE, "of the block", .fallback = "from_terminal",
     SHUTTLE_CHOICES("from_terminal", "to_terminal")},
    {BG_MEMBER(ldb_address, tag), BG_INTEGER, "only blocks that begin with this word; -1 for all",
     .fallback = "-1", .min = -1, .max = 0xFFFF},
};
static const SHUTTLE_RECORD(address, ldb_address, NULL);

static int check_terminal(const void *record, bg_error *error) {
    const ldb_terminal_config *terminal = record;
    if (terminal->block.count && terminal->mode != LDB_SIMULATED)
        return bg_fail_at(error, &terminal->block, "only a simulated terminal sends blocks");
    if (terminal->halt_on_timeout && !terminal->polling_timeout)
        return bg_fail_at(error, &terminal->halt_on_timeout, "needs a polling_timeout");
    return 0;
}

static const bg_field terminal_fields[] = {
    {BG_MEMBER(ldb_terminal_config, address), BG_INTEGER, "its address", .required = true,
     .max = 31},
    {BG_MEMBER(ldb_terminal_config, mode), BG_CHOICE, "watched follows a real one, and is silent",
     .fallback = "simulated", SHUTTLE_CHOICES("simulated", "watched", "disabled")},
    {BG_MEMBER(ldb_terminal_config, listen), BG_CHOICE, "the buses that it hears",
     .fallback = "both", SHUTTLE_CHOICES("secondary", "primary", "both")},
    {BG_MEMBER(ldb_terminal_config, ready), BG_BOOLEAN, "it takes blocks", .fallback = "true"},
    {BG_MEMBER(ldb_terminal_config, polling_timeout), BG_DURATION,
     "without a command for so long, it raises an event", .min = BG_MILLISECOND,
     .max = 0x3FFF * BG_MILLISECOND},
    {BG_MEMBER(ldb_terminal_config, halt_on_timeout), BG_BOOLEAN, "and halts", .fallback = "false"},
    {BG_MEMBER(ldb_terminal_config, block), BG_RECORD, "an input for each word of its own block",
     .max_items = LDB_MAX_BLOCK, .record = &bg_input_record},
    {BG_MEMBER(ldb_terminal_config, every), BG_DURATION, "how often it offers that block",
     .fallback = "1s", .min = BG_MILLISECOND, .max = 24 * BG_HOUR},
};
static const SHUTTLE_RECORD(terminal, ldb_terminal_config, check_terminal);

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    return shuttle_check_bus(setup, sizeof(ldb_terminal_config), error);
}

/* Operations */

// clang-format off
#define TERMINAL_FIELD SHUTTLE_TERMINAL_FIELD(31)
#define WITHIN_FIELD(text)                                                                         \
    {SHUTTLE_ARGUMENT("within", time), BG_DURATION, text, .fallback = "2s", .max = 60 * BG_SECOND}
#define DATA_FIELD(is_required)                                                                    \
    {SHUTTLE_ARGUMENT("data", data), BG_INTEGER, "16-bit words, without the checksum",             \
     .required = (is_required), .max = 0xFFFF, .max_items = LDB_MAX_BLOCK}
// clang-format on

#define PLAYED_SEND_FIELDS 4
#define PLAYED_RECEIVE_FIELDS 2

static const bg_field send_fields[] = {
    TERMINAL_FIELD,
    DATA_FIELD(true),
    WITHIN_FIELD("how long the other side may take to be ready"),
    {SHUTTLE_ARGUMENT("critical", on), BG_BOOLEAN,
     "a terminal's block goes before the controller's", .fallback = "false"},
    SHUTTLE_BUS_FIELD(shuttle_arguments),
    SHUTTLE_WORD_FAULT_FIELDS(shuttle_arguments),
};
static const bg_field receive_fields[] = {
    TERMINAL_FIELD,
    WITHIN_FIELD("how long to wait if there is none"),
    SHUTTLE_BUS_FIELD(shuttle_arguments),
};
static const bg_field block_fields[] = {
    {BG_MEMBER(ldb_data, data), BG_INTEGER, "its words, without the checksum", .max = 0xFFFF,
     .max_items = LDB_MAX_COUNT},
};
static const SHUTTLE_RECORD(block, ldb_data, NULL);
static const bg_field blocks_fields[] = {
    {SHUTTLE_REPLY("blocks", items), BG_RECORD, "the oldest first", .max_items = LDB_INBOX_BLOCKS,
     .record = &block_record},
    {SHUTTLE_REPLY("dropped", count), BG_INTEGER, "older ones, which are now only in the log",
     .max = INT64_C(1) << 53},
};
static const bg_field answer_fields[] = {
    {SHUTTLE_REPLY("words", data), BG_INTEGER, "the whole words of the answer", .max = 0xFFFFFF,
     .max_items = LDB_MAX_COUNT + 1},
};
static const bg_field ready_fields[] = {
    TERMINAL_FIELD,
    {SHUTTLE_ARGUMENT("on", on), BG_BOOLEAN, "whether it takes blocks", .required = true},
};
static const bg_field force_fields[] = {
    TERMINAL_FIELD,
    {SHUTTLE_ARGUMENT("action", choice), BG_CHOICE, "what it does after any command",
     .required = true, SHUTTLE_CHOICES("receive", "ignore", "send", "off")},
    {SHUTTLE_ARGUMENT("count", count), BG_INTEGER, "words to receive, with the checksum",
     .fallback = "0", .max = LDB_MAX_COUNT},
    DATA_FIELD(false),
};
static const char *const fault_names[] = {SHUTTLE_FAULT_NAMES, "no_response", NULL};
static const bg_field fault_fields[] = {
    TERMINAL_FIELD,
    SHUTTLE_FAULT_FIELDS(shuttle_arguments, fault_names, true),
    SHUTTLE_FAULT_WORD_FIELD(shuttle_arguments),
    {SHUTTLE_ARGUMENT("answer_to", choice), BG_CHOICE, "which answers", .fallback = "all",
     SHUTTLE_CHOICES("gah", "ind", "iwd", "srq", "forced", "all")},
};

static int check_force(const void *record, bg_error *error) {
    const shuttle_arguments *a = record;
    if ((a->choice == LDB_FORCE_SEND) != (a->data.count > 0) ||
        (a->choice == LDB_FORCE_RECEIVE) != (a->count > 0))
        return bg_fail(error,
                       "send needs data, receive needs a count, and the others take neither");
    return 0;
}

static const SHUTTLE_RECORD(send, shuttle_arguments, shuttle_check_short_fault);
static const SHUTTLE_RECORD(receive, shuttle_arguments, NULL);
static const bg_record played_send_record = {send_fields, PLAYED_SEND_FIELDS,
                                             sizeof(shuttle_arguments)};
static const bg_record played_receive_record = {receive_fields, PLAYED_RECEIVE_FIELDS,
                                                sizeof(shuttle_arguments)};
static const SHUTTLE_RECORD(blocks, shuttle_reply, NULL);
static const SHUTTLE_RECORD(answer, shuttle_reply, NULL);
static const SHUTTLE_RECORD(ready, shuttle_arguments, NULL);
static const SHUTTLE_RECORD(force, shuttle_arguments, check_force);
static const SHUTTLE_RECORD(fault, shuttle_arguments, shuttle_check_short_fault);

#define PLAYED BG_ROLE(BG_TERMINAL)

static const bg_operation operations[] = {
    [LDB_SEND] = {"send", "send a block, with its whole dialogue", &send_record, NULL, true,
                  SHUTTLE_PLAYERS},
    [LDB_RECEIVE] = {"receive", "take the blocks that have come", &receive_record, &blocks_record,
                     false, SHUTTLE_PLAYERS},
    [LDB_MESSAGE] = {"message", "send one command, in or out of turn",
                     &ldb_message_arguments_record, &answer_record, true},
    [LDB_PLAYED_SEND] = {"played_send", "have a played terminal send a block", &played_send_record,
                         NULL, true, PLAYED},
    [LDB_PLAYED_RECEIVE] = {"played_receive", "take the blocks that a played terminal was sent",
                            &played_receive_record, &blocks_record, false, PLAYED},
    [LDB_READY] = {"ready", "have a played terminal take or refuse blocks", &ready_record, NULL,
                   true, PLAYED},
    [LDB_FORCE] = {"force", "override a played terminal's state machine", &force_record, NULL, true,
                   PLAYED, true},
    [LDB_FAULT] = {"fault", "damage a played terminal's answers from now on", &fault_record, NULL,
                   true, PLAYED, true},
    SHUTTLE_CARD_OPERATIONS,
};

static void preview_dialogue(shuttle_dry_run *run, size_t operation, const shuttle_arguments *a) {
    const shuttle_assumed *assumed = run->settings->assumed;
    unsigned terminal = (unsigned)a->terminal;
    shuttle_dry_run_word(
        run, ldb_word(assumed, terminal, operation == LDB_SEND ? LDB_IWD : LDB_IND, 0), true);
    if (operation != LDB_SEND)
        return;
    uint32_t words[LDB_MAX_COUNT];
    unsigned count =
        (unsigned)ldb_block_words(assumed, terminal, a->data.items, a->data.count, words);
    shuttle_dry_run_message(run, ldb_word(assumed, terminal, LDB_HCD, count), words, count);
    shuttle_dry_run_word(run, ldb_word(assumed, terminal, LDB_SRQ, 0), true);
}

static void preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *output) {
    shuttle_dry_run run;
    size_t operation = shuttle_operation_of(&ldb_family, job);
    bool sends_words = shuttle_dry_run_open(&run, &ldb_family, setup, job, output);
    if (sends_words && operation == LDB_MESSAGE) {
        bg_arena arena = {0};
        sequencer_message message = ldb_make_message(run.settings->assumed, job->arguments, &arena);
        shuttle_dry_run_message(&run, message.command, message.words, message.count);
        bg_arena_free(&arena);
    } else if (sends_words) {
        preview_dialogue(&run, operation, job->arguments);
    }
    shuttle_dry_run_close(&run);
}

/* Alone, a response can be told from data only by its lack of good status bits. */
static size_t word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    const shuttle_assumed *assumed = ((const shuttle_settings *)setup->settings)->assumed;
    unsigned code = ldb_code_of(assumed, word->value);
    bool is_command = word->sync == BG_SYNC_COMMAND;
    if (word->sync == BG_SYNC_NONE || word->width != SHUTTLE_SHORT_BITS)
        return 0;
    if (!is_command &&
        (shuttle_status_of(word->value) == SHUTTLE_GOOD_STATUS || !ldb_response_name(code)))
        return shuttle_data_word_fields(word, fields);
    fields[0] = (bg_word_field){"terminal", 19, 5};
    fields[1] = (bg_word_field){"code", (uint8_t)assumed->ldb_code_shift, 4,
                                is_command ? ldb_command_name(code) : ldb_response_name(code)};
    fields[2] = (bg_word_field){"count", (uint8_t)assumed->ldb_count_shift, 10};
    return 3;
}

SHUTTLE_HOOKS(ldb_family);

const bg_protocol bg_protocol_ldb = {
    .name = "ldb",
    .help = "Space Shuttle Launch Data Bus",
    SHUTTLE_DESCRIPTOR,
    .terminal = &terminal_record,
    .counter_count = LDB_COUNTERS,
    .decoder = &ldb_decoder,
};

static int64_t address_of_card(const bg_bus_setup *setup, size_t card) {
    return ((const ldb_terminal_config *)setup->terminals.items)[card].address;
}

const shuttle_family ldb_family = {&bg_protocol_ldb, LDB_OPERATIONS, &ldb_controller_mode,
                                   &ldb_terminal_mode, address_of_card};
