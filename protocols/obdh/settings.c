/* The settings of a bus. */
#include "protocols/obdh/config.h"

enum { CIRCUIT_GROUP = 0xF, CODE_SHIFT = 9, CODE_MASK = 7 << CODE_SHIFT, SENDER_MASK = 0x1F8 };

static uint32_t with_code(uint32_t bits, int64_t code) {
    return (bits & ~(uint32_t)CODE_MASK) | (uint32_t)code << CODE_SHIFT;
}

uint32_t obdh_to_wire(const obdh_settings *settings, uint32_t bits) {
    if (bits >> 12 != CIRCUIT_GROUP)
        return bits;
    obdh_kind kind = obdh_parse(bits, false).kind;
    return with_code(bits, kind == OBDH_VC_PROCEED   ? settings->vc_proceed_code
                           : kind == OBDH_VC_CONNECT ? settings->vc_connect_code
                                                     : settings->vc_disconnect_code);
}

uint32_t obdh_from_wire(const obdh_settings *settings, uint32_t bits) {
    if (bits >> 12 != CIRCUIT_GROUP)
        return bits;
    int64_t code = (bits & CODE_MASK) >> CODE_SHIFT;
    uint32_t operand = bits & obdh_forms[OBDH_VC_CONNECT].operand_mask;
    if (code == (bits & SENDER_MASK ? settings->vc_connect_code : settings->vc_proceed_code))
        return obdh_encode(OBDH_VC_CONNECT, operand);
    if (code == settings->vc_disconnect_code)
        return obdh_encode(OBDH_VC_DISCONNECT, operand);
    bool would_pass_for_one = obdh_parse(bits, false).kind != OBDH_UNASSIGNED;
    return would_pass_for_one ? with_code(bits, 0) : bits;
}

double obdh_circuit_load(const obdh_circuit_config *circuit) {
    return circuit->every_slots ? 1 / (double)circuit->every_slots : 0;
}

static double configured_load(const obdh_settings *settings) {
    const obdh_circuit_config *circuits = settings->circuits.items;
    double load = 0;
    for (size_t i = 0; i < settings->circuits.count; i++)
        load += obdh_circuit_load(&circuits[i]);
    return load;
}

double obdh_standing_load(const bg_bus_setup *setup) {
    return configured_load(setup->settings);
}

static int check_circuit(const void *record, bg_error *error) {
    const obdh_circuit_config *circuit = record;
    if (!circuit->every_slots && !circuit->spare_slots)
        return bg_fail(error, "a circuit needs slots: give every_slots, spare_slots or both");
    return obdh_check_distinct(&circuit->listeners, circuit->sender, error);
}

static const bg_field circuit_fields[] = {
    OBDH_REQUIRED(obdh_circuit_config, sender, "the terminal that sends", 1, OBDH_MAX_TERMINALS),
    OBDH_REQUIRED(obdh_circuit_config, vci, "the circuit's number at its sender", 0, OBDH_VCIS - 1),
    {BG_MEMBER(obdh_circuit_config, listeners), BG_INTEGER, "the terminals that receive", .min = 1,
     .max = OBDH_MAX_TERMINALS, .max_items = OBDH_MAX_TERMINALS - 1},
    {BG_MEMBER(obdh_circuit_config, every_slots), BG_INTEGER, "it gets one slot in so many",
     .min = 2, .max = INT64_C(60) * OBDH_SLOTS_PER_SECOND},
    {BG_MEMBER(obdh_circuit_config, spare_slots), BG_BOOLEAN, "it shares the slots left over",
     .fallback = "false"},
};
const bg_record obdh_circuit_record = {BG_RECORD_OF(obdh_circuit_config, circuit_fields),
                                       check_circuit};

static const bg_field time_pulse_fields[] = {
    {BG_MEMBER(obdh_time_pulse_config, at), BG_DURATION, "its start within the second",
     .required = true, .max = BG_SECOND - 60},
};
const bg_record obdh_time_pulse_record = {BG_RECORD_OF(obdh_time_pulse_config, time_pulse_fields)};

static int check_waveform(const void *record, bg_error *error) {
    const obdh_waveform_config *waveform = record;
    if (waveform->ratio == 1)
        return bg_fail_at(error, &waveform->ratio, "1 is reserved; give 2 or more, or 0 to stop");
    return 0;
}

static const bg_field waveform_fields[] = {
    {BG_MEMBER(obdh_waveform_config, length), BG_DURATION, "of each pulse", .required = true,
     .max = 0x10000 * BG_SECOND - 60},
    {BG_MEMBER(obdh_waveform_config, polarity), BG_CHOICE, "of the pulses", .fallback = "positive",
     OBDH_CHOICES("positive", "negative")},
    OBDH_REQUIRED(obdh_waveform_config, ratio, "the duty cycle ratio; 0 stops it", 0, 0x7FFF),
};
const bg_record obdh_waveform_record = {BG_RECORD_OF(obdh_waveform_config, waveform_fields),
                                        check_waveform};

static const bg_field time_fields[] = {
    {BG_MEMBER(obdh_time_config, epoch), BG_INTEGER, "the mission's epoch, in seconds from 1970",
     .fallback = "0", .min = INT32_MIN, .max = UINT32_MAX},
    OBDH_OPTIONAL(obdh_time_config, flags, "the mission's eight flags", 0xFF),
    {BG_MEMBER(obdh_time_config, pulse), BG_RECORD, "a pulse field in every message",
     .record = &obdh_time_pulse_record},
    {BG_MEMBER(obdh_time_config, waveform), BG_RECORD, "a waveform field in every message",
     .record = &obdh_waveform_record},
    {BG_MEMBER(obdh_time_config, mission), BG_BYTES, "a mission field in every message",
     .max = OBDH_MAX_MISSION_OCTETS},
};
static const bg_record time_record = {BG_RECORD_OF(obdh_time_config, time_fields)};

static const bg_field equipment_fields[] = {OBDH_EQUIPMENT_FIELDS};
static const bg_record equipment_record = {BG_RECORD_OF(obdh_equipment, equipment_fields),
                                           obdh_check_equipment};

static int check_settings(const void *record, bg_error *error) {
    const obdh_settings *settings = record;
    if (settings->idle_address == settings->broadcast_address)
        return bg_fail(error, "idle_address and broadcast_address must differ");
    if (settings->vc_disconnect_code == settings->vc_connect_code ||
        settings->vc_disconnect_code == settings->vc_proceed_code)
        return bg_fail(error, "vc_disconnect_code must differ from the other two codes");
    const obdh_circuit_config *circuits = settings->circuits.items;
    for (size_t i = 0; i < settings->circuits.count; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (circuits[i].sender == circuits[earlier].sender &&
                circuits[i].vci == circuits[earlier].vci)
                return bg_fail_at(error, &circuits[i].vci,
                                  "another circuit has the same sender and vci");
    if (configured_load(settings) > OBDH_MAX_CIRCUIT_LOAD)
        return bg_fail_at(error, &settings->circuits,
                          "together they take %.1f%% of the bus; the limit is %.0f%%",
                          configured_load(settings) * 100, OBDH_MAX_CIRCUIT_LOAD * 100);
    return 0;
}

#define CODE_FIELD(member, text, code)                                                             \
    { BG_MEMBER(obdh_settings, member), BG_INTEGER, text, .fallback = (code), .max = 7 }

static const bg_field settings_fields[] = {
    {BG_MEMBER(obdh_settings, equipment), BG_RECORD,
     "what is known of terminals that are not played", .max_items = OBDH_MAX_TERMINALS,
     .record = &equipment_record},
    {BG_MEMBER(obdh_settings, time), BG_RECORD, "PE5: send the time message",
     .record = &time_record},
    {BG_MEMBER(obdh_settings, circuits), BG_RECORD, "PE6: circuits to keep connected",
     .max_items = OBDH_MAX_CIRCUITS, .record = &obdh_circuit_record},
    {BG_MEMBER(obdh_settings, service_attention), BG_BOOLEAN,
     "answer an attention request with RT_STATUS and RT_ATTN_CLEAR", .fallback = "true"},
    {BG_MEMBER(obdh_settings, attention_holdoff), BG_DURATION,
     "the least time between two services of one terminal", .fallback = "10ms",
     .min = BG_MILLISECOND, .max = BG_HOUR},
    {BG_MEMBER(obdh_settings, fill_idle_slots), BG_BOOLEAN,
     "send an interrogation in every slot, as the time message does", .fallback = "false"},
    {BG_MEMBER(obdh_settings, interrogation_parity), BG_CHOICE, "over bits 3 to 31",
     .fallback = "even", OBDH_CHOICES("even", "odd")},
    OBDH_OPTIONAL(obdh_settings, broadcast_address, "the address of all terminals", 63),
    {BG_MEMBER(obdh_settings, idle_address), BG_INTEGER, "the address of no terminal",
     .fallback = "63", .max = 63},
    {BG_MEMBER(obdh_settings, response_delay), BG_INTEGER,
     "slots from an interrogation to its response", .fallback = "1", .min = 1,
     .max = OBDH_MAX_RESPONSE_DELAY},
    {BG_MEMBER(obdh_settings, block_margin), BG_INTEGER, "slots that a block may take to begin",
     .fallback = "2", .min = 1, .max = OBDH_SLOTS_PER_SECOND},
    CODE_FIELD(vc_proceed_code, "the instruction code of VC_PROCEED", "5"),
    CODE_FIELD(vc_connect_code, "the instruction code of VC_CONNECT", "5"),
    CODE_FIELD(vc_disconnect_code, "the instruction code of VC_DISCONNECT", "7"),
};
const bg_record obdh_settings_record = {BG_RECORD_OF(obdh_settings, settings_fields),
                                        check_settings};
