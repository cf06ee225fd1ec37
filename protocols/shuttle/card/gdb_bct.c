/* GDB_BCT: the poll tables, the command queues, and the queues of what went up and came down. */
#include "protocols/shuttle/card/firmware.h"

#define LEAST_SLOT 90U
#define MAX_AWAITED 64
/* No slot waits for an answer, so they are worked off this far ahead, to save waking for each. */
#define LOOK_AHEAD BG_MILLISECOND
/* Three ends of table and two switches are the longest way to an entry. */
#define MAX_INDIRECTIONS 6
#define PASSIVE_PLACE 0x0001
#define UNSOLICITED_PLACE 0xFFFF

typedef struct {
    uint64_t value;
    bg_time deadline;
    uint16_t flags, place;
    bool is_open;
} request;

typedef struct {
    bg_time slot, next_slot;
    uint32_t entry; /* fetched for the next slot; 0 if not yet */
    uint16_t place;
    request awaited[MAX_AWAITED];
    unsigned oldest, echoed, newest; /* they count on past the size of `awaited` */
} controller;

static uint32_t block(sbiib_card *card) {
    return card_aligned(card, card_register(card, SBIIB_PROGRAM) * SBIIB_BLOCK, SBIIB_BLOCK);
}

static unsigned mode(sbiib_card *card) {
    return card_get(card, block(card) + SBIIB_TABLE_MODE);
}

static void keep(sbiib_card *card, card_queue queue, uint64_t value, unsigned flags,
                 uint16_t place) {
    if (mode(card) & SBIIB_GDB_HALT_IF_FULL && card_get(card, card_queue_head(card, queue) + 6))
        card_halt(card, "its %s queue is full", queue == CARD_UPLINK ? "uplink" : "downlink");
    uint16_t entry[4];
    sbiib_split(value, card->receiver.bits, flags, entry);
    entry[3] = place;
    card_push(card, queue, entry, 4);
}

/* `flags` and `value` are the response's, or say that there was none. */
static void settle(sbiib_card *card, request *r, uint64_t value, unsigned flags) {
    r->is_open = false;
    if (r->flags & SBIIB_GDB_ERRORS_ONLY && !(flags & SBIIB_GDB_UNANSWERED))
        return;
    if (r->flags & SBIIB_GDB_KEEP_DOWN)
        keep(card, CARD_DOWNLINK, value, (r->flags & SBIIB_GDB_SOURCE) | flags, r->place);
    if (r->flags & SBIIB_GDB_DOWN_IRQ && mode(card) & SBIIB_GDB_DOWN_IRQS)
        card_interrupt(card, CARD_LO);
}

/* Gives up the requests whose time ended before `time`. Returns the next one's deadline. */
static bg_time expire(sbiib_card *card, controller *c, bg_time time) {
    for (; c->oldest != c->echoed; c->oldest++) {
        request *r = &c->awaited[c->oldest % MAX_AWAITED];
        if (r->is_open && r->deadline >= time)
            return r->deadline;
        if (r->is_open)
            settle(card, r, r->value, SBIIB_GDB_UNANSWERED);
    }
    return BG_NEVER;
}

static void send_entry(sbiib_card *card, controller *c, uint32_t entry) {
    unsigned timeout = card_register(card, SBIIB_RESPONSE_TIMEOUT);
    if (c->newest - c->oldest == MAX_AWAITED && c->oldest++ == c->echoed)
        c->echoed++;
    request *r = &c->awaited[c->newest++ % MAX_AWAITED];
    *r = (request){card_get_word(card, entry + 2), BG_NEVER, card_get(card, entry + 2), c->place,
                   true};
    if (!(timeout & SBIIB_TOP_BIT))
        r->deadline = c->next_slot + (1 + (timeout & 31)) * c->slot;
    card_send(card, 1U << card_connector(card, SBIIB_TX_CONNECTOR, 0), r->value,
              r->flags & SBIIB_GDB_COMMAND_SYNC,
              card_get(card, entry) | (mode(card) & SBIIB_NO_INJECTION), c->next_slot);
}

static void hear_own(sbiib_card *card, const shuttle_word *word) {
    (void)word;
    controller *c = card->state;
    if (c->echoed == c->newest)
        return;
    const request *r = &c->awaited[c->echoed++ % MAX_AWAITED];
    if (r->flags & SBIIB_GDB_KEEP_UP)
        keep(card, CARD_UPLINK, r->value,
             (r->flags & SBIIB_GDB_SOURCE) |
                 (r->flags & SBIIB_GDB_COMMAND_SYNC ? SBIIB_HEARD_COMMAND : 0),
             r->place);
    if (r->flags & SBIIB_GDB_UP_IRQ && mode(card) & SBIIB_GDB_UP_IRQS)
        card_interrupt(card, CARD_HI);
}

static void serve_command_queues(sbiib_card *card, controller *c) {
    static const card_queue by_priority[] = {CARD_HI, CARD_LO};
    for (size_t i = 0; i < BG_COUNT(by_priority); i++) {
        uint32_t entry = card_queue_head(card, by_priority[i]);
        if (card_get(card, entry)) {
            send_entry(card, c, entry);
            card_put(card, entry, 0);
            card_pass_entry(card, by_priority[i], 4);
            return;
        }
    }
}

/* Follows switches and ends of tables to the entry that takes the next slot. */
static void fetch(sbiib_card *card, controller *c) {
    const uint32_t starts[] = {0, (uint32_t)card->assumed->gdb_10hz_table,
                               (uint32_t)card->assumed->gdb_1hz_table, SBIIB_BLOCK};
    uint32_t base = block(card);
    unsigned level = 0;
    for (unsigned i = 0; i < MAX_INDIRECTIONS && level < 3; i++) {
        unsigned index = card_get(card, base + starts[level]);
        uint32_t offset = starts[level] + index * SBIIB_TABLE_ENTRY_BYTES;
        if (index == 0 || offset >= starts[level + 1])
            card_halt(card, "index %u is outside its table at 0x%X", index, base + starts[level]);
        unsigned opcode = card_get(card, base + offset) >> 12;
        card_put(card, base + starts[level], opcode == SBIIB_ETAB ? 1 : index + 1);
        if (opcode != SBIIB_ETAB && opcode != SBIIB_SWCH) {
            c->entry = base + offset;
            c->place = (uint16_t)((level + 1) << 14 | index);
            return;
        }
        level += opcode == SBIIB_SWCH;
    }
    card_halt(card, "its tables lead to no entry that takes a slot");
}

/* Returns false if the slot's entry must wait for its own time. */
static bool take_slot(sbiib_card *card, controller *c) {
    if (!c->entry)
        fetch(card, c);
    unsigned opcode = card_get(card, c->entry) >> 12;
    if (opcode > SBIIB_MSRE && c->next_slot > card->now)
        return false;
    if (opcode == SBIIB_MSRE)
        send_entry(card, c, c->entry);
    else if (opcode == SBIIB_CMND)
        serve_command_queues(card, c);
    else if (opcode == SBIIB_TRIG)
        card_set_trigger(card, 3, card_get(card, c->entry + 2) & 1);
    else if (opcode == SBIIB_STOP_TABLE)
        card_halt(card, "its table came to HALT");
    else if (opcode != SBIIB_NOOP)
        card_halt(card, "the entry at 0x%X has no opcode", c->entry);
    c->entry = 0;
    c->next_slot += c->slot;
    return true;
}

static bg_time run(sbiib_card *card) {
    controller *c = card->state;
    bool is_passive = mode(card) & SBIIB_GDB_PASSIVE;
    bg_time unheard = card_silence_known(card, 0);
    bg_time timeout = expire(card, c, card->now - unheard + 1);
    timeout = timeout == BG_NEVER ? BG_NEVER : timeout + unheard;
    if (card->firmware)
        card_set_register(card, SBIIB_STATUS,
                          (is_passive ? SBIIB_PAUSED : 0) | SBIIB_GDB_BCT << 4 | SBIIB_RUNNING);
    if (is_passive)
        return timeout;
    if (c->next_slot < card->now)
        c->next_slot += (card->now - c->next_slot + c->slot - 1) / c->slot * c->slot;
    bool is_clear = card->sent_until <= card->now;
    while (is_clear && card->firmware && c->next_slot < card->now + LOOK_AHEAD &&
           take_slot(card, c))
        continue;
    return BG_MIN(timeout, card->sent_until > card->now ? card->sent_until : c->next_slot);
}

static bool match_response(sbiib_card *card, controller *c, const shuttle_word *word) {
    unsigned bits = card->receiver.bits;
    expire(card, c, word->began);
    for (unsigned i = c->oldest; i != c->echoed && !word->errors; i++) {
        request *r = &c->awaited[i % MAX_AWAITED];
        if (r->is_open && gdb_address_of(bits, r->value) == gdb_address_of(bits, word->value)) {
            settle(card, r, word->value, card_word_flags(word));
            return true;
        }
    }
    return false;
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    bool is_down = word->connector == card_connector(card, SBIIB_RX_CONNECTOR, 0);
    if (is_down && match_response(card, card->state, word))
        return;
    unsigned options = mode(card), flags = card_word_flags(word);
    if (options & SBIIB_GDB_PASSIVE) {
        if (!is_down && word->connector != card_connector(card, SBIIB_TX_CONNECTOR, 0))
            return;
        keep(card, is_down ? CARD_DOWNLINK : CARD_UPLINK, word->value, flags, PASSIVE_PLACE);
        if (options & (is_down ? SBIIB_GDB_PASSIVE_DOWN_IRQ : SBIIB_GDB_PASSIVE_UP_IRQ))
            card_interrupt(card, is_down ? CARD_LO : CARD_HI);
    } else if (is_down) {
        if (options & SBIIB_GDB_KEEP_UNSOLICITED)
            keep(card, CARD_DOWNLINK, word->value, SBIIB_GDB_SOURCE | flags, UNSOLICITED_PLACE);
        if (options & SBIIB_GDB_UNSOLICITED_IRQ)
            card_interrupt(card, CARD_LO);
    }
}

static void start(sbiib_card *card) {
    controller *c = card->state;
    c->slot = BG_MAX(card_register(card, SBIIB_GAP) & 0x1FFU, LEAST_SLOT) * BG_MICROSECOND;
    c->next_slot = card->now;
}

const sbiib_firmware sbiib_gdb_bct = {sizeof(controller), true, start, hear, run, hear_own};
