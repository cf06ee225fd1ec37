"""The demo rack, its checkout procedure, and the examples in the API's page."""
import json
import re
import subprocess
import sys

from support.gateway import DEMO, ROOT, eventually, run_json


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
