import os
import socket
import termios

import pytest

from support import artp, hdlc
from support.gateway import eventually, logged_bytes, sql
from support.lines import (address_of, bound_socket, free_port, link_counter, read_exactly,
                           read_packet, ser2net)

TERMINAL = "    terminals: [{box: 0, slot: 1, subslot: 0}]"


@pytest.fixture
def datagrams(cleanup):
    return lambda: cleanup.enter_context(bound_socket(socket.SOCK_DGRAM))


def test_udp_sends_a_packet_as_one_datagram_from_its_own_port(serve, datagrams):
    peer, ours = datagrams(), free_port(socket.SOCK_DGRAM)
    gateway = serve(artp.config(
        f'{{type: udp, connect: {address_of(peer)}, listen: "127.0.0.1:{ours}"}}', rest=""))
    gateway.wait_for_link("up")
    client = gateway.connect()
    client.begin("command.send", **artp.READ)
    assert peer.recvfrom(2000) == (artp.REQUEST, ("127.0.0.1", ours))
    datagrams().sendto(b"a stranger", ("127.0.0.1", ours))
    for part in artp.ASSERT[:9], b"", artp.ASSERT[9:]:
        peer.sendto(part, ("127.0.0.1", ours))
    assert client.result()["reply"]["values"] == [0.5, 0.5]

    peer.close()
    assert client.call("command.send", **artp.WRITE)["state"] == "unknown"
    eventually(lambda: "nothing listens on" in gateway.stderr())
    gateway.stop()
    assert logged_bytes(gateway.log, "rx") == artp.ASSERT


def test_udp_answers_its_peer_and_takes_another_once_that_is_silent(serve, datagrams):
    gateway = serve(artp.config('{type: udp, listen: "127.0.0.1:0"}', "", TERMINAL, "terminal"))
    address = ("127.0.0.1", gateway.bus_port())
    first, second = datagrams(), datagrams()
    first.sendto(artp.COMMAND, address)
    assert first.recv(2000) == artp.ACKNOWLEDGE

    def is_turned_away():
        first.sendto(b"", address)
        second.sendto(b"", address)
        return link_counter(gateway, "dropped")

    def has_taken_over():
        second.sendto(b"", address)
        return f":{second.getsockname()[1]} sends" in gateway.bus()["link"]["detail"]

    eventually(is_turned_away)
    eventually(has_taken_over)
    second.sendto(artp.COMMAND, address)
    assert second.recv(2000) == artp.ACKNOWLEDGE


def test_udp_takes_the_largest_datagram_whole(serve, datagrams):
    gateway = serve(hdlc.config().replace("tcp", "udp"))
    octets = os.urandom(65507)
    datagrams().sendto(octets, ("127.0.0.1", gateway.bus_port()))
    eventually(lambda: gateway.bus()["words"]["rx"] == len(octets))
    gateway.stop()
    assert logged_bytes(gateway.log, "rx") == octets


def rfc2217(number, keys="baud: 57600"):
    return f'{{type: rfc2217, connect: "127.0.0.1:{number}", {keys}}}'


def test_rfc2217_sets_up_ser2nets_port_and_outlives_a_restart(serve, port, device, tmp_path):
    number = free_port()
    gateway = serve(artp.config(rfc2217(number, "baud: 57600, stop_bits: 2"), rest=""))
    for _ in range(2):
        with ser2net(tmp_path, {number: port.path}):
            gateway.wait_for_link("up")
            _, _, control, _, _, speed, _ = termios.tcgetattr(port.slave)
            assert speed == termios.B57600 and control & termios.CSTOPB
            assert gateway.call("command.send", **artp.WRITE)["state"] == "completed"
        gateway.wait_for_link("down")
    assert device.heard == artp.COMMAND * 2


def test_rfc2217_carries_every_octet_through_ser2net(serve, port, tmp_path):
    number, frame = free_port(), bytes(range(256)) + b"\xff\xff\r\x00\r\n"
    with ser2net(tmp_path, {number: port.path}):
        gateway = serve(f"version: 1\nbuses: {{link: {{protocol: hdlc, role: controller, "
                        f"adapter: {rfc2217(number)}, settings: {{line: async}}}}}}")
        gateway.wait_for_link("up")
        gateway.cli("send", "link", "frame", f"data={frame.hex()}")
        sent = eventually(lambda: gateway.bus()["words"]["tx"])
        on_line = read_exactly(port.fd, sent)
        os.write(port.fd, frame)
        eventually(lambda: gateway.bus()["words"]["rx"] == len(frame))
        gateway.stop()
    assert b"\xfe\xff\xff\xff" in on_line and on_line == logged_bytes(gateway.log, "tx")
    assert logged_bytes(gateway.log, "rx") == frame


def test_rfc2217_says_when_the_server_has_it_turned_off(serve, port, tmp_path):
    number = free_port()
    with ser2net(tmp_path, {number: port.path}, "telnet"):
        gateway = serve(artp.config(rfc2217(number), rest=""))
        eventually(lambda: "turn RFC 2217 on there" in gateway.stderr())
        assert "link.up" not in gateway.events()


def from_server(command, *values):
    return bytes([255, 250, 44, 100 + command, *values, 255, 240])


@pytest.fixture
def scripted(serve, cleanup):
    """A server that has agreed to the option, and has been asked for 57600 8N1."""
    listener = cleanup.enter_context(bound_socket())
    listener.listen()
    gateway = serve(artp.config(rfc2217(listener.getsockname()[1]), "timeout: 10s", rest=""))
    server = cleanup.enter_context(listener.accept()[0])
    server.sendall(b"a banner" + bytes([255, 253, 24, 255, 253, 44]))
    asked = b""
    while bytes([255, 250, 44, 4, 1, 255, 240]) not in asked:
        asked += read_exactly(server.fileno(), 1)
    assert bytes([255, 252, 24]) in asked and bytes([44, 1, 0, 0, 0xE1, 0, 255, 240]) in asked
    server.sendall(from_server(2, 8) + from_server(3, 1) + from_server(4, 1))
    return gateway, server


def test_rfc2217_stays_down_at_another_speed(scripted):
    gateway, server = scripted
    server.sendall(from_server(1, 0, 0, 0x25, 0x80))
    eventually(lambda: "asked for 57600, and it set 9600" in gateway.stderr())
    assert "link.up" not in gateway.events()


def test_rfc2217_flags_line_errors_and_obeys_a_pause(scripted):
    gateway, server = scripted
    server.sendall(from_server(1, 0, 0, 0xE1, 0) + b"a" + from_server(6, 4) + from_server(8) + b"b")
    eventually(lambda: gateway.bus()["words"]["rx"] == 2)
    gateway.connect().begin("command.send", **artp.READ)
    eventually(lambda: sql(gateway.log, "SELECT 1 FROM commands WHERE state = 'queued'"))
    assert gateway.bus()["words"]["tx"] == 0
    server.sendall(from_server(9))
    assert read_packet(server.fileno()) == artp.REQUEST
    gateway.stop()
    assert sql(gateway.log, "SELECT value, errors FROM words WHERE direction = 'rx'") == \
        [dict(value=97, errors=0), dict(value=98, errors=1)]
