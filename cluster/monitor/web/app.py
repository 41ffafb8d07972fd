"""Puts the routes, the streams and the console's page on aiohttp."""

import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache, partial
from http import HTTPStatus
from importlib.resources import files
from typing import Any, Final

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from opencross.cluster.monitor.port import MAX_BODY_BYTES, Crowded, Visitor
from opencross.cluster.monitor.web.access import Access, Denied, Viewer
from opencross.cluster.monitor.web.openapi import KEY_HEADER, KEY_PATTERN, SOCKETS, description
from opencross.cluster.monitor.web.routes import ROUTES, Route, Routes
from opencross.cluster.monitor.web.shapes import Problem
from opencross.cluster.monitor.web.streams import Streams, asker_of
from opencross.cluster.monitor.web.upstream import Upstream
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.layout import Layout
from opencross.codec import UNREADABLE, BadCommand, clip, command_from_json, to_json
from opencross.commands import Command

_TYPES: Final = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Interface:
    def __init__(self, data: DataDir, layout: Layout) -> None:
        upstream = Upstream(layout)
        self._access = Access(data.logins, layout)
        self._routes = Routes(data, layout, upstream)
        self._streams = Streams(self._access, upstream)

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await self._explained(request, handler)
        finally:
            with suppress(ConnectionError):
                Visitor.of(request).expect_request()

    async def _explained(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._access.check_site(request.headers)
            return await handler(request)
        except Denied as denied:
            return _reply(Problem(str(denied)), denied.status)
        except Crowded as crowded:
            return _reply(Problem(str(crowded)), HTTPStatus.TOO_MANY_REQUESTS)
        except web.HTTPException as error:
            text = (
                f"{request.method} {clip(request.path)}: {error.reason}; /api/openapi.json lists the routes"
            )
            return _reply(Problem(text), error.status)
        except (ConnectionError, web.RequestPayloadError):
            return _reply(Problem("the request was cut short"), HTTPStatus.BAD_REQUEST)

    async def answer(self, route: Route, request: web.Request) -> web.Response:
        viewer = self._viewer(route, request)
        # A body is read before the request counts as being answered, so that the port's clock runs meanwhile.
        asked = await _body(route, request) if route.method == "POST" else _parameters(route, request, viewer)
        key = [_key(request)] if route.asked == Command else []
        visitor = Visitor.of(request)
        with visitor.answering(asker_of(visitor, viewer)):
            return _reply(await route.handler(self._routes, viewer, asked, *key))

    async def stream(self, route: Route, request: web.Request) -> web.StreamResponse:
        viewer = self._viewer(route, request)
        asked = _parameters(route, request, viewer)
        socket: web.StreamResponse = await route.handler(self._streams, request, viewer, asked)
        return socket

    def _viewer(self, route: Route, request: web.Request) -> Viewer | None:
        viewer = self._access.viewer(request.headers.get("Authorization"))
        if viewer is None and route.audience != "anyone":
            # With no WWW-Authenticate, or a browser would keep the secret and send it unasked.
            raise Denied(HTTPStatus.UNAUTHORIZED, "give a login and its secret, as curl -u NAME:SECRET does")
        if viewer is not None and route.audience == "operator" and not viewer.is_operator:
            raise Denied(HTTPStatus.FORBIDDEN, f"only an operator may use {route.path}")
        return viewer


def application(data: DataDir, layout: Layout) -> web.Application:
    interface = _Interface(data, layout)
    app = web.Application(middlewares=[interface.guard], client_max_size=MAX_BODY_BYTES)
    for routes, serve in ((ROUTES, interface.answer), (SOCKETS, interface.stream)):
        for route in routes:
            # A stock's symbol may hold a slash.
            app.router.add_route(route.method, route.path.replace("}", ":.+}"), partial(serve, route))
    app.router.add_get("/api/openapi.json", _file(lambda: to_json(description()), "application/json"))
    for file in (files("opencross.cluster.monitor.console") / "page").iterdir():
        if kind := _TYPES.get(file.name.rpartition(".")[2]):
            for path in [f"/{file.name}", *["/"] * (file.name == "index.html")]:
                app.router.add_get(path, _file(file.read_bytes, f"{kind}; charset=utf-8"))
    return app


def _file(read: Callable[[], bytes], kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    body = cache(read)

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body(), headers=_HEADERS | {"Content-Type": kind})

    return serve


def _reply(answer: object, status: int = HTTPStatus.OK) -> web.Response:
    body = to_json(answer) + b"\n"  # For a terminal.
    return web.Response(body=body, status=status, content_type="application/json", headers=_HEADERS)


async def _body(route: Route, request: web.Request) -> Any:
    body = await _read(request)
    try:
        return (
            command_from_json(body) if route.asked == Command else msgspec.json.decode(body, type=route.asked)
        )
    except (BadCommand, *UNREADABLE) as error:
        raise Denied(HTTPStatus.BAD_REQUEST, clip(str(error), 400)) from None


async def _read(request: web.Request) -> bytes:
    with suppress(web.HTTPRequestEntityTooLarge):  # One that comes in chunks gives no length first.
        if (request.content_length or 0) <= MAX_BODY_BYTES:
            return await request.read()
    raise Denied(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a body may have at most {MAX_BODY_BYTES:,} bytes")


def _parameters(route: Route, request: web.Request, viewer: Viewer | None) -> Any:
    own = {"by": viewer.name} if viewer is not None and "by" in route.asked.__struct_fields__ else {}
    given = {**own, **request.query, **request.match_info}
    try:
        to_json(given)  # Which finds text that is not Unicode.
        return msgspec.convert(given, route.asked, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise Denied(HTTPStatus.BAD_REQUEST, f"bad parameter: {clip(str(error))}") from None


def _key(request: web.Request) -> str | None:
    key = request.headers.get(KEY_HEADER)
    if key is not None and not re.fullmatch(KEY_PATTERN, key):
        raise Denied(HTTPStatus.BAD_REQUEST, f"an {KEY_HEADER} is 1 to 128 printable ASCII characters")
    return key
