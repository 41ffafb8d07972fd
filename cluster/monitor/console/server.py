"""The console's HTTP server, and its limits."""

import ipaddress
from collections.abc import Callable
from http import HTTPStatus
from importlib.resources import files
from typing import Any, Final
from urllib.parse import parse_qsl, urlsplit

from opencross.clients.session import split_address
from opencross.cluster.monitor.bounded import BoundedHandler, BoundedServer
from opencross.cluster.monitor.console.routes import Denied, Routes, Viewer
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.codec import to_json

MAX_AT_ONCE: Final = 32  # Requests of one login, or of the public on one host.
MAX_BODY_BYTES: Final = 4096
_TYPES: Final = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class ConsoleServer(BoundedServer):
    def __init__(self, data: DataDir, layout: Layout) -> None:
        address, tls = layout.endpoints["console"], layout.config.tls
        super().__init__(address, _Handler, None if tls is None else tls.for_server())
        self.routes = Routes(data, layout)
        self.pages = {
            f"/{file.name}": (f"{_TYPES[kind]}; charset=utf-8", file.read_bytes())
            for file in (files("opencross.cluster.monitor.console") / "page").iterdir()
            if (kind := file.name.rpartition(".")[2]) in _TYPES
        }
        self.pages["/"] = self.pages["/index.html"]
        self._host = split_address(address)[0].lower()

    def is_ours(self, host: str) -> bool:
        """Another site can point its own name at this address, and so read the console as its own."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return bool(self.tls or name in ("localhost", self._host) or ipaddress.ip_address(name))
        except ValueError:
            return False


class _Handler(BoundedHandler):
    server: ConsoleServer
    protocol_version = "HTTP/1.1"

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if path in self.server.pages:
            self._reply(HTTPStatus.OK, *self.server.pages[path])
        else:
            self._answer(lambda viewer: self.server.routes.get(path, dict(parse_qsl(query)), viewer))

    def do_POST(self) -> None:
        self.close_connection = True  # A refused body is left unread.
        self._answer(self._command)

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
            viewer = self.server.routes.viewer(self.headers["Authorization"])
            asker = f"@{self.client_address[0]}" if viewer is None else viewer.name
            with self.server.answering(self.connection, asker, MAX_AT_ONCE) as has_room:
                if not has_room:
                    raise Denied(
                        HTTPStatus.TOO_MANY_REQUESTS, f"at most {MAX_AT_ONCE} requests may wait at once"
                    )
                status, answer = HTTPStatus.OK, route(viewer)
        except Denied as denied:
            status, answer = denied.status, {"error": str(denied)}
        self._reply(status, "application/json", to_json(answer))

    def _reply(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": kind, "Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
