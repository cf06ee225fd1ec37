/*
 * The driver of an MDM bus's controller. The card has no such mode, but its LDB_BCT sends any
 * command word: the schedule becomes a background program.
 */
#include "protocols/schedule.h"
#include "protocols/shuttle/mdm/mdm.h"

#define SERVE_MICROSECONDS 2000
/* Of a frame's spare time, left for the commands themselves. */
#define MARGIN_MICROSECONDS 50000
#define MAX_FRAME (UINT32_MAX * SHUTTLE_HALF_BIT)
#define MAX_LOOPS 0xFFFF

/* The idle routine: JSP serve, DELAY, DBNE, then SWPSE and RTS. */
enum { IDLE_BYTES = 16, FRAME_BYTES = 8, START_BYTES = 6, END_BYTES = 4 };

typedef struct {
    sequencer sequencer;
    unsigned step;
} controller;

unsigned mdm_poll_count(const void *const *run, size_t count) {
    const mdm_address *first = run[0], *last = run[count - 1];
    return (unsigned)(last->serial_word ? last->serial_word : last->channel - first->channel + 1);
}

static mdm_command command_of(size_t operation, const shuttle_arguments *a) {
    static const mdm_command commands[] = {MDM_IFI, MDM_OTI, MDM_RCP, MDM_EPS, MDM_RBT, MDM_LBT,
                                           MDM_MRS, MDM_RCW, MDM_BT1, MDM_OTI, MDM_OTI};
    return operation == MDM_BITE ? (mdm_command)(MDM_BT1 + a->value - 1) : commands[operation];
}

sequencer_message mdm_job_message(const shuttle_assumed *assumed, size_t operation,
                                  const shuttle_arguments *a, unsigned step,
                                  uint32_t words[MDM_MAX_SEQUENCE_WORDS]) {
    mdm_command command = command_of(operation, a);
    unsigned terminal = (unsigned)a->terminal, count = (unsigned)a->count;
    unsigned place = (unsigned)(BG_MAX(a->module, 0) * MDM_CHANNELS + a->channel + a->address);
    const int64_t *data = a->data.items;
    size_t size = a->data.count;
    int64_t key = operation == MDM_LOCK ? ~assumed->unlock_first & ~assumed->unlock_second
                  : step                ? assumed->unlock_second
                                        : assumed->unlock_first;
    if (operation == MDM_LOAD_STATUS || operation >= MDM_UNLOCK) {
        data = operation == MDM_LOAD_STATUS ? &a->value : &key;
        size = 1;
        place += operation == MDM_LOAD_STATUS ? 0 : (unsigned)assumed->unlock_channel;
    }
    if (command == MDM_OTI)
        count = (unsigned)size;
    if (operation == MDM_BITE && command != MDM_BT4)
        place = count = 0;
    for (size_t i = 0; i < size; i++)
        words[i] = shuttle_data_word(terminal, (uint16_t)data[i]);

    uint32_t word = mdm_word(assumed, terminal, command, place, count);
    if (operation == MDM_ECHO)
        word |= (uint32_t)a->value;
    if (operation == MDM_RESET && a->module != MDM_ALL_MODULES)
        word |= 1;
    unsigned answered =
        command == MDM_EPS ? (unsigned)a->expect : mdm_words_answered(assumed, word);
    return (sequencer_message){word,
                               a->bus,
                               size ? (unsigned)size : answered,
                               size ? words : NULL,
                               .checks_status = true,
                               .fault = a->fault};
}

static bg_time poll(sbiib_driver *d) {
    controller *c = d->state;
    bool has_ended = sequencer_poll(d);
    size_t operation = d->job ? shuttle_operation_of(d->family, d->job) : 0;
    if (has_ended && d->job && (c->step == mdm_job_steps(operation) || c->sequencer.errors))
        sequencer_end_job(d, false);
    if (d->job && !c->sequencer.is_armed) {
        uint32_t words[MDM_MAX_SEQUENCE_WORDS];
        sequencer_message message =
            mdm_job_message(d->settings->assumed, operation, d->arguments, c->step++, words);
        d->may_have_acted = true;
        sequencer_send(d, &message);
    }
    return d->halt_cause[0] ? BG_NEVER : sequencer_rest(d);
}

static void begin(sbiib_driver *d, size_t operation) {
    (void)operation;
    ((controller *)d->state)->step = 0;
}

static uint32_t add_poll(sbiib_driver *d, const bg_poll *poll) {
    const mdm_address *at = poll->addresses[0];
    unsigned count = mdm_poll_count(poll->addresses, poll->count);
    return sequencer_add_block(
        d,
        &(sequencer_message){mdm_word(d->settings->assumed, (unsigned)at->terminal, MDM_IFI,
                                      (unsigned)(at->module * MDM_CHANNELS + at->channel), count),
                             d->settings->bus, count, .checks_status = true});
}

/* In microseconds. The loop counter must last a whole frame. */
static int64_t serve_interval(const bg_schedule *schedule) {
    return BG_MAX(SERVE_MICROSECONDS, schedule->minor_frame / BG_MICROSECOND / MAX_LOOPS + 1);
}

/* Each frame sends its polls, then looks for commands until its time is nearly over. */
static void write_frames(sbiib_driver *d, const uint32_t *blocks, uint32_t *at, uint32_t idle) {
    const bg_schedule *schedule = d->setup->schedule;
    bg_schedule_cursor cursor;
    uint64_t overruns = 0;
    bg_schedule_start(&cursor, schedule, 0);
    for (size_t frame = 0; frame < schedule->frame_count; frame++) {
        int64_t spare = schedule->minor_frame / BG_MICROSECOND;
        bg_schedule_next_frame(&cursor, cursor.next_start, &overruns);
        for (const bg_poll *poll; (poll = bg_schedule_next_poll(&cursor)); spare -= poll->cost)
            sequencer_emit(d, at, SBIIB_SMB, blocks[poll - schedule->polls], *at + 6);
        int64_t loops =
            (spare - BG_MIN(spare / 10, MARGIN_MICROSECONDS)) / serve_interval(schedule);
        sequencer_emit(d, at, loops ? SBIIB_LOOP : SBIIB_JSP,
                       loops ? (uint64_t)loops : ((sequencer *)d->state)->serve, 0);
        sequencer_emit(d, at, SBIIB_JSP, loops ? idle : idle + IDLE_BYTES - 4, 0);
    }
}

static void load(sbiib_driver *d) {
    const bg_schedule *schedule = d->setup->schedule;
    uint64_t bytes = START_BYTES + END_BYTES + IDLE_BYTES + FRAME_BYTES * schedule->frame_count;
    for (size_t i = 0; i < schedule->poll_count; i++)
        bytes += sbiib_instruction_bytes(SBIIB_SMB) *
                 (schedule->frame_count / schedule->polls[i].stride);
    if (schedule->minor_frame > MAX_FRAME || schedule->minor_frame % SHUTTLE_HALF_BIT)
        driver_misfit(d, NULL, "the card's frames are multiples of 500ns, up to 35 minutes");
    sequencer_load(d, schedule->poll_count);
    uint32_t idle = driver_take_low(d, (uint32_t)BG_MIN(bytes, SBIIB_BYTES), 2), at = idle;
    uint32_t *blocks = bg_arena_alloc(&d->arena, schedule->poll_count, sizeof *blocks);
    for (size_t i = 0; i < schedule->poll_count && !d->misfit.text[0]; i++)
        blocks[i] = add_poll(d, &schedule->polls[i]);
    if (d->misfit.text[0])
        return;

    sequencer_emit(d, &at, SBIIB_JSP, ((sequencer *)d->state)->serve, 0);
    sequencer_emit(d, &at, SBIIB_DELAY, (uint64_t)serve_interval(schedule), 0);
    sequencer_emit(d, &at, schedule->frame_count ? SBIIB_DBNE : SBIIB_BRA,
                   sequencer_branch(at, idle), 0);
    sequencer_emit(d, &at, SBIIB_SWPSE, 0, 0);
    sequencer_emit(d, &at, SBIIB_RTS, 0, 0);
    driver_put(d, SBIIB_PROGRAM, schedule->frame_count ? at : idle);

    uint64_t ticks = (uint64_t)(schedule->minor_frame / SHUTTLE_HALF_BIT);
    sequencer_emit(d, &at, SBIIB_INITF, ticks >> 16, ticks);
    uint32_t first_frame = at;
    write_frames(d, blocks, &at, idle);
    sequencer_emit(d, &at, SBIIB_JMP, first_frame, 0);
}

const sbiib_mode mdm_controller_mode = {SBIIB_LDB_BCT, sizeof(controller), load, poll, begin};
