import os
import subprocess

import pytest

from support.gateway import BINARY, RACK, eventually, read_line, run, run_json

VALVE = ["plc", "write", "box=0", "slot=1", "subslot=0", "register=4"]


@pytest.fixture
def gateway(start):
    return start("serve", RACK)


@pytest.mark.parametrize("arguments, message", [
    ([], "usage: busgate COMMAND"),
    (["serv"], 'did you mean "serve"'),
    (["log"], "log verify"),
    (["log", "vrify", "x"], 'did you mean "log verify"'),
    (["check"], "an argument is missing"),
    (["check", "a", "b"], 'unexpected argument "b"'),
    (["check", "missing.yaml"], "missing.yaml: No such file"),
    (["check", RACK, "--jsno"], 'did you mean "--json"'),
    (["serve", RACK, "--state"], "--state needs its DIR"),
    (["serve", RACK, "--listen=8443"], "is not HOST:PORT"),
    (["simulate", RACK, "--log", "x"], "--seconds N is missing"),
    (["simulate", RACK, "--seconds", "-1", "--log", "x"], "above 0"),
    (["decode", "-"], "--protocol NAME is missing"),
    (["decode", "--protocol", "artp", "--line", "nrzi", "-"], "expected async"),
    (["replay", "x", "--speed", "0"], "--speed: expected max or a number"),
    (["watch"], "watch takes either"),
    (["status", "--url", "http://127.0.0.1:1"], "does not begin with https://"),
    (["status", "--url", "https://127.0.0.1:1"], "needs --token-file"),
])
def test_a_wrong_call_exits_2(arguments, message, tmp_path):
    assert message in run(*arguments, status=2, cwd=tmp_path).stderr


def test_failed_work_exits_1(tmp_path):
    assert "no daemon is running" in run("status", "--state", tmp_path, status=1).stderr
    assert "holds no log files" in run("log", "info", tmp_path, status=1).stderr
    assert "not a database" in run("replay", RACK, "--state", tmp_path, status=1).stderr
    assert "No such file" in run("decode", "--protocol", "hdlc", tmp_path / "x", status=1).stderr


def test_help_comes_from_the_descriptors():
    assert "--token-file FILE" in run("send", "--help").stdout
    text = run("protocols", "artp").stdout
    assert "operation write" in text and "repeat_writes" in text and "hdlc" not in text
    roles = {protocol["name"]: protocol["roles"] for protocol in run_json("protocols")}
    assert roles["artp"] == ["controller", "terminal", "monitor"] and "monitor" in roles["hdlc"]


def test_opening_the_demos_valve_raises_the_pressure(gateway):
    [before] = eventually(lambda: (s := gateway.cli("get", "plc.tank_pressure"))[0]["time"] and s)
    assert (round(before["value"]), before["unit"], before["quality"]) == (20, "bar", "good")
    [outcome] = gateway.cli("send", *VALVE, "values=1")
    assert outcome["state"] == "completed" and outcome["id"]
    eventually(lambda: gateway.value("plc.tank_pressure")["value"] > 22)


def test_text_output(gateway):
    def text(*arguments, status=0):
        result = run(*arguments, "--state", gateway.state, status=status)
        return result.stdout + result.stderr

    assert text("watch", "power.*", "--count", 3).count(" good") == 3
    assert " tx 2d" in text("watch", "--words", "plc", "--count", 200)
    assert "assert      0/1/0 register 2 = 0." in text("watch", "--messages", "plc", "--count", 6)
    assert "plc: artp controller, link up" in text("status")
    assert " °C " in text("get", "plc.tank_temperature")
    assert text("send", *VALVE, "values=0") == "completed\nreply: register=5 error=0\n"
    assert "is not KEY=VALUE" in text("send", *VALVE, "1", status=2)
    assert "repeats a key" in text("send", *VALVE, "values=0", "values=1", status=2)
    assert 'did you mean "plc.inlet_valve"' in text("get", "plc.inlet_vlave", status=2)


def test_the_default_state_folder_is_shared_by_daemon_and_client(start, tmp_path):
    start("serve", RACK, state="busgate")
    assert run_json("status", env={**os.environ, "XDG_STATE_HOME": str(tmp_path)})[0]["buses"]


def test_watch_ends_when_the_gateway_stops(gateway):
    with subprocess.Popen([BINARY, "watch", "*", "--state", gateway.state], bufsize=0,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watch:
        read_line(watch.stdout)
        gateway.stop()
        assert b"the gateway is stopping" in watch.communicate(timeout=30)[1]
    assert watch.returncode == 1


def test_a_dead_daemon_is_reported(gateway):
    gateway.kill()
    complaint = run("status", "--state", gateway.state, status=1).stderr
    assert "no daemon answers" in complaint and "port is open" not in complaint
