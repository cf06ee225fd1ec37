/* The configuration, with every protocol's checks and the channel program assembler behind it. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = fuzz_text(data, size);
    bg_error error = {0};
    /* Restoring reads no disk, whatever files the text names. */
    bg_config *config = bg_config_restore(&(bg_config_file){"rack.yaml", text, size}, 1, &error);
    require(config || strstr(error.text, "rack.yaml"));
    if (config)
        bg_config_free(config);
    free(text);
    return 0;
}
