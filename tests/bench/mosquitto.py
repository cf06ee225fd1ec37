"""Mosquitto on loopback, given messages over plain TCP and passing them on over TLS websockets."""
import contextlib
import getpass
import os
import select
import socket
import subprocess
from pathlib import Path

from measure import processor_seconds, running
from stream import BINARY, Stream
from support.gateway import PATIENCE, eventually
from support.tools import tool

CONNECT, PUBLISH, SUBSCRIBE = 0x10, 0x30, 0x82
ACCEPTED, SUBSCRIBED = b"\x20\x02\0\0", b"\x90\x03\0\x01\0"
SETTINGS = """user {user}
allow_anonymous true
max_queued_messages 0
sys_interval 0
log_type error
listener {plain} 127.0.0.1
listener {secure} 127.0.0.1
protocol websockets
socket_domain ipv4
certfile {tls}/cert.pem
keyfile {tls}/key.pem
"""


def packet(kind, body):
    """MQTT 3.1.1."""
    head, size = [kind], len(body)
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size]) + body


def string(text):
    return len(text).to_bytes(2, "big") + text.encode()


def greeting(name):
    return packet(CONNECT, string("MQTT") + b"\x04\x02\0\0" + string(name))


def publication(topic, payload):
    """With QoS 0, a subscriber gets the same bytes."""
    return packet(PUBLISH, string(topic) + payload)


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def connection_to(port):
    with contextlib.suppress(ConnectionRefusedError):
        return socket.create_connection(("127.0.0.1", port), PATIENCE)


def subscriber(port, certificate, name):
    stream = Stream(port, certificate, "/mqtt", {"Sec-WebSocket-Protocol": "mqtt"})
    stream.send(greeting(name), BINARY)
    assert stream.answer() == ACCEPTED
    stream.send(packet(SUBSCRIBE, b"\0\x01" + string("#") + b"\0"), BINARY)
    assert stream.answer() == SUBSCRIBED
    return stream


def receive_everywhere(streams, expected):
    received = {stream: bytearray() for stream in streams}
    while received:
        ready = select.select(received, [], [], PATIENCE)[0]
        assert ready, "Mosquitto has lost messages"
        for stream in ready:
            received[stream] += b"".join(stream.read())
            if len(received[stream]) >= len(expected):
                assert received.pop(stream) == expected


def cost_of(bursts, clients, tls, folder):
    """Its processor seconds for passing on all the bursts, each once the last has arrived."""
    plain, secure = free_ports()
    settings = folder / "mosquitto.conf"
    settings.write_text(
        SETTINGS.format(user=getpass.getuser(), plain=plain, secure=secure, tls=tls))
    program = Path(tool("mosquitto")).resolve()
    # An unpacked package's libraries lie beside it.
    libraries = ":".join(map(str, program.parents[1].glob("lib/*-linux-*")))
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(running(program, "-c", settings, stdout=subprocess.DEVNULL,
                                             env={**os.environ, "LD_LIBRARY_PATH": libraries}))
        publisher = stack.enter_context(eventually(lambda: connection_to(plain)))
        publisher.sendall(greeting("publisher"))
        assert publisher.recv(len(ACCEPTED)) == ACCEPTED
        streams = [stack.enter_context(contextlib.closing(
            subscriber(secure, tls / "cert.pem", f"client{n}"))) for n in range(clients)]
        began = processor_seconds(broker)
        for burst in bursts:
            publisher.sendall(burst)
            receive_everywhere(streams, burst)
        return processor_seconds(broker) - began
