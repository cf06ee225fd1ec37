import os

import pytest

from support import artp
from support.client import Refused
from support.gateway import eventually, run, run_json
from support.lines import is_silent, read_packet

OLD_REQUEST, OLD_ASSERT = b"-jnjo02o02\r", b"!jnjo02o02qAF08000qAF08000\r"
HALVES = "registers: [{register: 2, value: 0.5, edge: true}, {register: 3, value: 0.5, edge: true}]"


@pytest.fixture
def terminal(serve, port):
    def terminal(fields=HALVES):
        rest = f"    terminals: [{{box: 0, slot: 1, subslot: 0, {fields}}}]" + artp.PARAMETERS
        return serve(artp.config(artp.serial(port.path), rest=rest, role="terminal"))
    return terminal


@pytest.fixture
def ask(port):
    def ask(packet):
        os.write(port.fd, packet)
        return read_packet(port.fd)
    return ask


@pytest.mark.parametrize("fields, asked, answered", [
    ("revision: 2", artp.REQUEST, artp.ASSERT),
    ("revision: 2", OLD_REQUEST, OLD_ASSERT),
    ("checkword: always", OLD_REQUEST, artp.ASSERT),
    ("revision: 1", artp.REQUEST, OLD_ASSERT),
    ("revision: 1", OLD_REQUEST, OLD_ASSERT),
    ("revision: 1", b"-jnjo02o02\n", OLD_ASSERT),
])
def test_a_terminal_answers_either_revision(terminal, ask, fields, asked, answered):
    gateway = terminal(f"{fields}, {HALVES}")
    assert [ask(asked), ask(asked)] == [answered] * 2
    eventually(lambda: gateway.value("plc.tank_pressure")["value"] == 20)


def test_a_terminal_carries_out_a_command(terminal, ask):
    terminal("registers: [{register: 9, input: {constant: 4, follow: {output: 4, gain: 2}}}]")
    assert ask(b"-jnjo09n\r") == b"!jnjo09no04\r"
    assert ask(artp.COMMAND) == artp.ACKNOWLEDGE
    assert ask(b"-jnjo02o03\r") == b"!jnjo02o03nw1Ap03E8\r"
    assert ask(b"-jnjo09n\r") == b"!jnjo09np07D4\r"


def test_a_terminal_answers_packets_that_arrive_together(terminal, ask, port):
    terminal()
    assert [ask(artp.REQUEST + artp.COMMAND), read_packet(port.fd)] == \
        [artp.ASSERT, artp.ACKNOWLEDGE]


def test_a_terminal_refuses_a_command_whole(terminal, ask):
    terminal("register_count: 8, no_register_error: 9,"
             " registers: [{register: 4, input: {constant: 1.0e+50}}]")
    assert ask(artp.COMMAND) == artp.with_checkword(b"*jnjo04o02")
    assert ask(b"+jnjo07o02nn\r") == b"*jnjo08o09\r"
    assert ask(b"-jnjo02o06\r") == b"!jnjo02o06jjqC7FFFFFjjj\r"


def test_a_terminal_answers_nothing_else(terminal, ask, port):
    gateway = terminal()
    os.write(port.fd, artp.ACKNOWLEDGE + artp.COMMAND.replace(b"03E8", b"03E9") + b"-jjjjn\r"
             + b"-jnjp0100n\r" + b"\x00\xffnoise+jnjo02n")
    assert is_silent(port.fd)
    assert ask(artp.REQUEST) == artp.ASSERT
    counters = eventually(lambda: (c := gateway.bus()["counters"])["packets"] == 4 and c)
    assert (counters["senterr"], counters["cwerr"], counters["formerr"]) == (1, 1, 1)


def test_a_monitor_decodes_and_never_transmits(serve, port):
    gateway = serve(artp.config(artp.serial(port.path), role="monitor"))
    client = gateway.connect()
    client.call("message.subscribe", bus="plc")
    os.write(port.fd, artp.REQUEST + artp.ASSERT + artp.COMMAND + artp.ACKNOWLEDGE)
    messages = client.stream("messages")
    assert [next(messages)["kind"] for _ in range(4)] == \
        ["request", "assert", "command", "acknowledge"]
    assert gateway.value("plc.tank_pressure")["value"] == 20
    with pytest.raises(Refused, match="only a controller"):
        client.call("command.send", **artp.WRITE)
    assert is_silent(port.fd)


def test_decode_gives_every_packet_and_resynchronises():
    damaged = artp.ASSERT.replace(b"48BF", b"48BE")
    capture = b"8BF\r" + artp.REQUEST + b"!jnj" + artp.ASSERT + damaged + artp.COMMAND + b"*jn"
    messages = run_json("decode", "--protocol", "artp", "-", stdin=capture)
    assert [(m["ok"], m["error"], bytes.fromhex(m["data"])) for m in messages] == [
        (True, None, artp.REQUEST), (False, "formerr", b"!jnj"), (True, None, artp.ASSERT),
        (False, "cwerr", damaged), (True, None, artp.COMMAND), (False, "timeout", b"*jn")]
    text = run("decode", "--protocol", "artp", "--line", "async", "-", stdin=capture)
    assert "0/1/0 register 2 = 1, -26, 1000" in text.stdout
    assert "garbage=4" in text.stderr


def test_decode_takes_settings():
    [message] = run_json("decode", "--protocol", "artp", "-", "revision=1", "request_sentinel=?",
                         stdin=b"?jnjo02o02\n")
    assert (message["ok"], message["kind"]) == (True, "request")
