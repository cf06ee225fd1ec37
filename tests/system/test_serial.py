"""RS-485 and damaged octets. The numbers are those of the kernel's headers and of termios(3)."""
import contextlib
import os
import termios

import pytest

from support import artp
from support.gateway import eventually, logged_bytes, run, sql
from support.lines import FakeDriver, link_counter, read_packet

ENABLED, RTS_ON_SEND, RTS_AFTER_SEND, RX_DURING_TX = 1, 2, 4, 16
ASYNC_LOW_LATENCY = 1 << 13
PARITY, FRAMING, OVERRUN = 1, 2, 32


@pytest.fixture
def driver(tmp_path):
    return FakeDriver(tmp_path)


def config(port, keys, role="controller"):
    return artp.config(f"{{type: serial, device: {port.path}, {keys}}}", "timeout: 10s", "", role)


@pytest.mark.plain_only
@pytest.mark.parametrize("keys, expected", [
    ("rs485: {}", [ENABLED | RTS_ON_SEND, 0, 0]),
    ("rs485: {rts_high_to_send: false, before: 2ms, after: 1ms}, echo: true",
     [ENABLED | RTS_AFTER_SEND | RX_DURING_TX, 2, 1]),
])
def test_direction_is_left_to_the_kernel(serve, port, device, driver, keys, expected):
    if "echo" in keys:
        device.tamper = lambda packet, reply: packet + reply
    gateway = serve(config(port, keys), env=driver.env)
    assert gateway.call("command.send", **artp.WRITE)["state"] == "completed"
    assert driver.calls("rs485") == [expected]
    assert driver.calls("modem") == []
    assert driver.calls("serial") == [[ASYNC_LOW_LATENCY]]


@pytest.mark.plain_only
def test_an_rs485_setting_that_the_driver_drops_keeps_the_link_down(serve, port, driver):
    link = serve(config(port, "rs485: {terminate: true}"), env=driver.env).bus()["link"]
    assert link["state"] == "down" and "cannot do these rs485 settings" in link["detail"]


@pytest.mark.parametrize("keys, advice", [("rs485: {}", "needs no rs485: key"),
                                          ("parity: even", "cannot")])
def test_a_port_that_lacks_a_feature_says_so(serve, port, keys, advice):
    link = serve(config(port, keys)).bus()["link"]
    assert link["state"] == "down" and advice in link["detail"]


def test_a_delay_that_the_kernel_cannot_count_is_refused(write_config, port):
    path = write_config(config(port, "rs485: {after: 500us}"))
    assert "after: the kernel counts it in whole" in run("check", path, status=2).stderr


@pytest.mark.plain_only
def test_damaged_octets_are_flagged(serve, port, driver):
    gateway = serve(config(port, "parity: odd, stop_bits: 2, data_bits: 7", "monitor"),
                    env=driver.env)
    [[inputs, control]] = driver.calls("line")
    assert inputs == termios.INPCK | termios.PARMRK
    shape = termios.CS7 | termios.PARENB | termios.PARODD | termios.CSTOPB
    assert control & (shape | termios.CSIZE) == shape

    steps = [(dict(), b"a\xff\xff\xff", 2), (dict(parity=1), b"\x00b", 3),
             (dict(parity=1, frame=1), b"\xff\x00\x00", 4),
             (dict(parity=1, frame=1, overrun=1), b"cd", 6)]
    for counts, octets, words in steps:
        driver.count(**counts)
        os.write(port.fd, octets)
        eventually(lambda: gateway.bus()["words"]["rx"] == words)
    gateway.stop()
    assert [(row["value"], row["errors"]) for row in sql(gateway.log, "SELECT * FROM words")] == \
        [(97, 0), (255, 0), (98, PARITY), (0, FRAMING), (99, OVERRUN), (100, 0)]


def test_an_echo_is_never_taken_for_the_reply(serve, port, device):
    device.tamper = lambda packet, reply: packet + reply
    gateway = serve(config(port, "echo: true"))
    assert gateway.call("command.send", **artp.READ)["reply"]["values"] == [0.5, 0.5]
    assert gateway.call("command.send", **artp.WRITE)["state"] == "completed"
    assert gateway.bus()["errors"] == link_counter(gateway, "echo_faults") == 0
    gateway.stop()
    assert logged_bytes(gateway.log, "rx") == artp.ASSERT + artp.ACKNOWLEDGE


def test_an_echo_alone_is_no_reply(serve, port):
    gateway = serve(artp.config(f"{{type: serial, device: {port.path}, echo: true}}",
                                "timeout: 500ms", ""))
    with contextlib.closing(gateway.connect()) as client:
        client.begin("command.send", **artp.WRITE)
        os.write(port.fd, read_packet(port.fd))
        assert client.result()["state"] == "unknown"
    assert gateway.bus()["words"]["rx"] == 0


def test_a_collision_is_counted_and_kept(serve, port):
    gateway = serve(config(port, "echo: true, baud: 300"))
    client = gateway.connect()
    client.begin("command.send", **artp.READ)
    os.write(port.fd, read_packet(port.fd).replace(b"-jn", b"-j?"))
    eventually(lambda: link_counter(gateway, "echo_faults") == 1)
    gateway.stop()
    assert sql(gateway.log, "SELECT value, errors FROM words WHERE direction = 'rx'") == \
        [dict(value=ord("?"), errors=FRAMING)]
    assert "link.echo_faults" in gateway.stderr()
