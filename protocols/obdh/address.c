/* Where a parameter is. */
#include "protocols/obdh/config.h"

uint32_t obdh_address_instruction(const obdh_address *address) {
    if (address->memory)
        return obdh_encode(OBDH_MEMRD, address->memory->address);
    if (address->circuit)
        return obdh_encode(OBDH_VC_PROCEED, address->circuit->vci);
    if (address->report)
        return obdh_encode(OBDH_RT_REPORT, address->report);
    switch (address->status) {
    case OBDH_BASIC_STATUS:
        return obdh_encode(OBDH_RT_STATUS, 0);
    case OBDH_RBI_STATUS:
        return obdh_encode(OBDH_RBISTAT, OBDH_KEEP_FLAGS);
    case OBDH_USER_STATUS:
        return obdh_encode(OBDH_USRSTAT, 0);
    default:
        return obdh_encode(OBDH_ACQUIRE, address->set << 8 | address->channel);
    }
}

uint64_t obdh_address_key(const obdh_address *address) {
    if (address->time)
        return 0;
    return obdh_key(address->terminal, address->memory ? address->memory->page : 0,
                    obdh_address_instruction(address));
}

static const bg_field location_fields[] = {
    OBDH_OPTIONAL(obdh_location, page, "the page", OBDH_MAX_PAGE),
    OBDH_REQUIRED(obdh_location, address, "the word within it", 0, 0xFFFF),
};
static const bg_field circuit_fields[] = {
    OBDH_REQUIRED(obdh_circuit_address, vci, "the circuit's number", 0, OBDH_VCIS - 1),
};
static const bg_record location_record = {BG_RECORD_OF(obdh_location, location_fields)};
static const bg_record circuit_record = {BG_RECORD_OF(obdh_circuit_address, circuit_fields)};

static int check_address(const void *record, bg_error *error) {
    const obdh_address *a = record;
    int kinds =
        (a->set || a->channel) + !!a->status + !!a->report + !!a->memory + !!a->circuit + !!a->time;
    if (kinds > 1)
        return bg_fail(error, "give only one of channel, status, report, memory, circuit and time");
    if (a->time && (a->terminal || a->seventeen_bits))
        return bg_fail_at(error, &a->time,
                          "the time message has no terminal and no seventeenth bit");
    if (!a->time && !a->terminal)
        return bg_fail(error, "\"terminal\" is missing: the terminal's address");
    return 0;
}

static const bg_field address_fields[] = {
    {BG_MEMBER(obdh_address, terminal), BG_INTEGER, "the terminal's address", .min = 1,
     .max = OBDH_MAX_TERMINALS},
    OBDH_OPTIONAL(obdh_address, set, "PE1: the channel's instruction set", 7),
    OBDH_OPTIONAL(obdh_address, channel, "PE1: an acquisition channel", 255),
    {BG_MEMBER(obdh_address, status), BG_CHOICE, "PE3 or PE4: a status word", .fallback = "none",
     OBDH_CHOICES("none", "basic", "rbi", "user")},
    {BG_MEMBER(obdh_address, report), BG_INTEGER, "PE3: a self-test report", .min = 1, .max = 15},
    {BG_MEMBER(obdh_address, memory), BG_RECORD, "PE7: a word of memory",
     .record = &location_record},
    {BG_MEMBER(obdh_address, circuit), BG_RECORD, "PE6: the data words that the terminal sends",
     .record = &circuit_record},
    {BG_MEMBER(obdh_address, time), BG_CHOICE, "PE5: a field of the time message",
     .fallback = "none", OBDH_CHOICES("none", "coarse", "flags")},
    {BG_MEMBER(obdh_address, seventeen_bits), BG_BOOLEAN,
     "the parity bit is the lowest of the value", .fallback = "false"},
};
const bg_record obdh_address_record = {BG_RECORD_OF(obdh_address, address_fields), check_address};
