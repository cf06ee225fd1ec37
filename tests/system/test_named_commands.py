"""Named commands: their arguments and guards, by what an independent device receives."""
import pytest

from support import artp, commands
from support.client import Refused
from support.commands import ONE_VOLT, ONE_VOLT_PACKET, OPEN, VENT_PACKET, outcome
from support.gateway import eventually, run, sql
from support.users import audit, connect_as


@pytest.fixture
def gateway(serve, port, device):
    return commands.wait_for_values(serve(commands.config(port)))


def test_arguments_are_converted_and_a_dry_run_shows_the_same_words(gateway, device):
    [preview] = gateway.cli("send", "plc.set_voltage", "volts=1.0004", "--dry-run")
    assert [bytes.fromhex(m["data"]) for m in preview["messages"]] == [ONE_VOLT_PACKET]
    assert device.commands() == []
    [record] = gateway.cli("send", "plc.set_voltage", "volts=1.0004")
    assert (record["state"], record["command"], record["user"]) == \
        ("completed", "plc.set_voltage", "admin")
    assert device.commands() == [ONE_VOLT_PACKET]
    times = [int(record["times"][name]) for name in ("accepted", "queued", "sent", "ended")]
    assert times == sorted(times)
    gateway.stop()
    assert [(row["state"], row["operation"], row["arguments"])
            for row in sql(gateway.log, "SELECT * FROM commands")] == \
        [(state, "plc.set_voltage", '{"volts":"1.0004"}')
         for state in ("accepted", "queued", "sent", "completed")]


def test_a_refused_command_is_recorded_with_its_reason(gateway, device):
    admin, viewer = gateway.connect(), connect_as(gateway, "vic", "viewer")
    operator = connect_as(gateway, "ada", "operator")
    cases = [
        (admin, "plc.set_voltage", dict(volts=32.1), "volts: 32.1.* above the maximum of 32 V"),
        (admin, "plc.set_voltage", dict(volts=1, ramp=-101), "below the minimum of -100"),
        (admin, "plc.set_voltage", dict(volts=1, ramp=0.5), "expected a whole number"),
        (admin, "plc.set_voltage", dict(volts="nan"), "expected a number"),
        (admin, "plc.set_voltage", dict(volt=1), 'did you mean "volts"'),
        (admin, "plc.set_voltage", {}, '"volts" is missing'),
        (admin, "plc.set_valve", dict(position="opn"), 'did you mean "open"'),
        (admin, "plc.set_valv", {}, 'did you mean "plc.set_valve"'),
        (viewer, "plc.shut_down", {}, "vic is a viewer"),
    ]
    reasons = []
    for client, command, arguments, cause in cases:
        with pytest.raises(Refused, match=cause) as refusal:
            client.call("command.send", command=command, arguments=arguments)
        reasons.append(str(refusal.value))
    with pytest.raises(Refused, match="raw operations .* are for admins") as refusal:
        operator.call("command.send", **artp.WRITE)
    assert device.commands() == []
    gateway.stop()
    rows = sql(gateway.log, "SELECT user, state, reason FROM commands")
    assert [row["reason"] for row in rows] == reasons + [str(refusal.value)]
    assert {row["state"] for row in rows} == {"refused"} and rows[-1]["user"] == "ada"


def test_a_precondition_fails_on_a_wrong_value_and_on_a_stale_one(gateway, device):
    client = gateway.connect()
    device.registers[2] = commands.FORTY_BAR
    eventually(lambda: gateway.value("plc.pressure")["value"] == 40)
    with pytest.raises(Refused, match="requires pressure < 30, but plc.pressure is 40 bar"):
        client.call("command.send", **OPEN)
    assert "refused now" in run("send", "plc.set_valve", "position=open", "--dry-run",
                                "--state", gateway.state, status=1).stdout
    device.registers[2] = b"j"
    eventually(lambda: gateway.value("plc.pressure")["value"] == 0)
    gateway.cli("schedule", "stop", "plc")
    eventually(lambda: gateway.value("plc.pressure")["quality"] == "stale")
    with pytest.raises(Refused, match="stale"):
        client.call("command.send", **OPEN)
    assert device.commands() == [] and gateway.bus()["schedule_stopped"]
    gateway.cli("schedule", "start", "plc")
    commands.wait_for_values(gateway)
    assert client.call("command.send", **OPEN)["state"] == "completed"


def test_a_precondition_sees_through_a_derived_value(serve, port, device):
    derived = "      margin: {expression: 30 - pressure, stale_after: 1h}\n    commands:"
    text = commands.config(port).replace("    commands:", derived)
    gateway = commands.wait_for_values(serve(text.replace("pressure < 30", "margin > 0")))
    assert gateway.call("command.preview", **OPEN)["refusal"] is None
    gateway.call("schedule.stop", bus="plc")
    eventually(lambda: gateway.value("plc.pressure")["quality"] == "stale")
    assert gateway.value("plc.margin")["quality"] == "good"
    assert gateway.call("command.preview", **OPEN)["refusal"].endswith("plc.pressure is stale")


def test_verification_needs_the_right_value_taken_after_the_command(gateway, device):
    assert gateway.call("command.send", **OPEN)["state"] == "completed"
    assert gateway.value("plc.valve")["raw"] == 1

    def stick(packet, reply):
        device.registers[4] = b"n"
        return reply

    device.tamper = stick
    record = gateway.call("command.send", command="plc.set_valve", arguments=dict(position="shut"))
    assert (record["state"], record["reason"]) == \
        ("failed", "sent, but not verified within 3s: plc.valve is open")
    gateway.call("schedule.stop", bus="plc")
    record = gateway.call("command.send", **OPEN)
    assert record["state"] == "failed" and "no new value of plc.valve" in record["reason"]


def test_a_confirmation_is_for_one_user_one_set_of_arguments_and_one_use(gateway, device):
    ada, bob = (connect_as(gateway, name, "operator") for name in ("ada", "bob"))
    first, second = (dict(command="plc.fire", arguments=dict(charge=n)) for n in (1, 2))
    with pytest.raises(Refused, match="needs the confirmation") as refusal:
        ada.call("command.send", **first)
    assert refusal.value.code == -32002
    confirmation = ada.call("command.preview", **first)["confirmation"]
    for client, request in (ada, second), (bob, first):
        with pytest.raises(Refused, match="for another user, command or arguments"):
            client.call("command.send", confirmation=confirmation, **request)
    assert ada.call("command.send", confirmation=confirmation, **first)["state"] == "completed"
    with pytest.raises(Refused, match="has been used"):
        ada.call("command.send", confirmation=confirmation, **first)
    assert "--confirm" in run("send", "plc.fire", "charge=2", "--state", gateway.state,
                              status=1).stderr
    gateway.cli("send", "plc.fire", "charge=2", "--confirm")
    assert device.commands() == [artp.with_checkword(b"+jnjo08nn"),
                                 artp.with_checkword(b"+jnjo08no02")]


def test_a_critical_command_waits_for_another_operator(gateway, device):
    ada, bob = (connect_as(gateway, name, "operator") for name in ("ada", "bob"))
    viewer = connect_as(gateway, "vic", "viewer")
    record = ada.call("command.send", command="plc.vent", id="v1", wait=False)
    assert (record["state"], record["waiting_for"]) == ("accepted", "approval")
    for client, cause in (ada, "another user must approve"), (viewer, "needs the role operator"):
        with pytest.raises(Refused, match=cause):
            client.call("command.approve", id="v1")
    gateway.call("command.send", **ONE_VOLT)
    assert device.commands() == [ONE_VOLT_PACKET]
    bob.call("command.approve", id="v1")
    record = outcome(gateway, "v1")
    assert (record["state"], record["approved_by"]) == ("completed", "bob")
    assert "bob approved ada's plc.vent, id v1" in audit(gateway)

    for id in "v2", "v3", "v4":
        ada.call("command.send", command="plc.vent", id=id, wait=False)
    bob.call("command.cancel", id="v2")
    assert outcome(gateway, "v2")["reason"] == "not sent: cancelled by bob"
    with pytest.raises(Refused, match="no open command"):
        bob.call("command.approve", id="v2")
    device.registers[2] = commands.FORTY_BAR
    assert "not sent: it requires pressure < 30" in outcome(gateway, "v3")["reason"]
    assert device.commands() == [ONE_VOLT_PACKET, VENT_PACKET]


def test_commands_are_listed_with_their_arguments(gateway):
    listed = {command["name"]: command for command in gateway.cli("command", "list")}
    assert listed["plc.set_voltage"]["arguments"][0] == dict(
        name="volts", type="number", help="", required=True, min="0", max="32", unit="V")
    assert (listed["plc.shut_down"]["priority"], listed["plc.vent"]["priority"]) == (9, 5)
    assert "volts= number from 0 to 32 V" in run("command", "list", "plc", "--state",
                                                 gateway.state).stdout


@pytest.mark.parametrize("old, new, cause", [
    ("[$position]", "[^$positon]", 'no argument "positon"'),
    ("[$volts, $ramp]}\n        arguments:\n          volts: {type: number, unit: V, min: 0, ",
     "[$volts, $ramp]}\n        arguments:\n          volts: {type: number, unit: V, min: ^x, ",
     "expected a number"),
    ("max: 100, default: -26", "max: 100, default: ^101", "above the maximum of 100"),
    ("{charge: {", "{^spare: {type: text}, charge: {", "$spare is nowhere in with"),
    ("[$charge]}\n        arguments: {charge: {type: integer, min: 1, max: 4}}",
     "[^$charge]}\n        arguments: {charge: {type: integer, min: 1, max: 16777217}}",
     "cannot hold it"),
    ("register: 9,", "^registr: 9,", 'did you mean "register"'),
    ("[0, 0.001]}}", "[0, 0, 0, 1, -1]}}", "calibration"),
    ("check: valve == $position", "check: ^valve == $place", "place"),
    ("30]\n        critical", "30, ^presure > 1]\n        critical", 'did you mean "plc.pressure"'),
    ("30]\n        critical", "30, ^pressure + 1]\n        critical", "expected a condition"),
    ("vent:\n        operation: ", "vent:\n        operation: ^x", "has no operation"),
])
def test_a_mistake_in_a_command_is_placed(write_config, port, old, new, cause):
    text = commands.config(port)
    assert text.count(old) == 1
    before, mark, after = text.replace(old, new).partition("^")
    errors = run("check", write_config(before + after), status=2).stderr
    line, column = before.count("\n") + 1, len(before.rsplit("\n", 1)[1]) + 1
    assert cause in errors and (not mark or f"config.yaml:{line}:{column}: " in errors)
