"""A TLS websocket client that is light enough to read 300 MB a second beside the server."""
import base64
import json
import os
import socket
import ssl

from support.gateway import PATIENCE

TEXT, BINARY, PING, PONG = 1, 2, 9, 10


class Stream:
    def __init__(self, port, certificate, path, headers):
        plain = socket.create_connection(("127.0.0.1", port), PATIENCE)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = ssl.create_default_context(cafile=certificate).wrap_socket(
            plain, server_hostname="127.0.0.1")
        headers = {"Host": f"127.0.0.1:{port}", "Upgrade": "websocket", "Connection": "Upgrade",
                   "Sec-WebSocket-Key": base64.b64encode(os.urandom(16)).decode(),
                   "Sec-WebSocket-Version": 13, **headers}
        lines = [f"GET {path} HTTP/1.1", *(f"{key}: {value}" for key, value in headers.items())]
        self.socket.sendall("\r\n".join([*lines, "", ""]).encode())
        answer = self.socket.recv(4096)
        assert answer.startswith(b"HTTP/1.1 101") and answer.endswith(b"\r\n\r\n"), answer
        self.unread = bytearray()

    @classmethod
    def to(cls, gateway):
        return cls(gateway.port, gateway.certificate, "/api/v1", gateway.bearer)

    def fileno(self):
        return self.socket.fileno()

    def close(self):
        self.socket.close()

    def send(self, payload, kind):
        """With a mask of zeros."""
        size = len(payload)
        length = [0x80 | size] if size < 126 else [0xFE, size >> 8, size & 0xFF]
        self.socket.sendall(bytes([0x80 | kind, *length, 0, 0, 0, 0]) + payload)

    def begin(self, method, **params):
        call = dict(jsonrpc="2.0", id=1, method=method, params=params)
        self.send(json.dumps(call).encode(), TEXT)

    def read(self):
        """Waits for one TLS record, and gives the payloads of the frames that it completes."""
        record = self.socket.recv(1 << 16)
        assert record, "the server closed the connection"
        unread, at, payloads = self.unread, 0, []
        unread += record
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
