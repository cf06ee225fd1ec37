"""An ARTP slave written from the specification, sharing nothing with the product."""
import os
import re
import select
import threading

# Known packets: the assert is the specification's own example (6.5).
ASSERT = b"!jnjo02o02qAF08000qAF08000\n48BF\r"
REQUEST = b"-jnjo02o02\n7E8A\r"
COMMAND = b"+jnjo02o03nw1Ap03E8\n3962\r"
ACKNOWLEDGE = b"*jnjo05j\n472E\r"

WRITE = dict(bus="plc", operation="write",
             arguments=dict(box=0, slot=1, subslot=0, register=2, values=[1, -26, 1000]))
READ = dict(bus="plc", operation="read",
            arguments=dict(box=0, slot=1, subslot=0, register=2, count=2))

PARAMETERS = """
    parameters:
      tank_pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 2}
        every: 100ms
        unit: bar
        calibration: {polynomial: [0, 40]}
        limits: {warning: [5, 30], critical: [2, 35]}
      level:
        at: {box: 0, slot: 1, subslot: 0, register: 3}
        every: 100ms
"""


def config(adapter, settings="timeout: 5s", rest=PARAMETERS, role="controller"):
    return f"""version: 1
buses:
  plc:
    protocol: artp
    role: {role}
    adapter: {adapter}
    settings: {{{settings}}}
{rest}
"""


def serial(path, baud=115200):
    return f"{{type: serial, device: {path}, baud: {baud}}}"


def with_checkword(body):
    """Section 6.2.3."""
    body += b"\n"
    register = 0xFFFF
    for character in body:
        register <<= 3
        register = (register & 0xFFFF | register >> 16) ^ character
    return body + b"%04X\r" % register


def numerics(text):
    """Splits a packet's body by the skip distances of A1.4.8."""
    fields = []
    while text:
        distance = (1, 3, 5, 8)[(text[0] - ord("j")) % 4]
        fields.append(text[:distance])
        text = text[distance:]
    return fields


def small_integer(field):
    return int(field[1:], 16) if field[1:] else int(field == b"n")


class Device:
    """Registers hold their encoded text. `tamper` may replace a reply, or drop it with b""."""

    def __init__(self, fd, revision=2):
        self.fd, self.revision = fd, revision
        self.registers = {2: b"qAF08000", 3: b"qAF08000"}
        self.always_checkword = False
        self.tamper = lambda packet, reply: reply
        self.heard, self.said, self.packets = b"", b"", []
        self.is_running = True
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def close(self):
        self.is_running = False
        self.thread.join()

    def commands(self):
        return [packet for packet in self.packets if packet.startswith(b"+")]

    def run(self):
        pending = b""
        while self.is_running:
            if not select.select([self.fd], [], [], 0.02)[0]:
                continue
            try:
                data = os.read(self.fd, 4096)
            except OSError:
                return
            if not data:
                return
            self.heard += data
            pending += data
            ending = rb"[\r\n]" if self.revision == 1 else rb"(?:\r|\n[0-9A-F]{4}\r)"
            while match := re.search(rb"([-+][j-y0-9A-F]+)" + ending, pending):
                pending = pending[match.end():]
                self.packets.append(match[0])
                reply = self.tamper(match[0], self.answer(match[0], match[1]))
                self.said += reply
                os.write(self.fd, reply)

    def answer(self, packet, body):
        has_checkword = self.revision == 2 and b"\n" in packet
        fields = numerics(body[1:])
        if fields[:3] != [b"j", b"n", b"j"] or (has_checkword and packet != with_checkword(body)):
            return b""
        first, count = small_integer(fields[3]), small_integer(fields[4])
        if body.startswith(b"-"):
            values = [self.registers.get(first + i, b"j") for i in range(count)]
            reply = b"!" + b"".join(fields[:5] + values)
        else:
            self.registers.update(zip(range(first, first + count), fields[5:]))
            reply = b"*jnjo%02Xj" % (first + count)
        return with_checkword(reply) if has_checkword or self.always_checkword else reply + b"\r"
