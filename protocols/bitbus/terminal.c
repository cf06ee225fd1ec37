/* The configuration of a played slave. */
#include "protocols/bitbus/bitbus.h"

#include <inttypes.h>

#define MAX_BLOCKS 256

static int check_cell(const void *record, bg_error *error) {
    const bitbus_cell_config *cell = record;
    if (bitbus_check_span(&cell->number, &cell->at, BITBUS_PORTS, error) < 0)
        return -1;
    if (cell->input && cell->value != 0)
        return bg_fail_at(error, &cell->value, "an input has no value; give it a constant");
    uint64_t bits = hdlc_number_nearest(&cell->number, cell->value);
    if (cell->number.type != HDLC_FLOAT && hdlc_number_value(&cell->number, bits) != cell->value)
        return bg_fail_at(error, &cell->value, "does not fit its type and width");
    return 0;
}

#define CELL_FIELDS(key)                                                                           \
    {key,                                                                                          \
     offsetof(bitbus_cell_config, at),                                                             \
     BG_INTEGER,                                                                                   \
     "where it begins",                                                                            \
     .required = true,                                                                             \
     .max = BITBUS_PORTS - 1},                                                                     \
        HDLC_NUMBER_FIELDS(bitbus_cell_config),                                                    \
        {BG_MEMBER(bitbus_cell_config, value), BG_NUMBER, "its value until it is written",         \
         .fallback = "0"},                                                                         \
    {                                                                                              \
        BG_MEMBER(bitbus_cell_config, input), BG_RECORD,                                           \
            "makes it an input, which ignores writes", .record = &bg_input_record                  \
    }

static const bg_field port_fields[] = {CELL_FIELDS("port")};
static const bg_field status_fields[] = {CELL_FIELDS("address")};
static const bg_record port_record = {BG_RECORD_OF(bitbus_cell_config, port_fields), check_cell};
static const bg_record status_record = {BG_RECORD_OF(bitbus_cell_config, status_fields),
                                        check_cell};

static const bg_field block_fields[] = {
    {BG_MEMBER(bitbus_block_config, address), BG_INTEGER, "where it begins", .required = true,
     .max = BITBUS_MEMORY - 1},
    {BG_MEMBER(bitbus_block_config, data), BG_BYTES, "its octets", .required = true, .min = 1,
     .max = BITBUS_MEMORY},
};
static const bg_record block_record = {BG_RECORD_OF(bitbus_block_config, block_fields)};

#define DELAY_FIELD(owner, text)                                                                   \
    { BG_MEMBER(owner, delay), BG_DURATION, text, .fallback = "10us", .max = BG_HOUR }

static const bg_field task_fields[] = {
    {BG_MEMBER(bitbus_task_config, task), BG_INTEGER, "its number", .required = true,
     .max = BITBUS_TASKS - 1},
    {BG_MEMBER(bitbus_task_config, function_id), BG_INTEGER, "0xFF for none", .fallback = "0xFF",
     .min = RAC_ID_RAC + 1, .max = RAC_ID_NONE},
    {BG_MEMBER(bitbus_task_config, action), BG_CHOICE,
     "return an order's data; also append it to memory; or never reply", .fallback = "echo",
     .choices = (const char *const[]){"echo", "record", "ignore", NULL}},
    {BG_MEMBER(bitbus_task_config, response), BG_INTEGER, "in its replies", .fallback = "0",
     .max = 0xFF},
    DELAY_FIELD(bitbus_task_config, "until its reply is ready"),
};
static const bg_record task_record = {BG_RECORD_OF(bitbus_task_config, task_fields)};

/* Marks each place with its cell. */
static int place_cells(const bg_list *list, const bitbus_cell_config **places, bg_error *error) {
    const bitbus_cell_config *cells = list->items;
    for (size_t i = 0; i < list->count; i++) {
        for (int64_t at = cells[i].at; at < cells[i].at + cells[i].number.width / 8; at++) {
            if (places[at])
                return bg_fail_at(error, &cells[i].at, "%" PRId64 " is already taken", at);
            places[at] = &cells[i];
        }
    }
    return 0;
}

static int check_cells(const bitbus_device_config *device, bg_error *error) {
    const bitbus_cell_config *places[2][BITBUS_PORTS] = {{NULL}};
    for (bitbus_space space = BITBUS_IO; space <= BITBUS_STATUS; space++) {
        const bitbus_cell_config *cells = device->cells[space].items;
        if (place_cells(&device->cells[space], places[space], error) < 0)
            return -1;
        for (size_t i = 0; i < device->cells[space].count; i++) {
            const bg_follow *follow = cells[i].input ? cells[i].input->follow : NULL;
            if (follow &&
                (follow->output >= BITBUS_PORTS ||
                 (places[BITBUS_IO][follow->output] && places[BITBUS_IO][follow->output]->input)))
                return bg_fail_at(error, &follow->output,
                                  "%" PRId64 " is not a port that can be written", follow->output);
        }
    }
    return 0;
}

static int check_tasks(const bitbus_device_config *device, bg_error *error) {
    const bitbus_task_config *tasks = device->tasks.items;
    for (size_t i = 0; i < device->tasks.count; i++) {
        if (tasks[i].task == 0 && device->rac)
            return bg_fail_at(error, &tasks[i].task, "task 0 is RAC, unless rac is false");
        if (tasks[i].task >= device->max_tasks)
            return bg_fail_at(error, &tasks[i].task,
                              "the tasks end at %" PRId64 "; raise max_tasks",
                              device->max_tasks - 1);
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (tasks[earlier].task == tasks[i].task)
                return bg_fail_at(error, &tasks[i].task, "this task is listed twice");
            if (tasks[earlier].function_id == tasks[i].function_id &&
                tasks[i].function_id != RAC_ID_NONE)
                return bg_fail_at(error, &tasks[i].function_id, "another task has the same");
        }
    }
    return 0;
}

static int check_device(const void *record, bg_error *error) {
    const bitbus_device_config *device = record;
    const bitbus_block_config *blocks = device->memory.items;
    for (size_t i = 0; i < device->memory.count; i++)
        if (blocks[i].address + (int64_t)blocks[i].data.size > device->memory_size)
            return bg_fail_at(error, &blocks[i].data, "runs past the memory's %" PRId64 " octets",
                              device->memory_size);
    return check_cells(device, error) < 0 ? -1 : check_tasks(device, error);
}

#define COUNT_FIELD(member, text, usual, least, most)                                              \
    {                                                                                              \
        BG_MEMBER(bitbus_device_config, member), BG_INTEGER, text, .fallback = (usual),            \
                                                                   .min = (least), .max = (most)   \
    }
#define NODE_FIELDS 4

static const bg_record extension_record;

/* An extension has all but the first NODE_FIELDS. */
static const bg_field terminal_fields[] = {
    BITBUS_NODE_FIELD(bitbus_terminal_config, address),
    {BG_MEMBER(bitbus_terminal_config, buffers), BG_INTEGER, "orders that it holds at once",
     .fallback = "7", .min = 1, .max = BITBUS_MAX_OUTSTANDING},
    {BG_MEMBER(bitbus_terminal_config, max_data), BG_INTEGER, "most data octets in an order",
     .fallback = "248", .min = BITBUS_LEAST_DATA, .max = BITBUS_MAX_DATA},
    {BG_MEMBER(bitbus_terminal_config, extension), BG_RECORD,
     "a second processor, with ports, memory and tasks of its own", .record = &extension_record},
    {"ports", offsetof(bitbus_device_config, cells[BITBUS_IO]), BG_RECORD,
     "inputs and first values", .max_items = BITBUS_PORTS, .record = &port_record},
    {"status", offsetof(bitbus_device_config, cells[BITBUS_STATUS]), BG_RECORD,
     "the same for the status area", .max_items = BITBUS_PORTS, .record = &status_record},
    {BG_MEMBER(bitbus_device_config, memory), BG_RECORD, "its first contents",
     .max_items = MAX_BLOCKS, .record = &block_record},
    COUNT_FIELD(memory_size, "octets of memory", "65536", 1, BITBUS_MEMORY),
    {BG_MEMBER(bitbus_device_config, tasks), BG_RECORD, "those that run from the start",
     .max_items = BITBUS_TASKS, .record = &task_record},
    {BG_MEMBER(bitbus_device_config, rac), BG_BOOLEAN, "task 0 is remote access and control",
     .fallback = "true"},
    DELAY_FIELD(bitbus_device_config, "until RAC's reply is ready"),
    COUNT_FIELD(max_tasks, "places in its task table", "8", 1, BITBUS_TASKS),
    COUNT_FIELD(register_banks, "that created tasks can have", "4", 0, 255),
    COUNT_FIELD(task_buffers, "that created tasks can have", "16", 0, 255),
    COUNT_FIELD(malformed_response, "to a RAC order whose data does not fit its command", "0x96", 1,
                0xFF),
};
static const bg_record extension_record = {terminal_fields + NODE_FIELDS,
                                           BG_COUNT(terminal_fields) - NODE_FIELDS,
                                           sizeof(bitbus_device_config), check_device};
const bg_record bitbus_terminal_record = {BG_RECORD_OF(bitbus_terminal_config, terminal_fields),
                                          check_device};
