"""The past, through the API."""
import socket
from pathlib import Path

import pytest
import zstandard

from support import artp
from support.client import Refused
from support.gateway import BINARY, RACK, eventually, run, sql
from support.logs import NOISY_RIG, RIG, SECOND, START, database, pages, read_words
from support.users import connect_as

RAMP = RIG.replace("2, value: 0.5", "2, input: {ramp: {to: 1, period: 1000s}}")


@pytest.fixture
def served(simulate, start):
    """A client of a simulated log, and that log."""
    def served(config, seconds):
        log = simulate(config, seconds)
        return start("replay", log, "--wait").connect(), log
    return served


def span(start, end):
    return {"from": str(START + round(start * SECOND)), "to": str(START + round(end * SECOND))}


def samples_in(log, name, bounds):
    rows = sql(log, f"SELECT time, value FROM samples WHERE parameter = '{name}'")
    return [row for row in rows if int(bounds["from"]) <= int(row["time"]) < int(bounds["to"])]


def test_raw_samples_come_in_pages_both_ways(served):
    client, log = served(NOISY_RIG, 60)
    bounds = span(10.05, 45)
    expected = samples_in(log, "plc.tank_pressure", bounds)
    assert len(expected) == 349
    for backward in False, True:
        samples = pages(client, "history.get", "samples", name="plc.tank_pressure", limit=50,
                        backward=backward, **bounds)
        assert [{"time": s["time"], "value": s["value"]} for s in samples] == \
            expected[::-1 if backward else 1]
    assert len(client.call("history.get", name="plc.level", **{"from": "-1s"})["samples"]) == 10
    assert client.call("history.get", name="plc.level", **span(70, 80))["samples"] == []


@pytest.mark.parametrize("start_at, end, points, resolution", [
    (13.7, 3586.2, 100, 71.45), (0, 3600, 1000, 10), (100.2, 160.2, 60, 2), (4, 36, 2, 32)])
def test_thinning_keeps_the_true_extremes_at_their_times(served, start_at, end, points, resolution):
    """Field fault 16."""
    client, log = served(NOISY_RIG + "log: {roll_age: 10min}\n", 3600)
    bounds = span(start_at, end)
    every = samples_in(log, "plc.tank_pressure", bounds)
    page = client.call("history.get", name="plc.tank_pressure", points=points, **bounds)
    thinned = page["samples"]
    assert page["thinned"] and page["gaps"] == [] and points / 2 <= len(thinned) <= points
    assert int(page["resolution"]) == pytest.approx(resolution * SECOND)
    kept = {sample["time"] for sample in thinned}
    assert thinned == [sample for sample in every if sample["time"] in kept]
    for extreme in min, max:
        assert extreme(every, key=lambda sample: sample["value"]) in thinned


def test_thinning_at_an_edge_looks_past_the_rollup(served):
    client, _ = served(RAMP, 900)
    samples = client.call("history.get", name="plc.tank_pressure", points=10,
                          **span(105, 795))["samples"]
    assert [(int(samples[i]["time"]) - START) / SECOND for i in (0, -1)] == \
        pytest.approx([105, 794.9], abs=0.01)


def test_thinning_finds_what_a_crash_left_without_rollups(simulate, start):
    log = simulate(RAMP, 895)
    with database(log) as db:
        db.execute("DELETE FROM rollups WHERE start = ?", [START + 890 * SECOND])
    samples = start("replay", log, "--wait").call("history.get", name="plc.tank_pressure",
                                                  points=10)["samples"]
    assert samples[-1]["value"] == pytest.approx(40 * 0.8949, abs=0.002)


def test_gaps_tell_a_crash_from_a_stop(serve):
    for end in "kill", "stop", None:
        gateway = serve(RIG)
        eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"])
        if end:
            getattr(gateway, end)()
    for more in {}, {"points": 100}:
        gaps = gateway.call("history.get", name="plc.level", **more)["gaps"]
        assert [(gap["cause"], gap["lost"]) for gap in gaps] == [
            ("the gateway stopped without closing the log", None),
            ("the gateway was not running", None)]


def test_samples_that_share_a_time_keep_their_order(serve):
    """Field fault 12."""
    gateway = serve(artp.config('{type: tcp, listen: "127.0.0.1:0"}', role="monitor",
                                rest=artp.PARAMETERS.replace("every: 100ms", "")))
    values = [(n * 37) % 256 for n in range(600)]
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as line:
        line.sendall(b"".join(artp.with_checkword(b"!jnjo03no%02X" % value) for value in values))
        eventually(lambda: len(gateway.call("history.get", name="plc.level")["samples"]) == 600)
    client = gateway.connect()
    samples = pages(client, "history.get", "samples", name="plc.level", limit=70)
    assert len({int(sample["time"]) // 10 ** 6 for sample in samples}) < 300
    assert [sample["value"] for sample in samples] == values
    assert pages(client, "history.get", "samples", name="plc.level", limit=70,
                 backward=True) == samples[::-1]
    exported = run("log", "export", gateway.log, "--parameters", "plc.level").stdout.split()[1:]
    assert [int(row.split(",")[1]) for row in exported] == values


@pytest.mark.plain_only
def test_a_clock_that_was_set_back_loses_no_words(serve, start, tmp_path):
    """Field fault 13."""
    (tmp_path / "step").touch()
    set_back = dict(LD_PRELOAD=str(Path(BINARY).parent / "tests" / "libstep_clock.so"),
                    STEP_CLOCK=str(tmp_path / "step"))
    for env in None, set_back, None:
        gateway = serve(RIG, env=env)
        eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"] > 100)
        gateway.stop()
    words = read_words(gateway.log)
    assert sum(a.time > b.time for a, b in zip(words, words[1:])) == 1
    replay = start("replay", gateway.log, "--speed", "max", "--wait", state="replay")
    client = replay.connect()
    for backward in False, True:
        found = pages(client, "history.words", "words", bus="plc", limit=50, backward=backward)
        assert [word["seq"] for word in found] == list(range(len(words)))[::-1 if backward else 1]
    earlier = [word.seq for word in words if word.time < words[0].time]
    assert [word["seq"] for word in pages(client, "history.words", "words", bus="plc",
                                          to=str(words[0].time))] == earlier
    answers = bytes(word.value for word in words).count(artp.ASSERT)
    assert len(pages(client, "history.get", "samples", name="plc.level", limit=4)) == answers
    assert len(run("log", "export", gateway.log).stdout.split()) == 1 + len(words)
    client.call("word.subscribe", bus="plc")
    assert [word.seq for word, _ in zip(client.stream("words"), words[1:])] == \
        list(range(len(words) - 1))


def test_words_by_time_pattern_and_direction(served):
    client, log = served(RACK.read_text(), 30)
    bounds = span(5, 25)
    words = [word for word in read_words(log)
             if word.bus == "power" and 5 <= (word.time - START) / SECOND < 25]
    for params, passes in (({}, lambda w: True),
                           ({"direction": "rx"}, lambda w: w.direction == "rx"),
                           ({"value": 13}, lambda w: w.value == 13),
                           ({"value": "0x30", "mask": "0xF0"}, lambda w: w.value >> 4 == 3),
                           ({"channel": 1}, lambda w: False),
                           ({"errors": True}, lambda w: False)):
        assert pages(client, "history.words", "words", bus="power", **bounds, **params) == [
            {**{key: value for key, value in word._asdict().items() if key != "bus"},
             "time": str(word.time)} for word in words if passes(word)]


def test_words_with_a_line_error_are_found(served):
    client, log = served(RIG, 20)
    with database(log) as db:
        (data,) = db.execute("SELECT data FROM blocks WHERE id = 2").fetchone()
        content = bytearray(zstandard.ZstdDecompressor().decompress(data))
        content[17 + 4096 + 5] = 2
        db.execute("UPDATE blocks SET data = ? WHERE id = 2",
                   [zstandard.ZstdCompressor(write_checksum=True).compress(content)])
    assert [(word["seq"], word["errors"])
            for word in pages(client, "history.words", "words", bus="plc", errors=True)] == \
        [(4096 + 5, 2)]


def test_words_and_messages_by_terminal_and_error(served):
    absent = "      ghost: {at: {box: 7, slot: 1, subslot: 0, register: 2}, every: 1s}\n"
    client, _ = served(RIG.replace("timeout: 5s", "timeout: 20ms, retries: 0") + absent, 25)
    messages = pages(client, "history.messages", "messages", bus="plc")
    assert pages(client, "history.messages", "messages", bus="plc", limit=33, backward=True) == \
        messages[::-1]
    [present] = {m["terminal"] for m in messages if m["kind"] == "assert"}
    [ghost] = {m["terminal"] for m in messages} - {present}
    words = pages(client, "history.words", "words", bus="plc", terminal=present, backward=True)
    assert bytes(word["value"] for word in words[::-1]) == (artp.REQUEST + artp.ASSERT) * 250
    words = pages(client, "history.words", "words", bus="plc", terminal=ghost)
    assert bytes(word["value"] for word in words) == artp.with_checkword(b"-o07njo02n") * 25
    for key, params in ("terminal", {"terminal": ghost}), ("kind", {"kind": "assert"}):
        assert pages(client, "history.messages", "messages", bus="plc", limit=7, **params) == \
            [m for m in messages if m[key] == params[key]]
    assert pages(client, "history.messages", "messages", bus="plc", errors=True) == \
        [m for m in messages if not m["ok"]]


def test_commands_and_events_in_pages_and_by_bus(serve):
    gateway = serve(RACK.read_text())
    client = gateway.connect()
    outcome = client.call("command.send", **artp.READ)
    rows = eventually(lambda: (found := pages(client, "history.commands", "commands", limit=3))
                      and found[-1]["state"] == "completed" and found)
    assert [row["state"] for row in rows] == ["accepted", "queued", "sent", "completed"]
    assert (rows[-1]["id"], rows[-1]["reply"], rows[0]["user"]) == \
        (outcome["id"], outcome["reply"], "admin")
    assert pages(client, "history.commands", "commands", limit=1, backward=True) == rows[::-1]
    assert client.call("history.commands", id="other")["commands"] == []
    assert [event["bus"] for event in pages(client, "history.events", "events", name="link.*",
                                            severity="info", limit=1)] == ["plc", "power"]

    limited = connect_as(gateway, "pat", "viewer", buses=["power"])
    assert limited.call("history.commands")["commands"] == []
    assert {event["bus"] for event in limited.call("history.events")["events"]} == {None, "power"}
    assert limited.call("history.words", bus="power", limit=1)["words"]
    for method, params in (("history.words", {"bus": "plc"}), ("history.events", {"bus": "plc"}),
                           ("history.messages", {"bus": "plc"}),
                           ("history.get", {"name": "plc.tank_pressure"})):
        with pytest.raises(Refused, match="not one of pat's buses"):
            limited.call(method, **params)


def test_bad_queries_name_their_fault(served):
    client, _ = served(RIG, 1)
    for method, params, fault in (
            ("history.get", {"name": "plc.levl"}, 'did you mean "plc.level"'),
            ("history.get", {"name": "plc.level", "from": "noon"}, 'from: "noon" is no time'),
            ("history.get", {"name": "plc.level", **span(2, 1)}, "from is after to"),
            ("history.get", {"name": "plc.level", "limit": 10001}, "limit"),
            ("history.words", {"bus": "plx"}, 'did you mean "plc"'),
            ("history.words", {"bus": "plc", "mask": 1}, "needs a value"),
            ("history.events", {"cursor": "1:2:3"}, "cursor"),
            ("history.messages", {"bus": "plc", "cursor": "-1:0"}, "cursor"),
            ("log.mark", {"from": "start"}, "changes no log")):
        with pytest.raises(Refused, match=fault):
            client.call(method, **params)


def test_a_page_fits_a_common_client_and_names_damage(served):
    client, log = served(RIG, 600)
    for method, key in ("history.words", "words"), ("history.messages", "messages"):
        page = client.call(method, bus="plc", limit=10000)
        assert 1000 < len(page[key]) < 10000 and page["next"]
    with database(log) as db:
        db.execute("UPDATE blocks SET data = x'00' WHERE id = 1")
    page = client.call("history.words", bus="plc", limit=1)
    assert page["words"][0]["seq"] == 4096 and "block 1 " in page["damage"][0]


def test_the_status_has_the_extent_and_the_disk_time_left(serve):
    gateway = serve(NOISY_RIG.replace("100ms", "10ms"))
    status = eventually(lambda: (s := gateway.call("log.status"))["writer"]["seconds_left"] and s)
    writer = status["writer"]
    assert status["files"] == 1 and status["from"] == gateway.call("gateway.status")["started"]
    assert writer["seconds_left"] == \
        pytest.approx(writer["free_bytes"] / writer["bytes_per_second"], rel=0.01)
    assert int(status["to"]) <= int(gateway.call("gateway.status")["time"])
