"""busgate procedure."""
import fcntl
import os
import signal
import subprocess
import time
from xml.etree import ElementTree

import pytest

from support import artp, commands
from support.commands import ONE_VOLT_PACKET, SHUT_DOWN_PACKET
from support.gateway import BINARY, RACK, read_line, run

CLEANUP = "cleanup:\n  - check: plc.pressure > 99\n  - send: plc.shut_down\n"


@pytest.fixture
def gateway(serve, port, device):
    return commands.wait_for_values(serve(commands.config(port)))


@pytest.fixture
def procedure(write_config):
    return lambda steps, rest="": write_config(f"version: 1\nsteps:\n{steps}\n{rest}", "steps.yaml")


def begin(gateway, path, stderr=subprocess.PIPE):
    return subprocess.Popen([BINARY, "procedure", path, "--state", gateway.state], bufsize=0,
                            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr)


def cases(path):
    return [(case.get("name"), [child.tag for child in case])
            for case in ElementTree.parse(path).iter("testcase")]


def test_steps_run_in_order_and_are_reported(gateway, device, procedure, tmp_path):
    path = procedure("""
  - check: plc.valve == "shut"
    name: "<valve> & \\"co\\" \\a"
  - ask: Is the area clear?
  - repeat: 2
    steps:
      - {send: plc.set_voltage, with: {volts: 1}}
      - wait: 10ms
  - {send: plc.set_valve, with: {position: open}}
  - wait_until: plc.valve == "open"
  - send: plc read
    with: {box: 0, slot: 1, subslot: 0, register: 5, count: 2}
    reply: {values: [1000, -26]}
  - {send: plc.fire, with: {charge: 9}, expect: refused}
""", "cleanup: [send: plc.shut_down]")
    result = run("procedure", path, "--state", gateway.state, "--junit", tmp_path / "out.xml",
                 stdin=b"perhaps\nyes\n")
    assert "[3/11] passed  send plc.set_voltage volts=1 (1 of 2)" in result.stdout
    assert result.stdout.endswith("11 passed, 0 failed, 0 skipped\n")
    assert device.commands() == [ONE_VOLT_PACKET] * 2 + [artp.with_checkword(b"+jnjo04nn"),
                                                         SHUT_DOWN_PACKET]
    assert cases(tmp_path / "out.xml")[0] == ('<valve> & "co" \ufffd', [])
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("11", "0")


@pytest.mark.parametrize("step, reason", [
    ("check: plc.pressure > 25", "plc.pressure is 20 bar"),
    ("{wait_until: plc.pressure > 25, within: 100ms}", "not within 100ms"),
    ("ask: Ready?", "did not answer yes"),
    ("{send: plc.fire, with: {charge: 1}}", "did not confirm"),
    ("{send: plc read, with: {box: 0, slot: 1, subslot: 0, register: 2}, reply: {values: [1]}}",
     'the reply is {"values":[0.5]'),
])
def test_a_failure_skips_the_rest_and_all_the_cleanup_runs(gateway, device, procedure, tmp_path,
                                                           step, reason):
    path = procedure(f"  - {step}\n  - {{send: plc.set_voltage, with: {{volts: 1}}}}", CLEANUP)
    lines = gateway.cli("procedure", path, "--junit", tmp_path / "out.xml", status=1)
    assert [line["outcome"] for line in lines] == ["failed", "skipped", "failed", "passed"]
    assert reason in lines[0]["reason"] and lines[0]["line"] == 3
    assert [tags for _, tags in cases(tmp_path / "out.xml")] == \
        [["failure"], ["skipped"], ["failure"], []]
    assert device.commands() == [SHUT_DOWN_PACKET]


@pytest.mark.parametrize("step", ["wait: 1h", "send: plc.vent", "ask: Ready?"])
def test_a_signal_still_runs_the_cleanup(gateway, device, procedure, step):
    path = procedure(f"  - wait: 1ms\n  - {step}", CLEANUP)
    with begin(gateway, path) as process:
        read_line(process.stdout)
        if not step.startswith("wait"):
            process.stderr.read(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 1
        assert b"interrupted" in process.stdout.read()
    assert device.commands() == [SHUT_DOWN_PACKET]
    assert all(record["times"]["ended"] for record in gateway.cli("command", "recent"))


@pytest.mark.parametrize("step", ["ask: Ready?", "{send: plc.fire, with: {charge: 1}}"])
def test_a_signal_just_before_a_question_is_not_lost(gateway, device, procedure, step):
    path = procedure(f"  - wait: 1ms\n  - {step}", CLEANUP)
    reader, writer = os.pipe()
    # A full pipe holds the procedure in the writing of its question.
    filling = os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with begin(gateway, path, stderr=writer) as process, open(reader, "rb") as questions:
        os.close(writer)
        read_line(process.stdout)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        questions.read(filling)
        assert process.wait(30) == 1
        assert b"interrupted" in process.stdout.read()
    assert device.commands() == [SHUT_DOWN_PACKET]


def test_a_signal_during_the_preview_keeps_the_command_back(gateway, device, procedure):
    path = procedure("  - ask: Ready?\n  - {send: plc.set_voltage, with: {volts: 1}}", CLEANUP)
    with begin(gateway, path) as process:
        process.stderr.read(1)
        # A stopped gateway holds the procedure in its next request.
        gateway.process.send_signal(signal.SIGSTOP)
        process.stdin.write(b"yes\n")
        read_line(process.stdout)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        gateway.process.send_signal(signal.SIGCONT)
        assert process.wait(30) == 1
        assert b"interrupted" in process.stdout.read()
    assert device.commands() == [SHUT_DOWN_PACKET]
    assert len(gateway.cli("command", "recent")) == 1


@pytest.mark.parametrize("step, cause", [
    ("chek: plc.pressure > 1", 'did you mean "check"'),
    ("check: plc.presure > 1", 'did you mean "plc.pressure"'),
    ("check: plc.pressure", "expected a condition"),
    ("{send: plc.fyre, expect: refused}", 'did you mean "plc.fire"'),
    ("{send: plc.set_voltage, with: {volts: 99}}", "above the maximum"),
    ("{inject: plc, with: {kind: silence}}", "is for played terminals"),
    ("{repeat: 1000, steps: [{repeat: 1000, steps: [wait: 0s]}]}", "at most 100000 steps"),
])
def test_a_mistake_is_found_before_anything_is_sent(gateway, device, procedure, step, cause):
    path = procedure(f"  - send: plc.shut_down\n  - {step}", "cleanup: [send: plc.shut_down]")
    errors = run("procedure", path, "--state", gateway.state, status=2).stderr
    assert errors.startswith(f"{path}:4:5: ") and cause in errors
    assert device.commands() == []


def test_a_fault_is_injected(start, procedure):
    gateway = start("serve", RACK)
    path = procedure("""
  - inject: plc
    with: {box: 0, slot: 1, subslot: 0, kind: silence}
  - send: plc write
    with: {box: 0, slot: 1, subslot: 0, register: 4, values: [1]}
    expect: unknown
""")
    assert [line["outcome"] for line in gateway.cli("procedure", path)] == ["passed"] * 2
    assert gateway.bus()["counters"]["norep"] > 0
