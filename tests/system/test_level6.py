"""The Level 6 station through the real binary: alone, and at the far end of an `hdlc` bus."""
import random
import socket
import textwrap

import pytest
import yaml

from support import hdlc
from support.gateway import PATIENCE, ROOT, eventually, run, run_json

EXAMPLE = ROOT / "config" / "level6.yaml"
FEW_LINES = """version: 1
buses:
  link:
    protocol: level6
    role: controller
    adapter: {type: emulated}
    terminals: [{loopback: true}]
"""


def send(gateway, bus, operation, *arguments, status=0):
    return gateway.cli("send", bus, operation, *arguments, status=status)[-1]


def command(gateway, bus, operation, **arguments):
    outcome = gateway.call("command.send", bus=bus, operation=operation, arguments=arguments)
    assert outcome["state"] == "completed", outcome
    return outcome.get("reply")


def on_tcp(role, adapter, protocol="level6", **settings):
    bus = {"protocol": protocol, "role": role, "settings": settings,
           "adapter": {"type": "tcp", "baud": 72000, **adapter}}
    return {**bus, "terminals": [{}]} if role == "terminal" else bus


def config_of(buses):
    return yaml.safe_dump({"version": 1, "buses": buses}, sort_keys=False)


def test_a_few_lines_make_a_bus(serve):
    gateway = serve(FEW_LINES)
    assert send(gateway, "link", "send", "data=0103aabb")["reply"]["block_status"] == "1020"
    reply = send(gateway, "link", "receive", "wait=10s")["reply"]
    assert (reply["data"], reply["status"]) == ("0103aabb", "1c")
    status = send(gateway, "link", "status")["reply"]
    assert (status["device_id"], status["extended_id"]) == ("2178", "f7")
    assert [tuple(block.values()) for block in status["blocks"]] == [
        ("receive", 128, 123, "00", "1420"), *[("receive", 128, 128, "40", "0000")] * 4,
        ("transmit", 4, 0, "20", "1020")]
    assert send(gateway, "link", "read_register", "channel=receive",
                "register=5")["reply"] == {"value": "e0"}
    send(gateway, "link", "write_table", "byte=60", "values=1,0xfe")
    assert send(gateway, "link", "read_table", "byte=60")["reply"] == {"data": "01fe0000"}


def test_a_shipped_program_is_printed_changed_loaded_and_traced(serve, tmp_path):
    text = run("protocols", "level6", "transmit").stdout
    path = tmp_path / "transmit.ccp"
    path.write_text(text.replace("next:     LD\n", "next:     LD\n XOR =X'FF'\n"))
    gateway = serve(FEW_LINES)
    send(gateway, "link", "load", "channel=transmit", f"program=@{path}")
    send(gateway, "link", "send", "data=fefc55")
    assert send(gateway, "link", "receive", "wait=10s")["reply"]["data"] == "0103aa"

    idle = next(n for n, line in enumerate(text.splitlines(), 1) if line.startswith("idle:"))
    steps = send(gateway, "link", "trace", "channel=transmit", f"line={idle}", "count=3",
                 "wait=10s")["reply"]["steps"]
    assert [(step["line"] - idle, step["instruction"], step["r"]) for step in steps] == [
        (0, "LD =0x30", "30"), (1, "OUT 7", "30"), (2, "WAIT", "30")]


def test_errors_name_the_line_of_the_program(serve, write_config):
    program = "start: WAIT\nB strat\n"
    path = write_config(FEW_LINES + "    settings:\n      receive_program: |\n" +
                        textwrap.indent(program, " " * 8), "bad.yaml")
    error = run("check", path, status=2).stderr
    assert "bad.yaml:9:" in error and "receive_program: line 2: STRAT is not defined" in error
    gateway = serve(FEW_LINES)
    refusal = run("send", "link", "load", "channel=receive", f"program={program}", "--state",
                  gateway.state, status=2)
    assert "line 2: STRAT is not defined" in refusal.stderr


def test_programs_that_never_wait_or_run_away_do_not_hang_the_daemon(serve):
    gateway = serve(FEW_LINES + "    settings: {timeout: 10ms}\n")
    command(gateway, "link", "load", channel="receive", program="spin: NOP\nB spin")
    assert "keeps the processor" in send(gateway, "link", "send", "data=0103", status=1)["reason"]
    command(gateway, "link", "load", channel="receive", program="NOP")
    eventually(lambda: "level6.stopped" in gateway.events())
    command(gateway, "link", "initialise", kind="boot")
    command(gateway, "link", "send", data="0103")


def test_the_example_runs_and_its_output_acts(serve, tmp_path):
    run("check", EXAMPLE)
    assert run_json("simulate", EXAMPLE, "--seconds", 2, "--log", tmp_path / "log")[0][
        "words"] == 2 * 2 * (7000 + 9000)
    gateway = serve(EXAMPLE.read_text().replace(":4060", ":0").replace(":4061", ":0"))
    eventually(lambda: gateway.value("link.temperature")["raw"] == 180)
    gateway.cli("send", "link.heater", "power=100")
    eventually(lambda: gateway.value("link.temperature")["raw"] > 190)
    frame = bytes(range(200)).hex()
    assert command(gateway, "bench", "send", data=frame)["blocks"] == 7
    assert command(gateway, "bench", "receive", wait="10s")["data"] == frame


@pytest.mark.parametrize("line", ["nrz", "nrzi"])
def test_frames_that_come_in_one_lump_wait_for_the_clock(serve, line):
    bus = on_tcp("terminal", {"listen": "127.0.0.1:0"}, line=line)
    gateway = serve(config_of({"link": bus}))
    frames, bits = hdlc.random_traffic(random.Random(6), 12)
    with socket.create_connection(("127.0.0.1", gateway.bus_port()), PATIENCE) as peer:
        gateway.wait_for_link("up")
        peer.sendall(hdlc.on_line(bits, line))
        for frame in frames:
            assert command(gateway, "link", "receive", wait="10s")["data"] == frame.hex()


def test_a_frame_cut_by_the_link_fails_and_is_not_sent_again(serve):
    gateway = serve(config_of({"link": on_tcp("controller", {"listen": "127.0.0.1:0"})}))
    address = ("127.0.0.1", gateway.bus_port())
    client = gateway.connect()
    with socket.create_connection(address, PATIENCE) as peer:
        gateway.wait_for_link("up")
        client.begin("command.send", bus="link", operation="send", arguments={"data": "00" * 60000})
        while b"\0\0" not in peer.recv(4096):
            pass
    outcome = client.result()
    assert (outcome["state"], outcome["reason"]) == ("failed", "the link closed")
    gateway.wait_for_link("down")
    with socket.create_connection(address, PATIENCE) as peer:
        gateway.wait_for_link("up")
        command(gateway, "link", "send", data="0553")
        heard, frame = "", hdlc.FLAG + hdlc.stuffed(hdlc.with_fcs(b"\x05\x53")) + hdlc.FLAG
        while frame not in heard:
            heard += "".join(f"{octet:08b}"[::-1] for octet in peer.recv(4096))
    assert "0" * 32 not in heard


# The settings of both ends, the octets before the text, and the bits in a character.
FORMATS = {
    **{f"bits{size}": ({"text_bits": size}, "0100", size) for size in range(4, 9)},
    **{f"tcb{size}": ({"logical_control": "tcb"}, f"0100{size & 7:02x}0080", size)
       for size in range(4, 9)},
    "stream": ({"bit_stream": True}, "0100", 8),
    "extended": ({"extended_address": True, "extended_control": True, "text_bits": 6,
                  "logical_control": "plain", "line": "nrzi"}, "02050000007f80", 6),
    "octet_stuffed": ({"line": "async"}, "0100", 8),
}


def test_exchanges_frames_with_an_hdlc_bus_at_every_byte_size(start, write_config):
    listen = {"listen": "127.0.0.1:0"}
    stations = start("serve", write_config(config_of({
        name: on_tcp("terminal", listen, **settings) for name, (settings, _, _) in FORMATS.items()
    }), "stations.yaml"), state="stations")
    eventually(lambda: all("waiting" in bus["link"]["detail"]
                           for bus in stations.call("bus.list")["buses"]))
    ports = {bus["name"]: bus["link"]["detail"].rsplit(":", 1)[1]
             for bus in stations.call("bus.list")["buses"]}
    ordinary = start("serve", write_config(config_of({
        name: on_tcp("controller", {"connect": f"127.0.0.1:{ports[name]}"}, "hdlc",
                     partial_bytes=name != "octet_stuffed", **settings)
        for name, (settings, _, _) in FORMATS.items()}), "ordinary.yaml"), state="ordinary")
    for gateway in (stations, ordinary):
        eventually(lambda: all(bus["link"]["state"] == "up"
                               for bus in gateway.call("bus.list")["buses"]))

    chance = random.Random(1979)
    for name, (_, header, size) in FORMATS.items():
        client = ordinary.connect()
        client.call("message.subscribe", bus=name)
        for last_bits in (0,) if name == "octet_stuffed" else (0, 3):
            text = [chance.choice([0x7E, 0xFF, chance.randrange(256)]) % (1 << size)
                    for _ in range(150)]
            if last_bits:
                text[-1] = 0xA0 if name == "stream" else 0x05
            data = header + bytes(text).hex()

            command(ordinary, name, "frame", data=data, last_bits=last_bits)
            reply = command(stations, name, "receive", wait="10s")
            assert (reply["data"], reply["last_bits"]) == (data, last_bits), name

            command(stations, name, "send", data=data, last_bits=last_bits)
            order = 1 if name == "stream" else -1
            bits = "".join(f"{character:0{size}b}"[::order] for character in text)
            bits = bits[:len(bits) - (size - last_bits) % size]
            packed = header + int(bits[::-1], 2).to_bytes((len(bits) + 7) // 8, "little").hex()
            eventually(lambda: client.call("gateway.status") and any(
                (message["direction"], message["ok"], message["data"]) == ("rx", True, packed)
                for message in client.received("messages")))
