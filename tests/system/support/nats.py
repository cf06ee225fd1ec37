"""NATS servers on loopback, with a certificate and credentials made for the test."""
import base64
import contextlib
import json
import secrets
import socket
import ssl
import subprocess

import yaml

from support.gateway import PATIENCE, eventually, sql
from support.logs import read_words
from support.tools import tool


def make_certificate(folder, name, names="IP:127.0.0.1"):
    """Self-signed, so it is its own authority."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                    "-addext", f"subjectAltName={names}", "-keyout", folder / f"{name}.key",
                    "-out", folder / f"{name}.pem"], check=True, capture_output=True)
    return str(folder / f"{name}.pem"), str(folder / f"{name}.key")


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
                for _ in range(count)]


class Cluster:
    """`settings` replace those of each server; None takes one out."""

    def __init__(self, folder, size=1, names="IP:127.0.0.1", tls=None, **settings):
        self.folder, self.password = folder, secrets.token_hex(12)
        folder.mkdir()
        (folder / "password").write_text(self.password + "\n")
        self.ca, key = make_certificate(folder, "server", names)
        ports = free_ports(2 * size)
        self.ports, routes = ports[:size], ports[size:]
        self.processes = [None] * size
        keys = dict(cert_file=self.ca, key_file=key, ca_file=self.ca, timeout=PATIENCE)
        login = dict(user="busgate", password=self.password, timeout=PATIENCE)
        for node, port in enumerate(self.ports):
            config = dict(server_name=f"n{node}", listen=f"127.0.0.1:{port}",
                          jetstream=dict(store_dir=str(folder / f"n{node}"), max_file_store=2**34),
                          tls=keys | (tls or {}), authorization=login) | settings
            if size > 1:
                config["cluster"] = dict(
                    name="test", listen=f"127.0.0.1:{routes[node]}", tls=keys, authorization=login,
                    routes=[f"nats://busgate:{self.password}@127.0.0.1:{other}"
                            for other in routes if other != routes[node]])
            (folder / f"n{node}.conf").write_text(json.dumps(
                {key: value for key, value in config.items() if value is not None}, indent=1))

    def start(self, *nodes):
        for node in nodes or range(len(self.ports)):
            log = self.folder / f"n{node}.log"
            with log.open("w") as output:
                self.processes[node] = process = subprocess.Popen(
                    [tool("nats-server"), "-c", self.folder / f"n{node}.conf"], stderr=output)
            eventually(lambda: "Server is ready" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
        return self

    def kill(self, node=0):
        self.processes[node].kill()
        self.processes[node].wait()

    def close(self):
        for node, process in enumerate(self.processes):
            if process:
                self.kill(node)

    def adapter(self, **settings):
        settings = dict(type="nats", servers=[f"127.0.0.1:{port}" for port in self.ports],
                        ca=self.ca, user="busgate",
                        password_file=str(self.folder / "password")) | settings
        return {key: value for key, value in settings.items() if value is not None}

    def rack(self, name, config, adapter=None, **settings):
        forward = dict(rack=name, adapter=self.adapter(**adapter or {}), keep_size="64MiB")
        return config + yaml.safe_dump(dict(forward=forward | settings))

    def centre(self, *names, **settings):
        return yaml.safe_dump(dict(version=1, racks=dict(names=list(names),
                                                         adapter=self.adapter(**settings))))

    def request(self, subject, body=b""):
        """By NATS's own protocol, with no library in between. None if no answer comes in time."""
        port = next(port for port, process in zip(self.ports, self.processes)
                    if process.poll() is None)
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        login = json.dumps(dict(user="busgate", verbose=False, **{"pass": self.password}))
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as plain:
            with plain.makefile("rb") as greeting:
                assert greeting.readline().startswith(b"INFO")
            tls = ssl.create_default_context(cafile=self.ca)
            with tls.wrap_socket(plain, server_hostname="127.0.0.1") as link:
                inbox = f"_INBOX.{secrets.token_hex(8)}"
                link.sendall(f"CONNECT {login}\r\nSUB {inbox} 1\r\n"
                             f"PUB {subject} {inbox} {len(body)}\r\n".encode() + body + b"\r\n")
                link.settimeout(PATIENCE if len(self.ports) == 1 else 3)
                with link.makefile("rb") as answers, contextlib.suppress(TimeoutError):
                    line = next(line for line in answers if line.startswith(b"MSG"))
                    return json.loads(answers.read(int(line.split()[-1])))

    def stream(self, rack):
        return self.request(f"$JS.API.STREAM.INFO.BUSGATE_LOG_{rack}") or {}

    def message(self, stream, **which):
        message = self.request(f"$JS.API.STREAM.MSG.GET.{stream}", which)["message"]
        return message["subject"], base64.b64decode(message["data"])


def rack_status(centre, name):
    return next(rack for rack in centre.call("gateway.status")["racks"] if rack["name"] == name)


def forward_status(rack):
    return rack.call("gateway.status")["forward"]


def wait_until_level(gateway, rack=None):
    """Until all that has happened so far has come through."""
    now = int(gateway.call("gateway.status")["time"])

    def reached():
        status = gateway.call("gateway.status")
        lag = (next(each for each in status["racks"] if each["name"] == rack) if rack
               else status["forward"])["lag"]
        return lag is not None and int(status["time"]) - int(lag) > now
    eventually(reached)


def wait_for_the_end(centre, name, rack):
    """Of a rack that has stopped."""
    [last] = sql(rack.log, "SELECT max(time) AS time FROM events")
    query = f"SELECT 1 FROM events WHERE time = {last['time']} AND text GLOB '{name}: *'"
    eventually(lambda: sql(centre.log, query))


def rows_of(log, table, name=None):
    """A rack's rows in their order; with `name`, from a centre's log, as the rack has them."""
    rows = sql(log, f"SELECT * FROM {table}")
    if not name:
        return rows
    own = []
    for row in rows:
        if table == "events":
            if row["name"].startswith("rack.") or not row["text"].startswith(f"{name}: "):
                continue
            row["text"] = row["text"].removeprefix(f"{name}: ")
        elif not row["bus"].startswith(f"{name}_"):
            continue
        if table == "commands":
            if not row["id"].startswith(f"{name}:"):
                continue
            row["id"] = row["id"].removeprefix(f"{name}:")
            row["operation"] = row["operation"].removeprefix(f"{name}_")
        own.append(row | {"bus": row["bus"] and row["bus"].removeprefix(f"{name}_")})
    return own


def words_at(centre, name):
    return [word._replace(bus=word.bus.removeprefix(f"{name}_"))
            for word in read_words(centre.log) if word.bus.startswith(f"{name}_")]


def assert_same_log(centre, name, rack):
    """Each word with its number and time, and each row, exactly once."""
    words = read_words(rack.log)
    assert words and words_at(centre, name) == words
    for table in "events", "commands", "gaps":
        assert rows_of(centre.log, table, name) == rows_of(rack.log, table), table
