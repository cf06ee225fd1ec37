/* The operations that take no time: what an engineer does at the machine's console. */
#include "protocols/level6/station.h"

/* Input Device ID gives this escape code, and Input Extended ID the Pac's own. */
#define DEVICE_ID 0x2178
#define COMPLETED_BLOCKS_SHOWN 4

bg_bytes level6_copy(bg_job *job, const uint8_t *data, size_t size) {
    return (bg_bytes){(const uint8_t *)bg_arena_text(job->arena, (const char *)data, size), size};
}

bg_bytes level6_hex(bg_job *job, unsigned value, size_t octets) {
    const uint8_t both[] = {(uint8_t)(value >> 8), (uint8_t)value};
    return level6_copy(job, both + sizeof both - octets, octets);
}

static void list_blocks(const mlcp_channel *channel, bg_job *job, bg_list *list) {
    level6_block_reply *replies = list->items;
    uint64_t first = channel->active_block - BG_MIN(channel->active_block, COMPLETED_BLOCKS_SHOWN);
    for (uint64_t i = first; i < channel->next_block; i++) {
        const mlcp_block *block = &channel->blocks[i % MLCP_RING_BLOCKS];
        bool was_withdrawn = i < channel->active_block && block->control & MLCP_VALID;
        if (!was_withdrawn)
            replies[list->count++] = (level6_block_reply){
                (int)channel->side, (int64_t)block->size, (int64_t)block->range,
                level6_hex(job, block->control, 1), level6_hex(job, block->status, 2)};
    }
}

static level6_channel_reply describe_channel(const mlcp_processor *mlcp, mlcp_side side,
                                             bg_job *job) {
    const mlcp_channel *channel = &mlcp->channels[side];
    const pac_board *pac = &mlcp->pac;
    return (level6_channel_reply){.channel = (int)side,
                                  .state = (int)channel->state,
                                  .fault = channel->fault,
                                  .pointer = level6_hex(job, mlcp_pointer(mlcp, side), 2),
                                  .line = mlcp_line_at(channel, mlcp_pointer(mlcp, side)),
                                  .r = level6_hex(job, channel->r, 1),
                                  .line_status = level6_hex(job, pac_status(pac, side), 1),
                                  .fifo = side == MLCP_RECEIVE ? pac->receiver.fifo.count
                                                               : pac->transmitter.fifo.count,
                                  .interrupts = (int64_t)channel->interrupts};
}

static void status(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)arguments;
    const pac_board *pac = &s->mlcp.pac;
    level6_channel_reply *channels = bg_arena_alloc(job->arena, MLCP_CHANNELS, sizeof *channels);
    bg_list blocks = {
        bg_arena_alloc(job->arena, LEVEL6_MAX_BLOCKS_SHOWN, sizeof(level6_block_reply))};
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        channels[side] = describe_channel(&s->mlcp, side, job);
        list_blocks(&s->mlcp.channels[side], job, &blocks);
    }
    *(level6_status_reply *)job->reply = (level6_status_reply){
        .device_id = level6_hex(job, DEVICE_ID, 2),
        .extended_id = level6_hex(job, pac_identity(pac), 1),
        .line_control = level6_hex(job, pac->control, 1),
        .firmware = bg_arena_format(job->arena, "%d.%d", pac->setup.revision & 0x1F,
                                    pac->setup.revision >> 5),
        .channels = {channels, MLCP_CHANNELS},
        .blocks = blocks,
        .frames_sent = (int64_t)pac->transmitter.counts.frames,
        .aborts = (int64_t)pac->transmitter.counts.aborts,
        .underruns = (int64_t)pac->transmitter.counts.underruns,
        .frames_received = (int64_t)s->collector.frame_count,
        .overruns = (int64_t)pac->receiver.counts.overruns,
        .missed = (int64_t)pac->receiver.counts.missed,
        .idle = (int64_t)s->collector.idle_count,
        .dropped = (int64_t)s->line.dropped};
}

/* Before a channel's blocks are taken from it. */
static void abandon_frame(level6_station *s, mlcp_side side, const char *cause) {
    if (side == MLCP_RECEIVE)
        level6_collector_forget(&s->collector);
    else
        level6_sender_give_up(&s->sender, cause);
}

static void load(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    mlcp_side side = arguments->channel;
    mlcp_program program;
    bg_error error;
    /* The arguments' check has assembled it once already. */
    level6_assemble(arguments->program, side, &program, &error);
    abandon_frame(s, side, "another program was loaded");
    mlcp_load(&s->mlcp, side, &program);
    if (arguments->start)
        mlcp_start_channel(&s->mlcp, side);
    *(level6_data_reply *)job->reply = (level6_data_reply){
        level6_copy(job, program.code, program.size), level6_hex(job, mlcp_origin(side), 2)};
}

static bool names(const level6_arguments *arguments, mlcp_side side) {
    return arguments->channel == MLCP_CHANNELS || arguments->channel == (int)side;
}

static void start(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        if (names(arguments, side) && arguments->afresh) {
            abandon_frame(s, side, "the program was started afresh");
            mlcp_reset_channel(&s->mlcp, side);
        }
        if (names(arguments, side) && s->mlcp.channels[side].state == MLCP_STOPPED)
            mlcp_start_channel(&s->mlcp, side);
    }
}

static void stop(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++)
        if (names(arguments, side))
            mlcp_stop_channel(&s->mlcp, side);
}

static void read_register(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    uint8_t value = pac_read(&s->mlcp.pac, arguments->channel, (unsigned)arguments->number);
    ((level6_data_reply *)job->reply)->data = level6_hex(job, value, 1);
}

static void write_register(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    /* Register 3 is shared. Written from the transmit side, it also drops a half-stored frame. */
    mlcp_side side = arguments->number == PAC_RESYNCHRONISE ? MLCP_TRANSMIT : arguments->channel;
    pac_write(&s->mlcp.pac, side, (unsigned)arguments->number, (uint8_t)arguments->value);
    if (arguments->number == PAC_LINE_CONTROL)
        s->mlcp.ram[MLCP_LINE_CONTROL] = (uint8_t)arguments->value;
}

static void read_table(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    int64_t count = arguments->count ? arguments->count : MLCP_TABLE_BYTES - arguments->number;
    ((level6_data_reply *)job->reply)->data =
        level6_copy(job, &s->mlcp.ram[arguments->number], (size_t)count);
}

static void write_table(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    const int64_t *values = arguments->values.items;
    for (size_t i = 0; i < arguments->values.count; i++)
        s->mlcp.ram[(size_t)arguments->number + i] = (uint8_t)values[i];
}

static void initialise(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        mlcp_stop_channel(&s->mlcp, side);
        abandon_frame(s, side, "the MLCP was initialised");
    }
    if (arguments->kind == LEVEL6_SOFT)
        mlcp_soft_initialise(&s->mlcp);
    else if (arguments->kind == LEVEL6_HARD)
        mlcp_hard_initialise(&s->mlcp);
    else
        level6_boot(s);
}

static void modem(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    uint8_t forced = 0, forced_on = 0;
    for (size_t i = 0; i < BG_COUNT(arguments->signals); i++) {
        forced |= arguments->signals[i] != LEVEL6_SIGNAL_AUTO ? LEVEL6_BIT(i) : 0;
        forced_on |= arguments->signals[i] == LEVEL6_SIGNAL_ON ? LEVEL6_BIT(i) : 0;
    }
    pac_force_signals(&s->mlcp.pac, forced, forced_on);
}

static void fault(level6_station *s, bg_job *job, const level6_arguments *arguments) {
    (void)job;
    s->mlcp.free_at = s->line.time + arguments->duration;
}

void level6_run_at_once(level6_station *station, bg_job *job) {
    static void (*const handlers[LEVEL6_OPERATIONS])(level6_station *, bg_job *,
                                                     const level6_arguments *) = {
        [LEVEL6_STATUS] = status,
        [LEVEL6_LOAD] = load,
        [LEVEL6_START] = start,
        [LEVEL6_STOP] = stop,
        [LEVEL6_READ_REGISTER] = read_register,
        [LEVEL6_WRITE_REGISTER] = write_register,
        [LEVEL6_READ_TABLE] = read_table,
        [LEVEL6_WRITE_TABLE] = write_table,
        [LEVEL6_INITIALISE] = initialise,
        [LEVEL6_MODEM] = modem,
        [LEVEL6_FAULT] = fault,
    };
    handlers[job->operation - level6_operations](station, job, job->arguments);
    job->has_reply = job->operation->reply != NULL;
}
