"""Limits and alarms, through the real binary."""
import json
import signal

import pytest

from support.bench import bus, rack, sample_with, write
from support.client import Refused
from support.gateway import eventually, run, sql

RACK = rack("""
tank: {@0, unit: bar, limits: {warning: [null, 30], critical: [null, 35], hysteresis: 2,
                               persistence: 3}}
valve: {@1, calibration: {states: [SHUT, OPEN]}, limits: {expected: [SHUT], severity: warning}}
""")


def alarms(gateway):
    return gateway.call("alarm.list")["alarms"]


def alarm_with(gateway, **wanted):
    return eventually(lambda: next((a for a in alarms(gateway) if wanted.items() <= a.items()), 0))


def set_tank(gateway, value, limit):
    write(gateway, 0, value)
    sample_with(gateway, "rig.tank", value=value, limit=limit)


def test_an_alarm_latches_until_it_is_acknowledged(serve):
    gateway = serve(RACK)
    watcher, listener = gateway.connect(), gateway.connect()
    watcher.call("alarm.subscribe")
    listener.call("event.subscribe")
    set_tank(gateway, 31, "warning")
    [alarm] = alarms(gateway)
    assert alarm["text"] == "31 bar is above the warning limit of 30"
    assert (alarm["name"], alarm["bus"], alarm["state"]) == ("rig.tank", "rig", "active")
    set_tank(gateway, 40, "critical")
    set_tank(gateway, 0, "ok")
    set_tank(gateway, 32, "warning")
    set_tank(gateway, 28, "ok")
    [alarm] = gateway.cli("alarm", "list")
    assert (alarm["severity"], alarm["current"], alarm["value"], alarm["count"]) == \
        ("critical", "ok", 40, 2)

    [result] = gateway.cli("alarm", "acknowledge", "rig.tank", "--comment", "vented <b>")
    assert result["saved"] and result["alarm"]["acknowledged"]["comment"] == "vented <b>"
    assert alarms(gateway) == []
    updates = watcher.stream("alarms")
    assert [next(updates)["current"] for _ in range(5)] == \
        ["warning", "critical", "ok", "warning", "ok"]
    assert next(updates)["state"] == "cleared"
    events = (event for event in listener.stream("events") if "alarm" in event["name"])
    assert [next(events)["name"] for _ in range(4)] == \
        ["alarm.raised", "alarm.worsened", "audit.alarm.acknowledge", "alarm.cleared"]
    assert "no alarm" in run("alarm", "acknowledge", "rig.tank", "--state", gateway.state,
                             status=2).stderr


def test_an_acknowledged_alarm_comes_back_when_it_worsens(serve):
    gateway = serve(RACK)
    set_tank(gateway, 31, "warning")
    assert gateway.call("alarm.acknowledge", name="rig.tank")["alarm"]["state"] == "acknowledged"
    set_tank(gateway, 36, "critical")
    alarm_with(gateway, state="active", acknowledged=None, severity="critical")
    gateway.call("alarm.acknowledge", name="rig.tank")
    set_tank(gateway, 0, "ok")
    assert alarms(gateway) == []


def test_shelving_needs_a_reason_and_ends_by_itself(serve):
    gateway = serve(RACK)
    write(gateway, 1, 1)
    alarm_with(gateway, severity="warning", text="OPEN is not an expected state")
    with pytest.raises(Refused, match='"comment" is missing'):
        gateway.connect().call("alarm.shelve", name="rig.valve")
    printed = run("alarm", "shelve", "rig.valve", "--comment", "purging", "--state", gateway.state)
    assert "shelved by admin until" in printed.stdout and "purging" in printed.stdout
    set_tank(gateway, 31, "warning")
    assert [alarm["state"] for alarm in alarms(gateway)] == ["active", "shelved"]
    assert gateway.cli("alarm", "unshelve", "rig.valve")[0]["alarm"]["state"] == "active"
    [result] = gateway.cli("alarm", "shelve", "rig.valve", "--comment", "x", "--duration", "1s")
    assert result["alarm"]["state"] == "shelved"
    alarm_with(gateway, name="rig.valve", state="active", shelved=None)
    assert "alarm.unshelved" in gateway.events()


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_alarms_survive_a_restart(serve, end):
    config = RACK.replace("{register: 0, value: 0}", "{register: 0, value: 40}")
    gateway = serve(config)
    write(gateway, 1, 1)
    alarm_with(gateway, name="rig.valve")
    alarm_with(gateway, name="rig.tank")
    gateway.call("alarm.shelve", name="rig.valve", comment="purging")
    gateway.call("alarm.acknowledge", name="rig.tank", comment="known")
    tank, valve = alarms(gateway)
    getattr(gateway, end)()

    gateway = serve(config)
    sample_with(gateway, "rig.tank", limit="critical")
    sample_with(gateway, "rig.valve", limit="ok")
    assert alarms(gateway)[0] == tank and "alarm.raised" not in gateway.events()
    alarm_with(gateway, name="rig.valve", current="ok", shelved=valve["shelved"],
               raised=valve["raised"])


def test_an_alarm_whose_parameter_has_gone_can_be_acknowledged_away(serve):
    gateway = serve(RACK)
    set_tank(gateway, 40, "critical")
    gateway.stop()
    gateway = serve(rack("other: {@0}"))
    assert gateway.call("alarm.acknowledge", name="rig.tank")["alarm"]["state"] == "cleared"


@pytest.mark.parametrize("change, goes_on", [(("unit: bar", "unit: hPa"), True),
                                             (("baud: 1000000", "baud: 900000"), False)])
def test_a_reload_keeps_alarms_and_their_subscribers(serve, write_config, change, goes_on):
    gateway = serve(RACK)
    set_tank(gateway, 40, "critical")
    [alarm] = alarms(gateway)
    client = gateway.connect()
    client.call("alarm.subscribe")
    write_config(RACK.replace(*change))
    gateway.process.send_signal(signal.SIGHUP)
    eventually(lambda: "config.reloaded" in gateway.events())
    if goes_on:
        sample_with(gateway, "rig.tank", unit="hPa", limit="critical")
        assert alarms(gateway) == [alarm]
        write(gateway, 0, 0)
    update = next(client.stream("alarms"))
    assert (update["current"], update["raised"]) == ("ok", alarm["raised"])
    gateway.stop()
    states = sql(gateway.log, "SELECT value FROM states WHERE key = 'limit/rig.tank' ORDER BY time")
    assert "critical" in states[0]["value"]
    assert states[-1]["value"] is None


def test_a_damaged_alarm_file_is_named_and_left_alone(write_config, tmp_path):
    path = tmp_path / "state" / "alarms.json"
    path.parent.mkdir()
    for content in ('{"version": 1, "alarms": [{"na', json.dumps({"version": 1, "alarms": [3]})):
        path.write_text(content)
        errors = run("serve", write_config(RACK), "--state", path.parent, "--listen",
                     "127.0.0.1:0", status=1).stderr
        assert str(path) in errors and "move it away" in errors and path.read_text() == content


def test_alarms_that_cannot_be_saved_say_so(serve):
    gateway = serve(RACK)
    obstacle = gateway.state / "alarms.json.new"
    obstacle.mkdir()
    set_tank(gateway, 40, "critical")
    result = gateway.call("alarm.acknowledge", name="rig.tank")
    assert result["alarm"]["state"] == "acknowledged" and not result["saved"]
    assert "alarms.json" in alarm_with(gateway, name="state", kind="system", bus=None)["text"]
    obstacle.rmdir()
    alarm_with(gateway, name="state", current="ok")
    assert "rig.tank" in (gateway.state / "alarms.json").read_text()


def test_a_flood_of_alarms_is_listed_whole_but_makes_few_events(serve):
    gateway = serve(rack("\n".join(f"p{n}: {{@0, limits: {{critical: [1, 2]}}}}"
                                   for n in range(1200))))
    eventually(lambda: gateway.call("alarm.list", limit=1)["total"] == 1200)
    assert len({alarm["name"] for alarm in gateway.cli("alarm", "list")}) == 1200
    eventually(lambda: "alarm.flood" in gateway.events())
    assert gateway.stderr().count("alarm.raised") <= 150


def test_a_limited_user_sees_nothing_of_other_buses(serve):
    gateway = serve(RACK + bus("hidden", "secret: {@0, limits: {critical: [0, 1]}}"))
    gateway.cli("user", "add", "olga", "--role", "operator", "--buses", "rig")
    bearer = {"Authorization": "Bearer " + gateway.cli("token", "create", "olga")[0]["token"]}
    client = gateway.connect(bearer)
    client.call("alarm.subscribe")
    client.call("event.subscribe")
    client.call("parameter.subscribe", patterns=["*"])
    write(gateway, 0, 9, bus="hidden")
    alarm_with(gateway, name="hidden.secret")
    set_tank(gateway, 40, "critical")
    results = [client.call(method) for method in ("alarm.list", "parameter.list", "terminal.list")]
    assert results[0]["total"] == 1 and results[1]["total"] == 2
    for method, params in [("parameter.get", {"names": ["hidden.secre"]}),
                           ("parameter.get", {"names": ["hidden.secret"]}),
                           ("parameter.subscribe", {"patterns": ["hidden.*"]}),
                           ("expression.evaluate", {"expression": "hidden.secret"}),
                           ("alarm.acknowledge", {"name": "hidden.secret"}),
                           ("terminal.list", {"bus": "hidden"}),
                           ("word.subscribe", {"bus": "hidden"}),
                           ("message.subscribe", {"bus": "hidden"})]:
        with pytest.raises(Refused) as refusal:
            client.call(method, **params)
        assert "did you mean" not in str(refusal.value)
    assert {update["method"] for update in client.updates} == \
        {"alarm.update", "event.update", "parameter.update"}
    assert "hidden" not in json.dumps([results, list(client.updates)])
