#include "protocols/obdh/instructions.h"

const uint8_t obdh_extension_of[] = {1, 1, 2, 3, 4, 6, 7, 0};

const char *const obdh_bus_names[] = {"interrogation", "response", "block", NULL};
const char *const obdh_pointer_mode_names[] = {"fixed", "increment", "decrement", "enquire", NULL};
const char *const obdh_circuit_word_names[] = {"continuation", "last", "first", "control", NULL};

#define CONTROL(name, code)                                                                        \
    [OBDH_##name] = {#name, 0x01000 | (code) << 4, 0xF, "parameter", OBDH_HOLDS_BASIC_STATUS}

const obdh_form obdh_forms[] = {
    [OBDH_ACQUIRE] = {"ACQUIRE", 0x00800, 0x7FF},
    [OBDH_PULSE] = {"PULSE", 0x00000, 0x7FF, .content = OBDH_HOLDS_NOTHING},
    [OBDH_LOAD_REGISTER] = {"LOAD_REGISTER", 0, 0x7FFFF, .content = OBDH_HOLDS_NOTHING},
    CONTROL(RT_HALT, 1),
    CONTROL(RT_RUN, 2),
    CONTROL(RT_STATUS, 3),
    CONTROL(RT_TEST, 4),
    CONTROL(RT_RESET, 5),
    CONTROL(RT_REPORT, 6),
    CONTROL(RT_BCST_ENABLE, 7),
    CONTROL(RT_BCST_DISABLE, 8),
    CONTROL(RT_ATTN_CLEAR, 9),
    [OBDH_LOLE] = {"LOLE", 0x10000, OBDH_MAX_BLOCK, "length"},
    [OBDH_RBIUSR] = {"RBIUSR", 0x14000, 0x3FFF, "value"},
    [OBDH_RBIMODE] = {"RBIMODE", 0x18000, 0x3FF, .content = OBDH_HOLDS_RBI_MODE},
    [OBDH_RESA] = {"RESA", 0x18400},
    [OBDH_RELE] = {"RELE", 0x18401},
    [OBDH_REPS_B] = {"REPS_B", 0x18402},
    [OBDH_BTB_ABORT] = {"BTB_ABORT", 0x18403, .content = OBDH_HOLDS_RBI_STATUS},
    [OBDH_RBISTAT] = {"RBISTAT", 0x18404, 1, .content = OBDH_HOLDS_RBI_STATUS},
    [OBDH_USRSTAT] = {"USRSTAT", 0x18406},
    [OBDH_RBIRES] = {"RBIRES", 0x18BFF, .content = OBDH_HOLDS_RBI_STATUS},
    [OBDH_LOPS_B] = {"LOPS_B", 0x58000, OBDH_MAX_PAGE, "page"},
    [OBDH_LOSA] = {"LOSA", 0x60000, 0xFFFF, "address"},
    [OBDH_PROC] = {"PROC", 0x70000, 0xFFFF, "value", OBDH_HOLDS_PROCEED},
    [OBDH_VC_PROCEED] = {"VC_PROCEED", 0x0FA00, 7, "vci", OBDH_HOLDS_CIRCUIT_WORD},
    [OBDH_VC_CONNECT] = {"VC_CONNECT", 0x0FA00, 0x1FF, .content = OBDH_HOLDS_CIRCUIT},
    [OBDH_VC_DISCONNECT] = {"VC_DISCONNECT", 0x0FE00, 0x1FF, .content = OBDH_HOLDS_CIRCUIT},
    [OBDH_READ_MPS] = {"READ_MPS", 0x1F000},
    [OBDH_READ_MOP] = {"READ_MOP", 0x1F001},
    [OBDH_SEM_UP] = {"SEM_UP", 0x1F002},
    [OBDH_SEM_DOWN] = {"SEM_DOWN", 0x1F003},
    [OBDH_MOP_MODE] = {"MOP_MODE", 0x1F004, 3, .content = OBDH_HOLDS_POINTER_MODE},
    [OBDH_LOAD_MOP] = {"LOAD_MOP", 0x20000, 0xFFFF, "address"},
    [OBDH_MEMRD] = {"MEMRD", 0x30000, 0xFFFF, "address"},
    [OBDH_MEMWRI] = {"MEMWRI", 0x40000, 0xFFFF, "value"},
    [OBDH_LOAD_MPS] = {"LOAD_MPS", 0x50000, OBDH_MAX_PAGE, "page"},
    [OBDH_UNASSIGNED] = {"UNASSIGNED", 0, 0x7FFFF, "bits"},
};

static obdh_instruction as(obdh_entity entity, obdh_kind kind, uint32_t bits) {
    return (obdh_instruction){entity, kind, bits & obdh_forms[kind].operand_mask};
}

static obdh_instruction among(obdh_entity entity, obdh_kind first, obdh_kind last, uint32_t bits) {
    for (obdh_kind kind = first; kind <= last; kind++)
        if ((bits & ~obdh_forms[kind].operand_mask) == obdh_forms[kind].code)
            return as(entity, kind, bits);
    return as(entity, OBDH_UNASSIGNED, bits);
}

static obdh_instruction parse_mode_zero(uint32_t bits) {
    switch (bits >> 12) {
    case 0x0:
        return bits & 0x800 ? as(OBDH_ACQUISITION, OBDH_ACQUIRE, bits)
                            : as(OBDH_PULSES, OBDH_PULSE, bits);
    case 0x1:
        return among(OBDH_CONTROL, OBDH_RT_HALT, OBDH_RT_ATTN_CLEAR, bits);
    case 0xF:
        return among(OBDH_CIRCUITS, OBDH_VC_PROCEED, OBDH_VC_DISCONNECT, bits);
    default:
        return as(OBDH_NO_ENTITY, OBDH_UNASSIGNED, bits);
    }
}

obdh_instruction obdh_parse(uint32_t bits, bool has_registers) {
    uint32_t mode = bits >> 16;
    if (mode == 0)
        return parse_mode_zero(bits);
    if (has_registers)
        return as(OBDH_REGISTERS, OBDH_LOAD_REGISTER, bits);
    switch (mode) {
    case 1:
        return bits >= obdh_forms[OBDH_READ_MPS].code
                   ? among(OBDH_MAP, OBDH_READ_MPS, OBDH_MOP_MODE, bits)
                   : among(OBDH_RBI, OBDH_LOLE, OBDH_RBIRES, bits);
    case 2:
        return as(OBDH_MAP, OBDH_LOAD_MOP, bits);
    case 3:
        return as(OBDH_MAP, OBDH_MEMRD, bits);
    case 4:
        return as(OBDH_MAP, OBDH_MEMWRI, bits);
    case 5:
        return bits & 0x8000 ? as(OBDH_RBI, OBDH_LOPS_B, bits) : as(OBDH_MAP, OBDH_LOAD_MPS, bits);
    case 6:
        return as(OBDH_RBI, OBDH_LOSA, bits);
    default:
        return as(OBDH_RBI, OBDH_PROC, bits);
    }
}
