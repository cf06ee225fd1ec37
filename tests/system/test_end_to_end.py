"""From a device on a real line to a client, into the log, and back out of it."""
import itertools

import pytest

from support import artp
from support.client import Refused
from support.gateway import command_states, eventually, logged_bytes, run, sql


def test_a_value_reaches_the_client_and_a_command_the_device(serve, port, device):
    client = serve(artp.config(artp.serial(port.path))).connect()
    client.call("parameter.subscribe", patterns=["plc.tank_pressure"])
    sample = next(client.stream("samples"))
    del sample["time"]
    assert sample == dict(name="plc.tank_pressure", value=20, raw=0.5, unit="bar", quality="good",
                          flags=["edge"], limit="ok")
    assert device.heard.startswith(artp.REQUEST) and device.said.startswith(artp.ASSERT)

    outcome = client.call("command.send", **artp.WRITE)
    assert (outcome["state"], outcome["reply"]) == ("completed", {"register": 5, "error": 0})
    assert device.commands() == [artp.COMMAND]
    assert artp.ACKNOWLEDGE in device.said
    critical = next(s for s in client.stream("samples") if s["raw"] == 1)
    assert (critical["value"], critical["limit"]) == (40, "critical")


def test_the_log_holds_the_line_and_replays_the_same_values(serve, start, port, device):
    turns = itertools.count()

    def vary(packet, reply):
        turn = next(turns)
        device.registers[2] = b"q8F0%04X" % (0x8000 + 97 * turn)
        return [reply, b"\x00\xff!j\x7f" + reply, reply.replace(b"jnj", b"jnn")][turn % 3] \
            if packet.startswith(b"-") else reply

    # Silent until the client listens, so that it sees every sample there is.
    device.tamper = lambda packet, reply: b""
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 500ms"))
    client = gateway.connect()
    client.call("parameter.subscribe", patterns=["plc.*"])
    device.tamper = vary
    eventually(lambda: gateway.bus()["counters"]["cwerr"] >= 3)
    client.call("command.send", **artp.WRITE)
    device.tamper = lambda packet, reply: b""
    asked = len(device.packets)
    eventually(lambda: len(device.packets) > asked)
    counters = client.call("gateway.status")["buses"][0]["counters"]
    live = [s for s in client.received("samples") if s["quality"] != "stale"]
    gateway.stop()
    device.close()

    assert logged_bytes(gateway.log, "tx") == device.heard
    assert logged_bytes(gateway.log, "rx") == device.said
    assert command_states(gateway.log) == ["accepted", "queued", "sent", "completed"]
    run("log", "verify", gateway.log)

    heard = device.heard
    replay = start("replay", gateway.log, "--speed", "20", "--wait", state="replay")
    client = replay.connect()
    client.call("parameter.subscribe", patterns=["plc.*"])
    eventually(lambda: client.call("gateway.status")["replay"]["state"] == "finished")
    assert [s for s in client.received("samples") if s["quality"] != "stale"] == live
    assert len({sample["value"] for sample in live}) > 5
    for name in "cwerr", "formerr", "garbage":
        assert replay.bus()["counters"][name] == counters[name] > 0
    with pytest.raises(Refused, match="cannot transmit"):
        client.call("command.send", **artp.WRITE)
    assert device.heard == heard


def test_subscribed_words_are_the_logged_words(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    client = gateway.connect()
    client.call("word.subscribe", bus="plc")
    client.call("command.send", **artp.READ)
    words = list(itertools.islice(client.stream("words"), len(artp.REQUEST + artp.ASSERT)))
    gateway.stop()
    assert bytes(word.value for word in words) == artp.REQUEST + artp.ASSERT
    assert [word.direction for word in words] == [1] * 16 + [0] * 32
    assert [word.restart for word in words] == [1] + [0] * 47
    rows = sql(gateway.log, "SELECT seq, time, width FROM words")
    assert [(row["seq"], int(row["time"]), row["width"]) for row in rows] == \
        [(word.seq, word.time, 8) for word in words]


def test_a_command_is_in_the_log_before_it_is_on_the_line(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    device.tamper = lambda packet, reply: gateway.process.kill() or b""
    gateway.connect().begin("command.send", **artp.WRITE)
    gateway.process.wait()
    assert command_states(gateway.log)[0] == "accepted"

    restarted = serve(artp.config(artp.serial(port.path)))
    device.tamper = lambda packet, reply: reply
    eventually(lambda: restarted.value("plc.level")["quality"] == "good")
    restarted.stop()
    assert command_states(gateway.log)[-1] == "unknown"
    assert device.commands() == [artp.COMMAND]
