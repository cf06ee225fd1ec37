"""A command's life: ids, order, expiry, cancelling, control, and a log that cannot be written."""
import os
import resource
import shutil
import socket
import termios

import pytest

from support import artp, commands
from support.client import Refused
from support.commands import ONE_VOLT, ONE_VOLT_PACKET, SHUT_DOWN_PACKET, busy_bus, outcome
from support.gateway import command_states, eventually, run, sql
from support.lines import is_silent, read_packet
from support.users import add_user, audit, bearer, connect_as


@pytest.fixture
def launch(serve, port, device):
    return lambda: commands.wait_for_values(serve(commands.config(port)))


@pytest.fixture
def gateway(launch):
    return launch()


def queue(gateway, id, volts, client=None, **more):
    (client or gateway).call("command.send", command="plc.set_voltage", id=id, wait=False,
                             arguments=dict(volts=volts / 1000), **more)
    eventually(lambda: gateway.call("command.get", id=id)["times"]["queued"])


def millivolts(device):
    return [artp.small_integer(artp.numerics(packet[1:].split(b"\n")[0])[5])
            for packet in device.commands()]


def test_a_repeated_id_gives_the_first_outcome_across_connections_and_restarts(launch, device):
    gateway = launch()
    first, second = gateway.connect(), gateway.connect()
    with busy_bus(device):
        for client in first, second:
            client.begin("command.send", id="a", **ONE_VOLT)
        eventually(lambda: gateway.call("command.recent")["commands"])
    record = first.result()
    assert record["state"] == "completed" and second.result() == record
    gateway.call("bus.inhibit", bus="plc")
    assert gateway.call("command.send", id="a", **ONE_VOLT) == record
    for client, volts in (first, 2), (connect_as(gateway, "ada", "operator"), 1):
        with pytest.raises(Refused, match="belongs to another request"):
            client.call("command.send", id="a", command="plc.set_voltage",
                        arguments=dict(volts=volts))
    gateway.stop()
    shutil.rmtree(gateway.log)
    assert launch().call("command.send", id="a", **ONE_VOLT) == record
    assert device.commands() == [ONE_VOLT_PACKET]


def test_a_refused_id_can_be_used_again(gateway, device):
    run("send", "plc.fire", "charge=1", "--id", "f", "--state", gateway.state, status=1)
    for _ in range(2):
        [record] = gateway.cli("send", "plc.fire", "charge=1", "--id", "f", "--confirm")
        assert record["state"] == "completed"
    assert len(device.commands()) == 1


def test_after_a_crash_nothing_is_sent_again(launch, device):
    gateway = launch()
    device.tamper = lambda packet, reply: b"" if packet.startswith(b"+") else reply
    gateway.call("command.send", id="sent", wait=False, **ONE_VOLT)
    eventually(device.commands)
    queue(gateway, "waiting", 7)
    gateway.kill()
    gateway = launch()
    assert gateway.call("command.send", id="sent", **ONE_VOLT)["state"] == "unknown"
    assert gateway.cli("command", "get", "waiting")[0]["state"] == "unknown"
    assert device.commands() == [ONE_VOLT_PACKET]
    gateway.stop()
    assert command_states(gateway.log)[-2:] == ["unknown", "unknown"]


def test_after_a_link_outage_nothing_is_sent_again(serve):
    gateway = serve(artp.config("{type: tcp, listen: '127.0.0.1:0'}", "timeout: 10s", ""))
    address = "127.0.0.1", gateway.bus_port()
    with socket.create_connection(address) as peer:
        gateway.wait_for_link("up")
        for id in "sent", "waiting":
            gateway.call("command.send", id=id, wait=False, **artp.WRITE)
        assert read_packet(peer.fileno()) == artp.COMMAND
    assert outcome(gateway, "sent")["state"] == "unknown"
    assert outcome(gateway, "waiting")["reason"] == "not sent: the link went down"
    with socket.create_connection(address) as peer:
        gateway.wait_for_link("up")
        assert gateway.call("command.send", id="sent", **artp.WRITE)["state"] == "unknown"
        assert is_silent(peer.fileno())


def test_priority_expiry_and_cancel_decide_what_goes(gateway, device):
    watcher = gateway.connect()
    watcher.call("command.subscribe")
    with busy_bus(device):
        queue(gateway, "low", 2, priority=0)
        for id, value in ("first", 3), ("cancelled", 4), ("second", 5):
            queue(gateway, id, value)
        queue(gateway, "high", 6, priority=8)
        gateway.call("command.send", id="late", expires="50ms", wait=False, **ONE_VOLT)
        gateway.cli("command", "cancel", "cancelled")
        assert outcome(gateway, "late")["reason"].endswith(" 50ms")
    assert outcome(gateway, "low")["state"] == "completed"
    assert millivolts(device) == [6, 3, 5, 2]
    states = []
    for update in watcher.stream("commands"):
        states += [update["state"]] if update["id"] == "low" else []
        if "completed" in states:
            break
    assert states[0] == "accepted"
    gateway.stop()
    assert sql(gateway.log, "SELECT state, reason FROM commands WHERE id = 'cancelled'")[-1] == \
        dict(state="failed", reason="not sent: cancelled by admin")


def test_a_waiting_command_ends_with_its_senders_access(gateway, device):
    token = add_user(gateway, "ada", "operator")
    with busy_bus(device):
        queue(gateway, "a", 2, gateway.connect(bearer(token)))
        gateway.call("token.revoke", id=token.split("_")[1])
        assert outcome(gateway, "a")["reason"] == "not sent: its sender's access has ended"
    assert device.commands() == []


def test_control_keeps_others_off_a_bus(gateway, device):
    ada, bob = (connect_as(gateway, name, "operator") for name in ("ada", "bob"))
    with busy_bus(device):
        queue(gateway, "bob's", 2, bob)
        queue(gateway, "ada's", 3, ada)
        ada.call("bus.control", bus="plc")
    assert outcome(gateway, "bob's")["reason"] == "not sent: ada has control of plc"
    for method, params in [("command.send", ONE_VOLT), ("bus.release", dict(bus="plc")),
                           ("bus.control", dict(bus="plc", force=True)),
                           ("schedule.stop", dict(bus="plc"))]:
        with pytest.raises(Refused, match="ada has control of plc"):
            bob.call(method, **params)
    assert gateway.bus()["control"]["user"] == "ada"
    gateway.cli("bus", "release", "plc", "--force")
    assert "admin released control from ada" in audit(gateway)
    assert bob.call("command.send", **ONE_VOLT)["state"] == "completed"
    assert millivolts(device) == [3, 1000]


def test_any_operator_can_inhibit_and_it_outlasts_a_restart(launch, device):
    gateway = launch()
    gateway.call("bus.control", bus="plc")
    with busy_bus(device):
        queue(gateway, "a", 2)
        connect_as(gateway, "bob", "operator").call("bus.inhibit", bus="plc", comment="hands in")
    assert outcome(gateway, "a")["reason"] == \
        "not sent: bob has inhibited commands on plc: hands in"
    gateway.kill()
    gateway = launch()
    assert "INHIBITED by bob" in run("status", "--state", gateway.state).stdout
    with pytest.raises(Refused, match="hands in"):
        gateway.connect().call("command.send", command="plc.shut_down")
    gateway.cli("bus", "permit", "plc")
    gateway.call("command.send", command="plc.shut_down")
    assert device.commands() == [SHUT_DOWN_PACKET]


def test_only_safing_goes_while_the_log_cannot_be_written(gateway, device):
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (2048, unlimited))
    eventually(lambda: gateway.call("gateway.status")["log"]["failure"])
    with pytest.raises(Refused, match="the log cannot be written"):
        gateway.connect().call("command.send", **ONE_VOLT)
    for _ in range(2):
        assert gateway.call("command.send", command="plc.shut_down", id="s")["state"] == "completed"
    assert device.commands() == [SHUT_DOWN_PACKET]
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    eventually(lambda: not gateway.call("gateway.status")["log"]["failure"])
    gateway.stop()
    assert command_states(gateway.log) == ["refused", "accepted", "queued", "sent", "completed"]


def test_sent_is_said_only_once_the_words_are_out(serve, port):
    """The line takes nothing from us, while telemetry still comes in."""
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 10s", ""))
    gateway.wait_for_link("up")
    termios.tcflow(port.slave, termios.TCOOFF)
    gateway.call("command.send", id="stuck", wait=False, **artp.WRITE)
    states = set()
    while not (record := gateway.call("command.get", id="stuck"))["times"]["ended"]:
        states.add(record["state"])
        os.write(port.fd, artp.ASSERT)
    assert gateway.bus()["words"]["rx"] > 0
    assert "sent" not in states and record["times"]["sent"] is None
    assert record["state"] != "completed"
