#include "protocols/bitbus/device.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* What a created task's pointer leads to. */
enum { DESCRIPTOR_ID, DESCRIPTOR_BANKS, DESCRIPTOR_BUFFERS, DESCRIPTOR_SIZE };

/* Ports and the status area */

static double followed_value(const bitbus_device *d, const bitbus_input *input) {
    size_t port = (size_t)input->config->input->follow->output;
    if (!input->followed)
        return d->cells[BITBUS_IO][port];
    const hdlc_number *number = &input->followed->number;
    double value =
        hdlc_number_value(number, hdlc_number_get(number, d->cells[BITBUS_IO], port * 8));
    return isfinite(value) ? value : 0;
}

static void tell_followers(const bitbus_device *d, bg_time time) {
    for (size_t i = 0; i < d->input_count; i++)
        if (d->inputs[i].config->input->follow)
            bg_input_output_changed(&d->inputs[i].state, time, followed_value(d, &d->inputs[i]));
}

static void put_cell(bitbus_device *d, bitbus_space space, const bitbus_cell_config *cell,
                     double value) {
    hdlc_number_put(&cell->number, d->cells[space], (size_t)cell->at * 8,
                    hdlc_number_nearest(&cell->number, value));
}

static uint8_t read_cell(bitbus_device *d, bitbus_space space, uint8_t at, bg_time time) {
    bitbus_input *input = d->input_at[space][at] ? &d->inputs[d->input_at[space][at] - 1] : NULL;
    if (input && input->read_in != d->orders) {
        input->read_in = d->orders;
        put_cell(d, space, input->config, bg_input_read(&input->state, time));
    }
    return d->cells[space][at];
}

static void access_cells(bitbus_device *d, bitbus_message *message, bg_time time) {
    rac_command command = message->code;
    bitbus_space space = command >= RAC_READ_STATUS ? BITBUS_STATUS : BITBUS_IO;
    bool writes = command != RAC_READ_IO && command != RAC_READ_STATUS;
    bool reads = command != RAC_WRITE_IO && command != RAC_WRITE_STATUS;
    for (size_t i = 0; i < bitbus_data_size(message); i += 2) {
        uint8_t at = message->data[i], value = message->data[i + 1], *cell = &d->cells[space][at];
        if (writes && !d->input_at[space][at])
            *cell = command == RAC_OR_IO    ? *cell | value
                    : command == RAC_AND_IO ? *cell & value
                    : command == RAC_XOR_IO ? *cell ^ value
                                            : value;
        if (reads)
            message->data[i + 1] = read_cell(d, space, at, time);
    }
    if (writes)
        tell_followers(d, time);
}

/* Tasks */

static int create_task(bitbus_device *d, size_t pointer) {
    if (pointer + DESCRIPTOR_SIZE > (size_t)d->config->memory_size ||
        d->memory[pointer + DESCRIPTOR_ID] == RAC_ID_NO_TASK)
        return -1;
    const uint8_t *descriptor = &d->memory[pointer];
    bitbus_task_slot task = {descriptor[DESCRIPTOR_ID], descriptor[DESCRIPTOR_BANKS],
                             descriptor[DESCRIPTOR_BUFFERS]},
                     *vacant = NULL;
    int64_t banks = task.banks, buffers = task.buffers;
    bool is_duplicate = false;
    for (size_t i = (size_t)d->config->max_tasks; i-- > 0;) {
        if (d->tasks[i].function_id == RAC_ID_NO_TASK)
            vacant = &d->tasks[i];
        banks += d->tasks[i].banks;
        buffers += d->tasks[i].buffers;
        is_duplicate |= d->tasks[i].function_id == task.function_id;
    }
    if (!vacant)
        return RAC_TASK_OVERFLOW;
    if (banks > d->config->register_banks)
        return RAC_BANK_OVERFLOW;
    if (is_duplicate && task.function_id != RAC_ID_NONE)
        return RAC_DUPLICATE_ID;
    if (buffers > d->config->task_buffers)
        return RAC_NO_BUFFERS;
    *vacant = task;
    return BITBUS_NO_ERROR;
}

static int delete_task(bitbus_device *d, uint8_t task) {
    if (task >= BITBUS_TASKS || d->tasks[task].function_id == RAC_ID_NO_TASK)
        return BITBUS_NO_TASK;
    d->tasks[task] = (bitbus_task_slot){0};
    return BITBUS_NO_ERROR;
}

static int move_memory(const bitbus_device *d, bitbus_message *message) {
    size_t size = bitbus_data_size(message);
    if (size <= BITBUS_POINTER ||
        bitbus_pointer(message) + size - BITBUS_POINTER > (size_t)d->config->memory_size)
        return -1;
    uint8_t *memory = &d->memory[bitbus_pointer(message)], *data = message->data + BITBUS_POINTER;
    bool is_upload = message->code == RAC_UPLOAD;
    memcpy(is_upload ? data : memory, is_upload ? memory : data, size - BITBUS_POINTER);
    return BITBUS_NO_ERROR;
}

/* The response, or -1 for data that does not fit the command. */
static int run_rac(bitbus_device *d, bitbus_message *message, bg_time time) {
    size_t size = bitbus_data_size(message);
    if (message->code >= RAC_COMMANDS)
        return RAC_UNKNOWN_COMMAND;
    if (message->code > RAC_PROTECT && d->is_protected)
        return RAC_PROTECTED;
    switch (message->code) {
    case RAC_RESET:
        return -1;
    case RAC_CREATE_TASK:
        return size == BITBUS_POINTER ? create_task(d, bitbus_pointer(message)) : -1;
    case RAC_DELETE_TASK:
        return size == 1 ? delete_task(d, message->data[0]) : -1;
    case RAC_FUNCTION_IDS:
        for (size_t i = 0; i < size; i++)
            message->data[i] = i < BITBUS_TASKS ? d->tasks[i].function_id : RAC_ID_NO_TASK;
        return BITBUS_NO_ERROR;
    case RAC_PROTECT:
        if (size != 1 || message->data[0] > 1)
            return -1;
        d->is_protected = message->data[0];
        return BITBUS_NO_ERROR;
    case RAC_UPLOAD:
    case RAC_DOWNLOAD:
        return move_memory(d, message);
    default:
        if (size == 0 || size % 2)
            return -1;
        access_cells(d, message, time);
        return BITBUS_NO_ERROR;
    }
}

static void record(bitbus_device *d, const bitbus_message *message) {
    for (size_t i = 0; i < bitbus_data_size(message); i++) {
        d->memory[d->recorded++] = message->data[i];
        d->recorded %= (size_t)d->config->memory_size;
    }
}

bitbus_reaction bitbus_device_obey(bitbus_device *device, bitbus_message *message, bg_time time,
                                   bg_time *delay) {
    const bitbus_task_slot *task = &device->tasks[bitbus_task(message)];
    const bitbus_task_config *config = task->config;
    int response = config ? (int)config->response : BITBUS_NO_ERROR;
    device->orders++;
    *delay = config ? config->delay : device->config->delay;
    if (task->function_id == RAC_ID_NO_TASK) {
        response = BITBUS_NO_TASK;
    } else if (task == device->tasks && task->function_id == RAC_ID_RAC && !config) {
        if (message->code == RAC_RESET && bitbus_data_size(message) == 0) {
            bitbus_device_reset(device, time);
            return BITBUS_HAS_RESET;
        }
        response = run_rac(device, message, time);
    } else if (config && config->action == BITBUS_IGNORE) {
        return BITBUS_STAYS_QUIET;
    } else if (config && config->action == BITBUS_RECORD) {
        record(device, message);
    }
    message->code = (uint8_t)(response < 0 ? device->config->malformed_response : response);
    return BITBUS_REPLIES_TO_IT;
}

static void restore(bitbus_device *d) {
    const bitbus_device_config *config = d->config;
    memset(d->cells, 0, sizeof d->cells);
    for (bitbus_space space = BITBUS_IO; space <= BITBUS_STATUS; space++) {
        const bitbus_cell_config *cells = config->cells[space].items;
        for (size_t i = 0; i < config->cells[space].count; i++)
            put_cell(d, space, &cells[i], cells[i].value);
    }
    const bitbus_task_config *tasks = config->tasks.items;
    memset(d->tasks, 0, sizeof d->tasks);
    d->tasks[0].function_id = config->rac ? RAC_ID_RAC : RAC_ID_NO_TASK;
    for (size_t i = 0; i < config->tasks.count; i++)
        d->tasks[tasks[i].task] =
            (bitbus_task_slot){(uint8_t)tasks[i].function_id, .config = &tasks[i]};
    d->is_protected = false;
    d->recorded = 0;
}

void bitbus_device_reset(bitbus_device *device, bg_time time) {
    restore(device);
    tell_followers(device, time);
}

static void add_input(bitbus_device *d, bitbus_space space, const bitbus_cell_config *cell,
                      uint64_t seed) {
    const bitbus_cell_config *ports = d->config->cells[BITBUS_IO].items;
    const bg_follow *follow = cell->input->follow;
    bitbus_input *input = &d->inputs[d->input_count++];
    *input = (bitbus_input){cell};
    for (size_t i = 0; follow && i < d->config->cells[BITBUS_IO].count; i++)
        if (ports[i].at == follow->output)
            input->followed = &ports[i];
    for (int64_t at = cell->at; at < cell->at + cell->number.width / 8; at++)
        d->input_at[space][at] = (uint16_t)d->input_count;
    bg_input_start(&input->state, cell->input, seed, follow ? followed_value(d, input) : 0);
}

void bitbus_device_start(bitbus_device *device, const bitbus_device_config *config, uint64_t seed) {
    *device = (bitbus_device){.config = config, .memory = bg_alloc((size_t)config->memory_size, 1)};
    restore(device);
    const bitbus_block_config *blocks = config->memory.items;
    for (size_t i = 0; i < config->memory.count; i++)
        memcpy(&device->memory[blocks[i].address], blocks[i].data.data, blocks[i].data.size);
    device->inputs = bg_alloc(config->cells[BITBUS_IO].count + config->cells[BITBUS_STATUS].count,
                              sizeof *device->inputs);
    for (bitbus_space space = BITBUS_IO; space <= BITBUS_STATUS; space++) {
        const bitbus_cell_config *cells = config->cells[space].items;
        for (size_t i = 0; i < config->cells[space].count; i++)
            if (cells[i].input)
                add_input(device, space, &cells[i], bg_random_next(&seed));
    }
}

void bitbus_device_free(bitbus_device *device) {
    free(device->inputs);
    free(device->memory);
}
