#include "adapters/hdlc_card.h"

#include "adapters/device.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/synclink.h>
#include <linux/tty.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define EVERY_ADDRESS 0xFF

/* SyncLink cards are the kernel's users of N_HDLC. Any other keeps the settings that it has. */
static int set_synclink(int fd, bg_card_clock clock, int64_t bit_rate, bool is_nrzi,
                        bg_error *error) {
    static const unsigned short clock_flags[] = {
        [BG_CLOCK_EXTERNAL] = HDLC_FLAG_RXC_RXCPIN | HDLC_FLAG_TXC_TXCPIN,
        [BG_CLOCK_INTERNAL] = HDLC_FLAG_RXC_RXCPIN | HDLC_FLAG_TXC_BRG,
        [BG_CLOCK_RECOVERED] = HDLC_FLAG_RXC_DPLL | HDLC_FLAG_TXC_BRG,
    };
    MGSL_PARAMS params = {0};
    if (ioctl(fd, MGSL_IOCGPARAMS, &params) < 0)
        return 0;
    params.mode = MGSL_MODE_HDLC;
    params.loopback = 0;
    params.flags = clock_flags[clock];
    params.encoding = is_nrzi ? HDLC_ENCODING_NRZI : HDLC_ENCODING_NRZ;
    params.clock_speed = clock == BG_CLOCK_EXTERNAL ? 0 : (unsigned long)bit_rate;
    params.addr_filter = EVERY_ADDRESS;
    params.crc_type = HDLC_CRC_16_CCITT;
    if (ioctl(fd, MGSL_IOCSPARAMS, &params) < 0 || ioctl(fd, MGSL_IOCRXENABLE, 1UL) < 0)
        return bg_fail(error, "the card refuses its settings: %s", strerror(errno));
    return 0;
}

static int set_discipline(int fd, bg_error *error) {
    if (ioctl(fd, TIOCSETD, &(int){N_HDLC}) < 0)
        return bg_fail(error,
                       "cannot set the N_HDLC line discipline (%s); load it with modprobe n_hdlc",
                       strerror(errno));
    return 0;
}

int bg_card_open_device(const bg_card_settings *settings, int64_t bit_rate, bool is_nrzi,
                        bg_error *error) {
    int fd = bg_device_open(settings->device, BG_STABLE_PORTS, error);
    if (fd < 0 || (set_discipline(fd, error) == 0 &&
                   set_synclink(fd, settings->clock, bit_rate, is_nrzi, error) == 0))
        return fd;
    bg_device_close(fd);
    return -1;
}

static int inspect_interface(int fd, const char *name, bg_error *error) {
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    if (ioctl(fd, SIOCGIFHWADDR, &request) < 0)
        return bg_fail(error, "%s; load the card's driver, and see ip link", strerror(errno));
    /* In the other modes the kernel adds headers and frames of its own. */
    if (request.ifr_hwaddr.sa_family != ARPHRD_RAWHDLC)
        return bg_fail(error, "not in raw HDLC mode; set it with sethdlc %s hdlc", name);
    if (ioctl(fd, SIOCGIFFLAGS, &request) < 0 || !(request.ifr_flags & IFF_UP))
        return bg_fail(error, "the interface is down; bring it up with ip link set %s up", name);
    if (ioctl(fd, SIOCGIFINDEX, &request) < 0)
        return bg_fail(error, "%s", strerror(errno));
    return request.ifr_ifindex;
}

/* Not on a packet socket: closing one waits for the kernel, and each failed attempt would. */
static int find_interface(const char *name, bg_error *error) {
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return bg_fail(error, "no socket: %s", strerror(errno));
    int index = inspect_interface(fd, name, error);
    close(fd);
    return index;
}

int bg_card_open_interface(const char *name, bg_error *error) {
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_protocol = htons(ETH_P_ALL),
                                  .sll_ifindex = find_interface(name, error)};
    if (address.sll_ifindex < 0)
        return -1;
    /* With protocol 0 it receives nothing until it is bound. */
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return bg_fail(error,
                       "no packet socket (%s); the gateway needs CAP_NET_RAW, and as a service "
                       "AF_PACKET in RestrictAddressFamilies=",
                       strerror(errno));
    if (bind(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    bg_error_set(error, NULL, "cannot bind to it: %s", strerror(errno));
    close(fd);
    return -1;
}
