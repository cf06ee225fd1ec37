"""A TLS websocket client that is light enough to read 300 MB a second beside the server."""
import base64
import contextlib
import json
import os
import socket
import ssl

from support.gateway import PATIENCE

TEXT, BINARY, PING, PONG = 1, 2, 9, 10
BUFFER = memoryview(bytearray(1 << 18))


class Stream:
    def __init__(self, port, certificate, path, headers):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A wrapped socket would make two system calls for each record.
        self.incoming, self.outgoing, self.unread = ssl.MemoryBIO(), ssl.MemoryBIO(), bytearray()
        self.tls = ssl.create_default_context(cafile=certificate).wrap_bio(
            self.incoming, self.outgoing, server_hostname="127.0.0.1")
        self.shake_hands()
        headers = {"Host": f"127.0.0.1:{port}", "Upgrade": "websocket", "Connection": "Upgrade",
                   "Sec-WebSocket-Key": base64.b64encode(os.urandom(16)).decode(),
                   "Sec-WebSocket-Version": 13, **headers}
        lines = [f"GET {path} HTTP/1.1", *(f"{key}: {value}" for key, value in headers.items())]
        self.write("\r\n".join([*lines, "", ""]).encode())
        while not self.unread.endswith(b"\r\n\r\n"):
            self.decrypt()
        assert self.unread.startswith(b"HTTP/1.1 101"), self.unread
        self.unread.clear()

    @classmethod
    def to(cls, gateway):
        return cls(gateway.port, gateway.certificate, "/api/v1", gateway.bearer)

    def fileno(self):
        return self.socket.fileno()

    def close(self):
        self.socket.close()

    def receive(self):
        size = self.socket.recv_into(BUFFER)
        assert size, "the server closed the connection"
        self.incoming.write(BUFFER[:size])

    def shake_hands(self):
        while True:
            with contextlib.suppress(ssl.SSLWantReadError):
                return self.tls.do_handshake()
            self.socket.sendall(self.outgoing.read())
            self.receive()

    def decrypt(self):
        self.receive()
        with contextlib.suppress(ssl.SSLWantReadError):
            while self.incoming.pending:
                size = self.tls.read(len(BUFFER), BUFFER)
                assert size, "the server closed the connection"
                self.unread += BUFFER[:size]

    def write(self, data):
        self.tls.write(data)
        self.socket.sendall(self.outgoing.read())

    def send(self, payload, kind):
        """With a mask of zeros."""
        size = len(payload)
        length = [0x80 | size] if size < 126 else [0xFE, size >> 8, size & 0xFF]
        self.write(bytes([0x80 | kind, *length, 0, 0, 0, 0]) + payload)

    def begin(self, method, **params):
        call = dict(jsonrpc="2.0", id=1, method=method, params=params)
        self.send(json.dumps(call).encode(), TEXT)

    def read(self):
        """Waits for any bytes, and gives the payloads of the frames that they complete."""
        self.decrypt()
        unread, at, payloads = self.unread, 0, []
        while len(unread) - at >= 2:
            size = unread[at + 1]
            start = at + {126: 4, 127: 10}.get(size, 2)
            if size >= 126:
                size = int.from_bytes(unread[at + 2:start], "big")
            if start + size > len(unread):
                break
            if unread[at] & 0x0F == PING:
                self.send(unread[start:start + size], PONG)
            else:
                payloads.append(unread[start:start + size])
            at = start + size
        del unread[:at]
        return payloads

    def answer(self):
        while not (payloads := self.read()):
            pass
        return payloads[0]
