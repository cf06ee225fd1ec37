import pytest

from support import artp
from support.client import Refused
from support.gateway import command_states, eventually, run, sql

AT = ["box=0", "slot=1", "subslot=0", "register=2"]


@pytest.fixture
def controller(serve, port, device):
    """One that polls nothing, so that every packet is the test's."""
    return lambda settings="timeout: 5s": serve(artp.config(artp.serial(port.path), settings, ""))


def faults(gateway):
    counters = gateway.bus()["counters"]
    return {name: counters[name] for name in ("norep", "timeout", "senterr", "formerr", "cwerr")
            if counters[name]}


@pytest.mark.parametrize("master, slave, always, asked, answered", [
    (2, 2, False, artp.REQUEST, artp.ASSERT),
    (2, 1, False, artp.REQUEST, b"!jnjo02o02qAF08000qAF08000\r"),
    (1, 2, False, b"-jnjo02o02\r", b"!jnjo02o02qAF08000qAF08000\r"),
    (1, 2, True, b"-jnjo02o02\r", artp.ASSERT),
    (1, 1, False, b"-jnjo02o02\r", b"!jnjo02o02qAF08000qAF08000\r"),
])
def test_every_pairing_of_revisions(controller, device, master, slave, always, asked, answered):
    device.revision, device.always_checkword = slave, always
    gateway = controller(f"revision: {master}, timeout: 5s")
    for _ in range(2):
        assert gateway.call("command.send", **artp.READ)["reply"] == \
            {"values": [0.5, 0.5], "flags": ["edge", "edge"]}
    assert (device.heard, device.said) == (asked * 2, answered * 2)
    assert faults(gateway) == {}


@pytest.mark.parametrize("bad_reply, counted", [
    (b"", {"norep": 1}),
    (artp.ASSERT[:12], {"timeout": 1}),
    (artp.ACKNOWLEDGE, {"senterr": 1}),
    (artp.ASSERT.replace(b"qA", b"qG", 1), {"formerr": 1}),
    (artp.ASSERT.replace(b"48BF", b"48bf"), {"formerr": 1}),
    (artp.ASSERT.replace(b"8000", b"8001", 1), {"cwerr": 1}),
])
def test_each_error_is_counted_and_the_read_retried(controller, device, bad_reply, counted):
    device.tamper = lambda packet, reply: bad_reply if len(device.packets) == 1 else reply
    gateway = controller("timeout: 500ms")
    assert gateway.call("command.send", **artp.READ)["reply"]["values"] == [0.5, 0.5]
    assert device.packets == [artp.REQUEST] * 2
    assert faults(gateway) == counted
    assert gateway.bus()["retries"] == 1


@pytest.mark.parametrize("settings, sent", [("", 1), ("repeat_writes: true", 3)])
def test_an_unanswered_write_is_repeated_only_if_allowed(controller, device, settings, sent):
    device.tamper = lambda packet, reply: b""
    gateway = controller(settings)
    [outcome] = gateway.cli("send", "plc", "write", *AT, "values=1,-26,0x3E8", status=1)
    gateway.stop()
    assert (outcome["state"], outcome["reply"]) == ("unknown", None)
    assert "norep" in outcome["reason"]
    assert device.heard == artp.COMMAND * sent


def test_a_refusal_by_the_device_fails_with_its_reply(controller, device):
    device.tamper = lambda packet, reply: artp.with_checkword(b"*jnjo03o07")
    [outcome] = controller("timeout: 5s, repeat_writes: true").cli(
        "send", "plc", "write", *AT, "values=1,-26,1000", status=1)
    assert (outcome["state"], outcome["reply"]) == ("failed", {"register": 3, "error": 7})
    assert device.packets == [artp.COMMAND]


def test_numbers_go_out_in_their_shortest_form(controller, device):
    controller().cli("send", "plc", "write", *AT, "values=0, -1, 255, -65535, 16777215, -0.5, 2.0")
    assert device.packets == [artp.with_checkword(b"+jnjo02o07jvoFFxFFFFq0FFFFFFy8F08000o02")]


def test_a_number_that_does_not_fit_is_refused_and_recorded(controller, device):
    gateway = controller()
    client = gateway.connect()
    changes = [{"values": [value]} for value in (
        16777217, -16777217, 2 ** 53 + 1, str(2 ** 64 + 1), "0x20000000000001", 1.2e43, 1e-40,
        "1e999", "nan", "inf", "", None)]
    changes += [{"values": []}, {"values": [0] * 1025}, {"box": -1}, {"register": 2 ** 24},
                {"register": 2 ** 24 - 2}, {"slot": 1.5}]
    for change in changes:
        with pytest.raises(Refused, match=next(iter(change))):
            client.call("command.send", **{**artp.WRITE,
                                           "arguments": {**artp.WRITE["arguments"], **change}})
    result = run("send", "plc", "write", *AT, "values=16777217", "--state", gateway.state, status=2)
    assert "cannot hold it exactly" in result.stderr
    gateway.stop()
    assert device.heard == b""
    assert command_states(gateway.log) == ["refused"] * (len(changes) + 1)
    assert "16777215" in sql(gateway.log, "SELECT reason FROM commands")[0]["reason"]


def test_the_request_sentinel_is_a_setting(controller, device):
    controller('request_sentinel: "?", retries: 0').call("command.send", **artp.READ)
    assert eventually(lambda: device.heard) == artp.with_checkword(b"?jnjo02o02")


def test_quality_shows_overflow_and_staleness(serve, port, device):
    device.registers[2] = b"qC00FFFF"
    client = serve(artp.config(artp.serial(port.path))).connect()
    client.call("parameter.subscribe", patterns=["plc.tank_pressure"])
    samples = client.stream("samples")
    first = next(samples)
    assert (first["raw"], first["quality"], first["flags"]) == (65535, "overflow", ["overflow"])

    device.tamper = lambda packet, reply: b""
    stale = next(sample for sample in samples if sample["quality"] == "stale")
    assert stale["raw"] == 65535
    assert int(client.call("gateway.status")["time"]) - int(stale["time"]) > 1e9
    [later] = client.call("parameter.get", names=["plc.tank_pressure"])["samples"]
    assert int(later.pop("age")) >= int(stale.pop("age")) > 1e9 and later == stale
