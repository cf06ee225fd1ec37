/* A port on a serial device server, set up through Telnet's COM port option (RFC 2217). */
#include "adapters/character.h"
#include "adapters/dialer.h"
#include "adapters/tcp.h"
#include "adapters/telnet.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define HANDSHAKE_MS 5000

enum { OPTION_BINARY = 0, OPTION_NO_GO_AHEAD = 3, OPTION_COM_PORT = 44 };
enum {
    SET_BAUD = 1,
    SET_DATA_SIZE,
    SET_PARITY,
    SET_STOP_SIZE,
    SET_CONTROL,
    NOTIFY_LINE_STATE,
    SUSPEND = 8,
    RESUME,
    SET_LINE_STATE_MASK,
    PURGE = 12,
    FROM_SERVER = 100,
};
enum { NO_FLOW_CONTROL = 1, BOTH_BUFFERS = 3 };
enum { STATE_OVERRUN = 2, STATE_PARITY = 4, STATE_FRAMING = 8, STATE_BREAK = 16 };

#define ALL_CONFIRMED                                                                              \
    (1U << SET_BAUD | 1U << SET_DATA_SIZE | 1U << SET_PARITY | 1U << SET_STOP_SIZE)

static const char *const setting_names[] = {NULL, "baud", "data_bits", "parity", "stop_bits"};

typedef struct {
    const char *connect;
    int64_t baud;
    bg_character character;
    bool echo;
} rfc2217_settings;

typedef struct {
    bg_telnet telnet;
    bool has_asked;
    unsigned confirmed;
    bool owes_iac; /* a write ended between the two of a pair */
    uint8_t control[256];
    size_t control_size;
} session;

typedef struct {
    bg_dialer dialer;
    session s;
} rfc2217;

static void put_control(session *s, const uint8_t *octets, size_t count) {
    if (s->control_size + count > sizeof s->control)
        return; /* only refusals of a server that asks without end */
    memcpy(&s->control[s->control_size], octets, count);
    s->control_size += count;
}

static void put_option(session *s, uint8_t verb, uint8_t option) {
    put_control(s, (uint8_t[]){BG_TELNET_IAC, verb, option}, 3);
}

static void put_setting(session *s, uint8_t command, uint32_t value) {
    uint8_t escaped[8], octets[] = {value >> 24, value >> 16, value >> 8, value};
    size_t size = command == SET_BAUD ? 4 : 1;
    put_control(s, (uint8_t[]){BG_TELNET_IAC, BG_TELNET_SB, OPTION_COM_PORT, command}, 4);
    put_control(s, escaped, bg_telnet_escape(&octets[4 - size], size, escaped));
    put_control(s, (uint8_t[]){BG_TELNET_IAC, BG_TELNET_SE}, 2);
}

/* What does not fit now goes before the next data. */
static void send_control(rfc2217 *r) {
    session *s = &r->s;
    ssize_t written =
        s->control_size && !s->owes_iac ? write(r->dialer.link.fd, s->control, s->control_size) : 0;
    if (written <= 0)
        return;
    s->control_size -= (size_t)written;
    memmove(s->control, &s->control[written], s->control_size);
}

static uint32_t wanted(const bg_link *link, int command) {
    const bg_character *character = &((const rfc2217_settings *)link->setup.settings)->character;
    const int64_t values[] = {0, link->setup.bus->bit_rate, character->data_bits,
                              character->parity + 1, character->stop_bits};
    return (uint32_t)values[command];
}

static void ask_for_settings(rfc2217 *r) {
    r->s.has_asked = true;
    put_setting(&r->s, SET_CONTROL, NO_FLOW_CONTROL);
    put_setting(&r->s, SET_LINE_STATE_MASK,
                STATE_OVERRUN | STATE_PARITY | STATE_FRAMING | STATE_BREAK);
    put_setting(&r->s, PURGE, BOTH_BUFFERS);
    for (int command = SET_BAUD; command <= SET_STOP_SIZE; command++)
        put_setting(&r->s, (uint8_t)command, wanted(&r->dialer.link, command));
}

/* What we offered at the start needs no reply when it is agreed, and the rest is refused. */
static void take_option(rfc2217 *r, uint8_t verb, uint8_t option) {
    bool is_ours = option == OPTION_BINARY || option == OPTION_NO_GO_AHEAD ||
                   (option == OPTION_COM_PORT && verb >= BG_TELNET_DO);
    bool is_refusal = verb == BG_TELNET_WONT || verb == BG_TELNET_DONT;
    if (is_ours && is_refusal && option != OPTION_NO_GO_AHEAD)
        bg_link_down(&r->dialer.link, "%s refuses %s; turn RFC 2217 on there, or use type: tcp",
                     bg_endpoint_format(&r->dialer.endpoint).text,
                     option == OPTION_BINARY ? "binary data" : "the COM port option");
    else if (is_ours && option == OPTION_COM_PORT && !r->s.has_asked)
        ask_for_settings(r);
    else if (!is_ours && !is_refusal && option != OPTION_COM_PORT)
        put_option(&r->s, verb == BG_TELNET_DO ? BG_TELNET_WONT : BG_TELNET_DONT, option);
}

static void take_confirmation(rfc2217 *r, int command, uint32_t value) {
    bg_link *link = &r->dialer.link;
    uint32_t asked = wanted(link, command);
    bg_endpoint_text server = bg_endpoint_format(&r->dialer.endpoint);
    if (command == SET_BAUD ? !bg_baud_is_near(value, asked) : value != asked) {
        bg_link_down(link, "%s cannot set %s: asked for %" PRIu32 ", and it set %" PRIu32,
                     server.text, setting_names[command], asked, value);
        return;
    }
    bool was_up = r->s.confirmed == ALL_CONFIRMED;
    r->s.confirmed |= 1U << command;
    if (!was_up && r->s.confirmed == ALL_CONFIRMED)
        bg_link_up(link, link->fd, "%s at %" PRId64 " baud", server.text,
                   link->setup.bus->bit_rate);
}

static void take_subnegotiation(rfc2217 *r, const uint8_t *body, size_t size) {
    if (size < 2 || body[0] != OPTION_COM_PORT)
        return;
    int command = body[1] - FROM_SERVER;
    uint32_t value = 0;
    for (size_t i = 2; i < size; i++)
        value = value << 8 | body[i];
    if (command >= SET_BAUD && command <= SET_STOP_SIZE && r->s.has_asked)
        take_confirmation(r, command, value);
    if (command == SUSPEND || command == RESUME)
        bg_link_suspend(&r->dialer.link, command == SUSPEND);
    if (command == NOTIFY_LINE_STATE)
        r->dialer.link.next_errors |=
            (value & STATE_OVERRUN ? BG_ERROR_OVERRUN : 0) |
            (value & STATE_PARITY ? BG_ERROR_PARITY : 0) |
            (value & (STATE_FRAMING | STATE_BREAK) ? BG_ERROR_FRAMING : 0);
}

static ssize_t receive(bg_link *link) {
    rfc2217 *r = (rfc2217 *)link;
    uint8_t octets[BG_LINK_BATCH], data[BG_LINK_BATCH];
    ssize_t count = read(link->fd, octets, sizeof octets);
    if (count <= 0)
        return count;
    size_t size = 0;
    for (ssize_t i = 0; i < count && link->fd >= 0; i++) {
        bg_telnet_item item = bg_telnet_feed(&r->s.telnet, octets[i]);
        /* Before that it is a banner, or was received under other settings. */
        if (item == BG_TELNET_DATA && r->s.confirmed == ALL_CONFIRMED)
            data[size++] = octets[i];
        if (item < BG_TELNET_OPTION)
            continue;
        bg_link_deliver_octets(link, data, size);
        size = 0;
        if (item == BG_TELNET_OPTION)
            take_option(r, r->s.telnet.verb, octets[i]);
        else
            take_subnegotiation(r, r->s.telnet.body, r->s.telnet.size);
    }
    bg_link_deliver_octets(link, data, size);
    if (link->fd >= 0)
        send_control(r);
    return count;
}

static ssize_t send_data(bg_link *link, const uint8_t *octets, size_t count) {
    rfc2217 *r = (rfc2217 *)link;
    send_control(r);
    if (r->s.control_size && !r->s.owes_iac)
        return -1;
    uint8_t escaped[2 * BG_LINK_BATCH];
    size_t done = r->s.owes_iac, size = bg_telnet_escape(octets, count, escaped);
    ssize_t written = write(link->fd, &escaped[done], size - done);
    if (written < 0)
        return -1;
    done += (size_t)written;
    size_t whole = 0;
    for (size_t step; whole < count && (step = octets[whole] == BG_TELNET_IAC ? 2 : 1) <= done;
         whole++)
        done -= step;
    r->s.owes_iac = done > 0;
    return (ssize_t)whole;
}

static void on_no_handshake(uv_timer_t *timer) {
    rfc2217 *r = timer->data;
    bg_link_down(&r->dialer.link, "%s %s", bg_endpoint_format(&r->dialer.endpoint).text,
                 r->s.has_asked ? "has not confirmed the port's settings"
                                : "does not answer in RFC 2217; for a raw port use type: tcp");
}

static void on_connected(bg_dialer *dialer, int fd) {
    rfc2217 *r = (rfc2217 *)dialer;
    bg_tcp_tune(fd);
    r->s = (session){0};
    if (!bg_link_attach(&dialer->link, fd))
        return;
    put_option(&r->s, BG_TELNET_WILL, OPTION_BINARY);
    put_option(&r->s, BG_TELNET_DO, OPTION_BINARY);
    put_option(&r->s, BG_TELNET_WILL, OPTION_NO_GO_AHEAD);
    put_option(&r->s, BG_TELNET_DO, OPTION_NO_GO_AHEAD);
    put_option(&r->s, BG_TELNET_WILL, OPTION_COM_PORT);
    send_control(r);
    uv_timer_start(dialer->link.timer, on_no_handshake, HANDSHAKE_MS, 0);
}

static void *open_rfc2217(const bg_adapter_setup *setup) {
    static const bg_link_methods methods = {bg_dialer_attempt, bg_tcp_release, BG_TCP_END_OF_FILE,
                                            receive, send_data};
    const rfc2217_settings *settings = setup->settings;
    rfc2217 *r = bg_alloc(1, sizeof *r);
    bg_link_init(&r->dialer.link, &methods, setup, settings->echo);
    bg_dialer_start(&r->dialer, settings->connect, SOCK_STREAM, on_connected);
    return r;
}

static int64_t bit_rate(const void *settings) {
    return ((const rfc2217_settings *)settings)->baud;
}

static int check(const void *settings, bg_error *error) {
    return bg_endpoint_check(&((const rfc2217_settings *)settings)->connect, false, error);
}

static const bg_field fields[] = {
    {BG_MEMBER(rfc2217_settings, connect), BG_TEXT, "HOST:PORT of the server's port",
     .required = true, .max = 270},
    BG_BAUD_FIELD(rfc2217_settings, "speed of the port"),
    BG_CHARACTER_FIELDS(rfc2217_settings),
    BG_ECHO_FIELD(rfc2217_settings),
};
static const bg_record record = {BG_RECORD_OF(rfc2217_settings, fields), check};

const bg_adapter_type bg_adapter_rfc2217 = {
    .name = "rfc2217",
    .settings = &record,
    .carries = BG_CARRIES_CHARACTERS,
    .bit_rate = bit_rate,
    .open = open_rfc2217,
    .transmit = bg_link_transmit,
    .close = bg_dialer_close,
    .switch_over = bg_link_switch_over,
};
