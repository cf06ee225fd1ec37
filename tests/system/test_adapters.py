import contextlib
import ctypes
import fcntl
import os
import socket
import struct
import termios
import threading
from pathlib import Path

import pytest

from support import artp, hdlc
from support.gateway import BINARY, command_states, eventually, logged_bytes, sql
from support.lines import PseudoTerminal, bound_socket, is_silent, link_counter, read_packet

TCGETS2, TIOCGEXCL, SO_ATTACH_FILTER = 0x802C542A, 0x80045440, 26


@pytest.fixture
def listener():
    with bound_socket() as listener:
        yield listener


def tcp_client(listener, host="127.0.0.1"):
    return f'{{type: tcp, connect: "{host}:{listener.getsockname()[1]}"}}'


@pytest.mark.parametrize("baud", [9600, 62500, 2400000])
def test_a_serial_port_is_raw_8n1_at_any_speed(serve, port, baud):
    cooked = termios.tcgetattr(port.slave)
    cooked[0] |= termios.ICRNL | termios.IXON
    cooked[2] |= termios.CSTOPB | termios.CRTSCTS
    cooked[3] |= termios.ECHO | termios.ICANON
    termios.tcsetattr(port.slave, termios.TCSANOW, cooked)
    gateway = serve(artp.config(artp.serial(port.path, baud), rest="", role="monitor"))
    _, _, control, _, _, _, _, speed = struct.unpack(
        "IIIIB19sII", fcntl.ioctl(port.slave, TCGETS2, bytes(44)))
    assert speed == baud
    assert control & (termios.CSIZE | termios.CSTOPB | termios.CRTSCTS) == termios.CS8

    os.write(port.fd, bytes(range(256)))
    eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"] == 256)
    assert logged_bytes(gateway.log, "rx") == bytes(range(256))
    assert is_silent(port.fd, 0)


def test_a_serial_port_is_opened_exclusively(serve, port):
    config = artp.config(artp.serial(port.path), rest="")
    first = serve(config)
    assert fcntl.ioctl(port.slave, TIOCGEXCL, bytes(4)) != bytes(4)
    second = serve(config, state="second")
    assert second.bus()["link"]["state"] == "down"
    assert "in use" in second.bus()["link"]["detail"]
    first.stop()
    second.wait_for_link("up")


def test_a_serial_port_that_vanishes_is_reopened(serve, tmp_path):
    path = tmp_path / "ttyUSB0"
    gateway = serve(artp.config(artp.serial(path)))
    assert "No such file" in gateway.bus()["link"]["detail"]
    assert gateway.value("plc.level")["quality"] == "missing"
    for value in b"o05", b"o06":
        with contextlib.closing(PseudoTerminal()) as port:
            with contextlib.closing(artp.Device(port.fd)) as device:
                device.registers[3] = value
                path.symlink_to(port.path)
                eventually(lambda: gateway.value("plc.level")["value"] == int(value[1:]))
                path.unlink()
        gateway.wait_for_link("down")
    gateway.stop()
    names = [row["name"] for row in sql(gateway.log, "SELECT name FROM events WHERE bus = 'plc'")]
    assert [name for name, last in zip(names, [""] + names) if name != last] == \
        ["link.down", "link.up", "link.down", "link.up", "link.down"]
    assert "plc: link.up" in gateway.stderr()


def test_a_file_is_not_a_serial_port(serve, tmp_path):
    (tmp_path / "file").touch()
    assert "not a serial port" in \
        serve(artp.config(artp.serial(tmp_path / "file"))).bus()["link"]["detail"]


def test_a_tcp_client_reconnects_and_repeats_no_command(serve, listener):
    gateway = serve(artp.config(tcp_client(listener, "localhost"),
                                "timeout: 10s, repeat_writes: true", rest=""))
    eventually(lambda: "cannot connect" in gateway.bus()["link"]["detail"])
    client = gateway.connect()
    assert client.call("command.send", **artp.WRITE)["reason"] == "not sent: the link is down"

    listener.listen()
    with listener.accept()[0] as peer:
        gateway.wait_for_link("up")
        client.begin("command.send", **artp.WRITE)
        assert read_packet(peer.fileno()) == artp.COMMAND
        client.begin("command.send", **artp.WRITE)
        eventually(lambda: command_states(gateway.log).count("queued") == 2)
    assert [client.result()["state"], client.result()["state"]] == ["unknown", "failed"]

    with listener.accept()[0] as peer:
        gateway.wait_for_link("up")
        client.begin("command.send", **artp.READ)
        assert read_packet(peer.fileno()) == artp.REQUEST
        peer.sendall(artp.ASSERT)
        assert client.result()["state"] == "completed"


def test_attempts_back_off(serve, listener):
    listener.listen()
    gateway = serve(artp.config(tcp_client(listener), rest=""))
    for _ in range(5):
        listener.accept()[0].close()
    gateway.stop()
    events = sql(gateway.log, "SELECT time, name FROM events WHERE bus = 'plc'")
    waits = [int(up["time"]) - int(down["time"]) for down, up in zip(events, events[1:])
             if (down["name"], up["name"]) == ("link.down", "link.up")]
    assert len(waits) >= 4
    assert all(wait > least * 0.8e6 for wait, least in zip(waits, [100, 200, 400, 800]))


def test_a_tcp_server_keeps_its_peer_and_then_takes_the_next(serve):
    gateway = serve(hdlc.config())
    address = ("127.0.0.1", gateway.bus_port())
    with socket.create_connection(address) as first:
        gateway.wait_for_link("up")
        with socket.create_connection(address, timeout=30) as second:
            assert second.recv(1) == b""
        eventually(lambda: "link.peer_refused" in gateway.events())
        first.sendall(b"one")
    with socket.create_connection(address) as third:
        third.sendall(b"two")
    eventually(lambda: gateway.bus()["words"]["rx"] == 6)
    gateway.stop()
    assert logged_bytes(gateway.log, "rx") == b"onetwo"
    assert [row["seq"] for row in sql(gateway.log, "SELECT seq FROM words WHERE restart")] == [0, 3]


def test_a_blocked_line_never_says_sent(serve, port):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    termios.tcflow(port.slave, termios.TCOOFF)
    assert gateway.call("command.send", **artp.WRITE)["state"] == "unknown"
    termios.tcflow(port.slave, termios.TCOON)
    gateway.wait_for_link("up")
    gateway.stop()
    assert command_states(gateway.log) == ["accepted", "queued", "unknown"]
    assert logged_bytes(gateway.log, "tx") == b""
    assert is_silent(port.fd, 0)


def fall_dead(peer):
    """Its kernel then drops every packet, as if the cable were cut: a filter of "return 0"."""
    program = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
    peer.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                    struct.pack("HP", 1, ctypes.addressof(program)))


@pytest.mark.plain_only
def test_a_tcp_peer_that_dies_without_closing_is_replaced(serve):
    gateway = serve(hdlc.config())
    address = ("127.0.0.1", gateway.bus_port())
    with socket.create_connection(address) as first:
        gateway.wait_for_link("up")
        fall_dead(first)
        gateway.wait_for_link("down")
        eventually(lambda: "timed out" in gateway.stderr())
        with socket.create_connection(address) as second:
            second.sendall(b"two")
            eventually(lambda: gateway.bus()["words"]["rx"] == 3)


def test_a_late_reply_is_not_credited_to_a_later_request(serve, port):
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 1s, retries: 0", rest=""))
    client = gateway.connect()
    client.begin("command.send", **artp.READ)
    assert read_packet(port.fd) == artp.REQUEST
    assert client.result()["state"] == "failed"

    client.begin("command.send", **{**artp.READ,
                                    "arguments": {**artp.READ["arguments"], "register": 4}})
    assert read_packet(port.fd) == artp.with_checkword(b"-jnjo04o02")
    os.write(port.fd, artp.ASSERT)
    late = client.result()
    assert (late["state"], late.get("reply")) == ("failed", None)


NEIGHBOURS = """
  flooded:
    protocol: hdlc
    role: monitor
    adapter: {{type: tcp, connect: "127.0.0.1:{flood}"}}
  stuck:
    protocol: artp
    role: controller
    adapter: {stuck}
    parameters: {{a: {{at: {{box: 0, slot: 1, subslot: 0, register: 2}}, every: 100ms}}}}
"""


def flood(peer):
    noise = os.urandom(1 << 16)
    with contextlib.suppress(OSError):
        while True:
            peer.sendall(noise)


def test_a_stuck_and_a_flooding_bus_do_not_disturb_another(serve, port, device, listener, cleanup):
    stuck = cleanup.enter_context(contextlib.closing(PseudoTerminal()))
    termios.tcflow(stuck.slave, termios.TCOOFF)
    listener.listen()
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 10s") + NEIGHBOURS.format(
        flood=listener.getsockname()[1], stuck=artp.serial(stuck.path)))
    peer = cleanup.enter_context(listener.accept()[0])
    threading.Thread(target=flood, args=[peer], daemon=True).start()
    eventually(lambda: link_counter(gateway, "throttled", bus=1))

    polls = len(device.packets)
    assert gateway.call("command.send", **artp.WRITE)["state"] == "completed"
    eventually(lambda: len(device.packets) > polls + 5 and "no more data" in gateway.stderr())
    assert gateway.bus()["errors"] == 0
    gateway.stop()
    logged = sql(gateway.log, "SELECT value FROM words WHERE bus = 'plc' AND direction = 'rx'")
    assert bytes(row["value"] for row in logged) == device.said


@pytest.mark.plain_only
def test_polls_and_timeouts_go_on_when_the_wall_clock_is_set_back(serve, port, device, tmp_path):
    shim = Path(BINARY).parent / "tests" / "libstep_clock.so"
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 200ms"),
                    env=dict(LD_PRELOAD=str(shim), STEP_CLOCK=str(tmp_path / "step")))
    device.tamper = lambda packet, reply: b""
    (tmp_path / "step").touch()
    eventually(lambda: "clock.step" in gateway.events())
    assert gateway.call("command.send", **artp.WRITE)["state"] == "unknown"
    device.registers[3], device.tamper = b"o07", lambda packet, reply: reply
    eventually(lambda: gateway.value("plc.level")["value"] == 7)
