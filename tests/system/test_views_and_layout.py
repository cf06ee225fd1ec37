"""The methods behind the dashboard's saved views, schedule and word fields."""
import json

import pytest

from support.client import Refused
from support.gateway import RACK, eventually

PLOTS = [{"parameters": ["plc.tank_pressure", "plc.inlet_valve"]},
         {"parameters": ["power.bus_voltage"]}]
FRAMES = """
version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {type: emulated}
    terminals: [{box: 0, slot: 1, subslot: 0, registers: [{register: 2}, {register: 9}]}]
    schedule: {minor_frame: 100ms, frames: [[a, b], [], [b]]}
    parameters:
      a: {at: {box: 0, slot: 1, subslot: 0, register: 2}}
      b: {at: {box: 0, slot: 1, subslot: 0, register: 9}}
  tap:
    protocol: artp
    role: monitor
    adapter: {type: tcp, listen: "127.0.0.1:0"}
"""


def refusal(client, method, **params):
    with pytest.raises(Refused) as caught:
        client.call(method, **params)
    return str(caught.value)


def test_a_view_survives_a_kill_and_each_change_is_audited(start):
    gateway = start("serve", RACK)
    name = 'Füllen <b>&"/..'
    gateway.call("view.save", name=name, plots=PLOTS, span="5min")
    gateway.call("view.save", name="other", plots=PLOTS[1:])
    gateway.call("view.delete", name="other")
    eventually(lambda: "audit.view.delete" in gateway.events())
    assert f'admin saved the view "{name}"' in [
        event["text"] for event in gateway.call("event.list")["events"]]
    gateway.kill()

    gateway = start("serve", RACK)
    view = gateway.call("view.get", name=name)
    assert (view["plots"], view["span"], view["user"]) == (PLOTS, "300000000000", "admin")
    assert gateway.call("view.list")["views"] == [view]


def test_a_view_is_checked_bounded_and_not_overwritten_by_mistake(start):
    client = start("serve", RACK).connect()
    client.call("view.save", name="fill", plots=PLOTS)
    assert "it exists" in refusal(client, "view.save", name="fill", plots=PLOTS[1:])
    assert client.call("view.get", name="fill")["plots"] == PLOTS
    assert "plc.tank_pressure" in refusal(
        client, "view.save", name="x", plots=[{"parameters": ["plc.tank_presure"]}])
    assert "limit is 8" in refusal(client, "view.save", name="x", plots=PLOTS * 5)
    for name in ("", " x", "a\nb", "x" * 81):
        assert refusal(client, "view.save", name=name, plots=PLOTS).startswith("name:")
    assert "none of that name" in refusal(client, "view.delete", name="x")

    for number in range(199):
        client.call("view.save", name=str(number), plots=PLOTS)
    assert "200 views" in refusal(client, "view.save", name="one more", plots=PLOTS)
    client.call("view.save", name="fill", plots=PLOTS[1:], replace=True)
    assert client.call("view.get", name="fill")["plots"] == PLOTS[1:]


def test_a_user_of_one_bus_neither_sees_nor_changes_the_views_of_another(start):
    gateway = start("serve", RACK)
    gateway.call("view.save", name="both", plots=PLOTS)
    gateway.call("user.add", name="ada", role="operator", buses=["power"])
    token = gateway.call("token.create", user="ada")["token"]
    client = gateway.connect({"Authorization": f"Bearer {token}"})
    client.call("view.save", name="own", plots=PLOTS[1:])
    assert [view["name"] for view in client.call("view.list")["views"]] == ["own"]
    for method, params in [("view.get", dict(name="both")), ("view.delete", dict(name="both")),
                           ("view.save", dict(name="both", plots=PLOTS[1:], replace=True)),
                           ("view.save", dict(name="new", plots=PLOTS)),
                           ("schedule.get", dict(bus="plc")),
                           ("word.describe", dict(bus="plc", value=1, width=8))]:
        assert "no access" in refusal(client, method, **params)
    assert gateway.call("view.get", name="both")["plots"] == PLOTS


def test_a_file_that_is_not_understood_is_left_alone(start):
    gateway = start("serve", RACK)
    client, path = gateway.connect(), gateway.state / "views.json"
    for content, cause in [(json.dumps({"format": 2, "views": []}), "newer busgate"),
                           ('{"format": 1,\n "views": [', "views.json:2:"),
                           ('{"format": 1, "views": [{"name": "x"}]}', "view 1 is incomplete")]:
        path.write_text(content)
        assert cause in refusal(client, "view.list")
        assert cause in refusal(client, "view.save", name="fill", plots=PLOTS)
        assert path.read_text() == content


def test_the_schedule_is_given_as_it_was_written(serve):
    gateway = serve(FRAMES)
    schedule = gateway.call("schedule.get", bus="plc")
    assert (schedule["minor_frame"], schedule["frame_count"]) == ("100000000", 3)
    assert [[poll["parameter"] for poll in frame["polls"]] for frame in schedule["frames"]] == [
        ["plc.a", "plc.b"], [], ["plc.b"]]
    first, second = schedule["frames"][0]["polls"]
    assert (first["start"], second["start"]) == ("0", first["duration"])
    assert int(schedule["frames"][0]["busy"]) == int(first["duration"]) + int(second["duration"])
    assert gateway.call("schedule.get", bus="plc", offset=2, limit=5)["frames"] == (
        schedule["frames"][2:])
    assert gateway.call("schedule.get", bus="tap")["frames"] == []


def test_a_word_must_fit_its_width(start):
    client = start("serve", RACK).connect()
    assert "does not fit in 8 bits" in refusal(client, "word.describe", bus="plc", value=256,
                                               width=8)
    assert "plc" in refusal(client, "word.describe", bus="plk", value=1, width=8)
