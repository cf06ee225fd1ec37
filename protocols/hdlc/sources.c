#include "protocols/hdlc/sources.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static const hdlc_output *find_output(const hdlc_terminal_config *terminal, int64_t number) {
    const hdlc_output *outputs = terminal->outputs.items;
    for (size_t i = 0; i < terminal->outputs.count; i++)
        if (outputs[i].output == number)
            return &outputs[i];
    return NULL;
}

static int check_frame(const void *record, bg_error *error) {
    return hdlc_contents_check(&(hdlc_contents){&((const hdlc_played_frame *)record)->fields},
                               HDLC_MAX_SENT, error);
}

static const bg_field frame_fields[] = {
    {BG_MEMBER(hdlc_played_frame, every), BG_DURATION, "how often it is sent", .required = true,
     .min = 100 * BG_MICROSECOND, .max = 24 * BG_HOUR},
    {BG_MEMBER(hdlc_played_frame, fields), BG_RECORD, "its information field", .required = true,
     .max_items = HDLC_MAX_FIELDS, .record = &hdlc_played_field_record},
    {BG_MEMBER(hdlc_played_frame, unnumbered), BG_BOOLEAN, "as a UI frame, whatever the procedure",
     .fallback = "false"},
};
const bg_record hdlc_played_frame_record = {BG_RECORD_OF(hdlc_played_frame, frame_fields),
                                            check_frame};

static int check_output(const void *record, bg_error *error) {
    return hdlc_number_check(&((const hdlc_output *)record)->number, error);
}

static const bg_field output_fields[] = {
    {BG_MEMBER(hdlc_output, output), BG_INTEGER, "the number by which inputs follow it",
     .required = true, .max = INT32_MAX},
    HDLC_ID_FIELD(hdlc_output),
    HDLC_OFFSET_FIELD(hdlc_output),
    HDLC_NUMBER_FIELDS(hdlc_output),
    {BG_MEMBER(hdlc_output, value), BG_NUMBER, "its value until a frame sets it", .fallback = "0"},
};
const bg_record hdlc_output_record = {BG_RECORD_OF(hdlc_output, output_fields), check_output};

int hdlc_check_terminal(const void *record, bg_error *error) {
    const hdlc_terminal_config *terminal = record;
    const hdlc_played_frame *frames = terminal->frames.items;
    for (size_t i = 0; i < terminal->frames.count; i++) {
        const hdlc_typed_field *fields = frames[i].fields.items;
        for (size_t f = 0; f < frames[i].fields.count; f++) {
            const bg_follow *follow = fields[f].input ? fields[f].input->follow : NULL;
            if (follow && !find_output(terminal, follow->output))
                return bg_fail_at(error, &follow->output,
                                  "this terminal's outputs have no number %" PRId64,
                                  follow->output);
        }
    }
    return 0;
}

void hdlc_sources_start(hdlc_sources *sources, const hdlc_terminal_config *config, bg_time start,
                        uint64_t seed) {
    const hdlc_played_frame *frames = config->frames.items;
    *sources = (hdlc_sources){config, start, bg_alloc(config->frames.count, sizeof(hdlc_source))};
    for (size_t i = 0; i < config->frames.count; i++) {
        const hdlc_typed_field *fields = frames[i].fields.items;
        hdlc_source *source = &sources->frames[i];
        source->due = start + frames[i].every;
        source->inputs = bg_alloc(frames[i].fields.count, sizeof *source->inputs);
        for (size_t f = 0; f < frames[i].fields.count; f++) {
            const bg_input *input = fields[f].input;
            const hdlc_output *followed =
                input && input->follow ? find_output(config, input->follow->output) : NULL;
            if (input)
                bg_input_start(&source->inputs[f], input, bg_random_next(&seed),
                               followed ? followed->value : 0);
        }
    }
}

void hdlc_sources_free(hdlc_sources *sources) {
    for (size_t i = 0; i < sources->config->frames.count; i++)
        free(sources->frames[i].inputs);
    free(sources->frames);
}

static void set_output(const hdlc_sources *s, int64_t output, double value, bg_time time) {
    const hdlc_played_frame *frames = s->config->frames.items;
    for (size_t i = 0; i < s->config->frames.count; i++) {
        for (size_t f = 0; f < frames[i].fields.count; f++) {
            bg_input_state *state = &s->frames[i].inputs[f];
            if (state->input && state->input->follow && state->input->follow->output == output)
                bg_input_output_changed(state, time - s->start, value);
        }
    }
}

void hdlc_sources_obey(hdlc_sources *sources, const hdlc_settings *settings, const uint8_t *text,
                       size_t size, bg_time time) {
    const hdlc_output *outputs = sources->config->outputs.items;
    int64_t id = hdlc_identifier(settings, text, size);
    for (size_t i = 0; i < sources->config->outputs.count; i++) {
        const hdlc_output *o = &outputs[i];
        if ((o->id >= 0 && o->id != id) || (size_t)(o->offset + o->number.width) > size * 8)
            continue;
        uint64_t bits = hdlc_number_get(&o->number, text, (size_t)o->offset);
        double value = hdlc_number_value(&o->number, bits);
        if (isfinite(value))
            set_output(sources, o->output, value, time);
    }
}

bg_time hdlc_sources_next_due(const hdlc_sources *sources) {
    bg_time due = BG_NEVER;
    for (size_t i = 0; i < sources->config->frames.count; i++)
        due = BG_MIN(due, sources->frames[i].due);
    return due;
}

bool hdlc_sources_take_due(hdlc_sources *sources, bg_time now, size_t *frame) {
    const hdlc_played_frame *frames = sources->config->frames.items;
    for (size_t i = 0; i < sources->config->frames.count; i++) {
        hdlc_source *source = &sources->frames[i];
        if (now >= source->due) {
            source->due += ((now - source->due) / frames[i].every + 1) * frames[i].every;
            source->sequence++;
            *frame = i;
            return true;
        }
    }
    return false;
}

size_t hdlc_sources_build(hdlc_sources *sources, size_t frame, bg_time now, uint8_t *out) {
    hdlc_contents contents = {
        &((const hdlc_played_frame *)sources->config->frames.items)[frame].fields};
    hdlc_source *source = &sources->frames[frame];
    double inputs[HDLC_MAX_FIELDS];
    for (size_t f = 0; out && f < contents.fields->count; f++)
        if (source->inputs[f].input)
            inputs[f] = bg_input_read(&source->inputs[f], now - sources->start);
    if (out)
        hdlc_contents_build(&contents, source->sequence - 1, inputs, out);
    return hdlc_contents_size(&contents);
}
