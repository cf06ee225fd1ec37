"""A TUN device of type raw HDLC stands in for hdlcN, and fake_driver.c for an N_HDLC port."""
import os
import select
import struct

import pytest

from support import hdlc
from support.gateway import eventually, logged_bytes, run_json
from support.lines import FakeDriver, link_counter, read_exactly
from support.network_cards import enter_own_network, make_ready, new_card, set_flags

PACKET_INFORMATION = struct.pack(">HH", 0, 0x0800)
FRAMES = [b"\x05\x73", bytes(range(256)), b"\xff" * 40 + b"\x7e" * 3]


def config(where, line="nrzi"):
    return (f"version: 1\nbuses: {{link: {{protocol: hdlc, role: controller, "
            f"adapter: {{type: linux-hdlc, {where}}}, settings: {{line: {line}}}}}}}")


@pytest.fixture
def card(cleanup):
    enter_own_network(cleanup)
    return cleanup.enter_context(new_card("hdlc0"))


def next_frame(card):
    assert select.select([card], [], [], 30)[0]
    return card.read(2000)[len(PACKET_INFORMATION):]


@pytest.mark.parametrize("line", ["nrz", "nrzi"])
def test_frames_cross_a_network_device_both_ways(card, serve, line):
    make_ready(card, "hdlc0")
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
    make_ready(card, "hdlc0")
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
    make_ready(card, "hdlc0")
    gateway.wait_for_link("up")
    set_flags("hdlc0", 0)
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
