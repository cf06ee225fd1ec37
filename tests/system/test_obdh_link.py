"""An OBDH controller, its terminals and a monitor, each in its own process, on the word link."""
import collections
import random
import socket

import pytest

from support.gateway import eventually, sql

BUS = """
version: 1
buses:
  platform:
    protocol: obdh
    role: {role}
    adapter: {adapter}
    parameters:
      heater: {{at: {{terminal: 5, channel: 1}}, every: 20ms}}
      word: {{at: {{terminal: 6, memory: {{page: 1, address: 3}}}}, every: 20ms}}
      time: {{at: {{time: coarse}}}}
    {more}
"""
TERMINALS = """terminals:
      - address: 5
        extensions: [1, 3, 4, 5, 6, 7]
        even_parity: [all]
        pulses: [{channel: 1, output: 1, level: 28}]
        channels: [{channel: 1, input: {follow: {output: 1}}}]
      - {address: 6, extensions: [3, 4, 6, 7], memory: {pages: 2}}
"""
EQUIPMENT = "equipment: [{address: 5, extensions: [1, 3, 4, 5, 6, 7], even_parity: [all]}]"
WORDS = "SELECT time, channel, value FROM words ORDER BY seq"

Rack = collections.namedtuple("Rack", "controller terminals monitor")


def unused_address(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"'127.0.0.1:{probe.getsockname()[1]}'"


@pytest.fixture
def rack(start, write_config):
    def serve(role, adapter, more):
        text = BUS.format(role=role, adapter=adapter, more=more)
        return start("serve", write_config(text, f"{role}.yaml"), state=role)

    def rack(line="tcp", settings=""):
        link = unused_address(socket.SOCK_DGRAM if line == "udp" else socket.SOCK_STREAM)
        terminals = serve("terminal", f"{{type: {line}, listen: {link}}}", TERMINALS)
        monitor = serve("monitor", "{type: tcp, listen: '127.0.0.1:0'}",
                        f"settings: {{{EQUIPMENT}}}")
        copy = f"{{type: tcp, connect: '127.0.0.1:{monitor.bus_port()}'}}"
        controller = serve(
            "controller",
            f"{{type: {line}, connect: {link}, word_link: {{timeout: 20s, monitor: {copy}}}}}",
            f"settings: {{{EQUIPMENT}, {settings}}}")
        for gateway in controller, terminals, monitor:
            eventually(lambda: gateway.value("platform.heater")["value"] == 0)
        return Rack(controller, terminals, monitor)
    return rack


def send(gateway, operation, **arguments):
    outcome = gateway.call("command.send", bus="platform", operation=operation, arguments=arguments)
    assert outcome["state"] == "completed", outcome
    return outcome["reply"]


def from_the_pulse_to_the_reset(log):
    """The words between two interrogations that are sent once, timed from the first."""
    words = [(int(row["time"]), row["channel"], row["value"]) for row in sql(log, WORDS)]
    bits = [value >> 1 if channel == 0 else None for _, channel, value in words]
    start, end = (words[bits.index(5 << 19 | code)][0] for code in (0x00001, 0x18BFF))
    # By time: a response and an interrogation of one slot may be logged in either order.
    return sorted((round((time - start) * 32768e-9), channel, value)
                  for time, channel, value in words if start <= time < end)


@pytest.mark.parametrize("line", ["tcp", "udp"])
def test_all_three_see_the_same_words_and_values(rack, line):
    controller, terminals, monitor = gateways = rack(line)
    send(controller, "pulse", terminal=5, channel=1)
    block = random.Random(1).randbytes(600).hex()
    send(controller, "btb_write", terminal=[5], address=0, data=block)
    for number, operation in enumerate(["relay_block", "direct_block", "btb_block"]):
        send(controller, operation, **{"from": 5}, address=0, count=300, to=[6], to_page=1,
             to_address=300 * number)
    assert send(controller, "dump_memory", terminal=6, page=1, address=0, count=900)["data"] == \
        3 * block
    assert send(controller, "btb_read", terminal=6, page=1, address=300, count=300)["data"] == block

    send(controller, "open_circuit", sender=5, vci=2, listeners=[6], every_slots=200)
    send(terminals, "queue_circuit", terminal=5, vci=2, data="00010002")
    eventually(lambda: send(terminals, "inspect", terminal=5)["queued"] == 0)
    assert [(word["place"], word["data"]) for word in
            send(terminals, "take_circuit", terminal=6)["words"]] == [("first", 1), ("last", 2)]

    send(controller, "rbires", terminal=5)
    send(terminals, "fault", terminal=5, kind="bad_parity", count=1)
    for gateway in gateways:
        eventually(lambda: gateway.bus()["counters"]["parity"] == 1)
        assert gateway.value("platform.heater")["value"] == 28
        eventually(lambda: gateway.value("platform.word")["value"] == int(block[12:16], 16))
        counters = gateway.bus()["counters"]
        assert [counters[name] for name in ("no_response", "stray", "broken_block")] == [0, 0, 0]
    for gateway in gateways:
        gateway.stop()
    sent, played, heard = (from_the_pulse_to_the_reset(gateway.log) for gateway in gateways)
    assert len(sent) > 4000 and sent == played == heard


@pytest.mark.plain_only
def test_terminals_and_monitor_recover_the_time(rack):
    controller, terminals, monitor = rack(settings="time: {}")

    # On a busy machine the link slips, which breaks the message of that second.
    def is_set():
        controller.call("command.send", bus="platform", operation="set_time",
                        arguments={"coarse": 5000})
        clock = send(terminals, "inspect", terminal=5)["clock"]
        return clock and 4999 < clock["seconds"] < 5100

    eventually(is_set)
    eventually(lambda: 5000 <= (monitor.value("platform.time")["value"] or 0) < 5100)


def test_a_load_ends_unknown_when_the_terminals_vanish(rack):
    controller, terminals, _ = rack()
    client = controller.connect()
    client.begin("command.send", bus="platform", operation="load_memory",
                 arguments={"terminal": 6, "address": 0, "data": "a5" * 262144})
    eventually(lambda: terminals.value("platform.word")["value"] == 0 and
               terminals.bus()["counters"]["responses"] > 5000)
    terminals.kill()
    outcome = client.result()
    assert (outcome["state"], outcome["reason"]) == \
        ("unknown", "the link closed before the last answer came")
    assert 0 < outcome["reply"]["words"] < 131072
