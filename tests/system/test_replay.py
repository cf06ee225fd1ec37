"""Replay's controls, alone and beside live work."""
import itertools
import time

import pytest

from support import artp
from support.client import Refused
from support.gateway import RACK, eventually, sql
from support.logs import NOISY_RIG, RIG, SECOND, START
from support.users import connect_as


def take_samples(client):
    """Those that have arrived, without the notices of staleness."""
    samples = [sample for update in client.updates if update["method"] == "parameter.update"
               for sample in update["params"]["samples"] if sample["quality"] != "stale"]
    client.updates.clear()
    return samples


def seconds(item):
    return (int(item["time"]) - START) / SECOND


def test_replay_keeps_the_chosen_pace(simulate, start):
    replay = start("replay", simulate(RIG, 10), "--speed", 10, "--wait")
    status = replay.call("gateway.status")["replay"]
    assert (status["state"], status["speed"]) == ("waiting", 10)
    began = time.monotonic()
    samples = replay.cli("watch", "plc.level", "--count", 100)
    assert time.monotonic() - began >= 0.99
    assert [int(sample["time"]) - int(samples[0]["time"]) for sample in samples] == \
        list(range(0, 10 ** 10, 10 ** 8))


def test_replay_decodes_each_run_with_its_own_config(serve, start):
    for config in RIG, RIG.replace("[0, 40]", "[0, 80]").replace("level:", "depth:"):
        gateway = serve(config)
        eventually(lambda: gateway.bus()["counters"]["packets"] >= 2)
        gateway.stop()
    replay = start("replay", gateway.log, "--speed", "max", "--wait", state="replay")
    client = replay.connect()
    client.call("parameter.subscribe", patterns=["*"])
    eventually(lambda: client.call("gateway.status")["replay"]["state"] == "finished")
    assert list(dict.fromkeys((s["name"], s["value"]) for s in client.received("samples"))) == [
        ("plc.tank_pressure", 20), ("plc.level", 0.5),
        ("plc.tank_pressure", 40), ("plc.depth", 0.5)]
    assert replay.bus()["link"]["state"] == "up"
    assert not (replay.state / "log").exists()


def test_pause_step_seek_and_speed(simulate, start):
    client = start("replay", simulate(RIG, 100), "--wait").connect()
    assert client.call("replay.pause") == {
        "state": "paused", "speed": 1, "time": str(START), "from": str(START),
        "to": str(START + 100 * SECOND + 1), "shared": True}
    client.call("parameter.subscribe", patterns=["plc.level"])
    assert [int(client.call("replay.step")["time"]) for _ in range(3)] == \
        [START + n * 10 ** 10 // 115200 for n in (1, 2, 3)]
    assert client.call("bus.list")["buses"][0]["words"] == {"tx": 3, "rx": 0}
    client.call("replay.step", by="1s")
    assert [seconds(s) for s in take_samples(client)] == \
        pytest.approx([n / 10 + 0.0047 for n in range(10)], abs=1e-4)

    for target in 60, 20:
        assert seconds(client.call("replay.seek", time=f"+{target}s")) == target
        assert client.updates[0]["method"] == "replay.jump"
        assert [seconds(s) for s in take_samples(client)] == \
            pytest.approx([target - 0.0953], abs=1e-4)
    assert client.call("bus.list")["buses"][0]["link"]["state"] == "up"

    client.call("replay.speed", speed=0.1)
    began = time.monotonic()
    assert client.call("replay.resume")["state"] == "playing"
    eventually(lambda: seconds(client.call("replay.status")) > 20.03)
    assert time.monotonic() - began >= 0.3
    client.call("replay.speed", speed=0)
    eventually(lambda: client.call("replay.status")["state"] == "finished")
    assert len(take_samples(client)) == 800
    assert client.call("replay.seek", time="start")["state"] == "playing"
    for method, params in ("replay.speed", {"speed": -1}), ("replay.seek", {"time": "soon"}), \
            ("replay.close", {}):
        with pytest.raises(Refused):
            client.call(method, **params)


def test_replay_from_a_time_with_a_corrected_configuration(simulate, start, write_config):
    log = simulate(RIG, 100)
    corrected = write_config(RIG.replace("[0, 40]", "[0, 80]"), "corrected.yaml")
    replay = start("replay", log, "--config", corrected, "--from", "-10s", "--wait")
    sample = eventually(lambda: (s := replay.value("plc.tank_pressure"))["time"] and s)
    assert (sample["value"], sample["limit"], round(seconds(sample), 1)) == (40, "critical", 89.9)
    thinned = replay.call("history.get", name="plc.tank_pressure", points=4)["samples"]
    assert {point["value"] for point in thinned} == {40}


def test_a_replay_waits_for_a_slow_viewer(simulate, start):
    replay = start("replay", simulate(NOISY_RIG, 3600), "--speed", "max", "--wait")
    client = replay.connect(max_queue=1, read_limit=4096)
    client.call("message.subscribe", bus="plc")
    times = []

    def stands_still():
        times.append(replay.call("replay.status")["time"])
        return len(times) > 10 and times[-10] == times[-1]

    eventually(stands_still)
    assert 0 < seconds({"time": times[-1]}) < 3600
    kinds = [message["kind"] for message in itertools.islice(client.stream("messages"), 72000)]
    assert kinds == ["request", "assert"] * 36000


def test_hysteresis_and_alarms_are_right_after_a_seek(simulate, start):
    """The value leaves its limits at first, and is then within them by less than the hysteresis."""
    config = RIG.replace("2, value: 0.5", "2, input: {ramp: {from: 0.8, to: 0.7, period: 100s}}") \
        .replace("critical: [2, 35]", "hysteresis: 5")
    log = simulate(config, 99)
    replay = start("replay", log, "--wait")
    replay.call("replay.seek", time="+90s")
    sample = replay.value("plc.tank_pressure")
    assert (round(sample["value"], 1), sample["limit"]) == (28.4, "warning")
    assert [alarm["name"] for alarm in replay.call("alarm.list")["alarms"]] == ["plc.tank_pressure"]
    assert sql(log, "SELECT DISTINCT limit_state FROM samples"
                    " WHERE parameter = 'plc.tank_pressure' AND time > ns('+90s')") == \
        [{"limit_state": "warning"}]


def test_one_viewer_replays_while_live_work_goes_on(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path)))
    viewer, operator = gateway.connect(), gateway.connect()
    eventually(lambda: gateway.call("history.get", name="plc.tank_pressure")["samples"])
    before = gateway.call("gateway.status")["time"]
    operator.call("command.send", **artp.WRITE)
    eventually(lambda: gateway.value("plc.tank_pressure")["value"] == 40)

    status = viewer.call("replay.open", time=before)
    assert (status["state"], status["shared"]) == ("paused", False)
    assert viewer.call("gateway.status")["mode"] == "replay"
    assert viewer.call("parameter.get", names=["plc.tank_pressure"])["samples"][0]["value"] == 20
    assert viewer.call("alarm.list")["alarms"] == []
    assert operator.call("gateway.status")["mode"] == "live"
    with pytest.raises(Refused, match="cannot transmit"):
        viewer.call("command.send", **artp.WRITE)
    with pytest.raises(Refused, match="replay.open first"):
        operator.call("replay.pause")

    # A seek takes in what has been logged since.
    def at_the_end():
        viewer.call("replay.seek", time="2100-01-01")
        return [alarm["name"] for alarm in viewer.call("alarm.list")["alarms"]]
    assert eventually(at_the_end) == ["plc.tank_pressure"]
    viewer.call("replay.seek", time="start")
    viewer.call("replay.speed", speed=0)
    viewer.call("replay.resume")
    eventually(lambda: viewer.call("replay.status")["state"] == "finished")
    assert device.commands() == [artp.COMMAND]
    assert gateway.events().count("link.up") == 1

    viewer.call("replay.close")
    assert viewer.call("gateway.status")["mode"] == "live"
    assert viewer.call("command.send", **artp.READ)["state"] == "completed"


def test_a_replay_shows_an_acknowledgement_when_it_was_made(serve, start):
    gateway = serve(RIG.replace("[0, 40]", "[0, 80]"))
    eventually(lambda: gateway.call("alarm.list")["alarms"])
    before = gateway.call("gateway.status")["time"]
    eventually(lambda: gateway.call("gateway.status")["time"] > before)
    gateway.cli("alarm", "acknowledge", "plc.tank_pressure")
    live = gateway.call("alarm.list")["alarms"][0]["acknowledged"]
    gateway.stop()
    replay = start("replay", gateway.log, "--wait", state="replay")
    replay.call("replay.seek", time=before)
    assert replay.call("alarm.list")["alarms"][0]["acknowledged"] is None
    replay.call("replay.step", by="1h")
    assert replay.call("alarm.list")["alarms"][0]["acknowledged"] == live is not None


def test_viewers_are_limited_and_may_leave_at_any_moment(serve):
    gateway = serve(RACK.read_text())
    eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"])
    viewers = [connect_as(gateway, "pat", "viewer", buses=["power"])] + \
        [gateway.connect() for _ in range(8)]
    for viewer in viewers[:8]:
        viewer.call("replay.open", speed=0.1, paused=False)
    with pytest.raises(Refused, match="at most 8"):
        viewers[8].call("replay.open")
    with pytest.raises(Refused):
        viewers[0].call("word.subscribe", bus="plc")
    for viewer, method in zip(viewers[1:], ["replay.open", "replay.step", "replay.close"] * 2):
        viewer.begin(method)
        viewer.begin("history.words", bus="plc")
        viewer.close()

    def opens():
        try:
            return viewers[8].call("replay.open", speed=0, paused=False)
        except Refused:
            return None
    eventually(opens)
    gateway.clients.clear()
    gateway.stop()
    for viewer in viewers:
        viewer.close()
