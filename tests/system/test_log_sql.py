"""The tables of `log sql` and of the loadable extension."""
import contextlib
import json
import sqlite3
import subprocess
from pathlib import Path

import pytest

from support import artp
from support.gateway import BINARY, RACK, eventually, run, sql
from support.logs import RIG, SECOND, START, database, files_of, read_words

EXTENSION = Path(BINARY).parent / "daemon" / "extension" / "busgate"


def test_messages_and_samples_are_decoded_from_the_words(simulate):
    log = simulate(RIG, 1)
    asked = START + 16 * 10 ** 10 // 115200
    answered = asked + 500_000 + 32 * 10 ** 10 // 115200
    assert sql(log, "SELECT time, direction, kind, error, data FROM messages LIMIT 2") == [
        dict(time=str(asked), direction="tx", kind="request", error=None, data=artp.REQUEST.hex()),
        dict(time=str(answered), direction="rx", kind="assert", error=None, data=artp.ASSERT.hex())]
    assert sql(log, "SELECT time, value, raw, unit, quality, limit_state FROM samples"
                    " WHERE parameter = 'plc.tank_pressure'") == [
        dict(time=str(answered + n * 10 ** 8), value=20, raw=0.5, unit="bar", quality="good",
             limit_state="ok") for n in range(10)]


def test_a_corrected_configuration_decodes_old_words(simulate, write_config):
    log = simulate(RIG, 1)
    corrected = write_config(RIG.replace("[0, 40]", "[1, 80]"), "corrected.yaml")
    query = "SELECT DISTINCT value, limit_state FROM samples WHERE parameter = 'plc.tank_pressure'"
    assert run("log", "sql", log, query, "--config", corrected).stdout.split()[2:] == \
        ["41", "critical"]
    other = write_config(RIG.replace("plc:", "other:"), "other.yaml")
    assert "no bus with the name" in \
        run("log", "sql", log, query, "--config", other, status=2).stderr


def test_constraints_skip_the_blocks_outside_them(simulate):
    """A damaged block fails the query that reads it, which shows which blocks are read."""
    log = simulate(RACK.read_text(), 120)
    words = read_words(log)
    with database(log) as db:
        db.execute("UPDATE blocks SET data = x'00' WHERE bus = 1 OR max_time < ? OR min_time > ?",
                   (START + 40 * SECOND, START + 80 * SECOND))
    inside = [w for w in words if w.bus == "plc" and 60 <= (w.time - START) / SECOND < 61]
    first, last = inside[0], inside[-1]
    for condition in (f"time BETWEEN {first.time} AND {last.time}",
                      f"time > {first.time - 1} AND time < '{last.time + 1}'",
                      "time >= ns('2000-01-01 00:01') AND time < ns('+61s')",
                      f"seq >= {first.seq} AND seq <= {last.seq}.0 AND time < ns('+70s')"
                      " AND time > ns('+50s')",
                      f"seq BETWEEN {first.seq} AND {last.seq}"):
        assert sql(log, f"SELECT seq FROM words WHERE bus = 'plc' AND {condition}") == \
            [{"seq": word.seq} for word in inside]
    second = "time >= ns('+60s') AND time < ns('+61s')"
    assert sql(log, f"SELECT count(*) AS n FROM messages WHERE bus = 'plc' AND {second}") == \
        [{"n": 22}]
    assert sql(log, "SELECT count(*) AS n FROM samples"
                    f" WHERE parameter = 'plc.tank_pressure' AND {second}") == [{"n": 10}]
    sql(log, f"SELECT count(*) FROM words WHERE {second}", status=1)
    sql(log, "SELECT count(*) FROM words WHERE bus = 'plc'", status=1)


@pytest.mark.parametrize("condition", [
    "bus = 'PLC' COLLATE NOCASE", "bus IN ('plc', 'power')", "bus = 7", "bus = NULL", "seq = 5",
    "seq < 0", "seq > 'x'", "time > 9.466848005e17", "time < 1e30", "time > -1e30",
    "seq < 3 OR seq > 500", "seq IN (3, 4) AND bus = 'power'", "time <= 9223372036854775807",
    "time < ns('+600ms') OR time BETWEEN ns('+500ms') AND ns('+800ms')"])
def test_a_constraint_changes_no_result(simulate, condition):
    log = simulate(RACK.read_text(), 1)
    for table in ["words"] if "seq" in condition else ["words", "messages", "samples", "events"]:
        assert sql(log, f"SELECT * FROM {table} WHERE {condition} ORDER BY 1, 2, 3") == sql(
            log, f"WITH every AS MATERIALIZED (SELECT * FROM {table})"
                 f" SELECT * FROM every WHERE {condition} ORDER BY 1, 2, 3")


@contextlib.contextmanager
def loaded(path=":memory:"):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.enable_load_extension(True)
        db.load_extension(str(EXTENSION))
        yield db


@pytest.mark.plain_only
def test_python_and_sqlite3_load_the_same_tables(simulate):
    log = simulate(RIG, 10)
    with loaded() as db:
        with pytest.raises(sqlite3.Error, match="no log is open"):
            db.execute("SELECT * FROM words")
        with pytest.raises(sqlite3.Error, match="No such file"):
            db.execute("SELECT busgate_open(?)", [str(log / "nothing")])
        assert db.execute("SELECT busgate_open(?)", [str(log)]).fetchone() == (1,)
        assert db.execute("SELECT * FROM words").fetchall() == read_words(log)
        assert db.execute("SELECT data FROM messages").fetchmany(2) == \
            [(artp.REQUEST,), (artp.ASSERT,)]
        assert db.execute("SELECT busgate_damage()").fetchone() == (0,)
    shell = subprocess.run(
        ["sqlite3", "-json", files_of(log)[0], f".load {EXTENSION}",
         "SELECT count(*) AS n, max(value) AS top, substr(utc(max(time)), 1, 21) AS last"
         " FROM samples"], capture_output=True, check=True)
    assert json.loads(shell.stdout) == [{"n": 200, "top": 20, "last": "2000-01-01T00:00:09.9"}]


@pytest.mark.plain_only
def test_a_reader_that_stands_still_does_not_hold_up_the_writer(serve):
    gateway = serve(RIG + "log: {roll_age: 1s}\n")

    def writer():
        return gateway.call("log.status")["writer"]

    eventually(lambda: writer()["durable_words"])
    with loaded() as db, contextlib.closing(sqlite3.connect(files_of(gateway.log)[-1])) as plain:
        db.execute("SELECT busgate_open(?)", [str(gateway.log)])
        words = db.execute("SELECT seq FROM words")
        seen = words.fetchmany(3)
        plain.execute("BEGIN")
        plain.execute("SELECT * FROM files").fetchall()
        count = len(files_of(gateway.log))
        eventually(lambda: len(files_of(gateway.log)) > count + 1)
        assert (writer()["failure"], writer()["lost_words"]) == (None, 0)
        seen += words.fetchall()
        assert seen == [(seq,) for seq in range(len(seen))]
    eventually(lambda: len(list(gateway.log.glob("*-wal"))) == 1)
