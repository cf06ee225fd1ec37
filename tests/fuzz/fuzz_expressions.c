/* Expressions, and the other small texts: times as people type them, and Telnet. */
#include "fuzz.h"

#include "adapters/telnet.h"
#include "daemon/config/database.h"
#include "daemon/log/when.h"
#include "daemon/telemetry/expression.h"

#include <math.h>

static const bg_sample *latest(void *context, const bg_parameter *parameter) {
    static const double values[] = {0, 1, -1, 0.5, 1e308, -0x1p63, NAN};
    static bg_sample sample;
    double value = values[(*(size_t *)context + strlen(parameter->name)) % BG_COUNT(values)];
    sample = (bg_sample){.parameter = parameter, .time = FUZZ_START, .raw = value, .value = value};
    return &sample;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const bg_config *demo;
    bg_error error;
    demo = demo ? demo : bg_config_load(FUZZ_SOURCE "/config/demo.yaml", &error);
    require(demo);
    char *text = fuzz_text(data, size);
    bg_arena arena = {0};
    bg_expression_scope scope = bg_config_scope(demo, "plc");
    scope.variables = (const char *const[]){"a", "b"};
    scope.variable_count = 2;
    const bg_expression *expression = bg_expression_compile(text, &scope, &arena, &error);
    if (expression) {
        const bg_expression_inputs inputs = {&size, latest, FUZZ_START,
                                             (bg_variable[]){{2}, {1, "open"}}};
        bg_expression_result result = bg_expression_evaluate(expression, &inputs);
        require((result.status == BG_EXPRESSION_OK) == (isfinite(result.value) != 0));
        bg_expression_explain(expression, &inputs, &error);
    }
    bg_when_parse(text, (bg_span){FUZZ_START, 2 * FUZZ_START}, &(bg_time){0}, &error);
    bg_telnet telnet = {0};
    for (size_t i = 0; i < size; i++)
        bg_telnet_feed(&telnet, data[i]);
    bg_arena_free(&arena);
    free(text);
    return 0;
}
