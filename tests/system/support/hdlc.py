"""An HDLC transmitter and receiver for tests. Bits are strings of 0 and 1, earliest first."""
import contextlib
import os
import re
import select
import socket

import crcmod.predefined

FLAG = "01111110"
fcs = crcmod.predefined.mkCrcFun("x-25")


def config(line="nrzi", adapter='listen: "127.0.0.1:0"'):
    return f"""version: 1
buses:
  link:
    protocol: hdlc
    role: monitor
    adapter: {{type: tcp, {adapter}}}
    settings: {{line: {line}}}
"""


def with_fcs(frame):
    return frame + fcs(frame).to_bytes(2, "little")


def stuffed(octets):
    return "".join(f"{octet:08b}"[::-1] for octet in octets).replace("11111", "111110")


def on_line(bits, line):
    bits += "1" * (-len(bits) % 8)
    if line == "nrzi":
        level, levels = 0, []
        for bit in bits:
            level ^= bit == "0"
            levels.append(str(level))
        bits = "".join(levels)
    return bytes(int(bits[at:at + 8][::-1], 2) for at in range(0, len(bits), 8))


def random_traffic(random, count):
    """Frames rich in ones, between every kind of fill."""
    frames = [bytes(random.choice([0xFF, 0x7E, random.randrange(256)])
                    for _ in range(random.choice([2, 3, 20, 256, 1024]))) for _ in range(count)]
    fills = [FLAG, FLAG * 3, FLAG + "1111110", FLAG + "1" * 19 + FLAG, FLAG + "1" * 8 + FLAG]
    bits = "".join(stuffed(with_fcs(frame)) + random.choice(fills) for frame in frames)
    return frames, FLAG + bits


def escaped(frame):
    """RFC 1662, with both flags."""
    return b"\x7e" + b"".join(bytes([0x7D, octet ^ 0x20]) if octet < 0x20 or octet in b"\x7d\x7e"
                              else bytes([octet]) for octet in with_fcs(frame)) + b"\x7e"


class Station:
    """The far end of a line, which sends and expects frames written in hex."""

    def __init__(self, fd, line, echoes=False):
        self.fd, self.line, self.echoes = fd, line, echoes
        self.pending, self.level = "", 0

    def send(self, text):
        frame = bytes.fromhex(text)
        bits = "0" * 8 + FLAG + stuffed(with_fcs(frame)) + FLAG + "1" * 8
        os.write(self.fd, escaped(frame) if self.line == "async" else on_line(bits, self.line))

    def read(self):
        assert select.select([self.fd], [], [], 30)[0], f"nothing after {self.pending!r}"
        octets = os.read(self.fd, 4096)
        assert octets, "the line closed"
        if self.echoes:
            os.write(self.fd, octets)
        if self.line == "async":
            self.pending += octets.decode("latin-1")
            return
        for bit in (octet >> place & 1 for octet in octets for place in range(8)):
            self.pending += str(int(bit == self.level) if self.line == "nrzi" else bit)
            self.level = bit

    def receive(self):
        pattern = "~([^~]+)(?=~)" if self.line == "async" else \
            f"{FLAG}((?:(?!0?111111).){{32,}}?)(?={FLAG})"
        while not (found := re.search(pattern, self.pending)):
            self.read()
        self.pending = self.pending[found.end():]
        if self.line == "async":
            frame = re.sub("}(.)", lambda pair: chr(ord(pair[1]) ^ 0x20), found[1], flags=re.S) \
                .encode("latin-1")
        else:
            bits = found[1].replace("111110", "11111")
            frame = bytes(int(bits[at:at + 8][::-1], 2) for at in range(0, len(bits), 8))
        assert frame == with_fcs(frame[:-2])
        return frame[:-2].hex(" ")

    def ask(self, text):
        self.send(text)
        return self.receive()


@contextlib.contextmanager
def station_on_tcp(gateway, line):
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as peer:
        gateway.wait_for_link("up")
        yield Station(peer.fileno(), line)
