"""HTTP and WebSocket on one loopback port, with a thread for each connection.

Threads let a stand-in go on answering while the test waits for a subprocess, and serve trio and blocking tests alike.
"""

import json
import logging
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Protocol
from urllib.parse import parse_qsl

import attrs
import msgspec
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.server import ServerProtocol
from websockets.utils import accept_key

_QUIET = logging.Logger("stand-in", logging.CRITICAL)  # A test may be looking for keys in the log.
_encode = msgspec.json.Encoder(decimal_format="number").encode


def to_text(message: object) -> str:
    """Text stays as it is. Anything else becomes JSON, in which a `Decimal` is a bare number."""
    return message if isinstance(message, str) else _encode(message).decode()


@attrs.frozen
class HttpRequest:
    """`query` and `body` are as they were sent, since that is what venues sign."""

    method: str
    path: str
    query: str
    headers: Message  # Its names ignore case.
    body: str

    @property
    def params(self) -> dict[str, Any]:
        """Those of the query, and those of a JSON or form body."""
        is_json = self.body.startswith("{")
        body = json.loads(self.body, parse_float=Decimal) if is_json else dict(parse_qsl(self.body))
        return {**dict(parse_qsl(self.query)), **body}


@attrs.frozen
class HttpResponse:
    body: object = ""
    status: int = 200
    headers: Mapping[str, str] = attrs.Factory(dict)


class Peer:
    """One WebSocket client. `request` is its handshake, and `state` is for whatever a stand-in notes about it."""

    def __init__(self, connection: socket.socket, request: HttpRequest) -> None:
        self.request = request
        self.state: dict[str, Any] = {}
        self._connection, self._protocol = connection, ServerProtocol(state=State.OPEN, logger=_QUIET)
        self._lock = threading.Lock()

    def send(self, message: object) -> None:
        """`bytes` go as a binary frame. Sending to a client that has gone does nothing."""
        with self._lock:
            if self._protocol.state is State.OPEN:
                if isinstance(message, bytes):
                    self._protocol.send_binary(message)
                else:
                    self._protocol.send_text(to_text(message).encode())
                self._flush()

    def _receive(self, data: bytes) -> list[str]:
        with self._lock:
            self._protocol.receive_data(data)
            frames = [each for each in self._protocol.events_received() if isinstance(each, Frame)]
            self._flush()
        return [bytes(frame.data).decode() for frame in frames if frame.opcode in (Opcode.TEXT, Opcode.BINARY)]

    def _flush(self) -> None:
        with suppress(OSError):
            for data in self._protocol.data_to_send():
                if data:
                    self._connection.sendall(data)
                else:
                    self._connection.shutdown(socket.SHUT_WR)


class Application(Protocol):
    lock: threading.RLock

    def _serve_request(self, request: HttpRequest) -> HttpResponse | None:
        """None hangs up without an answer."""

    def _serve_handshake(self, request: HttpRequest) -> HttpResponse | None:
        """None accepts it."""

    def on_open(self, peer: Peer) -> None: ...

    def _serve_message(self, peer: Peer, text: str) -> None: ...

    def _forget_peer(self, peer: Peer) -> None: ...


class LoopbackServer(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, application: Application) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.application = application
        self.connections: set[socket.socket] = set()
        self._thread = threading.Thread(target=self.serve_forever, args=[0.02], daemon=True)
        self._thread.start()

    def disconnect(self) -> None:
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def stop(self) -> None:
        self.shutdown()
        self.disconnect()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: LoopbackServer

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        try:
            with suppress(OSError):
                super().handle()
        finally:
            self.server.connections.discard(self.connection)

    def log_message(self, *_: object, **__: object) -> None:
        pass

    def _serve(self) -> None:
        path, _, query = self.path.partition("?")
        body = self.rfile.read(length := int(self.headers.get("Content-Length", 0)))
        request, application = (
            HttpRequest(self.command, path, query, self.headers, body.decode()),
            self.server.application,
        )
        if len(body) < length:  # The client died half way.
            response = None
        elif key := self.headers.get("Sec-WebSocket-Key"):
            if (response := application._serve_handshake(request)) is None:
                self._serve_websocket(request, key)
        else:
            response = application._serve_request(request)
        if response is None:
            self.close_connection = True
            return
        content = to_text(response.body).encode()
        kind = "text/plain" if isinstance(response.body, str) else "application/json"
        self._send_head(
            response.status, {"Content-Type": kind, "Content-Length": str(len(content)), **response.headers}
        )
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = _serve

    def _serve_websocket(self, request: HttpRequest, key: str) -> None:
        headers = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Accept": accept_key(key)}
        peer, application = Peer(self.connection, request), self.server.application
        try:
            with application.lock:  # Or a test could act on the connection before the stand-in knows of it.
                self._send_head(101, headers)
                application.on_open(peer)
            while data := self.connection.recv(65536):
                for text in peer._receive(data):
                    application._serve_message(peer, text)
        finally:
            application._forget_peer(peer)

    def _send_head(self, status: int, headers: Mapping[str, str]) -> None:
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
