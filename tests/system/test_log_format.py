"""The format on the disk: old files, newer ones, damage, and what a word costs."""
import hashlib
import shutil

import pytest

from support.gateway import RACK, ROOT, eventually, run, run_json, sql
from support.logs import ALL_WORDS, RIG, database, files_of, pages, read_words, words_of

FIXTURE = ROOT / "tests" / "fixtures" / "log-format-1"
# Of what the program that wrote the fixture printed for ALL_WORDS.
FIXTURE_DIGEST = "83e3282ef8eb7e2887665562375d4a6ce67b6c8fb32b1a52da75741f8c728903"
FIXTURE_STATES = ["accepted", "queued", "sent", "completed"] * 2 + \
    ["accepted", "queued", "sent", "unknown"]


def test_format_1_opens_whole(tmp_path, start):
    log = shutil.copytree(FIXTURE, tmp_path / "old")
    assert hashlib.sha256(run("log", "sql", log, ALL_WORDS).stdout.encode()).hexdigest() == \
        FIXTURE_DIGEST
    [info] = run_json("log", "info", log)
    assert [info[key] for key in ("format", "words", "events", "commands")] == [1, 2245, 4, 3]
    assert run_json("log", "verify", log)[0]["words"] == 2245
    assert [row["state"] for row in sql(log, "SELECT state FROM commands")] == FIXTURE_STATES
    # The roll-ups are what that program decoded, live.
    assert sql(log, "SELECT parameter, count(*) AS count, min(value) AS min, max(value) AS max"
                    " FROM samples GROUP BY 1") == \
        sql(log, "SELECT parameter, count, min, max FROM rollups ORDER BY 1")

    replay = start("replay", log, "--speed", "max")
    eventually(lambda: "replay.finished" in replay.events())
    assert replay.value("plc.inlet_valve")["value"] == 1
    assert sum(sum(replay.bus(i)["words"].values()) for i in (0, 1)) == 2245
    assert len(pages(replay, "history.words", "words", bus="power", backward=True, limit=99)) == 507
    assert [path.name for path in log.iterdir()] == [path.name for path in FIXTURE.iterdir()]
    assert files_of(log)[0].read_bytes() == files_of(FIXTURE)[0].read_bytes()
    assert read_words(log) == words_of(sql(log, ALL_WORDS))


def test_a_folder_goes_on_from_format_1(tmp_path, serve):
    shutil.copytree(FIXTURE, tmp_path / "state" / "log")
    gateway = serve(RACK.read_text())
    eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"] > 200)
    assert [row["state"] for row in pages(gateway, "history.commands", "commands")] == \
        FIXTURE_STATES
    valve = [s["value"] for s in pages(gateway, "history.get", "samples", name="plc.inlet_valve")]
    assert valve[31:33] == [1, 0]
    gateway.stop()
    [info] = run_json("log", "info", gateway.log)
    assert (info["format"], info["files"], info["gaps"]) == (2, 2, 0)
    run("log", "verify", gateway.log)
    words = words_of(sql(gateway.log, ALL_WORDS))
    assert words == read_words(gateway.log)
    plc = [word.seq for word in words if word.bus == "plc"]
    assert plc == list(range(len(plc))) and len(plc) > 1738


def test_the_documented_reader_reads_a_file_that_was_not_closed(serve):
    gateway = serve(RACK.read_text())
    eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"] > 500)
    gateway.kill()
    words = read_words(gateway.log)
    assert len(words) > 500 and words == words_of(sql(gateway.log, ALL_WORDS))


def test_a_newer_format_is_refused(simulate):
    log = simulate(RIG, 1)
    with database(log) as db:
        db.execute("PRAGMA user_version = 3")
    for command in ("log", "info", log), ("log", "export", log), ("replay", log), \
            ("log", "sql", log, "SELECT 1"):
        assert "has log format 3, and this busgate reads formats 1 to 2" in \
            run(*command, status=1).stderr


@pytest.mark.parametrize("damaged", [0, 1, 2])
def test_one_unreadable_file_costs_only_itself(simulate, start, damaged):
    log = simulate(RIG + "log: {roll_age: 10min}\n", 2400)
    files = files_of(log)
    assert len(files) >= 3
    lost = run_json("log", "info", files[damaged])[0]["words"]
    files[damaged].write_bytes(b"rubbish" * 1000)
    kept = 2400 * 480 - lost
    assert run_json("log", "info", log, status=1)[0]["words"] == kept
    assert files[damaged].name in run("log", "verify", log, status=1).stdout
    replay = start("replay", log, "--speed", "max")
    eventually(lambda: "replay.finished" in replay.events())
    assert sum(replay.bus()["words"].values()) == kept
    assert [files[damaged].name in event["text"] for event in replay.call("event.list")["events"]
            if event["name"] == "replay.damage"][:1] == [True]


@pytest.mark.parametrize("name", ["blocks", "blocks_by_bus"])
def test_a_damaged_page_costs_only_its_blocks(simulate, name):
    log = simulate(RIG, 1200)
    with database(log) as db:
        (size,) = db.execute("PRAGMA page_size").fetchone()
        leaves = db.execute("SELECT pageno, ncell FROM dbstat WHERE name = ? AND pagetype = 'leaf'",
                            [name]).fetchall()
    assert len(leaves) > 2
    page, rows = leaves[1]
    with open(files_of(log)[0], "r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    run("log", "verify", log, status=1)
    lost = rows * 4096 if name == "blocks" else 0
    assert sql(log, "SELECT count(*) AS n, max(seq) AS last FROM words", status=1) == \
        [{"n": 1200 * 480 - lost, "last": 1200 * 480 - 1}]


def test_a_live_log_ends_up_in_full_blocks(serve):
    gateway = serve(RIG.replace("100ms", "10ms"))
    eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"] > 2 * 4096)
    gateway.stop()
    with database(gateway.log) as db:
        counts = [count for (count,) in db.execute("SELECT count FROM blocks ORDER BY id")]
        assert db.execute("SELECT count(*) FROM tail").fetchone() == (0,)
        assert db.execute("PRAGMA freelist_count").fetchone() == (0,)
    assert len(counts) > 2 and set(counts[:-1]) == {4096}
