/* PE5 at the controller: the message of each second. */
#include "protocols/obdh/controller.h"

static void compose(obdh_bus_controller *c, int64_t slot) {
    obdh_time_source *source = &c->time;
    obdh_task *task = obdh_time_task(&c->tasks);
    if (task && obdh_task_look(task, slot) != OBDH_TASK_READY)
        task = NULL;
    int64_t valid_at = (slot + 1) / OBDH_SLOTS_PER_SECOND + 1;
    uint32_t elapsed = (uint32_t)(valid_at - c->settings->time->epoch);
    source->is_initialised |= source->is_initialising;
    obdh_time_message message = {.is_initialisation = !source->is_initialised,
                                 .coarse = elapsed + source->offset};
    obdh_compose_time(c->settings->time, task, &message);
    obdh_ctms_pack(&message, &source->frame);
    source->offset = message.coarse - elapsed;
    source->is_initialising = message.is_initialisation;
    source->is_initialised = !message.is_initialisation;
    if (task) {
        obdh_task_take(task, slot);
        obdh_task_note_word(&c->tasks, task, slot);
        *(obdh_time_reply *)task->job->reply = (obdh_time_reply){message.coarse, valid_at};
    }
}

/* An initialisation that was cut off is sent again. */
static void break_off(obdh_bus_controller *c, int64_t slot) {
    obdh_task *task = obdh_time_task(&c->tasks);
    if (task && task->first_slot)
        obdh_task_fail(task, BG_UNKNOWN, "the time message was interrupted");
    c->time.unbroken_from = slot;
    c->time.frame.size = 0;
    c->time.is_initialising = false;
}

bool obdh_time_level(obdh_bus_controller *c, int64_t slot) {
    obdh_time_source *source = &c->time;
    if (slot != source->next_slot)
        break_off(c, slot);
    source->next_slot = slot + 1;
    int64_t position = obdh_ctms_position(slot);
    if (position == 0 && slot - source->unbroken_from >= OBDH_MARKER_SLOTS)
        compose(c, slot);
    return obdh_ctms_level(&source->frame, position);
}
