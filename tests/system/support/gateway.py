"""Runs the real binary."""
import http.client
import json
import os
import select
import signal
import ssl
import subprocess
import tempfile
import time
from pathlib import Path

from support.client import Client
from support.schema import BINARY, ROOT, Checker

DEMO = ROOT / "config" / "demo.yaml"
# Two ARTP buses, for tests that count buses and parameters.
RACK = Path(__file__).with_name("small_rack.yaml")
PATIENCE = 30

# So that a sanitizer's report cannot pass for the expected exit status 1.
os.environ.update(ASAN_OPTIONS="exitcode=99", UBSAN_OPTIONS="exitcode=99:print_stacktrace=1")


def run(*arguments, status=0, stdin=b"", **options):
    result = subprocess.run([BINARY, *map(str, arguments)], input=stdin, capture_output=True,
                            timeout=120, **options)
    result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode(errors="replace")
    assert result.returncode == status, result.stdout + result.stderr
    return result


def run_json(*arguments, **options):
    return [json.loads(line) for line in run(*arguments, "--json", **options).stdout.splitlines()]


def sql(log, query, **options):
    return run_json("log", "sql", log, query, **options)


def logged_bytes(log, direction):
    query = f"SELECT value FROM words WHERE direction = '{direction}' ORDER BY seq"
    return bytes(row["value"] for row in sql(log, query))


def command_states(log):
    return [row["state"] for row in sql(log, "SELECT state FROM commands")]


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def read_line(stream):
    assert select.select([stream], [], [], PATIENCE)[0], "no output"
    return stream.readline().decode()


class Gateway:
    def __init__(self, arguments, state, listen="127.0.0.1:0", env=None):
        self.state, self.log, self.certificate = state, state / "log", state / "tls" / "cert.pem"
        self.clients = []
        self.checker = Checker()
        self.errors = tempfile.TemporaryFile()
        self.process = subprocess.Popen(
            [BINARY, *map(str, arguments), "--state", str(state), "--listen", listen],
            stdout=subprocess.PIPE, stderr=self.errors, bufsize=0,
            env={**os.environ, **(env or {})})
        line = read_line(self.process.stdout)
        assert line.startswith("listening on https://"), line + self.stderr()
        self.url = line.split()[-1]
        host, port = self.url.removeprefix("https://").rsplit(":", 1)
        self.host, self.port = host.strip("[]"), int(port)
        self.token = (state / "admin.token").read_text().strip()
        self.bearer = {"Authorization": f"Bearer {self.token}"}

    def stderr(self):
        return os.pread(self.errors.fileno(), 1 << 20, 0).decode(errors="replace")

    def tls(self):
        return ssl.create_default_context(cafile=self.certificate)

    def connect(self, headers=None, path="/api/v1", **options):
        client = Client(self.url.replace("https", "wss") + path, self.tls(),
                        self.bearer if headers is None else headers, **options)
        self.clients.append(client)
        return client

    def request(self, method, path, body=None, headers=None):
        connection = http.client.HTTPSConnection(self.host, self.port, context=self.tls(),
                                                 timeout=PATIENCE)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def call(self, method, **params):
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
        answer = json.loads(self.request("POST", "/api/v1", body, self.bearer).body)
        assert "result" in answer, answer
        self.checker.call(method, params, answer["result"])
        return answer["result"]

    def cli(self, *arguments, **options):
        return run_json(*arguments, "--state", self.state, **options)

    def bus(self, index=0):
        return self.call("bus.list")["buses"][index]

    def value(self, name):
        return self.call("parameter.get", names=[name])["samples"][0]

    def events(self):
        return [event["name"] for event in self.call("event.list")["events"]]

    def resident_mib(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) / 1024

    def wait_for_link(self, state):
        eventually(lambda: self.bus()["link"]["state"] == state)

    def bus_port(self):
        """Where the first bus, a tcp server, waits for its peer."""
        detail = eventually(lambda: "waiting" in (text := self.bus()["link"]["detail"]) and text)
        return int(detail.rsplit(":", 1)[1])

    def stop(self, status=0):
        while self.clients:
            self.clients.pop().close()
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(PATIENCE) == status, self.stderr()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def finish(self):
        try:
            if self.process.returncode is None:
                self.stop()
        finally:
            self.kill()
            for client in self.clients:
                client.close()
            self.process.stdout.close()
            self.errors.close()
