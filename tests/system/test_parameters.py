"""Bit fields, calibrations, derived parameters and counters, through the real binary."""
import itertools
import struct

import pytest

from support.bench import bus, rack, sample_with, write
from support.client import Refused
from support.gateway import eventually, run

VALVE = "valve: {@0, calibration: {states: {0: SHUT, 1: OPEN, 2: half open}}}\n"


def test_bit_fields_and_calibrations(serve):
    high, low = struct.unpack(">HH", struct.pack(">f", -1234.5))
    gateway = serve(rack("""
nibble: {@0, bits: {shift: 4, width: 4}}
signed: {@0, bits: {shift: 8, width: 8}, type: signed, calibration: {polynomial: [1, 0.5]}}
digits: {@1, bits: {width: 16}, type: bcd}
no_digits: {@0, bits: {width: 16}, type: bcd}
half: {@2, bits: {width: 16}, type: float}
high: {@3}
low: {@4}
single: {expression: high << 16 | low, bits: {width: 32}, type: float}
thermistor: {@5, calibration: {points: [[0, 100], [100, 50], [300, 0]]}}
mode: {@0, bits: {width: 2}, calibration: {states: [IDLE, SAFE, RUN]}}
nameless: {@0, bits: {shift: 8, width: 2}, calibration: {states: [IDLE]}}
""", {0: "value: 0xF6A1", 1: "value: 0x1984", 3: f"value: {high}", 4: f"value: {low}",
      2: f"value: {struct.unpack('>H', struct.pack('>e', -6.25))[0]}", 5: "value: 150"}))
    expected = {"nibble": (10, 10), "signed": (-10, -4), "digits": (1984, 1984),
                "half": (-6.25, -6.25), "single": (-1234.5, -1234.5), "thermistor": (150, 37.5)}
    for name, pair in expected.items():
        sample = sample_with(gateway, f"rig.{name}", quality="good")
        assert (sample["raw"], sample["value"]) == pair and "state" not in sample
    sample_with(gateway, "rig.no_digits", quality="invalid", value=None)
    sample_with(gateway, "rig.mode", value=1, state="SAFE")
    sample_with(gateway, "rig.nameless", value=2, state=None)
    assert " SAFE " in run("get", "rig.mode", "--state", gateway.state).stdout


def test_descriptions(serve):
    gateway = serve(rack(VALVE.replace("}}}", "}}, limits: {expected: [SHUT]}}") + """
tank: {@1, unit: bar, limits: {warning: [null, 30], persistence: 3, hysteresis: 0.5}}
twice: {expression: 2 * tank}
"""))
    valve, tank, twice = gateway.cli("parameters")
    assert valve["states"][2] == {"value": 2, "name": "half open"}
    assert (valve["limits"]["expected"], valve["limits"]["severity"]) == (["SHUT"], "critical")
    assert tank["limits"] == dict(warning=[None, 30], critical=None, expected=None, severity=None,
                                  persistence=3, hysteresis=0.5)
    assert (twice["source"], twice["at"], twice["expression"]) == ("expression", None, "2 * tank")
    assert "= 2 * tank" in run("parameters", "rig.tw*", "--state", gateway.state).stdout


def test_derived_parameters_follow_their_inputs_across_buses(serve):
    gateway = serve(rack("""
volts: {@0}
amperes: {@1}
total: {expression: watts + other.watts}
watts: {expression: volts * amperes}
""", {0: "value: 28", 1: "value: 2"}) + bus("other", "watts: {@0}", {0: "value: 4"}))
    sample_with(gateway, "rig.total", value=60)
    write(gateway, 0, 10, bus="other")
    sample_with(gateway, "rig.total", value=66)

    # Both inputs come in one message, which must give one sample and none from half of it.
    client = gateway.connect()
    client.call("parameter.subscribe", patterns=["rig.watts"])
    write(gateway, 0, "7,3")
    seen = list(itertools.takewhile(lambda s: s["value"] != 21, client.stream("samples")))
    assert {sample["value"] for sample in seen} <= {56}
    assert len({sample["time"] for sample in seen}) == len(seen)


def test_counters_are_parameters(serve):
    gateway = serve(rack("""
tank: {@0}
packets: {counter: packets, every: 200ms, increase: true}
sent: {counter: words_tx, every: 100ms}
link: {counter: link_up, every: 100ms, calibration: {states: [DOWN, UP]}}
durable: {counter: log_durable_words, every: 100ms}
"""))
    # A request and its answer every 20 ms.
    assert int(sample_with(gateway, "rig.packets", value=20)["time"]) % 200_000_000 == 0
    assert 0 < gateway.value("rig.sent")["value"] <= gateway.bus()["words"]["tx"]
    sample_with(gateway, "rig.link", state="UP")
    eventually(lambda: gateway.value("rig.durable")["value"])


def test_expressions_are_evaluated_on_request(serve):
    gateway = serve(rack(VALVE + """
tank: {@1, unit: bar, calibration: {polynomial: [0, 0.5]}}
unread: {at: {box: 0, slot: 1, subslot: 0, register: 77}}
""", {0: "value: 2", 1: "value: 41"}))
    sample_with(gateway, "rig.tank", value=20.5)
    result = gateway.call("expression.evaluate", bus="rig",
                          expression="valve == 'half open' and raw(tank) > 40")
    assert (result["status"], result["holds"]) == ("ok", True)
    assert result["reason"] == "rig.valve is half open, rig.tank is 20.5 bar"
    assert [sample["name"] for sample in result["inputs"]] == ["rig.valve", "rig.tank"]
    assert gateway.cli("evaluate", "rig.tank * 2")[0]["value"] == 41
    assert run("evaluate", "rig.valve == OPEN", "--state", gateway.state, status=1).stdout == \
        "false (rig.valve is half open)\n"
    [result] = gateway.cli("evaluate", "not rig.unread > 0", status=1)
    assert (result["status"], result["input"], result["holds"]) == ("missing", "rig.unread", False)
    with pytest.raises(Refused, match='column 14: unknown state "OPNE"; did you mean "OPEN"'):
        gateway.connect().call("expression.evaluate", expression="rig.valve == OPNE")


def test_nan_and_infinity_are_valid_json_and_updates_go_on(serve):
    gateway = serve(rack("""
half: {@0, bits: {width: 16}, type: float, limits: {critical: [0, 5]}}
ratio: {expression: 1 / half}
""", {0: "value: 0x3C00"}))
    client = gateway.connect()  # whose parser refuses NaN and Infinity
    client.call("parameter.subscribe", patterns=["*"])
    samples = client.stream("samples")

    def next_with(name, **wanted):
        return next(s for s in samples if s["name"] == name and wanted.items() <= s.items())

    for pattern in (0x7E00, 0x7C00, 0xFC00):
        write(gateway, 0, pattern)
        next_with("rig.half", value=None, raw=None, quality="invalid", limit="critical")
        next_with("rig.ratio", value=None, quality="invalid")
        assert gateway.cli("get", "rig.half")[0]["value"] is None
        write(gateway, 0, 0x4000)
        next_with("rig.ratio", value=0.5, quality="good")
    assert gateway.call("alarm.list")["alarms"][0]["text"] == "the value is not a number"


def test_a_value_that_stops_is_stale_with_its_age(serve):
    gateway = serve(rack("""
once: {at: {box: 0, slot: 1, subslot: 0, register: 7}, stale_after: 200ms}
tank: {@0}
sum: {expression: once + tank}
"""))
    client = gateway.connect()
    client.call("parameter.subscribe", patterns=["rig.once"])
    sample_with(gateway, "rig.tank", quality="good")
    gateway.cli("send", "rig", "read", "box=0", "slot=1", "subslot=0", "register=7", "count=1")
    fresh, stale = itertools.islice(client.stream("samples"), 2)
    assert (fresh["quality"], stale["quality"]) == ("good", "stale") and "age" not in fresh
    assert stale["time"] == fresh["time"] and int(stale["age"]) > 200_000_000
    assert int(gateway.value("rig.once")["age"]) >= int(stale["age"])
    assert " old" in run("get", "rig.once", "--state", gateway.state).stdout
    # Its other input keeps coming, which must not make it look fresh.
    derived = sample_with(gateway, "rig.sum", quality="stale")
    assert int(derived["time"]) - int(fresh["time"]) <= 200_000_000
    result = gateway.call("expression.evaluate", expression="rig.once == 0")
    assert (result["status"], result["holds"]) == ("stale", False)


def test_subscribers_share_batches_but_keep_their_own_numbers(serve):
    gateway = serve(rack("""
ramp: {@0, unit: '"\\°', calibration: {polynomial: [0.1, 1e17]}}
other: {@1}
""", {0: "input: {ramp: {from: 0, to: 1, period: 1h}}"}))
    clients = [gateway.connect() for _ in range(3)]
    numbers = [client.call("parameter.subscribe", patterns=[pattern])["subscription"]
               for client, pattern in zip(clients, ["rig.ramp", "rig.r*", "*"])]
    for client, number in zip(clients, numbers):
        assert client.update()["params"]["subscription"] == number
    clients[0].close()
    last = list(itertools.islice(clients[1].stream("samples"), 40))[-10:]
    assert all(s["value"] == s["raw"] * 1e17 + 0.1 and s["unit"] == '"\\°' for s in last)
    ramp = (s for s in clients[2].stream("samples")
            if s["name"] == "rig.ramp" and s["time"] >= last[0]["time"])
    assert list(itertools.islice(ramp, 10)) == last


def test_a_subscription_can_ask_for_the_latest_values_only(serve):
    client = serve(rack("tank: {@0}")).connect()
    client.call("parameter.subscribe", patterns=["*"], every="200ms")
    updates = [client.update()["params"]["samples"] for _ in range(4)]
    assert [len(samples) for samples in updates] == [1] * 4
    assert int(updates[3][0]["time"]) - int(updates[0][0]["time"]) > 3 * 20_000_000


def test_terminals_and_their_messages(serve):
    gateway = serve(rack("""
tank: {@0}
absent: {at: {box: 0, slot: 2, subslot: 0, register: 0}, every: 1s}
"""))
    here, absent = eventually(lambda: len(found := gateway.cli("terminals", "rig")) == 2 and found)
    assert not here["silent"] and here["answers"] > 0 and here["last_heard"]
    assert absent["silent"] and absent["misses"] > 0 and absent["last_heard"] is None
    client = gateway.connect()
    client.call("message.subscribe", bus="rig")
    answer = next(m for m in client.stream("messages") if m["direction"] == "rx" and m["ok"])
    assert answer["terminal"] == here["name"] and int(answer["began"]) < int(answer["time"])


@pytest.mark.parametrize("line, message", [
    ("a: {expression: ^tank +}", "column 7: expected a value"),
    ("a: {expression: ^tnak}", 'did you mean "rig.tank"'),
    ("a: {expression: ^'5'}", "reads no parameter"),
    ("a: {expression: ^b}\nb: {expression: a + 1}", "rig.a is derived from itself"),
    ("a: {expression: tank, every: ^1s}", "whenever an input comes"),
    ("a: ^{@1, counter: errors}", "only one of"),
    ("a: ^{unit: V}", '"at" is missing'),
    ("a: {counter: ^retrys}", 'did you mean "retries"'),
    ("a: {@1, type: ^signed}", "needs a width"),
    ("a: {@1, bits: {width: 8}, type: ^float}", "16 or 32 bits"),
    ("a: {@1, bits: ^{shift: 50, width: 8}}", "at most 53"),
    ("a: {@1, calibration: {points: [[0, 1], [2, 2], ^[1, 3]]}}", "keep rising"),
    ("a: {@1, calibration: ^{states: [A], polynomial: [1]}}", "give one of"),
    ("a: {@1, calibration: {states: {1: A, 0x1: ^B}}}", "repeats"),
    ("a: {@1, calibration: {states: [OPEN]}, limits: {expected: [^OPNE]}}", 'mean "OPEN"'),
    ("a: {@1, limits: {expected: ^[OPEN]}}", "states in the calibration"),
    ("a: {@1, limits: {warning: [0, 1], hysteresis: ^0.6}}", "more than half"),
    ("a: {@1, limits: {warning: [0, ^x]}}", "expected a number"),
])
def test_a_mistake_is_refused_with_its_place(write_config, line, message):
    before, after = rack("tank: {@0}\n" + line).split("^")
    path = write_config(before + after)
    place = f"{path}:{before.count(chr(10)) + 1}:{len(before.rsplit(chr(10), 1)[-1]) + 1}: "
    errors = run("check", path, status=2).stderr
    assert errors.startswith(place) and message in errors, errors


@pytest.mark.parametrize("order", [1, -1])
def test_chains_of_derived_parameters_are_limited(write_config, order):
    def chain(length):
        links = [f"p{n + 1}: {{expression: p{n}}}" for n in range(length)]
        return write_config(rack("\n".join(["p0: {@0}", *links[::order]])))
    run("check", chain(16))
    for length in (17, 5000):
        assert "more than 16 deep" in run("check", chain(length), status=2).stderr
