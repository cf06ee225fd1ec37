"""The far ends of lines."""
import os
import select
import tty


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
