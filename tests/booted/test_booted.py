"""The package under a booted systemd, on the kernel's own serial drivers and line discipline.

The tests share one machine, and run in their order.
"""
import contextlib

import pytest

from machine import Machine
from support import artp
from support.gateway import eventually
from support.lines import read_exactly

STATE = "--state /var/lib/busgate"
CONFIG = "/etc/busgate/busgate.yaml"
USB_PORT = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_BG1-if00-port0"
FRAMING = 2


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    with contextlib.closing(Machine(tmp_path_factory.mktemp("machine"))) as machine:
        machine.boot()
        machine.run("dpkg --install /root/busgate.deb && systemctl enable --now busgate")
        yield machine


def restart_with(machine, config):
    machine.write(CONFIG, config)
    machine.run("systemctl restart busgate")


def links(machine):
    return [bus["link"] for bus in machine.busgate(f"status {STATE}")[0]["buses"]]


def sql(machine, query):
    return machine.busgate(f'log sql /var/lib/busgate/log "{query}"')


def unit_property(machine, name):
    return machine.run(f"systemctl show busgate --value --property {name}").strip()


@contextlib.contextmanager
def device_on(machine, line):
    with machine.connect(line) as connection, \
            contextlib.closing(artp.Device(connection.fileno())) as device:
        yield device


def test_the_demo_runs_confined_and_reloads(machine):
    assert [link["state"] for link in links(machine)] == ["up"] * 9
    process = unit_property(machine, "MainPID")
    assert machine.run(f"ps -o user= {process}").strip() == "busgate"
    machine.write(CONFIG, "version: 1\nbuses: 7\n")
    machine.run("systemctl reload busgate")
    eventually(lambda: "config.rejected" in machine.run("journalctl -u busgate -p err"))
    assert "link.up" not in machine.run("journalctl -u busgate -p warning")
    assert unit_property(machine, "MainPID") == process


def test_a_usb_port_may_come_after_the_start_and_come_again(machine):
    restart_with(machine, artp.config(artp.serial(USB_PORT)))
    assert "No USB serial port is plugged in" in links(machine)[0]["detail"]
    for line in "first", "second":
        machine.tell_qemu(f"chardev-add {machine.character_device(line)}")
        with device_on(machine, line) as device:
            machine.tell_qemu(f"device_add usb-serial,chardev={line},id=ftdi,serial=BG1")
            eventually(lambda: device.packets.count(artp.REQUEST) > 2)
            assert machine.run("cat /sys/bus/usb-serial/devices/*/latency_timer") == "1\n"
            machine.tell_qemu("device_del ftdi")
            eventually(lambda: links(machine)[0]["state"] == "down")


def test_a_uart_carries_a_command_and_flags_a_break(machine):
    with device_on(machine, "uart") as device:
        restart_with(machine, artp.config(artp.serial("/dev/ttyS1")))
        machine.busgate("send plc write box=0 slot=1 subslot=0 register=2 values=1,-26,1000 "
                        + STATE)
        assert device.commands() == [artp.COMMAND]
        machine.tell_qemu("chardev-send-break uart")
        assert eventually(lambda: sql(machine, "SELECT value, errors FROM words WHERE errors")) == \
            [dict(value=0, errors=FRAMING)]


@pytest.mark.parametrize("keys, advice", [
    ("device: /dev/ttyS3", "no port is fitted"),
    ("device: /dev/tty5", "udev rule"),
    ("device: /dev/ttyS1, rs485: {}", "no RS-485 mode"),
])
def test_a_port_that_cannot_work_says_why(machine, keys, advice):
    restart_with(machine, artp.config(f"{{type: serial, {keys}}}"))
    assert advice in links(machine)[0]["detail"]


def test_frames_cross_the_n_hdlc_discipline(machine):
    machine.run("modprobe n_hdlc")
    restart_with(machine, "version: 1\nbuses: {card: {protocol: hdlc, role: controller, adapter: "
                          "{type: linux-hdlc, device: /dev/ttyS1}, settings: {line: nrzi}}}\n")
    with machine.connect("uart") as line:
        machine.busgate(f"send card frame data=0553 {STATE}")
        assert read_exactly(line.fileno(), 2) == b"\x05\x53"
        line.sendall(b"\x05\x73")
        query = "SELECT hex(data) AS data FROM messages WHERE bus = 'card' AND direction = 'rx'"
        assert eventually(lambda: sql(machine, query)) == [dict(data="0573")]


def test_the_watchdog_restarts_a_gateway_that_hangs(machine):
    machine.run("mkdir /etc/systemd/system/busgate.service.d")
    machine.write("/etc/systemd/system/busgate.service.d/impatient.conf",
                  "[Service]\nWatchdogSec=5\nTimeoutAbortSec=1\n")
    machine.run("systemctl daemon-reload")
    restart_with(machine, artp.config("{type: emulated}"))
    process = unit_property(machine, "MainPID")
    machine.run("sleep 12")
    assert unit_property(machine, "MainPID") == process
    machine.run(f"kill -STOP {process}")
    eventually(lambda: unit_property(machine, "NRestarts") == "1"
               and unit_property(machine, "ActiveState") == "active")
    assert sql(machine, "SELECT bus, count FROM gaps") == [dict(bus="plc", count=None)]


def test_purging_stops_the_service_and_keeps_the_log(machine):
    machine.run("cp /usr/bin/busgate /usr/local/bin && dpkg --purge busgate && hash -r")
    assert unit_property(machine, "ActiveState") == "inactive"
    assert machine.busgate("log verify /var/lib/busgate/log")[0]["words"] > 0
