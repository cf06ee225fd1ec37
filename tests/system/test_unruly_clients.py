"""Clients that stall or send nonsense are refused, while a polled device feels nothing."""
import contextlib
import json
import select
import socket
import ssl
from pathlib import Path

import pytest
import websockets

from support import artp
from support.client import Refused
from support.gateway import PATIENCE, eventually, run, run_json

POST = "POST /api/v1 HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {}\r\nContent-Length: {}\r\n\r\n"


@pytest.fixture
def gateway(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path)))
    yield gateway
    polls = len(device.packets)
    eventually(lambda: len(device.packets) > polls)
    assert gateway.bus()["errors"] == 0
    gateway.stop()
    assert run_json("log", "info", gateway.log)[0]["lost_words"] == 0


@pytest.fixture
def plain(gateway, cleanup):
    return lambda: cleanup.enter_context(
        socket.create_connection((gateway.host, gateway.port), timeout=PATIENCE))


@pytest.fixture
def secure(gateway, plain, cleanup):
    return lambda: cleanup.enter_context(
        gateway.tls().wrap_socket(plain(), server_hostname="localhost"))


def read_to_end(connection):
    """Fails by its timeout if the gateway keeps the connection."""
    received = b""
    with contextlib.suppress(ConnectionError):
        while chunk := connection.recv(65536):
            received += chunk
    return received


def count_descriptors(gateway):
    return len(list(Path(f"/proc/{gateway.process.pid}/fd").iterdir()))


def test_clients_that_stall_at_any_stage_are_dropped(gateway, plain, secure):
    silent, half_hello = [plain() for _ in range(100)], plain()
    half_hello.sendall(b"\x16\x03\x01\x02\x00\x01")
    no_request, half_headers, half_body, half_login = (secure() for _ in range(4))
    half_headers.sendall(b"GET /api/v1 HTTP/1.1\r\nUpgrade: websocket\r\n")
    half_body.sendall(POST.format(gateway.token, 100).encode() + b"{")
    half_login.sendall(b"POST /login HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\nuser=")
    assert gateway.call("command.send", **artp.WRITE)["state"] == "completed"
    for connection in [*silent, half_hello, no_request, half_headers, half_body, half_login]:
        assert b"200 OK" not in read_to_end(connection)


def count_kept(gateway, client, attempts):
    """Of silent connections, how many are still open once the last has been refused."""
    with contextlib.ExitStack() as flood:
        connections = [
            flood.enter_context(socket.create_connection((gateway.host, gateway.port), PATIENCE))
            for _ in range(attempts)]
        assert read_to_end(connections[-1]) == b""
        closed = select.poll()
        for connection in connections:
            closed.register(connection, select.POLLIN)
        kept = attempts - len(closed.poll(0))
        assert "too many clients" in run("status", "--state", gateway.state, status=1).stderr
        assert client.call("command.send", **artp.WRITE)["state"] == "completed"
    return kept


def test_past_the_connection_limit_new_clients_are_refused_and_open_ones_go_on(gateway):
    client = gateway.connect()
    client.call("gateway.status")
    descriptors = count_descriptors(gateway)
    # Twice, since each place must come free again.
    for _ in range(2):
        assert count_kept(gateway, client, 700) == 511
        eventually(lambda: count_descriptors(gateway) <= descriptors)
    assert gateway.request("GET", "/healthz").status == 200
    reports = [event["text"] for event in gateway.call("event.list")["events"]
               if event["name"] == "server.full"]
    assert set(reports) == {"127.0.0.1 was refused: the limit of 512 connections is reached"}
    assert len(reports) < 10


@pytest.mark.parametrize("request_text", [
    b"GET /" + b"a" * 20000 + b" HTTP/1.1\r\n\r\n",
    b"GET / HTTP/1.1\r\n" + b"Cookie: a=b\r\n" * 3000 + b"\r\n",
    b"\x00\xff" * 5000,
    b"POST /login HTTP/1.1\r\nContent-Length: -1\r\n\r\n",
], ids=["long path", "many headers", "no HTTP", "negative length"])
def test_malformed_http_is_not_served(secure, request_text):
    connection = secure()
    # The gateway may hang up before it has all of a long request.
    with contextlib.suppress(ConnectionError, ssl.SSLEOFError):
        connection.sendall(request_text)
    assert not read_to_end(connection).startswith((b"HTTP/1.1 2", b"HTTP/1.1 3"))


def test_no_path_reaches_the_disk(gateway):
    for path in ["/../admin.token", "/%2e%2e/admin.token", "/admin.token", "/tls/key.pem",
                 "//etc/passwd", "/app.js/../../../../etc/passwd", "/app.js%00.map",
                 str(gateway.state / "admin.token"), "/log/", "/index.html~"]:
        with contextlib.suppress(ConnectionError):
            response = gateway.request("GET", path, headers=gateway.bearer)
            assert response.status in (400, 403, 404), path
            assert gateway.token.encode() not in response.body


@pytest.mark.parametrize("depth, code, cause", [(40, -32602, "32"), (200000, -32700, "depth")])
def test_deep_nesting_is_an_error_and_the_connection_goes_on(gateway, depth, code, cause):
    client = gateway.connect()
    client.send('{"jsonrpc": "2.0", "id": 1, "method": "parameter.get", "params": {"names": '
                + "[" * depth + "]" * depth + "}}")
    with pytest.raises(Refused, match=cause) as refusal:
        client.result()
    assert refusal.value.code == code and client.call("gateway.status")["mode"] == "live"


@pytest.mark.plain_only
def test_an_endless_message_is_cut_off_in_bounded_memory(gateway):
    before = gateway.resident_mib()
    for _ in range(40):
        client = gateway.connect()
        with pytest.raises(websockets.ConnectionClosed) as closed:
            client.send(" " * 65536 for _ in range(64))
            client.receive()
        assert closed.value.code in (1009, 1006)
        client.close()
    assert gateway.resident_mib() - before < 20


def test_calls_past_the_rate_are_refused_until_the_client_slows_down(gateway):
    client = gateway.connect()
    batch = json.dumps([dict(jsonrpc="2.0", method="session.get")] * 31
                       + [dict(jsonrpc="2.0", id=1, method="session.get")])

    def is_refused():
        for _ in range(200):
            client.send(batch)
        return any(["5,000 a second" in str(client.receive()) for _ in range(200)])

    eventually(is_refused)
    assert gateway.connect().call("session.get")["name"] == "admin"
    eventually(lambda: client.send(batch) or "result" in client.receive()[0])
