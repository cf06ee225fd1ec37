"""What a service manager and a monitoring system see."""
import contextlib
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from support import artp, commands
from support.gateway import BINARY, PATIENCE, RACK, eventually, read_line
from support.tools import tool
from support.users import add_user, bearer

FREEZE = str(Path(BINARY).parent / "tests" / "libfreeze.so")


class Manager:
    """The far end of sd_notify."""

    def __init__(self):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind("")
        self.address = "@" + self.socket.getsockname()[1:].decode()

    def close(self):
        self.socket.close()

    def hears(self, line, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        with contextlib.suppress(TimeoutError):
            while (left := deadline - time.monotonic()) > 0:
                self.socket.settimeout(left)
                if line in self.socket.recv(4096).decode().splitlines():
                    return True
        return False


@pytest.fixture
def manager(cleanup):
    return cleanup.enter_context(contextlib.closing(Manager()))


def test_readiness_reloading_and_stopping_are_told(start, manager):
    gateway = start("serve", RACK, env=dict(NOTIFY_SOCKET=manager.address))
    assert manager.hears("READY=1")
    assert gateway.request("GET", "/healthz").status == 200
    assert not manager.hears("WATCHDOG=1", 0.5)
    gateway.process.send_signal(signal.SIGHUP)
    assert manager.hears("RELOADING=1") and manager.hears("READY=1")
    assert "config.reloaded" in gateway.events()
    gateway.stop()
    assert manager.hears("STOPPING=1")


@pytest.mark.plain_only
@pytest.mark.parametrize("call", ["timer", "sync"], ids=["the bus loop", "the log writer"])
def test_the_watchdog_starves_while_a_thread_hangs(start, manager, tmp_path, call):
    gateway = start("serve", RACK, env=dict(NOTIFY_SOCKET=manager.address, WATCHDOG_USEC="800000",
                                            LD_PRELOAD=FREEZE, FREEZE=str(tmp_path / "freeze")))
    assert manager.hears("WATCHDOG=1") and manager.hears("WATCHDOG=1")
    flag = tmp_path / f"freeze.{call}"
    flag.touch()
    try:
        eventually(lambda: not manager.hears("WATCHDOG=1", 2))
        assert gateway.call("gateway.status")["mode"] == "live"
    finally:
        flag.unlink()
    assert manager.hears("WATCHDOG=1")


@pytest.mark.plain_only
def test_a_safing_command_passes_a_disk_that_hangs(serve, port, device, tmp_path):
    gateway = commands.wait_for_values(serve(
        commands.config(port), env=dict(LD_PRELOAD=FREEZE, FREEZE=str(tmp_path / "freeze"))))
    (tmp_path / "freeze.sync").touch()
    try:
        gateway.call("command.send", id="held", wait=False, expires="1s", **commands.ONE_VOLT)
        assert gateway.call("command.send", command="plc.shut_down", id="s")["state"] == "completed"
        assert "the log could not record it" in commands.outcome(gateway, "held")["reason"]
    finally:
        (tmp_path / "freeze.sync").unlink()
    assert device.commands() == [commands.SHUT_DOWN_PACKET]


@pytest.mark.plain_only
def test_no_file_is_in_use_when_libwebsockets_closes_its_eventfd_again(start, tmp_path):
    """A file opened between the two closes would take the number, and be closed in its place."""
    gateway = start("serve", RACK, env=dict(LD_PRELOAD=FREEZE, FREEZE=str(tmp_path / "freeze"),
                                            STOP_AT_STRAY_CLOSE="1"))
    eventually(lambda: gateway.call("gateway.status")["log"]["durable_words"])
    gateway.connect().call("replay.open", paused=False)
    process = Path(f"/proc/{gateway.process.pid}")
    with gateway.tls().wrap_socket(socket.create_connection((gateway.host, gateway.port)),
                                   server_hostname=gateway.host) as straggler:
        straggler.sendall(b"POST /api/v1 HTTP/1.1\r\nContent-Length: 9\r\n"
                          b"Authorization: Bearer %s\r\n\r\n{" % gateway.token.encode())
        gateway.bus()
        gateway.process.send_signal(signal.SIGTERM)
        eventually(lambda: "T (stopped)" in (process / "status").read_text())
        try:
            files = [os.readlink(link) for link in (process / "fd").iterdir()]
        finally:
            gateway.process.send_signal(signal.SIGCONT)
    assert [name for name in files if ".sqlite" in name] == []
    assert gateway.process.wait(PATIENCE) == 0


def test_the_journal_gets_priorities(write_config, tmp_path):
    config = write_config(artp.config(artp.serial(tmp_path / "no-port")))
    reader, writer = os.pipe()
    stream = f"{os.fstat(writer).st_dev}:{os.fstat(writer).st_ino}"
    with open(reader, "rb", buffering=0) as journal, subprocess.Popen(
            [BINARY, "serve", config, "--state", tmp_path, "--listen", "127.0.0.1:0"],
            stdout=subprocess.PIPE, stderr=writer,
            env={**os.environ, "JOURNAL_STREAM": stream}) as process:
        os.close(writer)
        try:
            assert read_line(journal).startswith("<6>gateway.started: ")
            assert read_line(journal).startswith("<4>plc: link.down: ")
            config.write_text("version: 1")
            process.send_signal(signal.SIGHUP)
            eventually(lambda: read_line(journal).startswith("<3>config.rejected: "))
        finally:
            process.terminate()


def metrics(gateway, headers):
    response = gateway.request("GET", "/metrics", headers=headers)
    assert response.status == 200
    subprocess.run([tool("promtool"), "check", "metrics"], input=response.body, check=True)
    return {name: float(value)
            for name, value in re.findall(r"^([^#].*) (\S+)$", response.body.decode(), re.M)}


def test_metrics_pass_promtool_and_count_what_the_device_saw(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    assert gateway.request("GET", "/metrics").status == 401
    gateway.call("command.send", **artp.WRITE)
    eventually(lambda: gateway.bus()["words"]["rx"] == len(artp.ACKNOWLEDGE))
    values = metrics(gateway, gateway.bearer)
    assert values['busgate_bus_words_total{bus="plc",direction="tx"}'] == len(artp.COMMAND)
    assert values['busgate_bus_words_total{bus="plc",direction="rx"}'] == len(artp.ACKNOWLEDGE)
    assert values['busgate_bus_link_up{bus="plc"}'] == 1
    assert values['busgate_commands_total{outcome="completed"}'] == 1
    assert abs(values["process_open_fds"] - len(os.listdir(f"/proc/{gateway.process.pid}/fd"))) <= 4


def test_metrics_show_a_user_only_their_buses(start):
    gateway = start("serve", RACK)
    names = "".join(metrics(gateway, bearer(add_user(gateway, "m", "viewer", buses=["power"]))))
    assert 'bus="power"' in names and 'bus="plc"' not in names
