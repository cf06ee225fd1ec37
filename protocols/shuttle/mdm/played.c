/* Played MDMs as the config writes them: their records and rules. */
#include "protocols/shuttle/fields.h"
#include "protocols/shuttle/mdm/mdm.h"

#include <inttypes.h>

#define MAX_MODULE_VALUES ((size_t)4 * MDM_MAX_WORDS)

static const bg_field channel_fields[] = {
    {BG_MEMBER(mdm_channel_config, channel), BG_INTEGER, "its number", .required = true,
     .max = MDM_CHANNELS - 1},
    {BG_MEMBER(mdm_channel_config, serial_word), BG_INTEGER, "which word of a serial channel",
     .min = 1, .max = MDM_MAX_WORDS},
    {BG_MEMBER(mdm_channel_config, value), BG_INTEGER, "its first value", .fallback = "0",
     .min = INT16_MIN, .max = 0xFFFF},
    {BG_MEMBER(mdm_channel_config, input), BG_RECORD, "makes its value move",
     .record = &bg_input_record},
};
static const SHUTTLE_RECORD(channel, mdm_channel_config, NULL);

static const bg_field module_fields[] = {
    {BG_MEMBER(mdm_module_config, module), BG_INTEGER, "its place", .required = true,
     .max = MDM_MODULES - 1},
    {BG_MEMBER(mdm_module_config, type), BG_CHOICE, "what it is", .required = true,
     SHUTTLE_CHOICES("none", "di", "ai16", "ai32", "do", "sio", "tac", "ao")},
    {BG_MEMBER(mdm_module_config, channels), BG_RECORD, "inputs and first values",
     .max_items = MAX_MODULE_VALUES, .record = &channel_record},
    {BG_MEMBER(mdm_module_config, status_bits), BG_INTEGER, "S, E and V of a serial module's words",
     .fallback = "5", .max = 7},
};
static const SHUTTLE_RECORD(module, mdm_module_config, NULL);

static const bg_field prom_fields[] = {
    {BG_MEMBER(mdm_prom_config, address), BG_INTEGER, "of the instruction", .required = true,
     .min = MDM_MODULES, .max = MDM_PROM_WORDS - 1},
    {BG_MEMBER(mdm_prom_config, action), BG_CHOICE, "what it does", .required = true,
     SHUTTLE_CHOICES("output", "input", "status", "bite")},
    {BG_MEMBER(mdm_prom_config, module), BG_INTEGER, "the module", .fallback = "0",
     .max = MDM_MODULES - 1},
    {BG_MEMBER(mdm_prom_config, channel), BG_INTEGER, "the first channel", .fallback = "0",
     .max = MDM_CHANNELS - 1},
    {BG_MEMBER(mdm_prom_config, count), BG_INTEGER, "words", .fallback = "1", .min = 1, .max = 16},
    {BG_MEMBER(mdm_prom_config, bad_parity), BG_BOOLEAN, "plays a failed PROM cell",
     .fallback = "false"},
};
static const SHUTTLE_RECORD(prom, mdm_prom_config, NULL);

#define STATUS_FIELD(key, test)                                                                    \
    key, offsetof(mdm_bite_config, status[test]), BG_INTEGER,                                      \
        "the bits that the test sets in the status register", .fallback = "0x0020", .max = 0xFFFF
#define WORDS_FIELD(member, count, text)                                                           \
    BG_MEMBER(mdm_bite_config, member), BG_INTEGER, text, .max = 0xFFFF, .max_items = (count)

static const bg_field bite_fields[] = {
    {STATUS_FIELD("status_1", 0)},
    {STATUS_FIELD("status_2", 1)},
    {STATUS_FIELD("status_3", 2)},
    {WORDS_FIELD(words, 5, "the answer to test 2")},
    {WORDS_FIELD(discrete, 6, "test 4: two words for each discrete input channel")},
    {WORDS_FIELD(serial, 2, "test 4: a serial channel's two words")},
    {WORDS_FIELD(tacan, 2, "test 4: of channels 0 to 6, and of 7")},
    {BG_MEMBER(mdm_bite_config, plus), BG_INTEGER, "test 4: an analog input's first 10 bits",
     .fallback = "0x0C8", .max = 0x3FF},
    {BG_MEMBER(mdm_bite_config, minus), BG_INTEGER, "and its second", .fallback = "0x338",
     .max = 0x3FF},
    {BG_MEMBER(mdm_bite_config, command_word), BG_INTEGER, "a wrong answer to echo; -1 for none",
     .fallback = "-1", .min = -1, .max = 0x3FFF},
};
static const SHUTTLE_RECORD(bite, mdm_bite_config, NULL);

static const bg_field mdm_terminal_fields[] = {
    {BG_MEMBER(mdm_terminal_config, address), BG_INTEGER, "its address", .required = true,
     .max = 31},
    {BG_MEMBER(mdm_terminal_config, modules), BG_RECORD, "its input and output modules",
     .max_items = MDM_MODULES, .record = &module_record},
    {BG_MEMBER(mdm_terminal_config, prom), BG_RECORD, "instructions for run_prom",
     .max_items = MDM_PROM_WORDS, .record = &prom_record},
    {BG_MEMBER(mdm_terminal_config, enhanced), BG_BOOLEAN, "it can reset one module",
     .fallback = "false"},
    {BG_MEMBER(mdm_terminal_config, srb), BG_BOOLEAN, "a booster's, whose discrete outputs lock",
     .fallback = "false"},
    {BG_MEMBER(mdm_terminal_config, bite), BG_RECORD, "the results of its built-in tests",
     .fallback = "", .record = &bite_record},
};
const SHUTTLE_RECORD(mdm_terminal, mdm_terminal_config, NULL);

static int check_module(const shuttle_assumed *assumed, const mdm_module_config *module,
                        const mdm_module_type *types, bg_error *error) {
    const mdm_channel_config *channels = module->channels.items;
    bool is_listed[MDM_CHANNELS][MDM_MAX_WORDS + 1] = {{false}};
    for (const mdm_channel_config *c = channels; c < channels + module->channels.count; c++) {
        if (c->channel >= mdm_channel_count(assumed, module->type))
            return bg_fail_at(error, &c->channel, "such a module has %u channels",
                              mdm_channel_count(assumed, module->type));
        if ((module->type == MDM_SIO) != (c->serial_word > 0))
            return bg_fail_at(error, c, "serial channels, and no others, need a serial_word");
        if (is_listed[c->channel][c->serial_word])
            return bg_fail_at(error, &c->channel, "is listed twice");
        is_listed[c->channel][c->serial_word] = true;
        if (c->input && (c->value || module->type == MDM_DO || module->type == MDM_AO))
            return bg_fail_at(error, &c->input, "is for an input channel that has no value");
        const int64_t *output = c->input && c->input->follow ? &c->input->follow->output : NULL;
        if (output &&
            (*output >= MDM_PROM_WORDS ||
             *output % MDM_CHANNELS >= mdm_channel_count(assumed, types[*output / MDM_CHANNELS])))
            return bg_fail_at(error, output,
                              "is module x 32 + channel, and this terminal has no such channel");
    }
    return 0;
}

int mdm_check_terminal(const shuttle_assumed *assumed, const mdm_terminal_config *terminal,
                       bg_error *error) {
    const mdm_module_config *modules = terminal->modules.items;
    const mdm_prom_config *words = terminal->prom.items;
    mdm_module_type types[MDM_MODULES] = {MDM_NO_MODULE};
    bool is_used[MDM_PROM_WORDS] = {false};
    for (size_t i = 0; i < terminal->modules.count + terminal->prom.count; i++) {
        bool is_module = i < terminal->modules.count;
        const int64_t *place =
            is_module ? &modules[i].module : &words[i - terminal->modules.count].address;
        if (is_used[*place])
            return bg_fail_at(error, place, "%" PRId64 " is listed twice", *place);
        is_used[*place] = true;
        if (is_module)
            types[*place] = modules[i].type;
    }
    for (size_t i = 0; i < terminal->modules.count; i++)
        if (check_module(assumed, &modules[i], types, error) < 0)
            return -1;
    return 0;
}
