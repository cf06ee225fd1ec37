#include "protocols/obdh/describe.h"

#include "protocols/obdh/obdh.h"
#include "protocols/units.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#define SHOWN_MISSION_OCTETS 16

/* From the highest bit down. */
static const char *const basic_flags[] = {
    "RUNNING", "HALTED", "BROADCASTS_ENABLED", "STATUS_DATA_READY", "SELF_TEST_READY", NULL};
static const char *const rbi_flags[] = {"DTO_FLAG",  "DMA_ERR",  "LDMA_ERR", "SAR_FLAG",
                                        "LEN_ZERO",  "SAR_FULL", "BTB_BUSY", "BTB_ABORTED",
                                        "BTB_ERROR", NULL};

void obdh_say(obdh_text *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t room = sizeof text->text - text->length;
    int length = vsnprintf(text->text + text->length, room, format, arguments);
    va_end(arguments);
    text->length += BG_MIN((size_t)BG_MAX(length, 0), room - 1);
}

static void say_flags(obdh_text *text, unsigned bits, const char *const *names) {
    for (unsigned i = 0; names[i]; i++)
        if (bits & 0x8000U >> i)
            obdh_say(text, " %s", names[i]);
}

static void say_mode(obdh_text *text, unsigned mode) {
    const char *bus = obdh_bus_names[obdh_mode_bus(mode)];
    obdh_say(text, "%s bus %s", bus ? bus : "reserved", mode & OBDH_TALKER ? "talker" : "listener");
    if (mode % OBDH_ADDRESSES)
        obdh_say(text, " to terminal %u", mode % OBDH_ADDRESSES);
}

static void say_circuit(obdh_text *text, unsigned bits) {
    unsigned sender = bits >> OBDH_SENDER_SHIFT & 63;
    if (sender == OBDH_AS_SENDER)
        obdh_say(text, "vci %u as its sender", bits % OBDH_VCIS);
    else
        obdh_say(text, "vci %u from terminal %u", bits % OBDH_VCIS, sender);
}

void obdh_say_instruction(obdh_text *text, unsigned terminal, bool is_broadcast,
                          obdh_instruction instruction) {
    const obdh_form *form = &obdh_forms[instruction.kind];
    unsigned operand = instruction.operand;
    if (is_broadcast)
        obdh_say(text, "broadcast %s", form->mnemonic);
    else
        obdh_say(text, "terminal %u %s", terminal, form->mnemonic);
    if (!form->operand_mask || (instruction.entity == OBDH_CONTROL && !operand))
        return;
    obdh_say(text, " ");
    switch (instruction.kind) {
    case OBDH_ACQUIRE:
    case OBDH_PULSE:
        obdh_say(text, "set %u channel %u", operand >> 8, operand & 0xFF);
        break;
    case OBDH_LOAD_REGISTER:
        obdh_say(text, "load address %u value 0x%04X", operand >> 16, operand & 0xFFFF);
        break;
    case OBDH_RBIMODE:
        say_mode(text, operand);
        break;
    case OBDH_RBISTAT:
        obdh_say(text, "%s flags", operand == OBDH_KEEP_FLAGS ? "keep" : "reset");
        break;
    case OBDH_VC_CONNECT:
    case OBDH_VC_DISCONNECT:
        say_circuit(text, operand);
        break;
    case OBDH_MOP_MODE:
        obdh_say(text, "%s", obdh_pointer_mode_names[operand]);
        break;
    default:
        obdh_say(text, form->operand_mask >= 0xFFFF ? "%s 0x%04X" : "%s %u", form->operand,
                 operand);
    }
}

static obdh_content content_of(obdh_instruction instruction, bool is_data) {
    if ((instruction.kind == OBDH_RT_REPORT && instruction.operand) ||
        (instruction.kind == OBDH_PROC && is_data))
        return OBDH_HOLDS_DATA;
    return obdh_forms[instruction.kind].content;
}

static void say_content(obdh_text *text, obdh_content content, obdh_response r) {
    switch (content) {
    case OBDH_HOLDS_DATA:
        obdh_say(text, "0x%04X (%u)", r.data, r.data);
        break;
    case OBDH_HOLDS_NOTHING:
        obdh_say(text, "acknowledged");
        break;
    case OBDH_HOLDS_BASIC_STATUS:
    case OBDH_HOLDS_RBI_STATUS:
        obdh_say(text, "status 0x%04X", r.data);
        say_flags(text, r.data, content == OBDH_HOLDS_RBI_STATUS ? rbi_flags : basic_flags);
        break;
    case OBDH_HOLDS_RBI_MODE:
        say_mode(text, r.data);
        break;
    case OBDH_HOLDS_PROCEED:
        obdh_say(text, "length %u", r.data & OBDH_MAX_BLOCK);
        say_flags(text, r.data & ~OBDH_MAX_BLOCK, rbi_flags);
        break;
    case OBDH_HOLDS_CIRCUIT:
        say_circuit(text, r.data);
        break;
    case OBDH_HOLDS_CIRCUIT_WORD:
        obdh_say(text, "%s word 0x%04X", obdh_circuit_word_names[r.report], r.data);
        break;
    case OBDH_HOLDS_POINTER_MODE:
        obdh_say(text, "%s",
                 r.data % 4 == OBDH_ENQUIRE ? "reserved" : obdh_pointer_mode_names[r.data % 4]);
        break;
    }
}

static const char *error_name(obdh_instruction instruction, unsigned report) {
    static const char *const specific[OBDH_NO_ENTITY + 1] = {
        [OBDH_ACQUISITION] = "acquisition error",
        [OBDH_REGISTERS] = "no such register",
        [OBDH_CONTROL] = "unrecognised instruction",
    };
    if (report == OBDH_UNSPECIFIED)
        return "error";
    if (report == OBDH_REJECTED)
        return "rejected";
    const char *name =
        instruction.kind == OBDH_VC_PROCEED ? "no data ready" : specific[instruction.entity];
    return report == OBDH_SPECIFIC && name ? name : "error with a reserved report code";
}

static void say_refusal(obdh_text *text, obdh_instruction instruction, obdh_response r) {
    obdh_say(text, "%s", error_name(instruction, r.report));
    obdh_content content = obdh_forms[instruction.kind].content;
    bool keeps_content = r.report == OBDH_REJECTED &&
                         (content == OBDH_HOLDS_BASIC_STATUS || content == OBDH_HOLDS_RBI_MODE);
    if (keeps_content || content == OBDH_HOLDS_PROCEED) {
        obdh_say(text, ", ");
        say_content(text, content, r);
    } else if (r.data) {
        obdh_say(text, ", data 0x%04X", r.data);
    }
}

void obdh_say_outcome(obdh_text *text, obdh_instruction instruction, obdh_verdict verdict,
                      obdh_response response, bool is_data) {
    static const char *const failures[] = {
        [OBDH_UNDELIVERABLE] = "undeliverable",
        [OBDH_LATE] = "late response report",
        [OBDH_BAD_PARITY] = "the response has the wrong parity",
        [OBDH_GARBLED] = "the response is garbled",
        [OBDH_SILENT] = "no response",
    };
    if (verdict == OBDH_DONE)
        say_content(text, content_of(instruction, is_data), response);
    else if (verdict == OBDH_REFUSED)
        say_refusal(text, instruction, response);
    else
        obdh_say(text, "%s", failures[verdict]);
    if (obdh_is_readable(verdict) && response.attention)
        obdh_say(text, "; requests attention");
}

void obdh_say_time(obdh_text *text, const obdh_time_message *message) {
    obdh_say(text, "%s %" PRIu32 " s", message->is_initialisation ? "initialisation" : "update",
             message->coarse);
    if (message->flags)
        obdh_say(text, ", flags 0x%02X", message->flags);
    if (message->has_pulse)
        obdh_say(text, ", pulse at %s", bg_duration_text(obdh_from_fine(message->pulse)).text);
    const obdh_waveform *waveform = &message->waveform;
    if (message->has_waveform && !waveform->ratio)
        obdh_say(text, ", waveform stopped");
    else if (message->has_waveform)
        obdh_say(text, ", waveform of %s pulses of %s, ratio %u",
                 waveform->is_negative ? "negative" : "positive",
                 bg_duration_text(obdh_from_fine(waveform->length)).text, waveform->ratio);
    for (size_t i = 0; i < BG_MIN(message->mission_size, SHOWN_MISSION_OCTETS); i++)
        obdh_say(text, "%s%02x", i ? "" : ", mission ", message->mission[i]);
    if (message->mission_size > SHOWN_MISSION_OCTETS)
        obdh_say(text, " and %zu more octets", message->mission_size - SHOWN_MISSION_OCTETS);
}

/* The analyser's bit fields */

static size_t interrogation_fields(const bg_bus_setup *setup, const bg_word *word,
                                   bg_word_field *fields) {
    const obdh_settings *settings = setup->settings;
    obdh_interrogation i = obdh_interrogation_of(word);
    obdh_profile profile = obdh_look_up(setup, i.address);
    obdh_instruction instruction =
        obdh_parse_for(&profile, obdh_from_wire(settings, i.instruction));
    const obdh_form *form = &obdh_forms[instruction.kind];
    bool is_idle = i.address == settings->idle_address;
    size_t count = 0;
    fields[count++] = (bg_word_field){"broadcast pulses", 26, 3};
    fields[count++] = (bg_word_field){"terminal", 20, 6,
                                      is_idle                                    ? "none"
                                      : i.address == settings->broadcast_address ? "broadcast"
                                                                                 : NULL};
    uint8_t width = is_idle ? 0 : (uint8_t)__builtin_popcount(form->operand_mask);
    if (width == 19) {
        fields[count++] = (bg_word_field){"mode", 17, 3, form->mnemonic};
        width = 16;
    } else {
        fields[count++] = (bg_word_field){"instruction", width + 1, 19 - width,
                                          is_idle ? "idle" : form->mnemonic};
    }
    if (instruction.entity <= OBDH_PULSES && width) {
        fields[count++] = (bg_word_field){"set", 9, 3};
        fields[count++] = (bg_word_field){"channel", 1, 8};
    } else if (form->content == OBDH_HOLDS_CIRCUIT && width) {
        fields[count++] = (bg_word_field){"sender", 4, 6};
        fields[count++] = (bg_word_field){"vci", 1, 3};
    } else if (width) {
        fields[count++] = (bg_word_field){form->operand ? form->operand : "operand", 1, width};
    }
    fields[count++] = (bg_word_field){"parity", 0, 1};
    return count;
}

static size_t response_fields(const bg_word *word, bg_word_field *fields) {
    obdh_response r = obdh_response_of(word);
    obdh_verdict verdict = obdh_judge(word, false);
    fields[0] = (bg_word_field){"error", 20, 1};
    fields[1] = (bg_word_field){"attention", 19, 1};
    fields[2] = (bg_word_field){"report", 17, 2,
                                verdict == OBDH_LATE                   ? "late"
                                : verdict == OBDH_UNDELIVERABLE        ? "undeliverable"
                                : r.error && r.report == OBDH_REJECTED ? "rejected"
                                                                       : NULL};
    fields[3] = (bg_word_field){"data", 1, 16};
    fields[4] = (bg_word_field){"parity", 0, 1};
    return 5;
}

size_t obdh_word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    if (!obdh_is_well_formed(word))
        return 0;
    if (word->channel == OBDH_INTERROGATION_BUS)
        return interrogation_fields(setup, word, fields);
    if (word->channel == OBDH_RESPONSE_BUS)
        return response_fields(word, fields);
    fields[0] = (bg_word_field){"block data", 0, 16};
    return 1;
}
