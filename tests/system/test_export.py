"""`log export`."""
import contextlib
import csv
import io
import json
import os
import resource
import socket
import sqlite3
import subprocess

import pytest

from support import hdlc
from support.gateway import BINARY, RACK, eventually, run, run_json, sql
from support.logs import RIG, SECOND, START, database, read_words, words_of


def export_csv(log, *options):
    return list(csv.DictReader(io.StringIO(run("log", "export", log, *options).stdout, newline="")))


def test_each_format_holds_every_word_in_order_of_time(simulate, tmp_path):
    log = simulate(RACK.read_text(), 20)
    words = sorted(read_words(log), key=lambda word: (word.time, word.bus != "plc"))
    assert words_of(run_json("log", "export", log)) == words

    rows = export_csv(log)
    assert [(row["bus"], int(row["seq"]), int(row["value"])) for row in rows] == \
        [(word.bus, word.seq, word.value) for word in words]
    assert rows[0]["time"] == "2000-01-01T00:00:00.000086805Z"

    plain = tmp_path / "words.sqlite"
    assert run_json("log", "export", log, "--output", plain)[0]["rows"] == len(words)
    with contextlib.closing(sqlite3.connect(plain)) as db:
        assert db.execute("SELECT * FROM words").fetchall() == words
        assert db.execute("SELECT bus FROM events WHERE name = 'link.up'").fetchall() == \
            [("plc",), ("power",)]


@pytest.mark.parametrize("start, end", [
    ("2000-01-01T00:01:00Z", "2000-01-01t00:01:02.0z"),
    ("2000-01-01 00:01", "2000-01-01 00:01:02 UTC"),
    ("2000-01-01T02:01:00+02:00", "1999-12-31 19:01:02 -0500"),
    ("-1m", "-58s"), ("+1min", "+62s"), ("00:01", "0:01:02"),
    ("946684860", "946684862000000000")])
def test_times_as_people_type_them(simulate, start, end):
    log = simulate(RIG, 120)
    words = words_of(run_json("log", "export", log, "--from", start, "--to", end, "--bus", "plc"))
    assert [word.seq for word in words] == list(range(60 * 480, 62 * 480))


def test_bad_options_name_their_fault(simulate, tmp_path):
    log = simulate(RIG, 1)
    for options, fault in ((["--from", "2000-02-30"], '--from: "2000-02-30" is no time'),
                           (["--to", "10m"], "is no time"),
                           (["--from", "end", "--to", "start"], "--from is after --to"),
                           (["--bus", "plx"], 'did you mean "plc"'),
                           (["--parameters", "plc.levl"], 'did you mean "plc.level"'),
                           (["--parameters", "x*"], "no parameter like x*"),
                           (["--table", "word"], 'did you mean "words"'),
                           (["--format", "sqlite"], "needs --output")):
        assert fault in run("log", "export", log, *options, status=2).stderr
    assert "no link type" in \
        run("log", "export", log, "--output", tmp_path / "a.pcapng", status=1).stderr
    assert not list(tmp_path.glob("a.*"))


def test_an_existing_file_is_kept_and_a_cut_one_is_not_left(simulate, tmp_path):
    log, output = simulate(RIG, 10), tmp_path / "out.csv"
    output.write_text("precious")
    assert "exists already" in run("log", "export", log, "--output", output, status=1).stderr
    assert "File too large" in run(
        "log", "export", log, "--output", output, "--force", status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))).stderr
    assert [path.read_text() for path in tmp_path.glob("out*")] == ["precious"]
    run("log", "export", log, "--output", output, "--force")
    assert len(output.read_text().split()) == 4801


def test_csv_is_safe_in_a_spreadsheet(simulate):
    log = simulate(RIG.replace("unit: bar", 'unit: "=1+1"').replace("[0, 40]", "[-1.5, 0]"), 1)
    texts = ["=HYPERLINK(\"x\")", "+1", " -1", "@SUM(A1)", "\t=1", 'a,"b"\r\nc;d', "plain °C"]
    with database(log) as db:
        db.executemany("INSERT INTO events VALUES (?, NULL, 'info', 'test', ?)",
                       [(START, text) for text in texts])
    assert [row["text"] for row in export_csv(log, "--table", "events") if row["name"] == "test"] \
        == ["'" + text for text in texts[:5]] + texts[5:]
    sample = export_csv(log, "--table", "samples", "--parameters", "plc.tank*")[0]
    assert (sample["unit"], sample["value"]) == ("'=1+1", "-1.5")
    assert export_csv(log, "--table", "messages")[0]["data"].startswith("0x2d6a")


def test_parameters_of_different_rates_make_aligned_complete_columns(simulate):
    """Field fault 15."""
    log = simulate(RACK.read_text(), 30)
    names = ["power.bus_voltage", "plc.supply_pressure", "plc.tank_pressure"]
    rows = run_json("log", "export", log, "--parameters", ",".join(names), "--from", "+10500ms")
    latest, expected = {}, {}
    for sample in sql(log, "SELECT time, parameter, value FROM samples ORDER BY time"):
        if sample["parameter"] in names:
            latest[sample["parameter"]] = sample["value"]
            if int(sample["time"]) >= START + 10.5 * SECOND:
                expected[sample["time"]] = {"time": sample["time"], **latest}
    assert rows == list(expected.values()) and len(rows) == 195 + 78 + 19
    table = export_csv(log, "--parameters", " ".join(names), "--from", "+10500ms")
    assert list(table[0]) == ["time", *names]
    assert [[float(row[name]) for name in names] for row in table] == \
        [[row[name] for name in names] for row in rows]


def test_an_export_says_that_words_are_missing(simulate):
    log = simulate(RIG, 10)
    with database(log) as db:
        db.execute("INSERT INTO gaps VALUES ('plc', 9, NULL, ?, ?, 'a test')",
                   (START + SECOND, START + 2 * SECOND))
    assert "words are missing at 1 places" in run("log", "export", log).stderr
    assert run("log", "export", log, "--from", "+3s").stderr == ""


def test_a_long_export_shows_its_progress(simulate):
    log = simulate(RIG, 3000)
    with subprocess.Popen([BINARY, "log", "export", log], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as export:
        os.set_blocking(export.stderr.fileno(), False)
        line = eventually(lambda: export.stdout.read(16384) and export.stderr.read())
        export.kill()
    assert line.startswith(b"exported ") and b"%\n" in line


def dissect(capture, *fields):
    output = subprocess.run(
        ["tshark", "-n", "-r", capture, "--disable-protocol", "sna", "-T", "json",
         *(f"-e{field}" for field in fields)], capture_output=True, check=True).stdout
    return [[packet["_source"]["layers"].get(field, [None])[0] for field in fields]
            for packet in json.loads(output)]


def test_tshark_dissects_hdlc_frames(serve, tmp_path):
    gateway = serve(hdlc.config("nrz"))
    # An information frame with N(R) 5 and N(S) 2, a receive-ready with N(R) 3, and a spoilt one.
    frames = [hdlc.with_fcs(b"\x41\xa4hello"), hdlc.with_fcs(b"\x42\x61"), b"\x43\x03bad\x00\x00"]
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as line:
        line.sendall(hdlc.on_line(hdlc.FLAG + "".join(hdlc.stuffed(frame) + hdlc.FLAG
                                                      for frame in frames), "nrz"))
        eventually(lambda: gateway.bus()["errors"])
    gateway.stop()
    run("log", "export", gateway.log, "--output", tmp_path / "link.pcapng")
    packets = dissect(tmp_path / "link.pcapng", "frame.interface_name", "sdlc.address",
                      "sdlc.control.n_r", "sdlc.control.n_s", "data.data", "frame.time_epoch",
                      "frame.packet_flags_direction", "frame.comment")
    assert [packet[:5] for packet in packets[:2]] == \
        [["link", "0x41", "5", "2", b"hello".hex()], ["link", "0x42", "3", None, None]]
    assert [packet[5].replace(".", "") for packet in packets] == \
        [row["time"] for row in sql(gateway.log, "SELECT time FROM messages")]
    assert {int(packet[6], 16) for packet in packets} == {1}
    assert [bool(packet[7]) for packet in packets] == [False, False, True]


def test_tshark_dissects_a_bitbus_master_and_its_slave(simulate, tmp_path):
    log = simulate("""version: 1
buses:
  field: {protocol: bitbus, role: controller, adapter: {type: emulated},
          terminals: [{address: 5}], parameters: {byte: {at: {node: 5, port: 0}, every: 100ms}}}
""", 1)
    run("log", "export", log, "--output", tmp_path / "field.pcapng")
    packets = dissect(tmp_path / "field.pcapng", "sdlc.address", "frame.packet_flags_direction",
                      "_ws.col.Info", "sdlc.control.n_s", "_ws.malformed")
    assert {(address, malformed) for address, _, _, _, malformed in packets} == {("0x05", None)}
    sent = [packet for packet in packets if int(packet[1], 16) == 2]
    assert len(packets) - len(sent) in (len(sent), len(sent) - 1)
    assert any("SNRM" in info for _, _, info, _, _ in sent[:3])
    assert [int(number) for _, _, _, number, _ in sent if number][:9] == [*range(8), 0]
