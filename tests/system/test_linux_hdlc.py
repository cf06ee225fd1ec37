"""A TUN device of type raw HDLC stands in for hdlcN, and fake_driver.c for an N_HDLC port."""
import ctypes
import fcntl
import os
import select
import socket
import struct

import pytest

from support import hdlc
from support.gateway import eventually, logged_bytes, run_json
from support.lines import FakeDriver, link_counter, read_exactly

CLONE_NEWNET, SIOCSIFFLAGS, IFF_UP = 0x40000000, 0x8914, 1
TUNSETIFF, TUNSETLINK, IFF_TUN, ARPHRD_RAWHDLC = 0x400454CA, 0x400454CD, 1, 518
PACKET_INFORMATION = struct.pack(">HH", 0, 0x0800)
FRAMES = [b"\x05\x73", bytes(range(256)), b"\xff" * 40 + b"\x7e" * 3]


def config(where, line="nrzi"):
    return (f"version: 1\nbuses: {{link: {{protocol: hdlc, role: controller, "
            f"adapter: {{type: linux-hdlc, {where}}}, settings: {{line: {line}}}}}}}")


def set_flags(name, flags):
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, SIOCSIFFLAGS, struct.pack("16sH22x", name, flags))


@pytest.fixture
def card(cleanup):
    """hdlc0, in a network namespace that only this thread and its children are in."""
    libc = ctypes.CDLL(None)
    home = cleanup.enter_context(open("/proc/thread-self/ns/net"))
    if not os.access("/dev/net/tun", os.W_OK) or libc.unshare(CLONE_NEWNET) < 0:
        pytest.skip("needs /dev/net/tun and the right to make a network namespace")
    cleanup.callback(libc.setns, home.fileno(), CLONE_NEWNET)
    set_flags(b"lo", IFF_UP)
    tun = cleanup.enter_context(open("/dev/net/tun", "r+b", buffering=0))
    fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"hdlc0", IFF_TUN))
    return tun


def make_ready(card):
    fcntl.ioctl(card, TUNSETLINK, ARPHRD_RAWHDLC)
    set_flags(b"hdlc0", IFF_UP)


def next_frame(card):
    assert select.select([card], [], [], 30)[0]
    return card.read(2000)[len(PACKET_INFORMATION):]


@pytest.mark.parametrize("line", ["nrz", "nrzi"])
def test_frames_cross_a_network_device_both_ways(card, serve, line):
    make_ready(card)
    gateway = serve(config("interface: hdlc0", line))
    for frame in FRAMES:
        gateway.cli("send", "link", "frame", f"data={frame.hex()}")
        assert next_frame(card) == frame
        card.write(PACKET_INFORMATION + frame)
    eventually(lambda: gateway.bus()["counters"]["frames"] == 2 * len(FRAMES))
    assert gateway.bus()["errors"] == 0
    gateway.stop()
    received = logged_bytes(gateway.log, "rx")
    if line == "nrz":
        bits = "".join(f"{octet:08b}"[::-1] for octet in received)
        assert all(hdlc.FLAG + hdlc.stuffed(hdlc.with_fcs(frame)) + hdlc.FLAG in bits
                   for frame in FRAMES)
    messages = run_json("decode", "--protocol", "hdlc", "--line", line, "-", stdin=received)
    assert [message["data"].lower() for message in messages] == [frame.hex() for frame in FRAMES]


def test_a_frame_that_a_card_cannot_send_is_reported(card, serve):
    make_ready(card)
    gateway = serve(config("interface: hdlc0, baud: 1000000"))
    for arguments in ["data=0573", "ending=bad_fcs"], ["data=" + "00" * 1600], ["data=0553"]:
        gateway.cli("send", "link", "frame", *arguments)
    assert next_frame(card) == b"\x05\x53"
    eventually(lambda: link_counter(gateway, "dropped") == 2)


def test_each_step_of_setting_a_network_device_up_is_named(card, serve):
    assert "load the card's driver" in \
        serve(config("interface: hdlc1"), state="other").bus()["link"]["detail"]
    gateway = serve(config("interface: hdlc0"))
    assert "sethdlc hdlc0 hdlc" in gateway.bus()["link"]["detail"]
    make_ready(card)
    gateway.wait_for_link("up")
    set_flags(b"hdlc0", 0)
    eventually(lambda: "ip link set hdlc0 up" in gateway.bus()["link"]["detail"])


@pytest.mark.plain_only
def test_a_port_gets_the_line_discipline_and_whole_frames(serve, port, tmp_path):
    driver = FakeDriver(tmp_path)
    gateway = serve(config(f"device: {port.path}, baud: 62500, clock: recovered"), env=driver.env)
    assert driver.calls("discipline") == [[13]]
    # From linux/synclink.h: HDLC mode, RXC_DPLL | TXC_BRG, NRZI, no address filter, CRC-16 CCITT.
    assert driver.calls("synclink") == [[2, 0x0900, 3, 62500, 0xFF, 1]]
    gateway.cli("send", "link", "frame", "data=0553")
    assert read_exactly(port.fd, 2) == b"\x05\x53"
    os.write(port.fd, b"\x05\x73")
    eventually(lambda: gateway.bus()["counters"]["frames"] == 2)


def test_a_kernel_without_the_discipline_says_what_to_load(serve, port):
    link = serve(config(f"device: {port.path}")).bus()["link"]
    with open("/proc/tty/ldiscs") as disciplines:
        is_loaded = "hdlc" in disciplines.read()
    assert link["state"] == "up" if is_loaded else "modprobe n_hdlc" in link["detail"]
