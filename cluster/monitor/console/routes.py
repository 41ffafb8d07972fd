"""What the console's page may ask for, and who may see it."""

import base64
from http import HTTPStatus
from typing import Any, Final, NamedTuple

from opencross import (
    Cancel,
    Client,
    Close,
    Complex,
    Expire,
    Halt,
    Open,
    OpencrossError,
    Order,
    Paired,
    Resume,
)
from opencross.clients.session import split_address
from opencross.cluster.monitor.console.window import Window
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout, join_address
from opencross.codec import BadCommand, command_from_json
from opencross.sequencer.stream.wire import GATEWAY

MAX_SYMBOLS: Final = 300
_COMMANDS: Final = (Open, Halt, Resume, Close, Expire, Order, Paired, Complex, Cancel)
_ANSWER_S: Final = 10


class Denied(Exception):
    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


class Viewer(NamedTuple):
    name: str
    secret: str
    operator: bool


class Routes:
    def __init__(self, data: DataDir, layout: Layout) -> None:
        self._data = data
        self._layout = layout
        self._window = Window(layout)

    def viewer(self, authorization: str | None) -> Viewer | None:
        """None for the public. There is no cookie, so another site's page has nothing to ride on."""
        if authorization is None:
            return None
        try:
            name, _, secret = base64.b64decode(authorization.removeprefix("Basic ")).decode().partition(":")
        except ValueError:
            name = secret = ""
        try:
            found = self._data.logins.find(name, secret)
        except (OSError, ValueError):
            text = "the exchange cannot read its logins; its log says why"
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, text) from None
        if found is None or found[1] is not None:
            raise Denied(HTTPStatus.UNAUTHORIZED, "wrong secret, or no such login")
        return Viewer(name, secret, found[0] == "operator")

    def get(self, path: str, query: dict[str, str], viewer: Viewer | None) -> Any:
        if path == "/api/overview":
            return self._window.overview() | (self._private(viewer) if viewer else {})
        if path == "/api/series":
            return self._window.series(query.get("class", ""))
        if path == "/api/market":
            return self._market(query, viewer)
        raise Denied(HTTPStatus.NOT_FOUND, "there is no such page")

    def command(self, body: bytes, viewer: Viewer | None) -> Any:
        """It goes through the gateway, and is checked and journalled like any other."""
        if viewer is None or not viewer.operator:
            raise Denied(HTTPStatus.FORBIDDEN, "only an operator may send commands from the console")
        try:
            command = command_from_json(body)
        except BadCommand as error:
            raise Denied(HTTPStatus.BAD_REQUEST, str(error)) from None
        if not isinstance(command, _COMMANDS):
            text = "the console sends open, halt, resume, close, expire, order, paired, complex and cancel"
            raise Denied(HTTPStatus.BAD_REQUEST, text)
        tls = None if self._layout.config.tls is None else self._layout.config.tls.for_operator()
        try:
            with Client(self._gateway(), viewer.name, viewer.secret, tls=tls) as client:
                return client.send(command, timeout=_ANSWER_S)
        except TimeoutError:
            text = f"no answer has come in {_ANSWER_S} s; the command may still take effect"
            raise Denied(HTTPStatus.GATEWAY_TIMEOUT, text) from None
        except OpencrossError as error:
            raise Denied(HTTPStatus.BAD_GATEWAY, str(error)) from None

    def _private(self, viewer: Viewer) -> dict[str, Any]:
        accounts = self._window.accounts("" if viewer.operator else viewer.name)
        return {"operator": viewer.operator, "accounts": accounts}

    def _market(self, query: dict[str, str], viewer: Viewer | None) -> dict[str, Any] | None:
        symbols = query.get("symbols", "").split(",")
        if len(symbols) > MAX_SYMBOLS:
            raise Denied(HTTPStatus.BAD_REQUEST, f"at most {MAX_SYMBOLS} symbols are shown at once")
        view = self._window.market(query.get("class", ""), symbols, query.get("chosen", ""))
        if view is not None:
            view["arm"] = viewer and [
                maker for maker in view["arm"] if viewer.operator or maker["by"] == viewer.name
            ]
            if viewer is None or not viewer.operator:
                view["stops"] = None
        return view

    def _gateway(self) -> str:
        native, streams = self._layout.endpoints["native"], self._layout.config.streams
        if streams is None or self._layout.key_file is None:
            return native
        return join_address(split_address(streams.addresses[GATEWAY])[0], split_address(native)[1])
