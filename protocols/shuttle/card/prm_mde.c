/* PRM_MDE: words with no format, from one chain of buffers and into another. */
#include "protocols/shuttle/card/firmware.h"

#define WORD_BYTES 6
/* Between buffers, so that a chain of empty ones takes time too. */
#define BUFFER_GAP (20 * BG_MICROSECOND)

typedef struct {
    uint32_t buffer;
    bool is_busy;
    bg_time until; /* sending ends, or the next word must have begun */
    unsigned count;
} chain;

typedef struct {
    chain out, in;
} primitive;

/* Returns whether the chain's buffer is the card's to use. */
static bool open_buffer(sbiib_card *card, chain *c, bg_time time) {
    unsigned control = card_get(card, c->buffer);
    if (!(control & SBIIB_PRM_ENABLED))
        return false;
    card_put(card, c->buffer, (control | SBIIB_PRM_BUSY) & ~(unsigned)SBIIB_PRM_OVERFLOW);
    card_put_stamp(card, c->buffer + SBIIB_PRM_STAMP, time);
    c->count = 0;
    return c->is_busy = true;
}

static void close_buffer(sbiib_card *card, chain *c, card_queue queue) {
    unsigned control = card_get(card, c->buffer);
    unsigned done = SBIIB_PRM_BUSY | (control & SBIIB_PRM_ONCE ? SBIIB_PRM_ENABLED : 0);
    uint16_t id = card_get(card, c->buffer + SBIIB_PRM_ID);
    card_put(card, c->buffer, control & ~done);
    if (control & SBIIB_PRM_IRQ) {
        card_push(card, queue, &id, 1);
        card_interrupt(card, queue);
    }
    if (control & SBIIB_PRM_PULSE)
        card_pulse(card, 3);
    c->buffer = card_get(card, c->buffer + SBIIB_PRM_NEXT);
    c->is_busy = false;
}

static uint32_t word_address(sbiib_card *card, const chain *c) {
    uint32_t address = c->buffer + SBIIB_PRM_WORDS + WORD_BYTES * c->count;
    if (address + WORD_BYTES > SBIIB_BLOCK)
        card_bad_pointer(card, address);
    return address;
}

static void send_buffer(sbiib_card *card, chain *c) {
    unsigned bus = (card_get(card, c->buffer) & SBIIB_PRM_SECONDARY) != 0;
    unsigned connectors = 1U << card_connector(card, SBIIB_TX_CONNECTOR, bus);
    c->until = card->now;
    for (; card->firmware && c->count < card_get(card, c->buffer + SBIIB_PRM_COUNT); c->count++) {
        uint32_t at = word_address(card, c);
        c->until = card_send(card, connectors, card_get_word(card, at),
                             c->count == 0 && card_get(card, at) & SBIIB_COMMAND_SYNC,
                             card_injection(card, c->buffer + SBIIB_PRM_INJECTION, c->count),
                             c->count ? c->until + card_word_gap(card) : card->now);
    }
}

static bg_time run_sending(sbiib_card *card, chain *c) {
    while (card->firmware) {
        bg_time due = c->until + (c->is_busy ? 0 : BUFFER_GAP);
        if (card->now < due)
            return due;
        if (c->is_busy)
            close_buffer(card, c, CARD_HI);
        else if (open_buffer(card, c, card->now))
            send_buffer(card, c);
        else
            break;
        c->until = BG_MAX(c->until, card->now);
    }
    return BG_NEVER;
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    chain *c = &((primitive *)card->state)->in;
    int bus = card_listening_bus(card, word);
    if (c->is_busy && word->began > c->until)
        close_buffer(card, c, CARD_LO);
    if (bus < 0)
        return;
    c->until = word->ended + card_word_timeout(card);
    if ((word->value ^ card_get_word(card, c->buffer + SBIIB_PRM_PATTERN)) &
            ~card_get_word(card, c->buffer + SBIIB_PRM_MASK) ||
        (!c->is_busy && !open_buffer(card, c, word->began)))
        return;
    if (c->count >= card_get(card, c->buffer + SBIIB_PRM_SIZE)) {
        card_put(card, c->buffer, card_get(card, c->buffer) | SBIIB_PRM_OVERFLOW);
    } else {
        card_put_word(card, word_address(card, c), word->value,
                      (bus ? SBIIB_TOP_BIT : 0) | card_word_flags(word));
        c->count++;
    }
    card_put(card, c->buffer + SBIIB_PRM_COUNT, c->count);
}

static bg_time run(sbiib_card *card) {
    primitive *p = card->state;
    bg_time due = run_sending(card, &p->out), quiet = card_silence_known(card, p->in.until);
    if (p->in.is_busy && card->now >= quiet)
        close_buffer(card, &p->in, CARD_LO);
    return p->in.is_busy ? BG_MIN(due, quiet) : due;
}

static void start(sbiib_card *card) {
    primitive *p = card->state;
    p->out.buffer = card_register(card, SBIIB_UPLINK_QUEUE);
    p->out.until = card->now - BUFFER_GAP;
    p->in.buffer = card_register(card, SBIIB_DOWNLINK_QUEUE);
}

const sbiib_firmware sbiib_prm_mde = {sizeof(primitive), false, start, hear, run};
