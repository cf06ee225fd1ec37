"""The far ends of lines."""
import contextlib
import os
import select
import socket
import struct
import subprocess
import threading
import tty
from pathlib import Path

from support.gateway import BINARY
from support.tools import tool


class PseudoTerminal:
    def __init__(self):
        # The slave stays open, or the master would read EIO while busgate has not opened it.
        self.fd, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path = os.ttyname(self.slave)

    def close(self):
        if self.fd is not None:
            os.close(self.fd)
            os.close(self.slave)
        self.fd = None


def read_packet(fd):
    packet = b""
    while not packet.endswith(b"\r"):
        assert select.select([fd], [], [], 30)[0], f"nothing after {packet}"
        octet = os.read(fd, 1)
        assert octet, f"closed after {packet}"
        packet += octet
    return packet


def is_silent(fd, seconds=0.3):
    return not select.select([fd], [], [], seconds)[0]


def read_exactly(fd, count):
    data = b""
    while len(data) < count:
        assert select.select([fd], [], [], 30)[0], f"nothing after {data}"
        data += os.read(fd, count - len(data))
    return data


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def bound_socket(kind=socket.SOCK_STREAM):
    """A TCP one refuses connections until the test listens."""
    bound = socket.socket(type=kind)
    bound.bind(("127.0.0.1", 0))
    bound.settimeout(30)
    return bound


def address_of(bound):
    return f'"127.0.0.1:{bound.getsockname()[1]}"'


def link_counter(gateway, name, bus=0):
    return gateway.bus(bus)["link"]["counters"][name]


class FakeDriver:
    """The test's side of fake_driver.c."""

    def __init__(self, folder):
        self.folder = folder
        self.env = dict(LD_PRELOAD=str(Path(BINARY).parent / "tests" / "libfake_driver.so"),
                        FAKE_DRIVER=str(folder))

    def calls(self, name):
        lines = [line.split() for line in (self.folder / "calls").read_text().splitlines()]
        return [[int(number) for number in line[1:]] for line in lines if line[0] == name]

    def count(self, frame=0, overrun=0, parity=0):
        """As struct serial_icounter_struct."""
        (self.folder / "next").write_bytes(struct.pack("9i", *[0] * 6, frame, overrun, parity))
        (self.folder / "next").rename(self.folder / "counts")


@contextlib.contextmanager
def ser2net(folder, devices, accepter="telnet(rfc2217)"):
    """`devices` are paths, by the number of their TCP port."""
    path = folder / "ser2net.yaml"
    path.write_text("".join(
        f"connection: &line{number}\n  accepter: {accepter},tcp,127.0.0.1,{number}\n"
        f"  connector: serialdev(nouucplock),{device},1200n81,local\n"
        for number, device in devices.items()))
    program = tool("ser2net")
    # It would otherwise look for the machine's mDNS service.
    process = subprocess.Popen([program, "-n", "-c", path, "-P", folder / "ser2net.pid"],
                               env=dict(DBUS_SYSTEM_BUS_ADDRESS=f"unix:path={folder}/none"))
    try:
        yield
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def cable(one, other):
    """What is read from either descriptor is written to the other, if that has room."""
    def carry():
        while not is_cut.is_set():
            for fd in select.select([one, other], [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(one + other - fd, os.read(fd, 65536))

    is_cut, thread = threading.Event(), threading.Thread(target=carry)
    for fd in one, other:
        os.set_blocking(fd, False)
    thread.start()
    try:
        yield
    finally:
        is_cut.set()
        thread.join()
