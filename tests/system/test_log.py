import resource
import shutil
import socket
from pathlib import Path

import pytest

from support import artp, hdlc
from support.client import Refused
from support.gateway import (BINARY, RACK, command_states, eventually, logged_bytes, run, run_json,
                             sql)
from support.logs import RIG, START, database, limit_file_size, read_words

# A commit takes two pages of 1 KiB at least. The limit holds for the captured stderr too.
LESS_THAN_A_COMMIT = 2048


def test_a_simulation_has_the_exact_words_and_times(write_config, tmp_path):
    log = tmp_path / "a log?#%"
    [result] = run_json("simulate", write_config(RIG), "--seconds", 10, "--log", log)
    assert result["words"] == run_json("log", "info", log)[0]["words"] == 100 * (16 + 32)
    expected = []
    for poll in range(START, START + 10 ** 10, 10 ** 8):
        request = [(poll + (n + 1) * 10 ** 10 // 115200, octet, "tx")
                   for n, octet in enumerate(artp.REQUEST)]
        answered = request[-1][0] + 500_000
        expected += request + [(answered + (n + 1) * 10 ** 10 // 115200, octet, "rx")
                               for n, octet in enumerate(artp.ASSERT)]
    rows = sql(log, "SELECT time, value, direction FROM words ORDER BY seq")
    assert [(int(row["time"]), row["value"], row["direction"]) for row in rows] == expected
    with database(log) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert [(word.seq, word.time, word.value, word.direction) for word in read_words(log)] == \
        [(seq, *word) for seq, word in enumerate(expected)]


def test_a_simulation_repeats_for_its_seed(simulate):
    logs = [simulate(RACK.read_text(), 5, "--seed", seed, name=name)
            for seed, name in ((7, "a"), (7, "b"), (8, "c"))]
    first, same, other = (sql(log, "SELECT * FROM words ORDER BY bus, seq") for log in logs)
    assert first == same != other
    assert "holds a log already" in \
        run("simulate", RACK, "--seconds", 1, "--log", logs[0], status=1).stderr


def test_rollups_keep_the_extremes(simulate):
    log = simulate(RIG.replace("2, value: 0.5", "2, input: {ramp: {to: 1, period: 16s}}"), 20)
    rows = sql(log, "SELECT * FROM rollups WHERE parameter = 'plc.tank_pressure'")
    assert [(int(row["start"]) - START, row["count"]) for row in rows] == [(0, 100), (1e10, 100)]
    assert [row[end] for row in rows for end in ("min", "max")] == \
        pytest.approx([0, 40 * 9.9 / 16, 0, 40 * 15.9 / 16], abs=0.01)
    assert (int(rows[1]["max_time"]) - START) / 1e9 == pytest.approx(15.9, abs=0.01)


def test_sql_is_read_only_and_keeps_text_as_text(simulate, tmp_path):
    log = simulate(RIG, 1)
    for query in ("DELETE FROM events", "SELECT 1; SELECT 2", "SELEC 1", "",
                  f"ATTACH '{tmp_path}/new' AS x", f"VACUUM INTO '{tmp_path}/new'"):
        run("log", "sql", log, query, status=2)
    assert not (tmp_path / "new").exists()
    assert run("log", "sql", log, "SELECT char(27, 9, 10) AS a, NULL AS b, 1.5 AS c").stdout == \
        "a\tb\tc\n\\x1b\\x09\\x0a\t\t1.5\n"
    assert sql(log, "SELECT 1 AS a, 2 AS a, 9007199254740993 AS b") == \
        [{"a": 1, "a:2": 2, "b": "9007199254740993"}]


@pytest.mark.parametrize("damage, problem", [
    ("UPDATE blocks SET data = flip(data) WHERE id = 2",
     "block 2 ({count} words from seq {first}) is damaged"),
    ("UPDATE blocks SET min_time = min_time + 1 WHERE id = 2", "does not match its content"),
    ("DELETE FROM blocks WHERE id = 2", "words {first} to {last} are missing"),
    ("DELETE FROM blocks WHERE id > 1", "words {first} to 14399 are missing"),
    ("PRAGMA user_version = 3", "has log format 3"),
    ("PRAGMA application_id = 0", "is not a busgate log"),
])
def test_verify_names_damage(simulate, damage, problem):
    log = simulate(RIG, 30)
    assert run_json("log", "verify", log)[0]["words"] == 14400
    with database(log) as db:
        # Where blocks end depends on when the writer happened to commit.
        first, count = db.execute("SELECT first_seq, count FROM blocks WHERE id = 2").fetchone()
        db.create_function("flip", 1, lambda data: data[:-1] + bytes([data[-1] ^ 1]))
        db.execute(damage)
    assert problem.format(first=first, count=count, last=first + count - 1) in \
        run("log", "verify", log, status=1).stdout


def test_words_around_a_damaged_block_still_read(simulate, start):
    log = simulate(RIG, 30)
    with database(log) as db:
        (lost,) = db.execute("SELECT count FROM blocks WHERE id = 2").fetchone()
        db.execute("UPDATE blocks SET data = x'00' WHERE id = 2")
    assert sql(log, "SELECT count(*) AS n FROM words", status=1) == [{"n": 14400 - lost}]
    replay = start("replay", log, "--speed", "max")
    eventually(lambda: "replay.finished" in replay.events())
    assert {"replay.damage", "replay.gap"} <= set(replay.events())


def test_files_roll_by_age_and_each_reads_alone(serve, tmp_path):
    gateway = serve(RIG + "log: {roll_age: 1s}\n")
    eventually(lambda: len(list(gateway.log.glob("*.sqlite"))) >= 3)
    gateway.stop()
    files = sorted(gateway.log.iterdir())
    counts = [run_json("log", "verify", shutil.copy(file, tmp_path / "alone.db"))[0]["words"]
              for file in files]
    assert sum(counts) == run_json("log", "verify", gateway.log)[0]["words"]
    files[1].unlink()
    assert "are missing" in run("log", "verify", gateway.log, status=1).stdout


def test_files_roll_by_size(simulate):
    log = simulate(RACK.read_text() + "log: {roll_size: 64KiB, roll_age: 1d}\n", 4000)
    [verdict] = run_json("log", "verify", log)
    assert verdict["files"] > 1 and verdict["gaps"] == 0


def test_a_crash_keeps_what_was_durable_and_records_a_gap(serve):
    gateway = serve(RIG)
    durable = eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"])
    gateway.kill()
    kept = run_json("log", "verify", gateway.log)[0]["words"]
    assert kept >= durable

    restarted = serve(RIG)
    eventually(lambda: restarted.bus()["words"]["rx"])
    restarted.stop()
    assert sql(gateway.log, "SELECT bus, first_seq, count FROM gaps") == \
        [{"bus": "plc", "first_seq": kept, "count": None}]
    seqs = [row["seq"] for row in sql(gateway.log, "SELECT seq FROM words")]
    assert seqs == list(range(len(seqs))) and len(seqs) > kept
    assert {path.suffix for path in gateway.log.iterdir()} == {".sqlite"}


def test_words_that_cannot_be_kept_are_counted_exactly(serve):
    gateway = serve(hdlc.config("nrz"))
    total = 3_000_000

    def log_status():
        return gateway.call("gateway.status")["log"]

    limit_file_size(gateway, LESS_THAN_A_COMMIT)
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as peer:
        eventually(lambda: log_status()["failure"])
        peer.sendall(b"\xff" * total)
    eventually(lambda: gateway.bus()["words"]["rx"] == total)
    assert gateway.request("GET", "/healthz").status == 503
    eventually(lambda: [(alarm["name"], alarm["current"])
                        for alarm in gateway.call("alarm.list")["alarms"]] == [("log", "critical")])
    limit_file_size(gateway, resource.RLIM_INFINITY)
    status = eventually(lambda: (s := log_status())["durable_words"] + s["lost_words"] == total
                        and s)
    gateway.stop()
    [info] = run_json("log", "info", gateway.log)
    assert info["lost_words"] == status["lost_words"] > 0
    assert info["words"] + info["lost_words"] == total
    run("log", "verify", gateway.log)


def test_no_command_is_sent_while_the_log_cannot_record_it(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    eventually(lambda: sql(gateway.log, "SELECT * FROM events WHERE name = 'link.up'"))
    limit_file_size(gateway, LESS_THAN_A_COMMIT)
    waiting = gateway.connect()
    waiting.begin("command.send", **artp.WRITE)
    eventually(lambda: gateway.call("gateway.status")["log"]["failure"])
    with pytest.raises(Refused, match="log cannot be written"):
        gateway.connect().call("command.send", **artp.WRITE)
    assert "log could not record it" in waiting.result()["reason"]
    limit_file_size(gateway, resource.RLIM_INFINITY)
    eventually(lambda: not gateway.call("gateway.status")["log"]["failure"])
    gateway.stop()
    assert device.heard == b""
    assert command_states(gateway.log) == ["accepted", "refused", "failed"]


def test_stopping_with_unwritten_words_fails_and_says_so(serve):
    gateway = serve(RIG)
    limit_file_size(gateway, LESS_THAN_A_COMMIT)
    eventually(lambda: gateway.call("gateway.status")["log"]["failure"])
    gateway.stop(status=1)
    assert "words are not in the log" in gateway.stderr()


@pytest.mark.plain_only
def test_a_step_of_the_wall_clock_is_an_event_and_nothing_more(serve, tmp_path):
    shim = Path(BINARY).parent / "tests" / "libstep_clock.so"
    gateway = serve(RIG, env=dict(LD_PRELOAD=str(shim), STEP_CLOCK=str(tmp_path / "step")))
    (tmp_path / "step").touch()
    eventually(lambda: "clock.step" in gateway.events())
    words = gateway.bus()["words"]["tx"]
    eventually(lambda: gateway.bus()["words"]["tx"] > words + 32)
    gateway.stop()
    requests = sql(gateway.log, "SELECT time FROM words WHERE value = unicode('-')")
    times = [int(row["time"]) for row in requests]
    assert {later - earlier for earlier, later in zip(times, times[1:])} == {10 ** 8}
    assert logged_bytes(gateway.log, "tx").startswith(artp.REQUEST * (len(times) - 1))
