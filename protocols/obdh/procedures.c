/* The steps of single instructions, and of the procedures of PE2, PE5, PE6 and PE7. */
#include "protocols/obdh/task.h"

static const char *prepare_terminal(obdh_task *task) {
    const obdh_arguments *a = task->arguments;
    task->parties[task->party_count++] =
        (obdh_party){(uint8_t)a->terminal, (uint16_t)a->page, (uint16_t)a->address};
    return NULL;
}

static obdh_step to_terminal(const obdh_task *task, obdh_kind kind, int64_t operand,
                             obdh_expectation expects) {
    return (obdh_step){task->parties[0].terminal, obdh_encode(kind, operand), expects};
}

static bool instruct(const obdh_task *task, size_t index, obdh_step *step) {
    const obdh_arguments *a = task->arguments;
    *step = to_terminal(task, task->operation,
                        a->operand | a->choice | a->set << 8 | a->sender << OBDH_SENDER_SHIFT |
                            (a->direction ? OBDH_TALKER : 0) | a->bus << OBDH_MODE_BUS_SHIFT,
                        OBDH_EXPECT_ANYTHING);
    step->acts = true;
    step->type = task->operation == OBDH_INTERROGATE ? OBDH_ASK_RAW : OBDH_ASK;
    return index == 0;
}

/* PE2 */

static const char *prepare_register(obdh_task *task) {
    const obdh_arguments *a = task->arguments;
    const obdh_equipment *equipment = task->directory[a->terminal].equipment;
    task->addressing =
        a->addressing || !equipment ? a->addressing : equipment->registers->addressing;
    if (task->addressing <= OBDH_DIRECT && a->reg > OBDH_LOAD_ADDRESSES)
        return "registers above 7 need addressing: addresses, banks or pointer";
    prepare_terminal(task);
    if (task->addressing != OBDH_BY_ADDRESSES)
        return NULL;
    int64_t terminal = a->terminal + (a->reg - 1) / OBDH_LOAD_ADDRESSES;
    if (terminal > OBDH_MAX_TERMINALS || a->terminal == task->settings->broadcast_address ||
        (equipment && task->directory[terminal].equipment != equipment))
        return "that register would be at the address of another terminal";
    task->parties[0].terminal = (uint8_t)terminal;
    return NULL;
}

static bool point_to_register(const obdh_task *task, size_t index, obdh_step *step) {
    int64_t reg = ((const obdh_arguments *)task->arguments)->reg;
    int64_t pointer = task->addressing == OBDH_BY_BANKS ? (reg - 1) / OBDH_BANK_REGISTERS : reg;
    *step = to_terminal(task, OBDH_LOAD_REGISTER, OBDH_POINTER_ADDRESS << 16 | pointer,
                        OBDH_EXPECT_ANYTHING);
    return index == 0 && task->addressing >= OBDH_BY_BANKS;
}

static bool load_register(const obdh_task *task, size_t index, obdh_step *step) {
    const obdh_arguments *a = task->arguments;
    int64_t load_address = 1 + (a->reg - 1) % OBDH_LOAD_ADDRESSES;
    if (task->addressing >= OBDH_BY_BANKS)
        load_address = OBDH_POINTER_ADDRESS + 1 +
                       (task->addressing == OBDH_BY_BANKS ? (a->reg - 1) % OBDH_BANK_REGISTERS : 0);
    *step = to_terminal(task, OBDH_LOAD_REGISTER, load_address << 16 | a->operand,
                        OBDH_EXPECT_ANYTHING);
    step->acts = true;
    return index == 0;
}

/* PE5 */

static const char *prepare_time(obdh_task *task) {
    task->resources = OBDH_USES_TIME;
    return task->settings->time ? NULL : "this bus sends no time message; give it settings.time";
}

static bool send_time(const obdh_task *task, size_t index, obdh_step *step) {
    (void)task;
    *step = (obdh_step){.acts = true, .type = OBDH_SEND_TIME};
    return index == 0;
}

void obdh_compose_time(const obdh_time_config *config, const obdh_task *task,
                       obdh_time_message *message) {
    int operation = task ? task->operation : OBDH_OPERATIONS;
    const obdh_time_pulse_config *pulse =
        operation == OBDH_TIME_PULSE_FIELD ? task->arguments : config->pulse;
    const obdh_waveform_config *waveform =
        operation == OBDH_TIME_WAVEFORM ? task->arguments : config->waveform;
    bg_bytes mission = config->mission;
    message->flags = (uint8_t)config->flags;
    if (operation == OBDH_TIME_MISSION) {
        const obdh_arguments *a = task->arguments;
        mission = a->data;
        message->flags |= (uint8_t)a->flags;
    } else if (operation == OBDH_SET_TIME) {
        message->is_initialisation = true;
        message->coarse = (uint32_t)((const obdh_arguments *)task->arguments)->coarse;
    }
    message->mission = mission.data;
    message->mission_size = mission.size;
    message->has_pulse = pulse;
    message->pulse = pulse ? (uint32_t)obdh_to_fine(pulse->at) : 0;
    message->has_waveform = waveform;
    if (waveform)
        message->waveform = (obdh_waveform){(uint64_t)obdh_to_fine(waveform->length),
                                            waveform->polarity, (uint16_t)waveform->ratio};
}

/* PE6 */

static const char *prepare_circuit(obdh_task *task) {
    const obdh_circuit_config *circuit = task->arguments;
    task->parties[task->party_count++].terminal = (uint8_t)circuit->sender;
    for (size_t i = 0; i < circuit->listeners.count; i++)
        task->parties[task->party_count++].terminal =
            (uint8_t)((const int64_t *)circuit->listeners.items)[i];
    return NULL;
}

static obdh_step to_circuit_end(const obdh_task *task, size_t party) {
    const obdh_circuit_config *circuit = task->arguments;
    obdh_kind kind = task->operation == OBDH_OPEN_CIRCUIT ? OBDH_VC_CONNECT : OBDH_VC_DISCONNECT;
    int64_t sender = party ? circuit->sender : OBDH_AS_SENDER;
    return (obdh_step){task->parties[party].terminal,
                       obdh_encode(kind, sender << OBDH_SENDER_SHIFT | circuit->vci),
                       OBDH_EXPECT_ECHO, .acts = true};
}

static bool tell_listeners(const obdh_task *task, size_t index, obdh_step *step) {
    if (index + 1 >= task->party_count)
        return false;
    *step = to_circuit_end(task, index + 1);
    return true;
}

static bool tell_sender(const obdh_task *task, size_t index, obdh_step *step) {
    *step = to_circuit_end(task, 0);
    return index == 0;
}

/* PE7 */

static const char *prepare_image(obdh_task *task) {
    const obdh_arguments *a = task->arguments;
    task->count = (size_t)a->count + a->data.size / 2;
    task->total = task->count * (a->verify ? 2 : 1);
    task->keeps_words = task->operation == OBDH_DUMP_MEMORY;
    return prepare_terminal(task);
}

static int64_t place_of(const obdh_task *task, size_t index) {
    return (int64_t)task->parties[0].page * OBDH_PAGE_WORDS + task->parties[0].address +
           (int64_t)(task->offset + index);
}

static bool select_page(const obdh_task *task, size_t index, obdh_step *step) {
    *step = to_terminal(task, OBDH_LOAD_MPS, place_of(task, 0) / OBDH_PAGE_WORDS, OBDH_EXPECT_ECHO);
    return index == 0;
}

static bool set_pointer(const obdh_task *task, size_t index, obdh_step *step) {
    if (index == 0)
        return select_page(task, 0, step);
    *step = index == 1 ? to_terminal(task, OBDH_LOAD_MOP, place_of(task, 0) % OBDH_PAGE_WORDS,
                                     OBDH_EXPECT_ECHO)
                       : to_terminal(task, OBDH_MOP_MODE, OBDH_INCREMENT, OBDH_EXPECT_ECHO);
    return index < (task->operation == OBDH_LOAD_MEMORY ? 3 : 2);
}

static bool write_memory(const obdh_task *task, size_t index, obdh_step *step) {
    if (index >= obdh_task_chunk(task))
        return false;
    const uint8_t *image = ((const obdh_arguments *)task->arguments)->data.data;
    *step = to_terminal(task, OBDH_MEMWRI, obdh_image_word(image, task->offset + index),
                        OBDH_EXPECT_VALUE);
    step->value = (uint32_t)(place_of(task, index + 1) % OBDH_PAGE_WORDS);
    step->acts = true;
    step->progress = OBDH_MOVES_WORD;
    return true;
}

static bool read_memory(const obdh_task *task, size_t index, obdh_step *step) {
    bool is_load = task->operation == OBDH_LOAD_MEMORY;
    *step = to_terminal(task, OBDH_MEMRD, place_of(task, index) % OBDH_PAGE_WORDS,
                        task->keeps_words ? OBDH_EXPECT_NEXT_WORD : OBDH_EXPECT_IMAGE_WORD);
    step->value = (uint32_t)(task->offset + index);
    step->progress = is_load ? OBDH_MAKES_PROGRESS : OBDH_MOVES_WORD;
    return index < obdh_task_chunk(task) &&
           (!is_load || ((const obdh_arguments *)task->arguments)->verify);
}

static bool access_word(const obdh_task *task, size_t index, obdh_step *step) {
    const obdh_arguments *a = task->arguments;
    if (task->operation == OBDH_READ_MEMORY)
        *step = to_terminal(task, OBDH_MEMRD, a->address, OBDH_EXPECT_ANYTHING);
    else if (task->operation == OBDH_WRITE_MEMORY)
        *step = to_terminal(task, OBDH_MEMWRI, a->operand, OBDH_EXPECT_ANYTHING);
    else
        *step = to_terminal(task, a->choice == OBDH_UP ? OBDH_SEM_UP : OBDH_SEM_DOWN, 0,
                            OBDH_EXPECT_ANYTHING);
    step->acts = true;
    return index == 0;
}

const obdh_procedure *obdh_procedure_of(int operation) {
    static const obdh_procedure single = {prepare_terminal, {instruct}};
    static const obdh_procedure time = {prepare_time, {send_time}, .is_long = true};
    static const obdh_procedure procedures[OBDH_OPERATIONS] = {
        [OBDH_LOAD_REGISTER] = {prepare_register, {point_to_register, load_register}},
        [OBDH_OPEN_CIRCUIT] = {prepare_circuit, {tell_listeners, tell_sender}},
        [OBDH_CLOSE_CIRCUIT] = {prepare_circuit, {tell_sender, tell_listeners}},
        [OBDH_LOAD_MEMORY] =
            {prepare_image, {set_pointer, write_memory, read_memory}, NULL, true, true},
        [OBDH_DUMP_MEMORY] = {prepare_image, {select_page, read_memory}, NULL, true, true},
        [OBDH_COMPARE_MEMORY] = {prepare_image, {select_page, read_memory}, NULL, true, true},
        [OBDH_READ_MEMORY] = {prepare_terminal, {select_page, access_word}},
        [OBDH_WRITE_MEMORY] = {prepare_terminal, {set_pointer, access_word}},
        [OBDH_SEMAPHORE] = {prepare_terminal, {set_pointer, access_word}},
    };
    if (operation >= OBDH_INIT_BLOCK && operation <= OBDH_BTB_WRITE)
        return obdh_transfer_of(operation);
    if (operation >= OBDH_SET_TIME)
        return &time;
    return procedures[operation].prepare ? &procedures[operation] : &single;
}
