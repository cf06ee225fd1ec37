#include "protocols/shuttle/formats.h"

#define BITE_2_WORDS 5U

const char *const mdm_command_names[] = {"RCP", "EPS", "OTI", "IFI", "RBT", "MRS", "RCW",
                                         "LBT", "BT1", "BT2", "BT3", "BT4", NULL};

size_t ldb_block_words(const shuttle_assumed *assumed, unsigned address, const int64_t *data,
                       size_t count, uint32_t *words) {
    uint16_t checksum = 0;
    for (size_t i = 0; i < count; i++) {
        words[i] = shuttle_data_word(address, (uint16_t)data[i]);
        checksum = ldb_checksum_add(assumed, checksum, (uint16_t)data[i]);
    }
    if (assumed->ldb_checksum != LDB_CHECKSUM_NONE)
        words[count++] = shuttle_data_word(address, checksum);
    return count;
}

int ldb_block_size(const shuttle_assumed *assumed, const uint16_t *fields, size_t count) {
    if (assumed->ldb_checksum == LDB_CHECKSUM_NONE)
        return (int)count;
    uint16_t checksum = 0;
    for (size_t i = 0; i + 1 < count; i++)
        checksum = ldb_checksum_add(assumed, checksum, fields[i]);
    return count && checksum == fields[count - 1] ? (int)count - 1 : -1;
}

const char *ldb_command_name(unsigned code) {
    static const char *const names[16] = {[LDB_SRQ] = "SRQ", [LDB_IND] = "IND", [LDB_GAH] = "GAH",
                                          [LDB_HCD] = "HCD", [LDB_STA] = "STA", [LDB_IWD] = "IWD"};
    return names[code & 15];
}

const char *ldb_response_name(unsigned code) {
    static const char *const names[16] = {
        [LDB_NNB] = "NNB", [LDB_DTT] = "DTT", [LDB_TXD] = "TXD", [LDB_GTX] = "GTX"};
    return names[code & 15];
}

mdm_command mdm_command_of(const shuttle_assumed *assumed, uint64_t word) {
    mdm_command command = MDM_RCP;
    while (command < MDM_ILLEGAL && assumed->mdm_modes[command] != (int64_t)(word >> 14 & 15))
        command++;
    return command;
}

unsigned mdm_channel_count(const shuttle_assumed *assumed, mdm_module_type type) {
    static const unsigned fixed[8] = {
        [MDM_AI16] = 16, [MDM_AI32] = 32, [MDM_SIO] = 4, [MDM_TAC] = 8};
    if (type == MDM_DI || type == MDM_DO)
        return (unsigned)assumed->mdm_discrete_channels;
    return type == MDM_AO ? (unsigned)assumed->mdm_analog_outputs : fixed[type];
}

unsigned mdm_words_sent(const shuttle_assumed *assumed, uint64_t word) {
    mdm_command command = mdm_command_of(assumed, word);
    return command == MDM_OTI ? mdm_count_of(assumed, word) : command == MDM_LBT;
}

unsigned mdm_words_answered(const shuttle_assumed *assumed, uint64_t word) {
    switch (mdm_command_of(assumed, word)) {
    case MDM_RCP:
    case MDM_IFI:
    case MDM_BT4:
        return mdm_count_of(assumed, word);
    case MDM_BT2:
        return BITE_2_WORDS;
    case MDM_RBT:
    case MDM_RCW:
        return 1;
    default:
        return 0;
    }
}
