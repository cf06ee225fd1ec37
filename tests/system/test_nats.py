"""A rack and a centre on one NATS server: what an operator sees at the centre."""
import collections
import contextlib
import hashlib
import json
import shutil
import signal
import socket

import pytest
import zstandard

from support import schema
from support.client import Refused
from support.gateway import ROOT, eventually, run, sql
from support.logs import SECOND, START, database, files_of, read_block, read_words
from support.nats import (Cluster, assert_same_log, forward_status, rack_status, rows_of,
                          wait_for_the_end, wait_until_level, words_at)

CONFIG = """version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {type: emulated}
    terminals:
      - {box: 0, slot: 1, subslot: 0, registers: [{register: 2, value: 0.5}]}
    parameters:
      pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 2}
        every: 100ms
        unit: bar
        calibration: {polynomial: [0, 40]}
        limits: {warning: [5, 30]}
      overruns: {counter: overruns, every: 100ms}
      words: {counter: words_rx, every: 100ms}
    commands:
      fill: {operation: write, with: {box: 0, slot: 1, subslot: 0, register: 2, values: [0.875]}}
  power:
    protocol: artp
    role: controller
    adapter: {type: emulated}
    terminals:
      - {box: 1, slot: 0, subslot: 0, registers: [{register: 0, value: 28}]}
    parameters:
      volts: {at: {box: 1, slot: 0, subslot: 0, register: 0}, every: 100ms}
      sum: {expression: volts + plc.pressure}
"""


@pytest.fixture
def cluster(tmp_path, cleanup):
    return cleanup.enter_context(contextlib.closing(Cluster(tmp_path / "nats"))).start()


@pytest.fixture
def rack_of(cluster, start, write_config):
    def rack_of(name="east", config=CONFIG, state=None, **settings):
        path = write_config(cluster.rack(name, config, **settings), f"{state or name}.yaml")
        return start("serve", path, state=state or name)
    return rack_of


def reading(centre, name):
    eventually(lambda: any(name.startswith(bus["name"] + ".")
                           for bus in centre.call("bus.list")["buses"]))
    return eventually(lambda: (sample := centre.value(name))["quality"] == "good" and sample)


def alarms(gateway):
    return {alarm["name"]: alarm["current"] for alarm in gateway.call("alarm.list")["alarms"]}


def finish(centre, rack, name="east"):
    wait_until_level(rack)
    rack.stop()
    wait_for_the_end(centre, name, rack)
    centre.stop()


def test_a_centre_gets_a_racks_buses_by_its_name_alone(cluster, rack_of, serve, start):
    centre = serve(cluster.centre("east"))
    eventually(lambda: "no rack has forwarded as east" in rack_status(centre, "east")["detail"])
    assert centre.call("bus.list")["buses"] == []
    rack = rack_of()
    sample = reading(centre, "east_plc.pressure")
    assert (sample["value"], sample["unit"], sample["limit"]) == (20, "bar", "ok")
    assert reading(centre, "east_power.sum")["value"] == 48
    assert reading(centre, "east_plc.words")["value"] > 0
    assert centre.value("east_plc.overruns")["quality"] == "missing"
    centre.wait_for_link("up")
    bus = centre.bus()
    assert (bus["name"], bus["adapter"], bus["rack"]) == ("east_plc", "nats", "east")
    assert int(bus["lag"]) > 0 and rack.bus()["rack"] is None
    assert "rack east: " in run("status", "--state", centre.state).stdout
    assert "forward as east: " in run("status", "--state", rack.state).stdout
    for gateway, metric in ((centre, 'busgate_rack_lag_seconds{rack="east"} '),
                            (rack, "\nbusgate_forward_lag_seconds ")):
        assert metric in gateway.request("GET", "/metrics", None, gateway.bearer).body.decode()

    rack.cli("send", "plc.fill")
    eventually(lambda: alarms(centre).get("east_plc.pressure") == "warning")
    eventually(lambda: [row for row in centre.call("history.commands", bus="east_plc")["commands"]
                        if row["state"] == "completed"])
    wait_until_level(centre, "east")
    here, there = ([(sample["time"], sample["value"])
                    for sample in gateway.call("history.get", name=name)["samples"]]
                   for gateway, name in ((centre, "east_plc.pressure"), (rack, "plc.pressure")))
    assert here == there[:len(here)] and here[0][1] == 20

    finish(centre, rack)
    assert not list(rack.log.glob("*-wal"))
    assert_same_log(centre, "east", rack)
    assert not any(cluster.password.encode() in path.read_bytes()
                   for path in files_of(rack.log) + files_of(centre.log))
    played = []
    for log, pattern in (centre.log, "east_plc.pressure"), (rack.log, "plc.pressure"):
        replay = start("replay", log, "--speed", "max", "--wait", state=pattern)
        client = replay.connect()
        client.call("parameter.subscribe", patterns=[pattern])
        eventually(lambda: client.call("gateway.status")["replay"]["state"] == "finished")
        played.append([(sample["time"], sample["value"]) for sample in client.received("samples")
                       if sample["quality"] != "stale"])
    assert played[0] == played[1] and played[0][-1][1] == 35


def test_a_racks_buses_are_read_only_at_the_centre(cluster, rack_of, serve):
    rack, centre = rack_of(), serve(cluster.centre("east") + CONFIG.removeprefix("version: 1\n"))
    reading(centre, "east_plc.pressure")
    for words in ["east_plc.fill"], ["east_plc", "read", "box=0", "slot=1", "subslot=0"]:
        result = run("send", *words, "--state", centre.state, status=1)
        assert "commands go to the rack that owns it, east" in result.stdout + result.stderr
    client = centre.connect()
    for method in "schedule.stop", "bus.inhibit", "bus.control":
        with pytest.raises(Refused, match="the rack that owns it, east"):
            client.call(method, bus="east_plc")
    centre.cli("send", "plc.fill")
    eventually(lambda: centre.value("plc.pressure")["value"] == 35)
    assert rack.value("plc.pressure")["value"] == 20
    assert sql(rack.log, "SELECT * FROM commands") == []


def test_an_outage_shows_as_lag_and_costs_nothing(cluster, rack_of, serve):
    rack, centre = rack_of(config=CONFIG + "log: {roll_age: 1s}\n"), serve(cluster.centre("east"))
    reading(centre, "east_plc.pressure")
    cluster.kill()
    centre.wait_for_link("down")
    eventually(lambda: centre.value("east_plc.pressure")["quality"] == "stale")
    sample = centre.value("east_plc.pressure")
    assert int(sample["age"]) > SECOND and int(centre.bus()["lag"]) > SECOND / 2
    eventually(lambda: "cannot connect" in forward_status(rack)["detail"])
    eventually(lambda: alarms(centre).get("rack/east") == alarms(rack).get("forward") == "warning")
    rack.cli("send", "plc.fill")
    rack.stop()
    rack = rack_of(config=CONFIG + "log: {roll_age: 1s}\n")

    centre.kill()
    centre = serve(cluster.centre("east"))
    assert [bus["name"] for bus in centre.call("bus.list")["buses"]] == ["east_plc", "east_power"]
    cluster.start()
    eventually(lambda: alarms(centre)["rack/east"] == "ok")
    wait_until_level(centre, "east")
    finish(centre, rack)
    assert_same_log(centre, "east", rack)


def test_a_racks_link_and_its_new_configuration_reach_the_centre(cluster, rack_of, serve,
                                                                 write_config):
    rack, centre = rack_of(), serve(cluster.centre("east"))
    reading(centre, "east_plc.pressure")
    changed = CONFIG.replace("[0, 40]", "[0, 50]") + """  line:
    {protocol: artp, role: monitor, adapter: {type: tcp, listen: "127.0.0.1:0"}}
"""
    write_config(cluster.rack("east", changed), "east.yaml")
    rack.process.send_signal(signal.SIGHUP)
    eventually(lambda: centre.value("east_plc.pressure")["value"] == 25)
    detail = eventually(lambda: "at rack east: waiting" in
                        (text := centre.bus(2)["link"]["detail"]) and text)
    assert centre.bus(2)["link"]["state"] == "down"
    with socket.create_connection(("127.0.0.1", int(detail.rsplit(":", 1)[1]))) as peer:
        peer.sendall(b"noise")
        eventually(lambda: centre.bus(2)["link"]["state"] == "up")
        eventually(lambda: centre.bus(2)["words"]["rx"] == 5)
    assert centre.bus()["errors"] == 0
    finish(centre, rack)
    assert_same_log(centre, "east", rack)


def test_centres_share_the_racks_and_a_reload_hands_one_over(cluster, rack_of, serve, start,
                                                             write_config):
    east, west = rack_of("east"), rack_of("west")
    first = serve(cluster.centre("east"))
    second = start("serve", write_config(cluster.centre("west"), "second.yaml"), state="second")
    reading(first, "east_plc.pressure")
    reading(second, "west_plc.pressure")
    for names in ["west"], ["west", "east"]:
        write_config(cluster.centre(*names))
        first.process.send_signal(signal.SIGHUP)
        eventually(lambda: [bus["name"] for bus in first.call("bus.list")["buses"]][::2] ==
                   [f"{name}_plc" for name in names])
    finish(second, west, "west")
    wait_for_the_end(first, "west", west)
    finish(first, east)
    for centre, name, rack in (first, "east", east), (first, "west", west), (second, "west", west):
        assert_same_log(centre, name, rack)
    assert words_at(second, "east") == []


def test_an_empty_centre_answers_and_keeps_its_reloaded_origins(cluster, rack_of, serve):
    centre = serve(cluster.centre("east") + "server: {origins: ['https://other']}\n",
                   env=dict(MALLOC_PERTURB_="165"))
    for name, method in schema.methods().items():
        with contextlib.suppress(Refused), contextlib.closing(centre.connect()) as client:
            if not any(param["required"] for param in method["params"]):
                client.call(name)
    assert centre.request("GET", "/metrics", headers=centre.bearer).status == 200
    centre.process.send_signal(signal.SIGHUP)
    eventually(lambda: "config.reloaded" in centre.events())
    east = rack_of("east")
    reading(centre, "east_plc.pressure")
    wait_until_level(east)
    centre.connect({**centre.bearer, "Origin": "https://other"}).call("gateway.status")


def test_a_rack_that_does_not_fit_holds_up_no_other(cluster, rack_of, serve, write_config):
    east, west = rack_of("east"), rack_of("west")
    own = "buses: {east_plc: {protocol: artp, role: controller, adapter: {type: emulated}}}\n"
    wait_until_level(east)
    wait_until_level(west)
    centre = serve(cluster.centre("east", "west") + own)
    reading(centre, "west_plc.pressure")
    eventually(lambda: "there is another bus east_plc" in rack_status(centre, "east")["detail"])
    write_config(cluster.centre("east", "west"))
    centre.process.send_signal(signal.SIGHUP)
    eventually(lambda: rack_status(centre, "east")["state"] == "up")


def test_a_stream_that_is_deleted_is_filled_again_from_the_log(cluster, rack_of, serve):
    rack, centre = rack_of(), serve(cluster.centre("east"))
    rack.cli("send", "plc.fill")
    wait_until_level(centre, "east")
    assert cluster.request("$JS.API.STREAM.DELETE.BUSGATE_LOG_east")["success"]
    wait_until_level(centre, "east")
    finish(centre, rack)
    assert_same_log(centre, "east", rack)


def test_a_stream_made_by_hand_is_used_as_it_is(cluster, rack_of, serve):
    made = cluster.request("$JS.API.STREAM.CREATE.BUSGATE_LOG_east",
                           {"name": "BUSGATE_LOG_east", "subjects": ["busgate.east.log"]})
    assert not made["config"]["allow_direct"]
    rack_of()
    reading(serve(cluster.centre("east")), "east_plc.pressure")
    assert cluster.stream("east")["config"] == made["config"]


def test_what_the_stream_dropped_is_a_counted_gap(cluster, rack_of, serve):
    rack, centre = rack_of(), serve(cluster.centre("east"))
    reading(centre, "east_plc.pressure")
    centre.stop()
    for _ in range(8):
        wait_until_level(rack)
    assert cluster.request("$JS.API.STREAM.PURGE.BUSGATE_LOG_east", {"keep": 1})["purged"]
    centre = serve(cluster.centre("east"))
    eventually(lambda: {"rack.lost", "rack.gap"} <= set(centre.events()))
    finish(centre, rack)
    gaps = sql(centre.log, "SELECT * FROM gaps")
    assert {gap["cause"] for gap in gaps} == {"the rack's log or its stream no longer held them"}
    lost = {(gap["bus"].removeprefix("east_"), gap["first_seq"] + i)
            for gap in gaps for i in range(gap["count"])}
    assert [word[:-1] for word in words_at(centre, "east")] == [
        word[:-1] for word in read_words(rack.log) if word[:2] not in lost]
    run("log", "verify", centre.log)


def test_retention_warns_before_it_deletes_what_is_not_forwarded(cluster, rack_of):
    rack = rack_of(config=CONFIG + "log: {roll_age: 1s, keep_age: 2s}\n", grace="3s")
    client = rack.connect()
    client.call("event.subscribe")
    events = client.stream("events")
    assert next(e for e in events if e["name"] == "log.deleted")["severity"] == "info"
    cluster.kill()
    warning = next(e for e in events if e["name"] == "log.unforwarded" or "before it" in e["text"])
    file = warning["text"].split()[0]
    assert "has not been forwarded, and keep_age will delete it by" in warning["text"]
    deletion = next(e for e in events if e["name"] == "log.deleted")
    assert (deletion["severity"], deletion["text"]) == (
        "error", f"{file}, by keep_age, before it was forwarded")
    assert int(deletion["time"]) - int(warning["time"]) > 2 * SECOND
    assert "log" in alarms(rack)


def take_out_block(db, number, how):
    [block] = db.execute("SELECT name, blocks.first_seq, count FROM blocks, buses"
                         " ON bus = buses.id WHERE blocks.id = ?", [number])
    db.execute(f"{how} WHERE id = ?", [number])
    return block


def test_an_old_log_is_forwarded_whole_but_for_its_damage(cluster, rack_of, serve, simulate,
                                                          tmp_path):
    config = CONFIG.replace("100ms", "20ms") + "log: {roll_age: 25s}\n"
    (tmp_path / "east").mkdir()
    log = simulate(config, 60, name="east/log")
    words = read_words(log)
    with database(log) as db:
        damaged = take_out_block(db, 3, "UPDATE blocks SET data = zeroblob(20)")
        dropped = take_out_block(db, 8, "DELETE FROM blocks")
        db.execute(f"INSERT INTO gaps VALUES (?, ?, ?, {START}, {START}, 'a slow disk')", dropped)
        db.executemany(f"INSERT INTO events VALUES ({START}, NULL, 'info', 'note', ?)",
                       [[f"{n} " + "\x01" * 600] for n in range(600)])
        db.execute(f"INSERT INTO commands VALUES ({START}, 'big', 'plc', 'write', ?, 'me',"
                   " 'completed', NULL, NULL)", [json.dumps("f" * 2_000_000)])
    rack, centre = rack_of(config=config), serve(cluster.centre("east"))
    finish(centre, rack)
    assert "forward.damage" in rack.stderr()
    gaps = [(*damaged, "its block is damaged"), (*dropped, "a slow disk")]
    assert [tuple(row.values()) for row in sql(
        centre.log, "SELECT substr(bus, 6), first_seq, count, cause FROM gaps")] == gaps
    lost = {(bus, first + i) for bus, first, count, _ in gaps for i in range(count)}
    kept = [word[:-1] for word in words if word[:2] not in lost]
    assert len(kept) > 65536
    assert [word[:-1] for word in words_at(centre, "east") if word.time < 10**18] == kept
    assert rows_of(centre.log, "events", "east") == rows_of(rack.log, "events")
    assert [json.loads(row["arguments"]) for row in rows_of(centre.log, "commands", "east")] == [
        {"omitted_bytes": 2_000_002}]


def test_files_that_cannot_be_forwarded_hold_up_no_later_one(cluster, rack_of, serve, tmp_path):
    log = shutil.copytree(ROOT / "tests/fixtures/log-format-1", tmp_path / "east" / "log")
    counts = collections.Counter(word.bus for word in read_words(log))
    (log / "00000002-20000101T000000Z.sqlite").write_bytes(b"no database " * 400)
    rack, centre = rack_of(), serve(cluster.centre("east"))
    reading(centre, "east_plc.pressure")
    eventually(lambda: "forward.damage: not forwarded" in rack.stderr())
    wait_until_level(centre, "east")
    centre.stop()
    assert sql(centre.log, "SELECT bus, first_seq, count FROM gaps ORDER BY bus") == [
        dict(bus=f"east_{bus}", first_seq=0, count=counts[bus]) for bus in ("plc", "power")]


def test_a_second_log_under_one_name_is_refused(cluster, rack_of, serve):
    rack, centre = rack_of(), serve(cluster.centre("east"))
    reading(centre, "east_plc.pressure")
    other = rack_of(state="other")
    eventually(lambda: "another log has been forwarded as east" in forward_status(other)["detail"])
    wait_until_level(rack)
    rack.stop()
    wait_for_the_end(centre, "east", rack)
    cluster.request("$JS.API.STREAM.DELETE.BUSGATE_LOG_east")
    eventually(lambda: "not the one that was followed" in rack_status(centre, "east")["detail"])
    centre.stop()
    assert_same_log(centre, "east", rack)


def test_the_subjects_and_messages_are_as_documented(cluster, rack_of, serve):
    rack = rack_of()
    rack.cli("send", "plc.fill")
    wait_until_level(rack)
    rack.stop()
    words, states, after = [], [], "0"
    for sequence in range(1, cluster.stream("east")["state"]["last_seq"] + 1):
        subject, message = cluster.message("BUSGATE_LOG_east", seq=sequence)
        line, blocks = message.split(b"\n", 1)
        parcel = json.loads(line)
        assert (subject, parcel["after"]) == ("busgate.east.log", after)
        after = parcel["sent"]
        states += [command["state"] for command in parcel["commands"]]
        for piece in parcel["pieces"]:
            words += read_block(blocks[:piece["size"]], [bus["name"] for bus in parcel["buses"]])
            blocks = blocks[piece["size"]:]
    assert sorted(words) == read_words(rack.log) and states[-1] == "completed"
    _, frame = cluster.message("BUSGATE_CONFIGS",
                               last_by_subj=f"busgate.east.config.{parcel['config']}")
    bundle = zstandard.ZstdDecompressor().decompress(frame)
    assert hashlib.sha256(bundle).hexdigest()[:32] == parcel["config"]
    line, content = bundle.split(b"\n", 1)
    assert content.decode() == cluster.rack("east", CONFIG)
    assert [file["size"] for file in json.loads(line)] == [len(content)]

    piece = {"bus": 0, "first_seq": 0, "count": 1, "size": 9, "from": "0", "to": "0"}
    for bad in (b"hello", json.dumps(parcel | {"pieces": [piece]}).encode() + b"\n",
                json.dumps(parcel | {"pieces": [piece | {"bus": 7}]}).encode() + b"\n123456789",
                json.dumps(parcel | {"pieces": [], "buses": []}).encode() + b"\n",
                b'{"version": 2}\n'):
        assert "seq" in cluster.request("busgate.east.log", bad)
    centre = serve(cluster.centre("east"))
    eventually(lambda: "use a newer busgate" in rack_status(centre, "east")["detail"])
    eventually(lambda: centre.events().count("rack.bad_message") == 4)
    centre.stop()
    assert_same_log(centre, "east", rack)
