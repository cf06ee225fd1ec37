/* A parameter list in CSV. */
#include "fuzz.h"

static const char rack[] = "{version: 1, buses: {b: {protocol: artp, role: controller, adapter: "
                           "{type: emulated}, parameter_files: [list.csv]}}}";

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = fuzz_text(data, size);
    bg_error error = {0};
    const bg_config_file files[] = {{"/rack.yaml", rack, sizeof rack - 1},
                                    {"/list.csv", text, size}};
    bg_config *config = bg_config_restore(files, BG_COUNT(files), &error);
    /* Any other error would mean that the list was never read. */
    require(config || strncmp(error.text, "/list.csv:", 10) == 0 || strstr(error.text, "frame"));
    if (config)
        bg_config_free(config);
    free(text);
    return 0;
}
