import codecs
import re

import pytest

from support.gateway import ROOT, logged_bytes, run, run_json, sql

GOOD = """version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {type: emulated, baud: 115200}
    terminals: [{box: 0, slot: 1, subslot: 0}]
    parameters:
      tank:
        at: {box: 0, slot: 1, subslot: 0, register: 2}
        every: 100ms
        unit: °C
        limits: {warning: [5, 30], critical: [2, 35]}
"""
TERMINAL = "subslot: 0}]"
EVERY = "        every: 100ms\n"


@pytest.mark.parametrize("old, new, message", [
    # The ^ marks where the error must point.
    ("every:", "^evrey:", 'unknown key "evrey"; did you mean "every"?'),
    ("baud:", "^baudrate:", 'did you mean "baud"?'),
    ("    role:", "    ^Role:", 'did you mean "role"?'),
    ("unit:", "^colour:", "expected at, every, stale_after"),
    ("unit: °C", "^every: 1s", 'duplicate key "every"; the first is on line 11'),
    ("115200", "^fast", 'baud: expected a whole number, not "fast"'),
    ("115200", "^[1]", "expected a whole number, not a list"),
    ("115200", "^99999999999999999999", "not in the range 50 to"),
    ("100ms", "^100", "a time with its unit"),
    ("100ms", "^0s", "not in the range 10us to 1d"),
    ("artp", "^atrp", 'did you mean "artp"?'),
    ("version: 1", "version: ^2", "not in the range 1 to 1"),
    ("version: 1\nbuses", "^buses", '"version" is missing'),
    ("register: 2", "register: ^16777216", "not in the range 0 to 16777215"),
    ("at: {box: 0, ", "at: ^{", '"box" is missing'),
    ("tank:", "^tank.level:", "is no name"),
    ("[5, 30]", "^[30, 5]", "the lower first"),
    ("[5, 30]", "^[1, 30]", "within the critical limits"),
    ("[5, 30]", "^5", "expected a list"),
    ("100ms", "^1ms", "overfull: with this read (3.625ms) a minor frame of 1ms"),
    ("emulated, baud: 115200", 'tcp, connect: ^"plc"', "is not HOST:PORT"),
    ("emulated, baud: 115200", 'tcp, connect: ^"plc:70000"', "from 1 to 65535"),
    ("emulated, baud: 115200", 'tcp, listen: ^"300.1.1.1:1"', "an IPv4 address"),
    ("{type: emulated, baud: 115200}", "^{type: tcp}", "either connect"),
    ("emulated, baud: 115200}\n    terminals: ", "serial, device: x}\n    terminals: ^",
     "played only with"),
    ("controller\n    adapter: {type: ", "monitor\n    adapter: {type: ^",
     "needs role: controller"),
    (TERMINAL, "subslot: 0}, {box: ^0, slot: 1, subslot: 0}]", "same box, slot and subslot"),
    (TERMINAL, "subslot: 0, registers: [{register: 1, value: ^16777217}]}]", "cannot hold it"),
    (TERMINAL, "subslot: 0, registers: [{register: 1, input: {follow: {output: ^1}}}]}]",
     "not a writable register"),
    ("buses:", "server: {listen: ^nowhere}\nbuses:", "is not HOST:PORT"),
    ("buses:", "server: {origins: [^http://a]}\nbuses:", "an origin is https"),
    (EVERY, "        every: ^*missing\n", "no anchor &missing"),
    ("[5, 30]", "&self [^*self]", "no anchor &self"),
    ("°C", "^!!python/object x", "is not supported"),
    ("°C", '^"a\\0b"', "NUL"),
    ("    role", "^\trole", "tab"),
    ("35]}\n", "35]}\n^---\nversion: 1\n", "second YAML document"),
    ("100ms\n", "100ms\n        stale_after: " + "[" * 27 + "^" + "[" * 5000, "32 levels"),
])
def test_a_mistake_is_refused_with_its_place(write_config, old, new, message):
    before, after = GOOD.replace(old, new, 1).split("^")
    path = write_config(before + after)
    line, column = before.count("\n") + 1, len(before.rsplit("\n", 1)[-1]) + 1
    errors = run("check", path, status=2).stderr
    assert errors.startswith(f"{path}:{line}:{column}: ") and message in errors, errors


def test_a_bad_config_is_refused_before_anything_is_opened(write_config, tmp_path):
    path = write_config(GOOD.replace("100ms", "1ms"))
    result = run("serve", path, "--state", tmp_path / "state", "--listen", "127.0.0.1:0", status=2)
    assert "overfull" in result.stderr and result.stdout == ""
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("content", [
    codecs.BOM_UTF8 + GOOD.encode(),
    GOOD.replace("\n", "\r\n").encode(),
    codecs.BOM_UTF16_LE + GOOD.replace("\n", "\r\n").encode("utf-16-le"),
    codecs.BOM_UTF16_BE + GOOD.encode("utf-16-be"),
    GOOD.encode("utf-16-le"),
], ids=["bom", "crlf", "utf-16-le", "utf-16-be", "utf-16 without bom"])
def test_encodings_give_the_same_bus(start, write_config, content):
    gateway = start("serve", write_config(content))
    [tank] = gateway.call("parameter.list")["parameters"]
    assert (tank["name"], tank["unit"], tank["every"]) == ("plc.tank", "°C", "100000000")
    assert sql(gateway.log, "SELECT content FROM configs") == [{"content": content.hex()}]


def test_optional_text_may_be_left_empty(serve):
    assert serve(GOOD.replace(" °C", "")).value("plc.tank")["unit"] is None


def test_a_legacy_code_page_is_named(write_config):
    errors = run("check", write_config(GOOD.encode("cp1252")), status=2).stderr
    assert ":12:15: " in errors and "save the file as UTF-8" in errors


def test_anchors_and_merge_keys(serve):
    gateway = serve("""x-slow: &slow {every: 1s, unit: V}
x-fast: &fast {every: 50ms, description: fast}
x-module: &module {box: 0, slot: 1, subslot: 0}
""" + GOOD + """      merged:
        unit: A
        <<: [*slow, *fast]
        at: {<<: *module, slot: 7, register: 9}
""")
    [merged] = gateway.call("parameter.list", patterns=["plc.merged"])["parameters"]
    assert (merged["unit"], merged["every"], merged["description"]) == ("A", "1000000000", "fast")
    assert merged["at"] == dict(box=0, slot=7, subslot=0, register=9)


def test_alias_expansion_and_size_are_limited(write_config):
    laughs = "x-0: &a0 [x]\n" + "".join(
        f"x-{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    assert re.search(r":\d+:\d+: more than 2000000 values",
                     run("check", write_config(laughs + GOOD), status=2).stderr)
    assert "16MiB" in run("check", write_config(GOOD + "#" * (16 << 20)), status=2).stderr
    assert ":1:1: the file is empty" in run("check", write_config("# nothing\n"), status=2).stderr


def test_check_shows_the_load(write_config):
    [bus] = run_json("check", write_config(GOOD))
    # -jnjo02n and !jnjo02nq1234567, with six characters of checkword each, and the turnaround.
    assert bus["load"] == pytest.approx(((14 + 22) * 10 / 115200 + 0.0005) / 0.1, rel=1e-3)
    assert "load 3.6%" in run("check", write_config(GOOD)).stdout


FRAMES = GOOD.replace(EVERY, "") + """      other:
        at: {box: 0, slot: 1, subslot: 0, register: 7}
    settings: {revision: 1}
    schedule: {minor_frame: 20ms, frames: [[other, tank], [], [other]]}
"""


def test_explicit_frames_run_as_written(write_config, tmp_path):
    run("simulate", write_config(FRAMES), "--seconds", 0.119, "--log", tmp_path / "log")
    assert logged_bytes(tmp_path / "log", "tx") == b"-jnjo07n\r-jnjo02n\r-jnjo07n\r" * 2
    assert 'did you mean "other"' in \
        run("check", write_config(FRAMES.replace("[other]", "[othr]")), status=2).stderr
    assert ":16:52: frames: the schedule is overfull" in \
        run("check", write_config(FRAMES.replace("20ms", "05ms")), status=2).stderr


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_examples_are_valid(path):
    assert run_json("check", path)
