import contextlib
import os
import termios

import pytest

from support import artp
from support.gateway import command_states, eventually, logged_bytes, run
from support.lines import PseudoTerminal, is_silent, read_packet
from support.users import connect_as


@pytest.fixture
def spare(cleanup):
    return cleanup.enter_context(contextlib.closing(PseudoTerminal()))


def config(primary, standby, keys="", rest=""):
    return artp.config(f"{{type: serial, device: {primary}, baud: 115200, {keys}"
                       f"standby: {{type: serial, device: {standby}}}}}",
                       "timeout: 10s, repeat_writes: true", rest)


def test_a_lost_link_switches_over_and_repeats_no_command(serve, port, spare):
    gateway = serve(config(port.path, spare.path))
    assert gateway.bus()["link"]["active"] == "primary"
    assert gateway.bus()["link"]["spare"]["state"] == "up"
    client = gateway.connect()
    client.begin("command.send", **artp.WRITE)
    assert read_packet(port.fd) == artp.COMMAND
    port.close()
    assert client.result()["state"] == "unknown"
    eventually(lambda: gateway.bus()["link"]["active"] == "standby")
    assert gateway.bus()["link"]["spare"]["state"] == "down"

    client.begin("command.send", **artp.READ)
    assert read_packet(spare.fd) == artp.REQUEST
    os.write(spare.fd, artp.ASSERT)
    assert client.result()["state"] == "completed"
    assert "link.switched" in gateway.events()


def test_a_command_switches_over_and_back(serve, port, device, spare, cleanup):
    second = cleanup.enter_context(contextlib.closing(artp.Device(spare.fd)))
    device.registers[3], second.registers[3] = b"o05", b"o06"
    gateway = serve(config(port.path, spare.path, rest=artp.PARAMETERS))
    for name, value in ("primary", 5), ("standby", 6), ("primary", 5):
        assert gateway.cli("switch", "plc", name) == [dict(bus="plc", active=name)]
        eventually(lambda: gateway.value("plc.level")["value"] == value)
    assert gateway.events().count("link.switched") == 2
    assert "audit.switch" in gateway.events()


def test_what_waits_on_the_old_line_never_goes_out(serve, port, spare):
    gateway = serve(config(port.path, spare.path))
    termios.tcflow(port.slave, termios.TCOOFF)
    client = gateway.connect()
    client.begin("command.send", **artp.WRITE)
    eventually(lambda: "queued" in command_states(gateway.log))
    gateway.call("bus.switch", bus="plc", to="standby")
    assert client.result()["state"] == "unknown"
    termios.tcflow(port.slave, termios.TCOON)
    os.write(port.fd, b"not in use")
    assert is_silent(port.fd) and is_silent(spare.fd, 0)
    gateway.stop()
    assert logged_bytes(gateway.log, "tx") == logged_bytes(gateway.log, "rx") == b""


def test_a_gateway_starts_on_its_standby_and_refuses_a_dead_primary(serve, spare, tmp_path):
    gateway = serve(config(tmp_path / "absent", spare.path))
    eventually(lambda: gateway.bus()["link"]["active"] == "standby")
    refusal = run("switch", "plc", "primary", "--state", gateway.state, status=1).stderr
    assert "the primary is down" in refusal and "No such file" in refusal
    assert gateway.bus()["link"]["state"] == "up"


def test_switching_can_be_left_to_the_operator(serve, port, spare):
    gateway = serve(config(port.path, spare.path, "switch_over: by_command, "))
    port.close()
    eventually(lambda: gateway.events().count("link.down") >= 2)
    assert gateway.bus()["link"]["active"] == "primary"
    gateway.call("bus.switch", bus="plc", to="standby")
    assert gateway.bus()["link"]["state"] == "up"


def test_only_the_user_in_control_switches(serve, port, spare):
    gateway = serve(config(port.path, spare.path))
    connect_as(gateway, "ada", "operator").call("bus.control", bus="plc")
    assert "ada has control of plc" in \
        run("switch", "plc", "standby", "--state", gateway.state, status=1).stderr
    assert gateway.bus()["link"]["active"] == "primary"


def test_a_bus_without_a_standby_says_so(serve, port):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    assert "plc has no standby" in \
        run("switch", "plc", "standby", "--state", gateway.state, status=2).stderr


SERIAL = "type: serial, device: /dev/null"


@pytest.mark.parametrize("bus, cause", [
    (f"artp, adapter: {{{SERIAL}, standby: {{type: emulated}}}}", "emulated adapter cannot be"),
    (f"artp, adapter: {{type: emulated, standby: {{{SERIAL}}}}}", "emulated adapter cannot be"),
    (f"artp, adapter: {{{SERIAL}, baud: 9600, standby: {{{SERIAL}, baud: 300}}}}", "speed, 9600"),
    (f"artp, adapter: {{{SERIAL}, standby: {{{SERIAL}, standby: {{}}}}}}", 'key "standby"'),
    (f"artp, adapter: {{{SERIAL}, switch_over: by_command}}", "needs a standby"),
    (f"artp, adapter: {{{SERIAL}, word_link: {{}}}}", "only for a bus of timed words"),
    ("artp, adapter: {type: udp}", "needs connect"),
    ("artp, adapter: {type: linux-hdlc, interface: hdlc0}", "which artp cannot"),
    (f"artp, adapter: {{{SERIAL}, standby: {{type: linux-hdlc, interface: a}}}}", "artp cannot"),
    (f"hdlc, settings: {{line: nrzi}}, adapter: {{{SERIAL}}}", "adds start and stop bits"),
    ("hdlc, settings: {line: async}, adapter: {type: linux-hdlc, interface: a}", "synchronous"),
    ("hdlc, adapter: {type: linux-hdlc}", "either device"),
])
def test_check_refuses_what_cannot_work(write_config, bus, cause):
    path = write_config(f"version: 1\nbuses:\n  a: {{role: controller, protocol: {bus}}}")
    refusal = run("check", path, status=2).stderr
    assert f"{path}:3:" in refusal and cause in refusal
