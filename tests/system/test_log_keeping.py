"""Kills, retention, marks, and a folder that cannot take a new file."""
import contextlib
import json
import random
import subprocess
import time

import pytest

from support import artp
from support.client import Refused
from support.gateway import BINARY, RACK, eventually, run, run_json, sql
from support.logs import NOISY_RIG, RIG, SECOND, START, files_of
from support.users import audit, connect_as

WRITE = dict(artp.WRITE, arguments=dict(artp.WRITE["arguments"], register=3, values=[1]))


def loaded_rack():
    """Some 100,000 noisy words a second, in files that soon roll."""
    return NOISY_RIG.replace("{type: emulated}", "{type: emulated, baud: 4000000}") \
        .replace("100ms", "1ms") + "log: {roll_size: 64KiB}\n"


def commands_told(client):
    """The outcomes that reached the client before its connection broke."""
    told = {}
    with contextlib.suppress(Exception):
        while True:
            outcome = json.loads(client.wait(client.socket.recv()))["result"]
            told[outcome["id"]] = outcome["state"]
    return told


@pytest.mark.plain_only
def test_200_kills_under_load_lose_nothing_that_was_durable(start, write_config):
    config, dice = write_config(loaded_rack()), random.Random(7)
    durable, told = [], {}
    for _ in range(200):
        gateway = start("serve", config)
        client = gateway.connect()
        time.sleep(dice.uniform(0, 0.12))
        if dice.random() < 0.25:
            outcome = client.call("command.send", **WRITE)
            told[outcome["id"]] = outcome["state"]
        durable.append(client.call("gateway.status")["log"]["durable_words"])
        for _ in range(3):
            client.begin("command.send", **WRITE)
        time.sleep(dice.uniform(0, 0.03))
        gateway.kill()
        told.update(commands_told(client))
        gateway.finish()
    last = start("serve", config)
    last.stop()

    run("log", "verify", last.log)
    runs = sql(last.log, "SELECT sum(end_seq - first_seq) AS words, min(first_seq) AS first"
                         " FROM files JOIN buses ON files.file = buses.file"
                         " GROUP BY run ORDER BY min(files.file)")
    assert len(runs) == 201 and sum(map(bool, durable)) > 20 and len(told) > 20
    assert all(kept["words"] >= reported for kept, reported in zip(runs, durable))
    assert sql(last.log, "SELECT first_seq, count FROM gaps") == \
        [{"first_seq": kept["first"], "count": None} for kept in runs[1:]]
    final = {row["id"]: row["state"] for row in sql(last.log, "SELECT id, state FROM commands")}
    assert set(final.values()) <= {"completed", "unknown"} and set(told) <= set(final)
    # Each command that was on the wire has its record.
    [sent] = sql(last.log, "SELECT count(*) AS n FROM messages WHERE kind = 'command'")
    assert 0 < sent["n"] <= len(final)
    assert {path.suffix for path in last.log.iterdir()} == {".sqlite"}


@pytest.mark.plain_only
def test_kills_during_recovery_leave_no_crash_unrecorded(start, write_config):
    config, dice = write_config(loaded_rack()), random.Random(8)
    began = time.monotonic()
    first = start("serve", config)
    start_up = time.monotonic() - began
    eventually(lambda: first.call("gateway.status")["log"]["durable_words"])
    first.kill()
    for _ in range(30):
        with subprocess.Popen([BINARY, "serve", config, "--state", first.state, "--listen",
                               "127.0.0.1:0"], stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL) as gateway:
            time.sleep(dice.uniform(0, min(start_up, 0.3)))
            gateway.kill()
    start("serve", config).stop()
    run("log", "verify", first.log)
    [counts] = sql(first.log, "SELECT count(DISTINCT run) AS runs, sum(closed IS NULL) AS open,"
                              " (SELECT count(*) FROM gaps) AS gaps FROM files")
    assert (counts["gaps"], counts["open"]) == (counts["runs"] - 1, 0)


def test_a_second_daemon_is_refused(serve, write_config):
    gateway = serve(RIG)
    assert "in use by another busgate" in run(
        "serve", write_config(RIG), "--state", gateway.state, "--listen", "127.0.0.1:0",
        status=1).stderr
    assert "in use by another busgate" in \
        run("simulate", RACK, "--seconds", 1, "--log", gateway.log, status=1).stderr
    assert len(files_of(gateway.log)) == 1


def numbers(log):
    return [int(path.name[:8]) for path in files_of(log)]


def test_retention_by_size_deletes_the_oldest_whole_files(simulate):
    log = simulate(NOISY_RIG + "log: {keep_size: 1MiB, roll_age: 1d}\n", 20000)
    kept = numbers(log)
    assert kept[0] > 1 and kept == list(range(kept[0], kept[-1] + 1))
    # The newest file may pass the limit after the last check. At that check it counted, with its
    # write-ahead log, for up to half of the limit, and files go in quarters.
    assert 256 << 10 < sum(path.stat().st_size for path in files_of(log)[:-1]) <= 1 << 20
    [info] = run_json("log", "verify", log)
    assert sql(log, "SELECT max(end_seq) - min(first_seq) AS n FROM buses") == \
        [{"n": info["words"]}]
    assert sql(log, "SELECT text FROM events WHERE name = 'log.deleted'")[-1]["text"] \
        .endswith(".sqlite, by keep_size")


def test_retention_by_age_keeps_a_marked_stretch(serve):
    gateway = serve(RIG)
    operator = connect_as(gateway, "olga", "operator")
    mark = operator.call("log.mark", **{"from": "start"}, to="+1ms", comment="the <b>first</b>")
    assert gateway.call("log.marks")["marks"] == run_json("log", "marks", gateway.log) == [mark]
    assert (mark["user"], int(mark["to"]) - int(mark["from"])) == ("olga", 10 ** 6)
    gateway.stop()

    gateway = serve(RIG + "log: {roll_age: 1s, keep_age: 1s}\n")
    eventually(lambda: len(kept := numbers(gateway.log)) > 1 and kept[1] > 2)
    assert numbers(gateway.log)[0] == 1
    [hole] = gateway.call("history.get", name="plc.level", limit=1)["gaps"]
    assert hole["cause"] == "the log lacks these files"
    gateway.stop()
    run("log", "verify", gateway.log)

    gateway = serve(RIG + "log: {roll_age: 1s, keep_age: 1s}\n")
    gateway.call("log.unmark", id=mark["id"])
    assert "admin removed mark 1" in audit(gateway)
    eventually(lambda: numbers(gateway.log)[0] > 1)
    with pytest.raises(Refused, match="there is no mark 1"):
        gateway.connect().call("log.unmark", id=1)


def test_a_disk_short_of_room_loses_old_files_and_raises_an_alarm(simulate, serve, tmp_path):
    (tmp_path / "state").mkdir()
    log = simulate(RIG + "log: {roll_age: 10min}\n", 2400, name="state/log")
    [mark] = run_json("log", "mark", log, "--from", "2000-01-01 00:00:05", "--to", "+6s")
    assert (int(mark["from"]), int(mark["to"])) == (START + 5 * SECOND, START + 6 * SECOND)
    newest = numbers(log)[-1] + 1
    gateway = serve(RIG + "log: {keep_free: 1000000GB}\n")
    assert "keep_free cannot be kept" in \
        eventually(lambda: gateway.call("log.status")["writer"]["warning"])
    assert numbers(log) == [1, newest] and newest > 3
    eventually(lambda: [(alarm["name"], alarm["current"])
                        for alarm in gateway.call("alarm.list")["alarms"]] == [("log", "warning")])
    run("log", "unmark", log, mark["id"])
    eventually(lambda: numbers(log) == [newest])


def test_nothing_is_deleted_while_the_marks_cannot_be_read(simulate, serve, tmp_path):
    (tmp_path / "state").mkdir()
    log = simulate(RIG, 1, name="state/log")
    (log / "marks.db").write_bytes(b"rubbish" * 1000)
    gateway = serve(RIG + "log: {keep_age: 1h}\n")
    assert "marks cannot be read" in \
        eventually(lambda: gateway.call("log.status")["writer"]["warning"])
    assert numbers(log) == [1, 2]


def test_marks_refuse_bad_calls(simulate):
    log = simulate(RIG, 1)
    assert "--from" in run("log", "mark", log, status=2).stderr
    assert "is after" in run("log", "mark", log, "--from", "end", "--to", "start", status=2).stderr
    assert "is a file" in run("log", "marks", files_of(log)[0], status=2).stderr
    assert "no mark 4" in run("log", "unmark", log, 4, status=1).stderr
    assert run_json("log", "marks", log) == [] and not (log / "marks.db").exists()


def test_a_failed_roll_is_an_event_and_loses_nothing(serve):
    gateway = serve(RIG + "log: {roll_age: 1s}\n")
    obstacle = gateway.log / "next.new"

    def obstruct():
        with contextlib.suppress(FileExistsError):
            obstacle.mkdir()
        return obstacle.is_dir()

    def events():
        return [event["name"] for event in gateway.call("history.events", name="log.*")["events"]]

    eventually(obstruct)
    eventually(lambda: events() == ["log.roll_failed"])
    assert "next file cannot be made" in \
        eventually(lambda: gateway.call("log.status")["writer"]["warning"])
    count = len(files_of(gateway.log))
    obstacle.rmdir()
    eventually(lambda: len(files_of(gateway.log)) > count)
    eventually(lambda: not gateway.call("log.status")["writer"]["warning"])
    gateway.stop()
    assert run_json("log", "verify", gateway.log)[0]["gaps"] == 0
