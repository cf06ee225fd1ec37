"""The demo rack, its checkout procedure, and the docs' walks through it."""
import json
import os
import re
import subprocess
import sys
from pathlib import Path

from support import artp
from support.gateway import BINARY, DEMO, ROOT, eventually, run_json


def test_every_protocol_is_on_the_rack_and_every_value_arrives(start):
    gateway = start("serve", DEMO)
    names = [parameter["name"] for parameter in gateway.call("parameter.list")["parameters"]]
    eventually(lambda: {sample["quality"] for sample in
                        gateway.call("parameter.get", names=names)["samples"]} == {"good"})
    buses = gateway.call("bus.list")["buses"]
    assert {bus["protocol"] for bus in buses} == {p["name"] for p in run_json("protocols")}
    assert [bus["name"] for bus in buses if bus["errors"]] == []
    assert gateway.call("alarm.list")["alarms"] == []


def test_the_rack_passes_its_checkout(start):
    gateway = start("serve", DEMO)
    steps = gateway.cli("procedure", ROOT / "config/procedures/checkout.yaml", "--yes")
    assert {step["outcome"] for step in steps} == {"passed"}
    assert gateway.value("plc.inlet_valve")["state"] == "shut"
    assert gateway.bus()["counters"]["norep"] > 0


def test_the_api_pages_examples_run(start, tmp_path):
    gateway = start("serve", DEMO, state="build/demo")
    eventually(lambda: gateway.value("plc.tank_pressure")["time"])
    page = (ROOT / "docs/api.md").read_text().replace(":8443", f":{gateway.port}")
    outputs = {}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page, re.S):
        program = ["bash", "-euc"] if language == "sh" else [sys.executable, "-c"]
        outputs.setdefault(language, []).append(subprocess.run(
            [*program, code], cwd=tmp_path, check=True, stdout=subprocess.PIPE, timeout=60,
            env=dict(PATH="/usr/bin:/bin")).stdout)
    value, command = (json.loads(text)["result"] for text in outputs["sh"])
    assert value["samples"][0]["unit"] == "bar" and command["state"] == "completed"
    [stream] = outputs["python"]
    assert json.loads(stream.splitlines()[-1])["method"] == "parameter.update"


def run_page_commands(block, folder, **environment):
    return subprocess.run(["bash", "-euc", block], cwd=folder, check=True, timeout=120, text=True,
                          stdout=subprocess.PIPE,
                          env={**os.environ, **environment,
                               "PATH": f"{Path(BINARY).parent}:/usr/bin:/bin"}).stdout


def test_the_readmes_story(start, tmp_path):
    gateway = start("serve", DEMO, state="build/demo")
    eventually(lambda: gateway.value("plc.tank_pressure")["time"])
    story = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    text = run_page_commands(story, tmp_path)
    assert text.count("completed") == 2 and "0/1/0 register 4 = 1" in text
    assert "plc.tank_pressure" in [alarm["name"] for alarm in gateway.call("alarm.list")["alarms"]]


def test_the_guide_leads_to_a_command_on_a_serial_device(start, port, device, tmp_path):
    page = (ROOT / "docs/first-device.md").read_text()
    [config] = re.findall(r"```yaml\n(.*?)```", page, re.S)
    (tmp_path / "rack.yaml").write_text(config.replace("/dev/ttyUSB0", port.path))
    check, _serve, look, command = re.findall(r"```sh\n(.*?)```", page, re.S)
    run_page_commands(check, tmp_path)
    gateway = start("serve", tmp_path / "rack.yaml", state="busgate")
    eventually(lambda: gateway.value("plc.tank_pressure")["time"])
    assert re.search(r" 20 +bar +good", run_page_commands(look, tmp_path,
                                                          XDG_STATE_HOME=str(tmp_path)))
    run_page_commands(command, tmp_path, XDG_STATE_HOME=str(tmp_path))
    assert device.commands() == [artp.with_checkword(b"+jnjo04nn")]
