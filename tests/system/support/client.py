"""Python's websockets library, as a blocking JSON-RPC client."""
import asyncio
import collections
import contextlib
import json
import struct

import websockets

from support.schema import Checker

Word = collections.namedtuple("Word", "seq time value width channel direction sync restart errors")


class Refused(Exception):
    def __init__(self, error):
        super().__init__(error["message"])
        self.code = error["code"]


def unpack_words(frame):
    """The binary frame, as docs/api.md describes it."""
    kind, stride, _subscription, first = struct.unpack_from("<HHIQ", frame)
    assert kind == 1 and (len(frame) - 16) % stride == 0
    for index, at in enumerate(range(16, len(frame), stride)):
        time, value, *rest = struct.unpack_from("<q5sBBBBBH", frame, at)
        yield Word(first + index, time, int.from_bytes(value, "little"), *rest)


def reject_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Client:
    def __init__(self, url, tls, headers, **options):
        async def connect():
            return await websockets.connect(url, ssl=tls, extra_headers=headers, close_timeout=0.2,
                                            ping_interval=None, **options)
        self.loop = asyncio.new_event_loop()
        self.updates = collections.deque()
        self.last_id = 0
        self.checker = Checker()
        try:
            self.socket = self.wait(connect())
        except Exception:
            self.loop.close()
            raise

    def wait(self, awaitable):
        return self.loop.run_until_complete(asyncio.wait_for(awaitable, 30))

    def close(self):
        if not self.loop.is_closed():
            with contextlib.suppress(websockets.ConnectionClosed, OSError):
                self.wait(self.socket.close())
            self.loop.close()

    def send(self, message):
        self.wait(self.socket.send(message))

    def receive(self):
        message = self.wait(self.socket.recv())
        if isinstance(message, bytes):
            return message
        message = json.loads(message, parse_constant=reject_constant)
        if "method" in message:
            self.checker.notification(message)
        return message

    def begin(self, method, **params):
        self.last_id += 1
        self.send(json.dumps({"jsonrpc": "2.0", "id": self.last_id, "method": method,
                              "params": params}))

    def result(self):
        while isinstance(message := self.receive(), bytes) or "id" not in message:
            self.updates.append(message)
        if "error" in message:
            raise Refused(message["error"])
        return message["result"]

    def call(self, method, **params):
        self.begin(method, **params)
        result = self.result()
        self.checker.call(method, params, result)
        return result

    def update(self):
        return self.updates.popleft() if self.updates else self.receive()

    def stream(self, key):
        """The items of one subscription, which must have no gap."""
        while True:
            update = self.update()
            yield from unpack_words(update) if key == "words" else update["params"][key]

    def received(self, key):
        """The items that arrived before the last result."""
        return [item for update in self.updates for item in update["params"][key]]
