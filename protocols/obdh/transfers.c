/* PE4's procedures: initialisation, the block transfers and confirmation. */
#include "protocols/obdh/task.h"

#define MODE(bus) ((bus) << OBDH_MODE_BUS_SHIFT)
#define NO_SENDER (-1)
#define READ_AHEAD 2 /* words, when the controller stores and forwards */

static const obdh_arguments *arguments_of(const obdh_task *task) {
    return task->arguments;
}

static size_t receiver_count(const obdh_task *task) {
    return task->party_count - task->first_receiver;
}

static void add_party(obdh_task *task, int64_t terminal, int64_t page, int64_t address,
                      int64_t mode) {
    task->parties[task->party_count++] =
        (obdh_party){(uint8_t)terminal, (uint16_t)page, (uint16_t)address, (uint16_t)mode};
}

static const char *prepare_parties(obdh_task *task, int sender_bus, int64_t receiver_mode) {
    const obdh_arguments *a = arguments_of(task);
    bool has_sender = sender_bus != NO_SENDER;
    task->total = task->count = (size_t)a->count + a->data.size / 2;
    if (has_sender)
        add_party(task, a->terminal, a->page, a->address, OBDH_TALKER | MODE(sender_bus));
    task->first_receiver = task->party_count;
    for (size_t i = 0; i < a->to.count; i++)
        add_party(task, ((const int64_t *)a->to.items)[i], has_sender ? a->to_page : a->page,
                  has_sender ? a->to_address : a->address, receiver_mode);
    if (obdh_mode_bus(task->parties[0].mode) == OBDH_BLOCK_BUS)
        task->resources = OBDH_USES_BLOCK_BUS;
    return NULL;
}

static const char *prepare_one(obdh_task *task) {
    const obdh_arguments *a = arguments_of(task);
    add_party(task, a->terminal, a->page, a->address,
              (a->direction ? OBDH_TALKER : 0) | MODE(a->bus) | a->operand);
    return NULL;
}

static const char *prepare_read(obdh_task *task) {
    task->keeps_words = true;
    return prepare_parties(task, OBDH_RESPONSE_BUS, MODE(OBDH_INTERROGATION_BUS));
}

static const char *prepare_write(obdh_task *task) {
    prepare_parties(task, NO_SENDER, MODE(OBDH_INTERROGATION_BUS));
    task->total *= receiver_count(task);
    return NULL;
}

static const char *prepare_direct(obdh_task *task) {
    return prepare_parties(task, OBDH_RESPONSE_BUS,
                           MODE(OBDH_RESPONSE_BUS) | arguments_of(task)->terminal);
}

static const char *prepare_btb(obdh_task *task) {
    task->keeps_words = task->operation == OBDH_BTB_READ;
    return prepare_parties(task, task->operation == OBDH_BTB_WRITE ? NO_SENDER : OBDH_BLOCK_BUS,
                           MODE(OBDH_BLOCK_BUS));
}

/* Stages */

static bool initialise(const obdh_task *task, size_t index, obdh_step *step) {
    if (index >= 4 * task->party_count)
        return false;
    const obdh_party *party = &task->parties[index / 4];
    const uint32_t instructions[] = {
        obdh_encode(OBDH_LOPS_B, party->page),
        obdh_encode(OBDH_LOSA, party->address),
        obdh_encode(OBDH_RBIMODE, party->mode),
        obdh_encode(OBDH_LOLE, BG_MAX((int64_t)task->count, arguments_of(task)->count)),
    };
    *step = (obdh_step){party->terminal, instructions[index % 4], OBDH_EXPECT_ECHO,
                        .acts = task->operation == OBDH_INIT_BLOCK};
    return true;
}

static bool confirm(const obdh_task *task, size_t index, obdh_step *step) {
    if (index >= task->party_count ||
        !(arguments_of(task)->confirm || task->operation == OBDH_CONFIRM_BLOCK))
        return false;
    *step = (obdh_step){task->parties[index].terminal, obdh_encode(OBDH_RBISTAT, OBDH_KEEP_FLAGS),
                        OBDH_EXPECT_CONFIRMATION, .acts = true};
    return true;
}

static obdh_step fetch_word(const obdh_task *task, obdh_progress progress) {
    return (obdh_step){task->parties[0].terminal, obdh_encode(OBDH_PROC, 0), OBDH_EXPECT_NEXT_WORD,
                       .progress = progress};
}

static obdh_step deliver_word(const obdh_task *task, size_t receiver, size_t word, uint16_t data) {
    return (obdh_step){task->parties[task->first_receiver + receiver].terminal,
                       obdh_encode(OBDH_PROC, data),
                       OBDH_EXPECT_LENGTH,
                       (uint32_t)(task->count - word),
                       true,
                       receiver + 1 == receiver_count(task) ? OBDH_MOVES_WORD
                                                            : OBDH_MAKES_PROGRESS};
}

static bool read_words(const obdh_task *task, size_t index, obdh_step *step) {
    *step = fetch_word(task, OBDH_MOVES_WORD);
    return index < task->count;
}

static bool write_words(const obdh_task *task, size_t index, obdh_step *step) {
    if (index >= task->total)
        return false;
    size_t word = index % task->count;
    *step = deliver_word(task, index / task->count, word,
                         obdh_image_word(arguments_of(task)->data.data, word));
    return true;
}

/* After the first words, each round fetches one and delivers an earlier one to every receiver. */
static bool relay_words(const obdh_task *task, size_t index, obdh_step *step) {
    size_t receivers = receiver_count(task), ahead = BG_MIN(task->count, READ_AHEAD);
    size_t rounds = task->count - ahead, in_rounds = rounds * (receivers + 1);
    *step = fetch_word(task, OBDH_NO_PROGRESS);
    if (index < ahead)
        return true;
    index -= ahead;
    if (index < in_rounds && index % (receivers + 1) == 0)
        return true;
    /* Leave out the fetches, and count deliveries alone. */
    index -= index < in_rounds ? index / (receivers + 1) + 1 : rounds;
    size_t word = index / receivers;
    if (word >= task->count)
        return false;
    *step = deliver_word(task, index % receivers, word, 0);
    step->needs = (uint32_t)word + 1;
    if (step->progress != OBDH_MOVES_WORD)
        step->progress = OBDH_NO_PROGRESS;
    return true;
}

static bool strobe_words(const obdh_task *task, size_t index, obdh_step *step) {
    *step = (obdh_step){task->parties[0].terminal, obdh_encode(OBDH_PROC, 0), .acts = true,
                        .progress = OBDH_MOVES_WORD};
    return index < task->count;
}

static obdh_step proceed_on_block_bus(const obdh_task *task, size_t party) {
    return (obdh_step){task->parties[party].terminal, obdh_encode(OBDH_PROC, 0), OBDH_EXPECT_LENGTH,
                       (uint32_t)task->count};
}

static bool arm_listeners(const obdh_task *task, size_t index, obdh_step *step) {
    if (index >= receiver_count(task))
        return false;
    *step = proceed_on_block_bus(task, task->first_receiver + index);
    return true;
}

static bool start_block(const obdh_task *task, size_t index, obdh_step *step) {
    *step = proceed_on_block_bus(task, 0);
    step->type = task->first_receiver ? OBDH_ASK_FOR_BLOCK : OBDH_SEND_BLOCK;
    step->acts = true;
    return index == 0;
}

/* A listener that is left waiting would write the next transfer's words into its memory. */
static bool disarm(const obdh_task *task, size_t index, obdh_step *step) {
    if (index >= task->party_count)
        return false;
    *step = (obdh_step){task->parties[index].terminal,
                        obdh_encode(task->resources ? OBDH_BTB_ABORT : OBDH_LOLE, 0),
                        OBDH_EXPECT_NOTHING};
    return true;
}

const obdh_procedure *obdh_transfer_of(int operation) {
    static const obdh_procedure procedures[] = {
        {prepare_one, {initialise}},
        {prepare_one, {confirm}},
        {prepare_read, {initialise, read_words, confirm}, disarm, true},
        {prepare_write, {initialise, write_words, confirm}, disarm, true},
        {prepare_read, {initialise, relay_words, confirm}, disarm, true},
        {prepare_direct, {initialise, strobe_words, confirm}, disarm, true},
        {prepare_btb, {initialise, arm_listeners, start_block, confirm}, disarm, true},
    };
    return &procedures[BG_MIN(operation, OBDH_BTB_BLOCK) - OBDH_INIT_BLOCK];
}
