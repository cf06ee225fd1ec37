"""A Debian under QEMU, without a network. Its console, monitor and serial lines end in sockets."""
import base64
import json
import re
import socket
import subprocess

from support.gateway import ROOT, eventually

IMAGE = ROOT / "build" / "booted"
# Every instruction is emulated.
PATIENCE = 300


def read_until(connection, pattern):
    text = b""
    while not (match := re.search(pattern, text, re.DOTALL)):
        assert (more := connection.recv(65536)), text
        text += more
    return match


class Machine:
    def __init__(self, folder):
        self.folder = folder
        self.process = subprocess.Popen([
            "qemu-system-x86_64", "-m", "1024", "-nic", "none", "-display", "none", "-snapshot",
            "-kernel", IMAGE / "vmlinuz", "-initrd", IMAGE / "initrd.img",
            "-append", "root=/dev/vda console=ttyS0 quiet",
            "-drive", f"file={IMAGE}/disk.img,format=raw,if=virtio", "-device", "qemu-xhci",
            "-chardev", self.character_device("console"), "-serial", "chardev:console",
            "-chardev", self.character_device("uart"), "-serial", "chardev:uart",
            "-chardev", self.character_device("monitor"), "-mon", "monitor"])

    def character_device(self, name):
        return f"socket,id={name},path={self.folder / name},server=on,wait=off"

    def connect(self, name):
        connection = socket.socket(socket.AF_UNIX)
        eventually(lambda: connection.connect_ex(str(self.folder / name)) == 0)
        connection.settimeout(PATIENCE)
        return connection

    def boot(self):
        self.console, self.monitor = self.connect("console"), self.connect("monitor")
        read_until(self.monitor, rb"\(qemu\) ")
        read_until(self.console, rb"root@\S*# ")
        self.run("stty -echo; dmesg -n 1; export SYSTEMD_PAGER=")

    def close(self):
        self.process.kill()
        self.process.wait()

    def run(self, command):
        self.console.sendall(f"echo begin-$?; {command}; echo end-$?\n".encode())
        output, status = read_until(self.console, rb"begin-\d+\r\n(.*)end-(\d+)\r\n").groups()
        assert status == b"0", output.decode()
        return output.decode().replace("\r", "")

    def write(self, path, text):
        self.run(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d >{path}")

    def busgate(self, arguments):
        output = self.run(f"busgate {arguments} --json")
        return [json.loads(line) for line in output.splitlines()]

    def tell_qemu(self, command):
        self.monitor.sendall(command.encode() + b"\n")
        read_until(self.monitor, rb"\r\n\(qemu\) ")
