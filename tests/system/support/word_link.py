"""Far ends of the word link, written from docs/word-link.md, with a minimal OBDH terminal."""
import collections
import contextlib
import os
import select
import struct
import threading
import time
import zlib

WORD, START, MARK, ANSWER, TIME = 1, 2, 3, 4, 5
NEVER = 1 << 62
SLOT = 61035
LAYOUT = struct.Struct("<2sBBIQQI")
MAGIC = b"\xb5\x57"

Record = collections.namedtuple("Record", "kind flags sequence time payload session")


def pack(record):
    body = LAYOUT.pack(MAGIC, *record)
    return body + struct.pack("<I", zlib.crc32(body))


def word(at, value, width, channel, sync=0):
    return Record(WORD, sync, 0, at, value | width << 40 | channel << 48, 0)


def plain(kind, at, payload=0):
    return Record(kind, 0, 0, at, payload, 0)


def value_of(record):
    return record.payload & (1 << 40) - 1


def with_parity(bits):
    return bits << 1 | bits.bit_count() & 1


def interrogation(at, terminal, data):
    return word(at, with_parity(terminal << 19 | data), 29, 0, sync=1)


def response(at, data):
    return word(at, with_parity(data), 21, 1)


class Sender:
    def __init__(self, session):
        self.session, self.count = session, 0

    def number(self, *records):
        self.count += len(records)
        return [pack(record._replace(session=self.session, sequence=number))
                for number, record in enumerate(records, self.count - len(records))]


class Receiver:
    def __init__(self, fd):
        self.fd, self.octets = fd, b""

    def next(self, patience=30):
        while True:
            while len(self.octets) >= 32:
                head = self.octets[:32]
                record = Record(*LAYOUT.unpack(head[:28])[1:])
                self.octets = self.octets[32 if pack(record) == head else 1:]
                if pack(record) == head:
                    return record
            if not select.select([self.fd], [], [], patience)[0]:
                return None
            if not (octets := os.read(self.fd, 65536)):
                raise ConnectionError
            self.octets += octets


class Terminal:
    """Address 5 answers each interrogation in the next slot, with its low 16 bits plus one."""

    def __init__(self, fd, is_free=False):
        self.fd, self.take = fd, self.take_free if is_free else self.take_in_lockstep
        self.executed = []
        self.delay = 0
        self.is_heard = lambda record: True
        self.tamper = lambda records: records
        self.sender, self.expected, self.words, self.reply = Sender(-1), 0, [], (None, [])
        if is_free:
            self.sender = Sender(77)
        self.is_running = True
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def close(self):
        self.is_running = False
        self.thread.join()

    def run(self):
        receiver = Receiver(self.fd)
        with contextlib.suppress(OSError):
            while self.is_running:
                if (record := receiver.next(0.02)) and self.is_heard(record):
                    self.take(record)

    def send(self, records):
        time.sleep(self.delay)
        if octets := b"".join(self.tamper(records)):
            os.write(self.fd, octets)

    def execute(self, words):
        ours = [(heard.time, value_of(heard) >> 1 & 0x7FFFF) for heard in words
                if heard.payload >> 40 == 29 and value_of(heard) >> 20 & 63 == 5]
        self.executed += [data for _, data in ours]
        return [response(at + SLOT, data + 1 & 0xFFFF) for at, data in ours]

    def take_free(self, record):
        self.send(self.sender.number(*self.execute([record])))

    def take_in_lockstep(self, record):
        if record.kind == START and record.session != self.sender.session:
            self.sender, self.expected, self.words = Sender(record.session), record.sequence, []
        if record.session != self.sender.session:
            return
        if record.sequence == self.expected:
            self.expected += 1
            if record.kind == WORD:
                self.words.append(record)
                return
            answer = plain(ANSWER, record.time, NEVER)
            self.reply = record.sequence, self.sender.number(*self.execute(self.words), answer)
            self.words = []
        if record.sequence == self.reply[0]:
            self.send(self.reply[1])
