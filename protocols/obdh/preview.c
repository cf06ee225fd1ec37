/* A dry run: the steps of a job as if each were answered well. */
#include "protocols/obdh/describe.h"
#include "protocols/obdh/task.h"

static bool show_step(const obdh_task *task, const obdh_step *step, const bg_preview *preview) {
    obdh_text summary = {0};
    bg_message message = {.direction = BG_TX, .summary = summary.text};
    obdh_ctms_frame frame;
    if (step->type == OBDH_SEND_TIME) {
        obdh_time_message time = {0};
        obdh_compose_time(task->settings->time, task, &time);
        obdh_ctms_pack(&time, &frame);
        obdh_say_time(&summary, &time);
        if (!time.is_initialisation)
            obdh_say(&summary, " (the time is filled in when it is sent)");
        message.kind = "time";
        message.data = frame.octets;
        message.size = frame.size;
    } else if (step->type == OBDH_SEND_BLOCK) {
        obdh_say(&summary, "%zu words on the block bus", task->count);
        message.kind = "block";
        message.data = ((const obdh_arguments *)task->arguments)->data.data;
        message.size = 2 * task->count;
    } else {
        obdh_instruction instruction = obdh_step_instruction(task, step);
        message.has_terminal = step->terminal != task->settings->broadcast_address;
        message.terminal = step->terminal;
        obdh_say_instruction(&summary, step->terminal, !message.has_terminal, instruction);
        if (step->needs)
            obdh_say(&summary, " (word %u of the block takes its place)", step->needs);
        obdh_interrogation i = {obdh_task_pulses(task), step->terminal, obdh_step_bits(task, step)};
        uint64_t value =
            obdh_interrogation_word(0, i, task->settings->interrogation_parity == OBDH_ODD).value;
        obdh_set_image_word(frame.octets, 0, (uint16_t)(value >> 16));
        obdh_set_image_word(frame.octets, 1, (uint16_t)value);
        message.kind = obdh_forms[instruction.kind].mnemonic;
        message.data = frame.octets;
        message.size = 4;
    }
    return preview->show(preview->context, &message);
}

void obdh_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview) {
    if (!bg_operation_runs_on(job->operation, BG_CONTROLLER))
        return;
    obdh_profile directory[OBDH_ADDRESSES];
    obdh_fill_directory(setup, directory);
    obdh_task task = {setup->settings, directory, NULL, obdh_operation_of(job), job->arguments};
    char reason[sizeof job->reason];
    if (!obdh_task_prepare(&task, reason, sizeof reason)) {
        preview->show(preview->context, &(bg_message){.direction = BG_TX,
                                                      .kind = "refusal",
                                                      .error = "refused",
                                                      .summary = reason});
        return;
    }
    task.word_count = task.count;
    while (obdh_task_look(&task, INT64_MAX) == OBDH_TASK_READY) {
        obdh_step step = obdh_task_take(&task, 0);
        if (!show_step(&task, &step, preview))
            return;
    }
}
