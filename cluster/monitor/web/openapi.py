"""The OpenAPI 3.1 description, made from the routes and the message types."""

from importlib.metadata import version
from typing import Any, Final

from msgspec import json

from opencross.cluster.monitor.web import shapes
from opencross.cluster.monitor.web.routes import ROUTES, Route
from opencross.cluster.monitor.web.streams import Streams
from opencross.commands import Command
from opencross.protocol import Goodbye

KEY_HEADER: Final = "Idempotency-Key"
KEY_PATTERN: Final = "^[ -~]{1,128}$"
# Their handlers ask for a login themselves, if they need one.
SOCKETS: Final = [
    Route(
        "GET", "/api/reports", "anyone", Streams.reports, shapes.AskReports, shapes.StreamedReports | Goodbye
    ),
    Route("GET", "/api/feed", "anyone", Streams.feed, shapes.AskFeed, shapes.StreamedFeed | Goodbye),
]


def description() -> dict[str, Any]:
    routes = [*ROUTES, *SOCKETS]
    types = [
        shapes.Problem,
        shapes.Credentials,
        *(each for one in routes for each in (one.asked, one.answer)),
    ]
    found, components = json.schema_components(types, ref_template="#/components/schemas/{name}")
    problem, _, *schemas = found
    paths: dict[str, dict[str, Any]] = {}
    for route, asked, answer in zip(routes, schemas[::2], schemas[1::2], strict=True):
        status, meaning = ("101", "Each message of the WebSocket.") if route in SOCKETS else ("200", "Done.")
        operation: dict[str, Any] = {
            "operationId": route.handler.__name__,
            "summary": route.handler.__doc__,
            "tags": ["streams" if route in SOCKETS else route.audience],
            "security": [{"login": []}, *[{}] * (route.audience == "anyone")],
            "responses": {
                status: {"description": meaning, **_as_json(answer)},
                "default": {"description": "Why not.", **_as_json(problem)},
            },
        }
        if route.method == "GET":
            operation["parameters"] = _parameters(route, components[asked["$ref"].rpartition("/")[2]])
        else:
            operation["requestBody"] = {"required": True, **_as_json(asked)}
        if route.asked == Command:
            schema = {"type": "string", "pattern": KEY_PATTERN}
            operation["parameters"] = [{"name": KEY_HEADER, "in": "header", "schema": schema}]
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "opencross", "version": version("opencross")},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"login": {"type": "http", "scheme": "basic"}},
        },
    }


def _as_json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}


def _parameters(route: Route, asked: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "in": "path" if f"{{{name}}}" in route.path else "query",
            "required": name in asked["required"] and name != "by",  # It defaults to the login.
            "schema": schema,
        }
        for name, schema in asked["properties"].items()
        if name not in ("type", "at")
    ]
