/* The operations and their arguments. */
#include "protocols/obdh/obdh.h"

#include <inttypes.h>

#define MAX_IMAGE_WORDS (BG_MAX_IMAGE / 2)

#define ARGUMENTS(name, rule, ...)                                                                 \
    static const bg_field name##_fields[] = {__VA_ARGS__};                                         \
    static const bg_record name = {BG_RECORD_OF(obdh_arguments, name##_fields), rule}

#define AS(key, member) .name = (key), .offset = offsetof(obdh_arguments, member)
#define NEEDED(key, member, text, least, most)                                                     \
    { AS(key, member), BG_INTEGER, text, .required = true, .min = (least), .max = (most) }
#define OPTIONAL(key, member, text, most)                                                          \
    { AS(key, member), BG_INTEGER, text, .fallback = "0", .max = (most) }
#define OPERAND(key, text, most) NEEDED(key, operand, text, 0, most)

#define ANY_TERMINAL NEEDED("terminal", terminal, "its address, or the broadcast address", 0, 63)
#define TERMINAL NEEDED("terminal", terminal, "its address", 1, OBDH_MAX_TERMINALS)
#define PLACE                                                                                      \
    OPTIONAL("page", page, "the memory page", OBDH_MAX_PAGE),                                      \
        NEEDED("address", address, "the first word in the page", 0, 0xFFFF)
#define BLOCK_COUNT NEEDED("count", count, "how many words", 1, OBDH_MAX_BLOCK)
#define WORDS(most)                                                                                \
    {                                                                                              \
        AS("data", data), BG_BYTES, "16-bit words, each with its high octet first",                \
            .required = true, .min = 2, .max = INT64_C(2) * (most)                                 \
    }
#define TERMINALS(key, text)                                                                       \
    {                                                                                              \
        AS(key, to), BG_INTEGER, text, .required = true, .min = 1, .max = OBDH_MAX_TERMINALS,      \
                                       .max_items = OBDH_MAX_TERMINALS                             \
    }
#define CONFIRM                                                                                    \
    { AS("confirm", confirm), BG_BOOLEAN, "check each terminal with RBISTAT", .fallback = "true" }
#define DIRECTION                                                                                  \
    {                                                                                              \
        AS("direction", direction), BG_CHOICE, "whether it receives or sends",                     \
            .required = true, OBDH_CHOICES("listener", "talker")                                   \
    }
#define BUS                                                                                        \
    {                                                                                              \
        AS("bus", bus), BG_CHOICE, "the bus for the block", .required = true,                      \
                                                            .choices = obdh_bus_names              \
    }
#define LISTEN_TO OPTIONAL("listen_to", operand, "the talker, for a response bus listener", 63)

/* Rules */

static int check_words(const void *record, bg_error *error) {
    const obdh_arguments *a = record;
    if (a->data.size % 2)
        return bg_fail_at(error, &a->data, "has %zu octets, which are no whole 16-bit words",
                          a->data.size);
    return 0;
}

static int64_t word_count(const obdh_arguments *a) {
    return a->count + (int64_t)a->data.size / 2;
}

static int check_block(const void *record, bg_error *error) {
    const obdh_arguments *a = record;
    const int64_t *start = a->to_address > a->address ? &a->to_address : &a->address;
    if (*start + word_count(a) > OBDH_PAGE_WORDS)
        return bg_fail_at(error, start, "a block of %" PRId64 " words would run past its page",
                          word_count(a));
    return check_words(a, error) < 0 ? -1 : obdh_check_distinct(&a->to, a->terminal, error);
}

static int check_image(const void *record, bg_error *error) {
    const obdh_arguments *a = record;
    if (a->page + (a->address + word_count(a) - 1) / OBDH_PAGE_WORDS > OBDH_MAX_PAGE)
        return bg_fail_at(error, &a->page, "the image would run past the last page");
    return check_words(a, error);
}

static int check_listeners(const void *record, bg_error *error) {
    const obdh_circuit_config *circuit = record;
    return obdh_check_distinct(&circuit->listeners, circuit->sender, error);
}

static int check_mode(const void *record, bg_error *error) {
    const obdh_arguments *a = record;
    bool overhears = !a->direction && a->bus == OBDH_RESPONSE_BUS;
    if (overhears != (a->operand != 0))
        return bg_fail(error, "listen_to is for a response bus listener, which needs it");
    return check_block(record, error);
}

/* Single instructions */

ARGUMENTS(plain, NULL, ANY_TERMINAL);
ARGUMENTS(raw, NULL, ANY_TERMINAL, OPERAND("data", "the 19 bits of terminal data", 0x7FFFF),
          OPTIONAL("pulses", pulses, "the three broadcast pulse bits", 7));
ARGUMENTS(channel, NULL, ANY_TERMINAL, OPTIONAL("set", set, "the instruction set", 7),
          OPERAND("channel", "the channel in the set", 255));
ARGUMENTS(register_load, NULL, ANY_TERMINAL, NEEDED("register", reg, "its number", 1, 0xFFFF),
          OPERAND("value", "its new value", 0xFFFF),
          {AS("addressing", addressing), BG_CHOICE, "by default as the terminal is configured",
           .fallback = "default", .choices = obdh_addressing_names});
ARGUMENTS(control, NULL, ANY_TERMINAL,
          OPTIONAL("parameter", operand, "other than 0, it is the terminal's own", 15));
ARGUMENTS(page, NULL, ANY_TERMINAL, OPERAND("page", "the page", OBDH_MAX_PAGE));
ARGUMENTS(offset, NULL, ANY_TERMINAL, OPERAND("address", "the word in the page", 0xFFFF));
ARGUMENTS(length, NULL, ANY_TERMINAL, OPERAND("length", "in words", OBDH_MAX_BLOCK));
ARGUMENTS(user_control, NULL, ANY_TERMINAL, OPERAND("value", "14 bits for the user", 0x3FFF));
ARGUMENTS(word, NULL, ANY_TERMINAL, OPERAND("value", "the word", 0xFFFF));
ARGUMENTS(proceed, NULL, ANY_TERMINAL,
          OPTIONAL("value", operand, "the word, for an interrogation bus listener", 0xFFFF));
ARGUMENTS(rbi_status, NULL, ANY_TERMINAL,
          {AS("flags", choice), BG_CHOICE, "what becomes of the latched flags", .fallback = "keep",
           OBDH_CHOICES("reset", "keep")});
ARGUMENTS(rbi_mode, check_mode, ANY_TERMINAL, DIRECTION, BUS, LISTEN_TO);
ARGUMENTS(circuit_slot, NULL, ANY_TERMINAL, OPERAND("vci", "the circuit", OBDH_VCIS - 1));
ARGUMENTS(circuit_end, NULL, ANY_TERMINAL,
          NEEDED("sender", sender, "the sender's address; 63 to the sender itself", 1, 63),
          OPERAND("vci", "the circuit", OBDH_VCIS - 1));
ARGUMENTS(pointer_mode, NULL, ANY_TERMINAL,
          {AS("mode", choice), BG_CHOICE, "what MEMWRI does to the pointer", .required = true,
           .choices = obdh_pointer_mode_names});

/* Procedures */

ARGUMENTS(one_terminal, NULL, TERMINAL);
ARGUMENTS(block_setup, check_mode, TERMINAL, PLACE, BLOCK_COUNT, DIRECTION, BUS, LISTEN_TO);
ARGUMENTS(block_read, check_block, TERMINAL, PLACE, BLOCK_COUNT, CONFIRM);
ARGUMENTS(block_write, check_block, TERMINALS("terminal", "one receiver or several"), PLACE,
          WORDS(OBDH_MAX_BLOCK), CONFIRM);
ARGUMENTS(block_copy, check_block, NEEDED("from", terminal, "the sender", 1, OBDH_MAX_TERMINALS),
          PLACE, BLOCK_COUNT, TERMINALS("to", "the receivers"),
          OPTIONAL("to_page", to_page, "the page at the receivers", OBDH_MAX_PAGE),
          NEEDED("to_address", to_address, "the first word there", 0, 0xFFFF), CONFIRM);
ARGUMENTS(image_load, check_image, TERMINAL, PLACE, WORDS(MAX_IMAGE_WORDS),
          {AS("verify", verify), BG_BOOLEAN, "read it back and compare", .fallback = "true"});
ARGUMENTS(image_dump, check_image, TERMINAL, PLACE,
          NEEDED("count", count, "how many words", 1, MAX_IMAGE_WORDS));
ARGUMENTS(image_compare, check_image, TERMINAL, PLACE, WORDS(MAX_IMAGE_WORDS));
ARGUMENTS(word_read, NULL, TERMINAL, PLACE);
ARGUMENTS(word_write, NULL, TERMINAL, PLACE, OPERAND("value", "the word", 0xFFFF));
ARGUMENTS(semaphore, NULL, TERMINAL, PLACE,
          {AS("step", choice), BG_CHOICE, "the way to count", .required = true,
           OBDH_CHOICES("up", "down")});
ARGUMENTS(new_time, NULL,
          NEEDED("coarse", coarse, "seconds from the mission's epoch", 0, UINT32_MAX));
ARGUMENTS(mission, NULL,
          {AS("data", data), BG_BYTES, "the field", .required = true, .min = 1,
           .max = OBDH_MAX_MISSION_OCTETS},
          OPTIONAL("flags", flags, "mission flags to set in this message", 0xFF));

static const bg_field circuit_close_fields[] = {
    OBDH_REQUIRED(obdh_circuit_config, sender, "the terminal that sends", 1, OBDH_MAX_TERMINALS),
    OBDH_REQUIRED(obdh_circuit_config, vci, "the circuit", 0, OBDH_VCIS - 1),
    {BG_MEMBER(obdh_circuit_config, listeners), BG_INTEGER, "the receivers to disconnect too",
     .min = 1, .max = OBDH_MAX_TERMINALS, .max_items = OBDH_MAX_TERMINALS - 1},
};
static const bg_record circuit_close = {BG_RECORD_OF(obdh_circuit_config, circuit_close_fields),
                                        check_listeners};

/* Played terminals */

ARGUMENTS(fault, NULL, TERMINAL, OBDH_FAULT_FIELDS);
ARGUMENTS(attention, NULL, TERMINAL,
          OPTIONAL("vector", operand, "bits to set in the user field of its status", 0xFF));
ARGUMENTS(circuit_words, check_words, TERMINAL, NEEDED("vci", vci, "the circuit", 0, OBDH_VCIS - 1),
          WORDS(OBDH_QUEUE_WORDS),
          {AS("as", choice), BG_CHOICE, "how the words are marked", .fallback = "packet",
           OBDH_CHOICES("packet", "stream", "control")});

#define READS(name, help, arguments)                                                               \
    { name, help, &(arguments), &obdh_response_record }
#define ACTS(name, help, arguments)                                                                \
    { name, help, &(arguments), &obdh_response_record, .acts = true }
#define MOVES(name, help, arguments)                                                               \
    { name, help, &(arguments), &obdh_written_record, .acts = true }
#define TIMES(name, help, arguments)                                                               \
    { name, help, &(arguments), &obdh_time_reply_record, .acts = true }
#define PLAYED .roles = BG_ROLE(BG_TERMINAL)

const bg_operation obdh_operations[] = {
    [OBDH_ACQUIRE] = READS("acquire", "PE1: read a channel", channel),
    [OBDH_PULSE] = ACTS("pulse", "PE1: make a pulse", channel),
    [OBDH_LOAD_REGISTER] = ACTS("load_register", "PE2: load a register", register_load),
    [OBDH_RT_HALT] = ACTS("rt_halt", "PE3: halt the terminal", control),
    [OBDH_RT_RUN] = ACTS("rt_run", "PE3: run after a halt or a reset", control),
    [OBDH_RT_STATUS] = READS("rt_status", "PE3: update and read the basic status", control),
    [OBDH_RT_TEST] = ACTS("rt_test", "PE3: start the self-test", control),
    [OBDH_RT_RESET] = ACTS("rt_reset", "PE3: reset the terminal", control),
    [OBDH_RT_REPORT] = READS("rt_report", "PE3: read a self-test report", control),
    [OBDH_RT_BCST_ENABLE] = ACTS("rt_bcst_enable", "PE3: take broadcasts", control),
    [OBDH_RT_BCST_DISABLE] = ACTS("rt_bcst_disable", "PE3: ignore broadcasts", control),
    [OBDH_RT_ATTN_CLEAR] = ACTS("rt_attn_clear", "PE3: clear the attention request", control),
    [OBDH_LOLE] = ACTS("lole", "PE4: load the block length", length),
    [OBDH_RBIUSR] = ACTS("rbiusr", "PE4: output user control", user_control),
    [OBDH_RBIMODE] = ACTS("rbimode", "PE4: set the transfer mode", rbi_mode),
    [OBDH_RESA] = READS("resa", "PE4: read the start address pointer", plain),
    [OBDH_RELE] = READS("rele", "PE4: read the block length", plain),
    [OBDH_REPS_B] = READS("reps_b", "PE4: read the block page selector", plain),
    [OBDH_BTB_ABORT] = ACTS("btb_abort", "PE4: stop a transfer on the block bus", plain),
    [OBDH_RBISTAT] = ACTS("rbistat", "PE4: read the RBI status", rbi_status),
    [OBDH_USRSTAT] = READS("usrstat", "PE4: read the user status", plain),
    [OBDH_RBIRES] = ACTS("rbires", "PE4: reset the RBI", plain),
    [OBDH_LOPS_B] = ACTS("lops_b", "PE4: load the block page selector", page),
    [OBDH_LOSA] = ACTS("losa", "PE4: load the start address", offset),
    [OBDH_PROC] = ACTS("proc", "PE4: proceed with a transfer", proceed),
    [OBDH_VC_PROCEED] = ACTS("vc_proceed", "PE6: give a circuit one slot", circuit_slot),
    [OBDH_VC_CONNECT] = ACTS("vc_connect", "PE6: connect one end of a circuit", circuit_end),
    [OBDH_VC_DISCONNECT] = ACTS("vc_disconnect", "PE6: disconnect one end", circuit_end),
    [OBDH_READ_MPS] = READS("read_mps", "PE7: read the page selector", plain),
    [OBDH_READ_MOP] = READS("read_mop", "PE7: read the offset pointer", plain),
    [OBDH_SEM_UP] = ACTS("sem_up", "PE7: count up the word at the pointer", plain),
    [OBDH_SEM_DOWN] = ACTS("sem_down", "PE7: count down the word at the pointer", plain),
    [OBDH_MOP_MODE] = ACTS("mop_mode", "PE7: set or read the pointer's mode", pointer_mode),
    [OBDH_LOAD_MOP] = ACTS("load_mop", "PE7: load the offset pointer", offset),
    [OBDH_MEMRD] = READS("memrd", "PE7: read a word of the selected page", offset),
    [OBDH_MEMWRI] = ACTS("memwri", "PE7: write the word at the pointer", word),
    [OBDH_LOAD_MPS] = ACTS("load_mps", "PE7: load the page selector", page),
    [OBDH_INTERROGATE] = ACTS("interrogate", "send any interrogation", raw),

    [OBDH_INIT_BLOCK] = MOVES("init_block", "PE4: set a terminal up for a transfer", block_setup),
    [OBDH_CONFIRM_BLOCK] =
        READS("confirm_block", "PE4: check that a transfer ended well", one_terminal),
    [OBDH_READ_BLOCK] = {"read_block", "PE4: read a block by the response bus", &block_read,
                         &obdh_read_record},
    [OBDH_WRITE_BLOCK] =
        MOVES("write_block", "PE4: write a block by the interrogation bus", block_write),
    [OBDH_RELAY_BLOCK] =
        MOVES("relay_block", "PE4: copy a block through the controller", block_copy),
    [OBDH_DIRECT_BLOCK] =
        MOVES("direct_block", "PE4: copy a block by the response bus", block_copy),
    [OBDH_BTB_BLOCK] = MOVES("btb_block", "PE4: copy a block by the block bus", block_copy),
    [OBDH_BTB_READ] = {"btb_read", "PE4: read a block by the block bus", &block_read,
                       &obdh_read_record},
    [OBDH_BTB_WRITE] = MOVES("btb_write", "PE4: write a block by the block bus", block_write),
    [OBDH_OPEN_CIRCUIT] =
        ACTS("open_circuit", "PE6: connect a circuit and give it slots", obdh_circuit_record),
    [OBDH_CLOSE_CIRCUIT] =
        ACTS("close_circuit", "PE6: stop a circuit and disconnect it", circuit_close),
    [OBDH_LOAD_MEMORY] = {"load_memory", "PE7: write an image", &image_load, &obdh_compared_record,
                          .acts = true},
    [OBDH_DUMP_MEMORY] = {"dump_memory", "PE7: read an image", &image_dump, &obdh_read_record},
    [OBDH_COMPARE_MEMORY] = {"compare_memory", "PE7: compare memory with an image", &image_compare,
                             &obdh_compared_record},
    [OBDH_READ_MEMORY] = READS("read_memory", "PE7: read one word of any page", word_read),
    [OBDH_WRITE_MEMORY] = ACTS("write_memory", "PE7: write one word of any page", word_write),
    [OBDH_SEMAPHORE] = ACTS("semaphore", "PE7: count a word of memory up or down", semaphore),
    [OBDH_SET_TIME] = TIMES("set_time", "PE5: send an initialisation message", new_time),
    [OBDH_TIME_PULSE_FIELD] =
        TIMES("time_pulse", "PE5: send a pulse field", obdh_time_pulse_record),
    [OBDH_TIME_WAVEFORM] =
        TIMES("time_waveform", "PE5: send a waveform field", obdh_waveform_record),
    [OBDH_TIME_MISSION] = TIMES("time_mission", "PE5: send a mission field", mission),

    [OBDH_FAULT] = {"fault", "make a played terminal misbehave; none ends all its faults", &fault,
                    .acts = true, PLAYED, .is_fault = true},
    [OBDH_REQUEST_ATTENTION] = {"request_attention", "make a played terminal request attention",
                                &attention, .acts = true, PLAYED},
    [OBDH_QUEUE_CIRCUIT] = {"queue_circuit", "give a played terminal words to send on a circuit",
                            &circuit_words, .acts = true, PLAYED},
    [OBDH_TAKE_CIRCUIT] = {"take_circuit", "take the words that a played terminal has received",
                           &one_terminal, &obdh_received_record, .acts = true, PLAYED},
    [OBDH_INSPECT] = {"inspect", "look inside a played terminal", &one_terminal,
                      &obdh_inspect_record, PLAYED},
};
