import itertools
import random
import socket
import time

import pytest

from support import hdlc
from support.gateway import ROOT, eventually, logged_bytes, run_json

CAPTURES = ROOT.parent / "shared" / "captures"
CAPTURE_NAMES = ["aalto1", "ops_sat", "tigrisat", "us04"]


def capture(name):
    if not CAPTURES.is_dir():
        pytest.skip("the satellite captures are not beside the checkout")
    frames = (CAPTURES / f"{name}.frames").read_text().split()
    return (CAPTURES / f"{name}.bin").read_bytes(), [bytes.fromhex(frame) for frame in frames]


def good_frames(messages):
    return [bytes.fromhex(message["data"]) for message in messages if message["ok"]]


def decode(octets, line, *settings):
    return run_json("decode", "--protocol", "hdlc", "--line", line, "-", *settings, stdin=octets)


def feed(gateway, octets, sizes):
    """One connection. Returns the messages."""
    client = gateway.connect()
    client.call("message.subscribe", bus="link")
    total = gateway.bus()["words"]["rx"] + len(octets)
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while octets:
            size = next(sizes)
            peer.sendall(octets[:size])
            octets = octets[size:]
            time.sleep(0.00002)
    eventually(lambda: client.call("bus.list")["buses"][0]["words"]["rx"] == total)
    client.call("gateway.status")
    return client.received("messages")


def cuts(seed):
    chance = random.Random(seed)
    return [itertools.repeat(1), itertools.repeat(7), itertools.repeat(1 << 20),
            (chance.randint(1, 300) for _ in itertools.count())]


@pytest.mark.parametrize("name", CAPTURE_NAMES)
def test_decode_finds_exactly_the_frames_of_a_capture(name):
    _, frames = capture(name)
    messages = run_json("decode", "--protocol", "hdlc", "--line", "nrzi", CAPTURES / f"{name}.bin")
    assert good_frames(messages) == frames


@pytest.mark.parametrize("name", CAPTURE_NAMES)
def test_a_daemon_finds_them_however_the_stream_is_cut(serve, name):
    octets, frames = capture(name)
    gateway = serve(hdlc.config())
    for sizes in cuts(name):
        assert good_frames(feed(gateway, octets, sizes)) == frames
    gateway.stop()
    assert logged_bytes(gateway.log, "rx") == octets * 4


@pytest.mark.parametrize("line", ["nrz", "nrzi"])
@pytest.mark.parametrize("offset", range(8))
def test_decode_finds_random_frames(line, offset):
    frames, bits = hdlc.random_traffic(random.Random(offset), 60)
    messages = decode(hdlc.on_line("1" * offset + bits, line), line)
    assert [bytes.fromhex(message["data"]) for message in messages] == frames
    assert all(message["ok"] for message in messages)


@pytest.mark.parametrize("line", ["nrz", "nrzi"])
def test_a_daemon_finds_random_frames(serve, line):
    frames, bits = hdlc.random_traffic(random.Random(line), 12)
    gateway = serve(hdlc.config(line))
    for sizes in cuts(line):
        assert good_frames(feed(gateway, hdlc.on_line(bits, line), sizes)) == frames
    assert gateway.bus()["counters"]["frames"] == 4 * len(frames)


def test_bad_frames_are_reported_and_counted(serve):
    good = hdlc.stuffed(hdlc.with_fcs(b"\x05\x53"))
    bits = hdlc.FLAG.join(["", hdlc.stuffed(b"\x05\x53\xe1\x12"), hdlc.stuffed(b"ab") + "1" * 20,
                           hdlc.stuffed(b"abc"), good + "0", good, ""])
    gateway = serve(hdlc.config("nrz"))
    messages = feed(gateway, hdlc.on_line(bits, "nrz"), itertools.repeat(3))
    assert [m["error"] for m in messages] == ["fcs", "abort", "short", "misaligned", None]
    assert gateway.bus()["counters"] == dict(frames=1, fcs=1, abort=1, short=1, long=0,
                                             misaligned=1, truncated=0, idle=1)


def test_a_frame_does_not_span_two_connections(serve, start):
    octets = hdlc.on_line(hdlc.FLAG + hdlc.stuffed(hdlc.with_fcs(b"abcdef")) + hdlc.FLAG, "nrz")
    gateway = serve(hdlc.config("nrz"))
    assert feed(gateway, octets[:4], itertools.repeat(9)) == []
    assert [m["error"] for m in feed(gateway, octets[4:], itertools.repeat(9))] == ["truncated"]
    gateway.stop()
    replay = start("replay", gateway.log, "--speed", "max", "--wait", state="replay")
    assert replay.cli("watch", "--messages", "link", "--count", 1)[0]["error"] == "truncated"


def test_the_frame_length_is_limited():
    bits = hdlc.FLAG.join(["", *(hdlc.stuffed(hdlc.with_fcs(b"x" * n)) for n in (10, 11, 9)), ""])
    assert [m["error"] for m in decode(hdlc.on_line(bits, "nrz"), "nrz", "max_frame=10")] == \
        [None, "long", None]


def test_octet_stuffed_frames():
    frame = b"\xff\x03\x7e\x7d\x11"
    escaped = b"".join(bytes([0x7D, octet ^ 0x20]) if octet in b"\x7d\x7e\x03\x11" else
                       bytes([octet]) for octet in hdlc.with_fcs(frame))
    messages = decode(b"noise\x7e" + escaped + b"\x7e\x7eabc\x7d\x7e" + escaped + b"\x7e", "async")
    assert [(m["error"], bytes.fromhex(m["data"])) for m in messages] == \
        [(None, frame), ("abort", b"abc"), (None, frame)]
