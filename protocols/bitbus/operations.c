/* The arguments and replies of BITBUS's operations. */
#include "protocols/bitbus/bitbus.h"

#define MAX_PAIRS (BITBUS_MAX_DATA / 2)

#define TARGET_FIELDS                                                                              \
    BITBUS_NODE_FIELD(bitbus_arguments, node), BITBUS_EXTENSION_FIELD(bitbus_arguments)
#define ARGUMENT(member, text, ...)                                                                \
    { BG_MEMBER(bitbus_arguments, member), BG_INTEGER, text, __VA_ARGS__ }
#define OCTETS(key, member, text)                                                                  \
    {                                                                                              \
        key, offsetof(bitbus_arguments, member), BG_INTEGER, text, .required = true, .max = 0xFF,  \
                                                                   .max_items = MAX_PAIRS          \
    }
#define ADDRESS(text) ARGUMENT(address, text, .required = true, .max = BITBUS_MEMORY - 1)

static int check_pairs(const void *record, bg_error *error) {
    const bitbus_arguments *a = record;
    if (a->values.count != a->ports.count)
        return bg_fail_at(error, &a->values, "has %zu items, and needs %zu: one for each place",
                          a->values.count, a->ports.count);
    return 0;
}

static int check_transfer(const void *record, bg_error *error) {
    const bitbus_arguments *a = record;
    if (a->address + a->count + (int64_t)a->data.size > BITBUS_MEMORY)
        return bg_fail_at(error, &a->address, "the block runs past address 0xFFFF");
    return 0;
}

static int check_scan(const void *record, bg_error *error) {
    const bitbus_arguments *a = record;
    return a->first > a->last ? bg_fail_at(error, &a->last, "comes before first") : 0;
}

static const bg_field order_fields[] = {
    TARGET_FIELDS,
    ARGUMENT(task, "the destination task; 0 is RAC", .fallback = "0", .max = BITBUS_TASKS - 1),
    ARGUMENT(command, "for that task", .required = true, .max = 0xFF),
    {BG_MEMBER(bitbus_arguments, data), BG_BYTES, "the data field", .max = BITBUS_MAX_DATA},
    ARGUMENT(source, "the source task; -1 for the first that is free, from 1", .fallback = "-1",
             .min = -1, .max = BITBUS_TASKS - 1),
    {BG_MEMBER(bitbus_arguments, from_extension), BG_BOOLEAN, "as from the master's extension",
     .fallback = "false"},
};
static const bg_field create_fields[] = {TARGET_FIELDS, ADDRESS("of the task's descriptor")};
static const bg_field delete_fields[] = {
    TARGET_FIELDS, ARGUMENT(task, "its number", .required = true, .max = BITBUS_TASKS - 1)};
static const bg_field id_fields[] = {
    TARGET_FIELDS,
    ARGUMENT(count, "how many tasks, from 0", .fallback = "8", .min = 1, .max = BITBUS_TASKS)};
static const bg_field protect_fields[] = {TARGET_FIELDS,
                                          {BG_MEMBER(bitbus_arguments, enabled), BG_BOOLEAN,
                                           "whether to refuse remote access", .required = true}};
/* A read has all but the last. */
static const bg_field io_fields[] = {TARGET_FIELDS, OCTETS("ports", ports, "the I/O ports"),
                                     OCTETS("values", values, "an octet or mask for each")};
static const bg_field status_fields[] = {TARGET_FIELDS,
                                         OCTETS("addresses", ports, "in the status area"),
                                         OCTETS("values", values, "an octet for each")};
static const bg_field upload_fields[] = {
    TARGET_FIELDS, ADDRESS("of the first octet"),
    ARGUMENT(count, "how many octets", .required = true, .min = 1, .max = BITBUS_MEMORY)};
static const bg_field download_fields[] = {TARGET_FIELDS,
                                           ADDRESS("of the first octet"),
                                           {BG_MEMBER(bitbus_arguments, data), BG_BYTES,
                                            "the octets", .required = true, .min = 1,
                                            .max = BITBUS_MEMORY}};
static const bg_field scan_fields[] = {
    ARGUMENT(first, "the first node", .fallback = "1", .min = 1, .max = BITBUS_MAX_NODE),
    ARGUMENT(last, "the last node", .fallback = "250", .min = 1, .max = BITBUS_MAX_NODE),
    ARGUMENT(count, "function IDs to ask each for", .fallback = "8", .min = 1, .max = BITBUS_TASKS),
};
static const bg_field fault_fields[] = {BITBUS_NODE_FIELD(bitbus_arguments, node),
                                        HDLC_FAULT_FIELDS(bitbus_arguments)};

#define ARGUMENTS(table, ...)                                                                      \
    &(const bg_record) {                                                                           \
        BG_RECORD_OF(bitbus_arguments, table), __VA_ARGS__                                         \
    }
#define FIRST_ARGUMENTS(table, count)                                                              \
    &(const bg_record) {                                                                           \
        table, count, sizeof(bitbus_arguments)                                                     \
    }

#define RESPONSE_FIELD                                                                             \
    { BG_MEMBER(bitbus_reply, response), BG_INTEGER, "0, or the reason for an error", .max = 0xFF }

static const bg_field reply_fields[] = {
    RESPONSE_FIELD,
    {BG_MEMBER(bitbus_reply, data), BG_BYTES, "the reply's data", .max = BITBUS_MEMORY},
    {BG_MEMBER(bitbus_reply, values), BG_INTEGER, "an octet for each place", .max = 0xFF,
     .max_items = MAX_PAIRS},
};
static const bg_field download_reply_fields[] = {
    RESPONSE_FIELD,
    {BG_MEMBER(bitbus_reply, count), BG_INTEGER, "octets known to be written",
     .max = BITBUS_MEMORY},
};
static const bg_field scan_reply_fields[] = {
    {BG_MEMBER(bitbus_reply, nodes), BG_INTEGER, "those that answered", .max = BITBUS_MAX_NODE,
     .max_items = BITBUS_MAX_NODE},
    {BG_MEMBER(bitbus_reply, function_ids), BG_BYTES, "of each; empty if it gave none",
     .max = BITBUS_MAX_DATA, .max_items = BITBUS_MAX_NODE},
};
static const bg_record data_reply = {reply_fields, 2, sizeof(bitbus_reply)};
static const bg_record values_reply = {BG_RECORD_OF(bitbus_reply, reply_fields)};
static const bg_record download_reply = {BG_RECORD_OF(bitbus_reply, download_reply_fields)};
static const bg_record scan_reply = {BG_RECORD_OF(bitbus_reply, scan_reply_fields)};

static const bg_record io_record = {BG_RECORD_OF(bitbus_arguments, io_fields), check_pairs};

const bg_operation bitbus_operations[BITBUS_OPERATIONS] = {
    [RAC_RESET] = {"reset", "reset a slave or its extension", FIRST_ARGUMENTS(order_fields, 2),
                   &data_reply, true},
    [RAC_CREATE_TASK] = {"create_task", "start a task that is in the slave's memory",
                         ARGUMENTS(create_fields, NULL), &data_reply, true},
    [RAC_DELETE_TASK] = {"delete_task", "end a task", ARGUMENTS(delete_fields, NULL), &data_reply,
                         true},
    [RAC_FUNCTION_IDS] = {"function_ids", "get the function ID of each task",
                          ARGUMENTS(id_fields, NULL), &data_reply},
    [RAC_PROTECT] = {"protect", "forbid or allow remote access", ARGUMENTS(protect_fields, NULL),
                     &data_reply, true},
    [RAC_READ_IO] = {"read_io", "read ports", FIRST_ARGUMENTS(io_fields, 3), &values_reply},
    [RAC_WRITE_IO] = {"write_io", "write ports", &io_record, &values_reply, true},
    [RAC_UPDATE_IO] = {"update_io", "write ports and read them back", &io_record, &values_reply,
                       true},
    [RAC_UPLOAD] = {"upload", "read a block of the slave's memory",
                    ARGUMENTS(upload_fields, check_transfer), &data_reply},
    [RAC_DOWNLOAD] = {"download", "write a block of the slave's memory",
                      ARGUMENTS(download_fields, check_transfer), &download_reply, true},
    [RAC_OR_IO] = {"or_io", "set the masks' bits in ports", &io_record, &values_reply, true},
    [RAC_AND_IO] = {"and_io", "clear all but the masks' bits in ports", &io_record, &values_reply,
                    true},
    [RAC_XOR_IO] = {"xor_io", "toggle the masks' bits in ports", &io_record, &values_reply, true},
    [RAC_READ_STATUS] = {"read_status", "read the status area", FIRST_ARGUMENTS(status_fields, 3),
                         &values_reply},
    [RAC_WRITE_STATUS] = {"write_status", "write the status area",
                          ARGUMENTS(status_fields, check_pairs), &values_reply, true},
    [BITBUS_OP_ORDER] = {"order", "send any order to any task", ARGUMENTS(order_fields, NULL),
                         &data_reply, true},
    [BITBUS_OP_SCAN] = {"scan", "find the nodes that answer", ARGUMENTS(scan_fields, check_scan),
                        &scan_reply},
    [BITBUS_OP_FAULT] = {"fault", "make a played slave misbehave", ARGUMENTS(fault_fields, NULL),
                         .acts = true, .roles = BG_ROLE(BG_TERMINAL), .is_fault = true},
};
