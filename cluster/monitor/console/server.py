"""The console's HTTP server, and its limits."""

import ipaddress
import logging
import socket
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from typing import Any, Final
from urllib.parse import parse_qsl, urlsplit

from opencross.clients.session import split_address
from opencross.cluster.monitor.console.routes import Denied, Routes, Viewer
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.codec import to_json

MAX_CONNECTIONS: Final = 64
MAX_BODY_BYTES: Final = 4096
_TYPES: Final = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class ConsoleServer(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, data: DataDir, layout: Layout) -> None:
        host, port = split_address(layout.endpoints["console"])
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.routes = Routes(data, layout)
        self.pages = {
            f"/{file.name}": (f"{_TYPES[kind]}; charset=utf-8", file.read_bytes())
            for file in (files("opencross.cluster.monitor.console") / "page").iterdir()
            if (kind := file.name.rpartition(".")[2]) in _TYPES
        }
        self.pages["/"] = self.pages["/index.html"]
        self._host = host.lower()
        self._tls = None if layout.config.tls is None else layout.config.tls.for_server()
        self._seats = threading.Semaphore(MAX_CONNECTIONS)

    def is_ours(self, host: str) -> bool:
        """Another site can point its own name at this address, and so read the console as its own."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return bool(self._tls or name in ("localhost", self._host) or ipaddress.ip_address(name))
        except ValueError:
            return False

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            request.settimeout(_Handler.timeout)
            with request if self._tls is None else self._tls.wrap_socket(request, server_side=True) as stream:
                super().finish_request(stream, client_address)
        finally:
            self._seats.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser that has gone is no news.
            logging.getLogger("opencross").exception("a console request failed")


class _Handler(BaseHTTPRequestHandler):
    server: ConsoleServer
    protocol_version = "HTTP/1.1"
    timeout = 10
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if path in self.server.pages:
            self._reply(HTTPStatus.OK, *self.server.pages[path])
        else:
            self._answer(lambda viewer: self.server.routes.get(path, dict(parse_qsl(query)), viewer))

    def do_POST(self) -> None:
        self.close_connection = True  # A refused body is left unread.
        self._answer(self._command)

    def log_message(self, format: str, *args: Any) -> None:
        """The page polls, so a line for each request would drown the log."""

    def _command(self, viewer: Viewer | None) -> Any:
        length = self.headers.get("Content-Length", "")
        if self.path != "/api/command":
            raise Denied(HTTPStatus.NOT_FOUND, "there is no such page")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_BODY_BYTES:
            text = f"a command needs a Content-Length of at most {MAX_BODY_BYTES:,} bytes"
            raise Denied(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
        return self.server.routes.command(self.rfile.read(int(length)), viewer)

    def _answer(self, route: Callable[[Viewer | None], Any]) -> None:
        try:
            if not self.server.is_ours(self.headers.get("Host", "")):
                raise Denied(HTTPStatus.FORBIDDEN, "open the console by its IP address, or as localhost")
            status, answer = HTTPStatus.OK, route(self.server.routes.viewer(self.headers["Authorization"]))
        except Denied as denied:
            status, answer = denied.status, {"error": str(denied)}
        self._reply(status, "application/json", to_json(answer))

    def _reply(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": kind, "Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
