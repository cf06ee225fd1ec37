/* A synchronous card that does the framing itself: line bits become frames, and frames line bits.
 */
#include "adapters/device.h"
#include "adapters/hdlc_card.h"
#include "adapters/link.h"
#include "protocols/hdlc/coding.h"
#include "protocols/hdlc/deframer.h"
#include "protocols/hdlc/framer.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <string.h>
#include <unistd.h>

#define LONGEST_FRAME 65535
#define IDLE_BITS 8

typedef struct {
    bg_link link;
    const bg_card_settings *settings;
    hdlc_line line;
    hdlc_framer framer;
    hdlc_deframer deframer;
    size_t fed;     /* of the link's unsent octets, those that the deframer has had */
    size_t pending; /* the size of a frame that the card has not taken yet */
    uint8_t outgoing[LONGEST_FRAME];
    uint8_t incoming[LONGEST_FRAME];
    uint8_t line_octets[HDLC_MAX_LINE_OCTETS(LONGEST_FRAME) + 2];
} card;

static void on_frame(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    card *c = context;
    if (result == HDLC_GOOD) {
        memcpy(c->outgoing, octets, count);
        c->pending = count;
    } else if (count) {
        bg_link_fault(&c->link.setup.host, BG_LINK_DROPPED, 1, "a frame was not sent: %s",
                      result == HDLC_TOO_LONG ? "it is longer than the adapter's max_frame"
                                              : "a card sends only whole octets with a good FCS");
    }
}

/* False if the card cannot take it now. */
static bool write_pending(card *c) {
    if (write(c->link.fd, c->outgoing, c->pending) < 0) {
        if (errno != EMSGSIZE)
            return false;
        bg_link_fault(&c->link.setup.host, BG_LINK_DROPPED, 1,
                      "a frame was not sent: its %zu octets exceed the interface's MTU",
                      c->pending);
    }
    c->pending = 0;
    return true;
}

/* A frame's line octets count as sent only once the card has the frame. */
static ssize_t send_frames(bg_link *link, const uint8_t *octets, size_t count) {
    card *c = (card *)link;
    size_t sent = 0;
    while (c->pending || c->fed < count) {
        if (!c->pending) {
            hdlc_deframer_feed(&c->deframer, octets[c->fed++]);
            continue;
        }
        if (!write_pending(c)) {
            c->fed -= sent;
            return sent ? (ssize_t)sent : -1;
        }
        sent = c->fed;
    }
    c->fed = 0;
    return (ssize_t)count;
}

static void deliver_frame(card *c, size_t size) {
    c->framer.out = c->line_octets;
    hdlc_framer_raw(&c->framer, UINT8_MAX, IDLE_BITS);
    hdlc_framer_flag(&c->framer);
    hdlc_framer_octets(&c->framer, c->incoming, size);
    hdlc_framer_fcs(&c->framer);
    hdlc_framer_flag(&c->framer);
    hdlc_framer_raw(&c->framer, UINT8_MAX, IDLE_BITS);
    hdlc_framer_pad(&c->framer);
    bg_link_deliver_octets(&c->link, c->line_octets, (size_t)(c->framer.out - c->line_octets));
}

static void count_overflows(bg_link *link) {
    struct tpacket_stats stats = {0};
    getsockopt(link->fd, SOL_PACKET, PACKET_STATISTICS, &stats, &(socklen_t){sizeof stats});
    if (stats.tp_drops)
        bg_link_fault(&link->setup.host, BG_LINK_DROPPED, stats.tp_drops,
                      "the kernel had no room for %u frames", stats.tp_drops);
}

static ssize_t receive(bg_link *link) {
    card *c = (card *)link;
    struct sockaddr_ll from = {0};
    ssize_t size = c->settings->device
                       ? read(link->fd, c->incoming, sizeof c->incoming)
                       : recvfrom(link->fd, c->incoming, sizeof c->incoming, 0,
                                  (struct sockaddr *)&from, &(socklen_t){sizeof from});
    if (size > 0 && c->settings->interface)
        count_overflows(link);
    /* The socket also sees what other programs send there. */
    if (size > 0 && from.sll_pkttype != PACKET_OUTGOING)
        deliver_frame(c, (size_t)size);
    return size;
}

static void start_coding(card *c) {
    c->fed = c->pending = 0;
    hdlc_framer_start(&c->framer, c->line, c->line_octets);
    hdlc_deframer_free(&c->deframer);
    hdlc_deframer_start(&c->deframer, c->line, (size_t)c->settings->max_frame, on_frame, c);
}

static void attempt(bg_link *link) {
    card *c = (card *)link;
    const bg_card_settings *settings = c->settings;
    const char *name = settings->device ? settings->device : settings->interface;
    bg_error error;
    int fd = settings->device ? bg_card_open_device(settings, link->setup.bus->bit_rate,
                                                    c->line == HDLC_NRZI, &error)
                              : bg_card_open_interface(name, &error);
    if (fd < 0) {
        bg_link_down(link, "%s: %s", name, error.text);
        return;
    }
    start_coding(c);
    bg_link_up(link, fd, "frames on %s", name);
}

static void *open_card(const bg_adapter_setup *setup) {
    static const bg_link_methods methods = {attempt, bg_device_close, "the card hung up", receive,
                                            send_frames};
    card *c = bg_alloc(1, sizeof *c);
    bg_link_init(&c->link, &methods, setup, false);
    c->settings = setup->settings;
    c->line = hdlc_line_of(setup->protocol, setup->bus);
    attempt(&c->link);
    return c;
}

static void close_card(void *adapter) {
    hdlc_deframer_free(&((card *)adapter)->deframer);
    bg_link_close(adapter);
}

static int64_t bit_rate(const void *settings) {
    return ((const bg_card_settings *)settings)->baud;
}

static int check_bus(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                     bg_error *error) {
    (void)settings;
    int line = hdlc_line_of(protocol, bus);
    if (line < 0)
        return bg_fail(error, "linux-hdlc carries HDLC frames, which %s cannot give it",
                       protocol->name);
    if (line == HDLC_ASYNC)
        return bg_fail(error,
                       "linux-hdlc is for synchronous lines; line: async needs type: serial");
    return 0;
}

static int check(const void *record, bg_error *error) {
    const bg_card_settings *settings = record;
    if (!settings->device == !settings->interface)
        return bg_fail(error, "needs either device: PATH or interface: NAME");
    if (settings->interface && settings->clock != BG_CLOCK_EXTERNAL)
        return bg_fail_at(error, &settings->clock, "an interface's clock is set with sethdlc");
    return 0;
}

static const bg_field fields[] = {
    {BG_MEMBER(bg_card_settings, device), BG_TEXT, "path of a port for N_HDLC", .max = 255},
    {BG_MEMBER(bg_card_settings, interface), BG_TEXT, "a network device, such as hdlc0", .max = 15},
    BG_BAUD_FIELD(bg_card_settings, "speed of the line"),
    {BG_MEMBER(bg_card_settings, clock), BG_CHOICE, "where a SyncLink card's clocks come from",
     .fallback = "external",
     .choices = (const char *const[]){"external", "internal", "recovered", NULL}},
    {BG_MEMBER(bg_card_settings, max_frame), BG_INTEGER, "the longest frame that the driver sends",
     .fallback = "4096", .min = 2, .max = LONGEST_FRAME},
};
static const bg_record record = {BG_RECORD_OF(bg_card_settings, fields), check};

const bg_adapter_type bg_adapter_linux_hdlc = {
    .name = "linux-hdlc",
    .settings = &record,
    .bit_rate = bit_rate,
    .open = open_card,
    .transmit = bg_link_transmit,
    .close = close_card,
    .switch_over = bg_link_switch_over,
    .check = check_bus,
};
