import itertools
import json
import signal
import socket
import time

import pytest
import websockets

from support import artp
from support.client import Refused
from support.gateway import RACK, eventually, logged_bytes, run


@pytest.fixture
def gateway(start):
    return start("serve", RACK)


def request(id, method, **params):
    return {"jsonrpc": "2.0", "id": id, "method": method, "params": params}


def test_bad_requests_get_json_rpc_errors(gateway):
    client = gateway.connect()
    deep = json.loads("[" * 40 + "]" * 40)
    for message, code, text in [
        ("{", -32700, "1:1"), ("", -32700, ""), ("[" * 100000, -32700, "depth"),
        ('{"a": 1, "a": 2}', -32700, "duplicate"), ("7", -32600, "a request is"),
        ("[]", -32600, "batch"), ('{"id": 1, "method": "bus.list"}', -32600, "a request is"),
        (request(1, "bus.lsit"), -32601, 'did you mean "bus.list"'),
        (request(1, "é" * 100), -32601, "unknown method"),
        (request(1, "parameter.get"), -32602, '"names" is missing'),
        (request(1, "parameter.get", names=deep), -32602, "32 levels"),
        (request(1, "parameter.get", names=["plc.tank_presure"]), -32602, '"plc.tank_pressure"'),
        (request(1, "parameter.subscribe", patterns=["x*"]), -32602, "no parameter matches"),
        (request(1, "word.subscribe", bus="pcl"), -32602, 'did you mean "plc"'),
        (request(1, "command.send", bus="plc", operation="wirte"), -32602, 'mean "write"'),
    ]:
        client.send(message if isinstance(message, str) else json.dumps(message))
        error = client.receive()["error"]
        assert error["code"] == code and text in error["message"], (message[:50], error)


def test_batches_notifications_and_fragments(gateway):
    client = gateway.connect()
    notification = {"jsonrpc": "2.0", "method": "bus.list"}
    client.send(json.dumps(notification))
    client.send(json.dumps([request("a", "command.send", **artp.READ), notification,
                            request("b", "bus.list"), request("c", "word.subscribe", bus="plc")]))
    answers = {answer["id"]: answer for answer in client.receive()}
    assert answers["a"]["result"]["state"] == "completed"
    assert len(answers["b"]["result"]["buses"]) == 2
    assert (len(answers), answers["c"]["error"]["code"]) == (3, -32000)

    text = json.dumps(request(9, "parameter.get", names=["plc.inlet_valve"] * 1000))
    client.send([text[:10], text[10:9000], text[9000:]])
    assert len(client.receive()["result"]["samples"]) == 1000
    posted = gateway.request("POST", "/api/v1", json.dumps(notification), gateway.bearer)
    assert posted.status == 204


@pytest.mark.parametrize("message, code", [(" " * (1024 * 1024 + 1), 1009), (b"{}", 1003)],
                         ids=["too large", "binary"])
def test_an_unacceptable_message_closes_the_socket(gateway, message, code):
    client = gateway.connect()
    with pytest.raises(websockets.ConnectionClosed) as closed:
        client.send(message)
        client.receive()
    assert closed.value.rcvd.code == code


def test_a_post_needs_a_length_within_the_limit(gateway):
    for header, status in ("X-Nothing: 1", b"411"), ("Content-Length: 2000000", b"413"):
        with socket.create_connection((gateway.host, gateway.port), timeout=30) as plain:
            with gateway.tls().wrap_socket(plain, server_hostname="localhost") as secure:
                secure.sendall(f"POST /api/v1 HTTP/1.1\r\nHost: localhost\r\n{header}\r\n"
                               f"Authorization: Bearer {gateway.token}\r\n\r\n".encode())
                assert secure.recv(100).split()[1] == status
    answer = gateway.request("POST", "/api/v1", b'{"method": "\xc3', gateway.bearer)
    assert json.loads(answer.body)["error"]["code"] == -32700


def test_subscriptions_end_and_are_limited(gateway):
    client = gateway.connect()
    numbers = [client.call("parameter.subscribe", patterns=["plc.*"])["subscription"]
               for _ in range(32)]
    with pytest.raises(Refused, match="at most 32"):
        client.call("word.subscribe", bus="plc")
    with pytest.raises(Refused, match="no subscription"):
        gateway.connect().call("subscription.cancel", subscription=numbers[0])
    for number in numbers[1:]:
        client.call("subscription.cancel", subscription=number)
    client.updates.clear()
    assert {client.update()["params"]["subscription"] for _ in range(4)} == {numbers[0]}


def test_websockets_are_limited(gateway):
    clients = [gateway.connect() for _ in range(64)]
    with pytest.raises(websockets.InvalidStatusCode, match="503"):
        gateway.connect()
    assert "server.max_websockets" in run("status", "--state", gateway.state, status=1).stderr
    assert clients[0].call("gateway.status")["mode"] == "live"
    eventually(lambda: "server.full: 127.0.0.1 was refused: the limit of 64 websockets is reached"
               in gateway.stderr())


def test_a_reload_raises_the_limit_and_each_client_gets_the_shared_batches_as_its_own(
        serve, tmp_path):
    gateway = serve(RACK.read_text() + "server: {max_websockets: 1}\n")
    clients = [gateway.connect()]
    with pytest.raises(websockets.InvalidStatusCode, match="503"):
        gateway.connect()
    (tmp_path / "config.yaml").write_text(RACK.read_text() + "server: {max_websockets: 256}\n")
    gateway.process.send_signal(signal.SIGHUP)
    eventually(lambda: "config.reloaded" in gateway.events())
    clients += [gateway.connect() for _ in range(255)]
    with pytest.raises(websockets.InvalidStatusCode, match="503"):
        gateway.connect()

    # Numbers of one to three digits, so that the heads in front of a batch differ in length.
    numbers = [client.call("parameter.subscribe", patterns=["plc.tank_pressure"])["subscription"]
               for client in clients]
    since, seen = int(gateway.call("gateway.status")["time"]), []
    for client, number in zip(clients, numbers):
        samples = []
        while len(samples) < 3:
            update = client.update()["params"]
            assert update["subscription"] == number
            samples += [sample for sample in update["samples"]
                        if int(sample["time"]) > since and sample["quality"] == "good"]
        seen.append(samples[:3])
    assert len(set(numbers)) == 256 and seen == [seen[0]] * 256


def test_open_commands_are_limited(serve, port):
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 10s", rest=""))
    client = gateway.connect()
    for _ in range(256):
        client.begin("command.send", **artp.READ)
    with pytest.raises(Refused, match="256 commands are open"):
        client.call("command.send", **artp.READ)


def test_a_client_that_calls_and_never_reads_is_closed(gateway):
    client = gateway.connect(max_queue=1)
    with pytest.raises(websockets.ConnectionClosed):
        for _ in range(600):
            client.send(json.dumps([request(1, "protocol.list")] * 32))
        # Lets the gateway get ahead, without reading anything from this client's socket.
        for _ in range(600):
            gateway.call("bus.list")
        for _ in range(600):
            client.receive()


def test_parameters_are_listed_in_pages(gateway):
    page = gateway.call("parameter.list", patterns=["*pressure", "power.*"], offset=1, limit=2)
    assert page["total"] == 4
    assert [p["name"] for p in page["parameters"]] == ["plc.supply_pressure", "power.bus_voltage"]


@pytest.mark.parametrize("raw, terms, value, quality, limit", [
    (2, "[1, 2, 3]", 17, "good", "ok"), (30, "[0, 1]", 30, "good", "ok"),
    (31, "[0, 1]", 31, "good", "warning"), (2, "[0, 1]", 2, "good", "warning"),
    (-3, "[0, 1]", -3, "good", "critical"), (1e40, "[0, 0, 1.0e+300]", None, "invalid", "critical"),
])
def test_calibration_and_limits(serve, raw, terms, value, quality, limit):
    rest = "    terminals: [{box: 0, slot: 1, subslot: 0, registers: [{register: 2, value: %s}]}]"
    client = serve(artp.config("{type: emulated}", rest=rest % raw + artp.PARAMETERS.replace(
        "[0, 40]", terms))).connect()
    client.call("parameter.subscribe", patterns=["plc.tank_pressure"])
    sample = next(client.stream("samples"))
    assert (sample["value"], sample["quality"], sample["limit"]) == (value, quality, limit)


def test_a_slow_client_gets_a_gap_and_holds_up_nobody(serve):
    rest = "    terminals: [{box: 0, slot: 1, subslot: 0}]\n    parameters:\n" + "".join(
        f"      p{n}: {{at: {{box: 0, slot: 1, subslot: 0, register: {n}}}, every: 50ms}}\n"
        for n in range(50))
    gateway = serve(artp.config("{type: emulated, baud: 1000000}", rest=rest))
    slow, quick = gateway.connect(max_queue=1), gateway.connect()
    for _ in range(20):
        slow.call("parameter.subscribe", patterns=["*"])
    quick.call("parameter.subscribe", patterns=["plc.p0"])
    times = [int(sample["time"]) for sample in itertools.islice(quick.stream("samples"), 120)]
    assert {later - earlier for earlier, later in zip(times, times[1:])} == {50_000_000}

    deadline = time.monotonic() + 60
    while (update := slow.update())["method"] != "subscription.gap":
        assert time.monotonic() < deadline
    assert update["params"]["lost"] > 0
    while (after := slow.update())["params"]["subscription"] != update["params"]["subscription"]:
        pass
    assert int(after["params"]["samples"][0]["time"]) >= times[-1]


def test_sigterm_answers_closes_and_flushes(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    client = gateway.connect()
    device.tamper = lambda packet, reply: gateway.process.send_signal(signal.SIGTERM) or b""
    assert client.call("command.send", **artp.WRITE)["state"] == "unknown"
    with pytest.raises(websockets.ConnectionClosedOK) as closed:
        client.receive()
    assert (closed.value.rcvd.code, closed.value.rcvd.reason) == (1001, "the gateway is stopping")
    assert gateway.process.wait(30) == 0
    assert logged_bytes(gateway.log, "tx") == artp.COMMAND
    assert [path.suffix for path in gateway.log.iterdir()] == [".sqlite"]


def test_repeated_signals_do_not_cut_the_stop_short(gateway):
    deadline = time.monotonic() + 30
    while gateway.process.poll() is None and time.monotonic() < deadline:
        gateway.process.send_signal(signal.SIGINT)
        time.sleep(0.0002)
    assert gateway.process.returncode == 0
    assert [path.suffix for path in gateway.log.iterdir()] == [".sqlite"]


def test_sigterm_does_not_wait_for_stuck_clients(gateway):
    gateway.connect().call("word.subscribe", bus="plc")
    with socket.create_connection((gateway.host, gateway.port)) as mute:
        with gateway.tls().wrap_socket(socket.create_connection(mute.getpeername()),
                                       server_hostname="localhost") as half:
            half.sendall(b"GET / HT")
            gateway.process.send_signal(signal.SIGTERM)
            assert gateway.process.wait(30) == 0, gateway.stderr()


def test_a_client_that_leaves_does_not_take_its_command_along(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), "timeout: 500ms", rest=""))
    device.tamper = lambda packet, reply: b""
    client = gateway.connect()
    client.begin("command.send", **artp.WRITE)
    eventually(device.commands)
    client.close()
    eventually(lambda: "unknown" in run("log", "sql", gateway.log, "SELECT * FROM commands").stdout)
    assert device.commands() == [artp.COMMAND]
