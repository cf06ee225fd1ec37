"""A state folder that an earlier release wrote: its log in format 2, the rest in format 1."""
import hashlib
import shutil
import time

import pytest

from support.client import Refused
from support.gateway import ROOT, command_states, run, run_json
from support.logs import ALL_WORDS
from support.users import bearer, cookie_of, log_in

FIXTURE = ROOT / "tests" / "fixtures" / "state-1"
# The values in this file are what that release gave as it wrote the folder.
DIGEST = "ba460a78090bd246510a73609c56a953a1f100e3ed9a7a4f6ab0d3cb95b6f9dd"
TOKEN = "bgt_e0896e7a953a_e5577a40de3dc77876788f193add8605cbb62ccbf89875c55bc9cd848c024275"
TOKEN_EXPIRES = 2113972826102664764
WRITE = dict(bus="plc", operation="write",
             arguments=dict(box=0, slot=1, subslot=0, register=2, values=[40]))


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "state")


@pytest.fixture
def gateway(start, state):
    return start("serve", state / "rack.yaml")


def test_the_log_opens_whole(state):
    log = state / "log"
    assert hashlib.sha256(run("log", "sql", log, ALL_WORDS).stdout.encode()).hexdigest() == DIGEST
    [info] = run_json("log", "info", log)
    assert [info[key] for key in ("format", "words", "events", "commands")] == [2, 744, 11, 2]
    assert run_json("log", "verify", log)[0]["words"] == 744


def test_users_log_in_as_before(gateway):
    session = cookie_of(log_in(gateway, user="tester", password="stored password"))
    tester = gateway.connect(session).call("session.get")
    assert (tester["role"], tester["buses"]) == ("operator", ["plc"])
    assert gateway.request("GET", "/metrics", headers=bearer(TOKEN)).status == \
        (200 if time.time_ns() < TOKEN_EXPIRES else 401)


def test_a_stored_id_gives_its_outcome_and_sends_nothing(gateway):
    record = gateway.call("command.send", id="over", **WRITE)
    assert (record["state"], record["times"]["sent"]) == ("completed", "1797748826628331225")
    with pytest.raises(Refused, match="back"):
        gateway.connect().call("command.send", id="back", **WRITE)
    gateway.stop()
    assert command_states(gateway.log).count("sent") == 2


def test_alarms_control_views_and_marks_are_kept(gateway):
    [alarm] = gateway.call("alarm.list")["alarms"]
    assert (alarm["name"], alarm["raised"], alarm["value"]) == \
        ("plc.pressure", "1797748826633889908", 40)
    assert gateway.bus(0)["control"]["time"] == "1797748827708782210"
    assert gateway.bus(1)["inhibit"]["comment"] == "cable open"
    view = gateway.call("view.get", name="tank")
    assert (view["span"], view["plots"]) == ("300000000000", [{"parameters": ["plc.pressure"]}])
    assert gateway.call("log.marks")["marks"] == [{
        "id": 1, "from": "1797748826708778143", "to": "1797748827708778143", "user": "admin",
        "comment": "keep"}]
