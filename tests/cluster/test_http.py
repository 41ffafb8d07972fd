"""The HTTP and WebSocket interface, against a real cluster. Every answer is checked against its OpenAPI."""

import asyncio
import base64
import http.client
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack, closing, contextmanager
from datetime import date, timedelta
from decimal import Decimal
from math import erf, inf, log, sqrt
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web
from jsonschema import Draft202012Validator
from live import OPENCROSS, credentials, list_market, of_type, order, unique, wait_for

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.monitor import port
from opencross.cluster.monitor.web import desk, keys, streams
from opencross.cluster.monitor.web.access import Denied, Viewer
from opencross.cluster.monitor.web.openapi import description
from opencross.cluster.monitor.web.shapes import Problem
from opencross.cluster.monitor.web.upstream import Upstream
from opencross.cluster.research import inquiry
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.status import status
from opencross.cluster.stored.logs import journal_length
from opencross.codec import to_json
from opencross.gateway.limits import Limits
from opencross.sequencer.log.checkpoints import complete, parts_in

OPENAPI = json.loads(to_json(description()))


@pytest.fixture(scope="module")
def data():
    with private_cluster(Config(shards=2, snapshot_every=200, limits=Limits(orders_per_second=100))) as data:
        yield data


@pytest.fixture
def operator(data):
    return "operator", data.operator_secret()


def login(data, role="trader"):
    return credentials(data, role=role)[1:]


def set_up(data, *commands):
    with data.operator() as operator:
        events = [event for report in pipeline(operator, commands) for event in report.events]
    assert of_type(oc.Rejected, events) == []
    return events


@contextmanager
def shards_stopped(data):
    """Meanwhile an order is journalled, and cannot be answered."""
    pids = data.pids().processes
    with ExitStack() as stack:
        for name in data.layout().matchers:
            os.kill(pids[name], signal.SIGSTOP)
            stack.callback(os.kill, pids[name], signal.SIGCONT)
        yield


def basic(who):
    return {"Authorization": "Basic " + base64.b64encode(":".join(who).encode()).decode()} if who else {}


def check(method, path, status, answer):
    for template, operations in OPENAPI["paths"].items():
        if method in operations and re.fullmatch(re.sub("{.*}", ".+", template), path.partition("?")[0]):
            responses = operations[method]["responses"]
            schema = responses.get(str(status), responses["default"])["content"]["application/json"]["schema"]
            Draft202012Validator(schema | {"components": OPENAPI["components"]}).validate(answer)


def ask(data, path, who=None, body=None, **headers):
    method = "get" if body is None else "post"
    body = body if body is None or isinstance(body, str) else to_json(body)
    headers = {name.replace("_", "-"): value for name, value in headers.items()} | basic(who)
    with closing(http.client.HTTPConnection(*split_address(data.endpoint("console")))) as connection:
        connection.request(method.upper(), path, body, headers)
        response = connection.getresponse()
        answer = json.loads(response.read())
    assert not {"Set-Cookie", "WWW-Authenticate", "Access-Control-Allow-Origin"} & set(response.headers)
    check(method, path, response.status, answer)
    return response.status, answer


def get(data, path, who=None):
    status, answer = ask(data, path, who)
    assert status == 200, answer
    return answer


def send(data, who, command, **headers):
    status, answer = ask(data, "/api/command", who, command, **headers)
    assert status == 200, answer
    return answer


class Sockets:
    """WebSockets, for a test that is not itself asynchronous."""

    def __init__(self, data):
        self._url, self._runner, self._held = (
            f"ws://{data.endpoint('console')}",
            asyncio.Runner(),
            AsyncExitStack(),
        )
        self.run = lambda awaitable: self._runner.run(asyncio.wait_for(awaitable, 30))

    def open(self, path, who=None, **options):
        async def connect():
            session = await self._held.enter_async_context(aiohttp.ClientSession())
            return await session.ws_connect(self._url + path, headers=basic(who), **options)

        return self.run(connect())

    def read(self, stream, path):
        message = self.run(stream.receive_json())
        check("get", path, 101, message)
        return message

    def close(self):
        self.run(self._held.aclose())
        self._runner.close()


@pytest.fixture
def sockets(data):
    with closing(Sockets(data)) as sockets:
        yield sockets


def test_the_manuals_first_example_gets_a_fill_with_curl_alone(data, tmp_path):
    if shutil.which("curl") is None:
        pytest.skip("curl is not installed")
    page = (Path(__file__).parents[2] / "docs/http.md").read_text()
    _start, script, *_ = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    (tmp_path / "mine").symlink_to(data.path)
    environment = os.environ | {"PATH": f"{Path(OPENCROSS).parent}:{os.environ['PATH']}", "no_proxy": "*"}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    *_, events, positions = map(json.loads, done.stdout.splitlines())
    shown_events, shown_positions = map(json.loads, re.findall(r"```json\n(.*?)```", page, re.DOTALL)[:2])
    assert [event["type"] for event in events] == ["accepted", "trade"]
    assert all(shown.items() <= real.items() for shown, real in zip(shown_events, events, strict=True))
    assert positions == shown_positions


def test_the_description_is_served_and_its_schemas_are_sound(data):
    assert get(data, "/api/openapi.json") == OPENAPI
    assert status(data).endpoints["http"] == f"http://{data.endpoint('console')}"
    Draft202012Validator.check_schema({"$defs": {"order": OPENAPI["components"]["schemas"]["Order"]}})
    with pytest.raises(Exception, match="required"):
        check("get", "/api/login", 200, {"id": "A"})
    page = (Path(__file__).parents[2] / "docs/http.md").read_text()
    assert [path for path in OPENAPI["paths"] if path.partition("{")[0] not in page] == []


def test_a_participant_sees_its_own_affairs_and_nobody_elses(data, operator):
    (stock, call), me, other = list_market(data), login(data, "maker"), login(data, "maker")
    for name, _ in (me, other):
        set_up(
            data, oc.Participant(name, net_debit_cap=Decimal(9000)), oc.Deposit(name, "fund", Decimal(9000))
        )
        set_up(data, oc.Quote(name, call, Decimal(1), 1))
    set_up(data, order("S", 1, call, "sell", 5, "1.10"), order("S", "stop", call, stop=Decimal(5)))
    _, trade = send(data, me, order(me[0], "a", call, qty=2, price="1.10"))
    assert (trade["qty"], trade["buyer"], trade["seller"]) == (2, me[0], None)

    assert get(data, "/api/login", me) == {"id": me[0], "role": "maker"}
    assert [each["kind"] for each in get(data, f"/api/orders?underlying={stock}", me)["orders"]] == ["quote"]
    assert [each["qty"] for each in get(data, "/api/fills?last=5", me)["fills"]] == [2]
    assert get(data, f"/api/positions?by={me[0]}", operator)["positions"] == {call: 2}
    assert get(data, "/api/profit", me)["symbols"][0]["cost"] == "220.00"
    assert get(data, "/api/account", me)["by"] == me[0]
    for route in ("orders?", "fills?", "positions?", "profit?", "account?", "explain?id=a&"):
        assert [ask(data, f"/api/{route}by={me[0]}", who)[0] for who in (None, other)] == [401, 403]
    for command in (order(me[0], "b", call), oc.Halt(stock)):
        assert [event["reason"] for event in send(data, other, command)] == ["forbidden"]

    length = journal_length(data)
    assert [each["by"] for each in get(data, "/api/headroom", me)] == [me[0]]
    assert [each["by"] for each in get(data, f"/api/classes/{stock}", me)["arm"]] == [me[0]]
    assert [each["by"] for each in get(data, f"/api/books/{call}", operator)["stops"]] == ["S"]
    book = wait_for(lambda: (book := get(data, f"/api/books/{call}", me))["trades"] and book)
    assert (book["bids"], book["stops"]) == ([{"price": "1.00", "qty": 2}], None)
    assert get(data, f"/api/series/{stock}") == [call]
    wait_for(lambda: {"symbol": stock, "state": "open", "series": 1} in get(data, "/api/classes"))
    public = [f"classes/{stock}", f"chains/{stock}?high=1", f"books/{call}", "processes"]
    assert '"by"' not in json.dumps([get(data, f"/api/{path}") for path in public])
    assert journal_length(data) == length


def test_a_chain_gives_back_the_volatility_that_priced_it(data):
    stock, expiry = unique("S"), date.today() + timedelta(73)
    commands, deltas = (
        [oc.Underlying(stock), oc.Away("V", stock, Decimal("99.99"), 100, Decimal("100.01"), 100)],
        [],
    )
    for strike in range(85, 120, 5):
        deviation = 0.3 * sqrt(0.2)
        d = log(100 / strike) / deviation + deviation / 2
        delta, exercised = ((1 + erf(each / sqrt(2))) / 2 for each in (d, d - deviation))
        call = 100 * delta - strike * exercised
        deltas += [delta, delta - 1]
        for right, value in (("C", call), ("P", call - 100 + strike)):
            symbol, cent = f"{stock}{expiry:%y%m%d}{right}{strike:05d}000", Decimal("0.01")
            price = round(Decimal(value), 2)
            commands += [oc.Series(symbol), oc.Away("V", symbol, price - cent, 1, price + cent, 1)]
    set_up(data, *commands, oc.Series(f"{stock}990115C00050000"))
    chain = get(data, f"/api/chains/{stock}?wait=true&low=90&high=110")
    assert chain["expiries"] == [str(expiry), "2099-01-15"]
    assert [(row["strike"], row["right"]) for row in chain["series"][:2]] == [("90", "call"), ("90", "put")]
    assert [row["iv"] for row in chain["series"]] == pytest.approx([0.3] * 10, abs=0.01)
    assert [row["delta"] for row in chain["series"]] == pytest.approx(deltas[2:-2], abs=0.01)
    assert get(data, f"/api/chains/{stock}?wait=true&expiry=2099-01-15")["series"][0]["iv"] is None


def test_an_order_is_explained_from_a_checkpoint_and_names_nobody_else(data, monkeypatch):
    monkeypatch.setattr(
        inquiry, "CPU_S", inf
    )  # It counts from the start of the process, which here is pytest.
    (stock, call), me = list_market(data), login(data)
    set_up(data, order("THEM", "theirs", call, "sell", 1), *[oc.Tick()] * 250)
    wait_for(lambda: complete(parts_in(data.checkpoints)))
    set_up(data, order("THEM", "unseen", stock, qty=700, hidden=True), order(me[0], "stock", stock))
    send(data, me, order(me[0], "x", call, qty=3))
    set_up(data, order("THEM", "x", call, "sell", 1))
    (story,) = get(data, "/api/explain?id=x", me)
    assert (story["filled"], story["ending"]) == (2, "It is still live, with 2 filled and 1 left.")
    assert "bought 1 at 1.00, taking" in str(story) and not re.search("THEM|theirs", str(story))
    assert "from THEM's order theirs" in str(inquiry.inquire(data, me[0], "x", True))
    assert "with nothing shown earlier" in str(inquiry.inquire(data, me[0], "stock", False))
    assert inquiry.inquire(data, me[0], "theirs", False) == []
    send(data, me, order(me[0], "lost", "NOSUCH"))
    assert inquiry.inquire(data, me[0], "lost", False)[0]["ending"] == "It never reached the book."
    set_up(data, oc.Away("V", call, ask=Decimal(2), ask_qty=1))
    set_up(
        data, oc.Underlying(stock, auction_ms=1), oc.Paired(me[0], "p", "c", call, "buy", 1, Decimal("1.05"))
    )
    wait_for(lambda: inquiry.inquire(data, me[0], "p", False)[0]["ending"] == "It is done, with 1 filled.")
    monkeypatch.setattr(inquiry, "CPU_S", 0)
    with pytest.raises(inquiry.TooLong):
        inquiry.inquire(data, me[0], "x", False)


def test_the_rate_limit_and_a_revoked_login_hold_and_orders_outlive_their_requests(data, sockets):
    (_, call), me = list_market(data), login(data, "maker")
    set_up(data, oc.Participant(me[0], cancel_on_disconnect=True))
    send(data, me, order(me[0], 1, call), Idempotency_Key="1")
    assert len(get(data, "/api/orders", me)["orders"]) == 1
    flood = oc.BulkQuote(me[0], [oc.QuoteItem(call, Decimal(1), 1)] * 450)
    send(data, me, flood)
    assert [event["reason"] for event in send(data, me, flood)] == ["rate_limit"]
    stream = sockets.open("/api/reports", me)
    sockets.read(stream, "/api/reports")
    data.logins.revoke(me[0])
    assert ask(data, "/api/orders", me)[0] == 401
    assert wait_for(lambda: sockets.read(stream, "/api/reports").get("reason")) == "login_ended"


def test_a_body_holds_the_largest_bulk_quote_and_no_more_than_a_frame(data, operator):
    (_, call), name = list_market(data), unique("M")
    quotes = [oc.QuoteItem(call, Decimal("1.00"), qty, Decimal("1.10"), qty) for qty in range(1, 1001)]
    indented = json.dumps(json.loads(to_json(oc.BulkQuote(name, quotes))), indent=4)
    for headers in ({}, {"Idempotency_Key": name}):
        events = send(data, operator, indented.ljust(port.MAX_BODY_BYTES), **headers)
        assert "rejected" not in [each["type"] for each in events]
    assert [each["qty"] for each in get(data, f"/api/orders?by={name}", operator)["orders"]] == [1000, 1000]

    digits = '{"type":"mark","symbol":"A","price":"%s"}' % ("1" * (port.MAX_BODY_BYTES - 50))
    chunks = f"{port.MAX_BODY_BYTES + 1:x}\r\n{' ' * (port.MAX_BODY_BYTES + 1)}\r\n0\r\n\r\n"
    for body, headers, words in [
        (digits, {}, "does not fit in a frame"),
        (digits, {"Idempotency_Key": "digits"}, "does not fit in a frame"),
        (chunks, {"Transfer_Encoding": "chunked"}, "at most 262,144 bytes"),
    ]:
        found, answer = ask(data, "/api/command", operator, body, **headers)
        assert found == 413 and words in answer["error"]


def test_commands_that_have_timed_out_do_not_pile_up(data, tmp_path, monkeypatch):
    monkeypatch.setattr(desk, "ANSWER_S", 0.01)
    monkeypatch.setattr(desk, "MAX_UNANSWERED", 2)
    (_, call), me = list_market(data), Viewer(*login(data), "trader")

    async def scene():
        counter, statuses = desk.Desk(Upstream(data.layout()), keys.Keys(tmp_path / "http.db")), []
        client = await counter._line(me)
        with shards_stopped(data):
            for id in range(3):
                with pytest.raises(Denied) as denied:
                    await counter.send(me, order(me.name, id, call))
                statuses.append(denied.value.status)
        assert await client._wait(lambda: not client.unanswered, 30)
        return statuses

    assert asyncio.run(scene()) == [504, 504, 429]
    assert {each["id"] for each in get(data, "/api/orders", me[:2])["orders"]} == {"0", "1"}


def test_the_monitor_starts_without_the_libraries_that_only_requests_need():
    script = "import sys, opencross.cluster.run.roles.monitor; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "opencross.cluster.monitor.port" in loaded
    assert not loaded & {"aiohttp", "prometheus_client", "sqlite3", "numpy"}


def test_reports_resume_from_a_cursor(data, sockets):
    (_, call), me = list_market(data), login(data)

    def ids(stream, count):
        found = []
        while len(found) < count:
            message = sockets.read(stream, "/api/reports")
            found += [event["id"] for report in message["reports"] for event in report["events"]]
        return found, message["cursor"]

    stream = sockets.open("/api/reports")
    sockets.run(stream.send_json({"id": me[0], "secret": me[1]}))
    assert sockets.read(stream, "/api/reports")["reports"] == []
    set_up(data, order("OTHER", 0, call), order(me[0], 1, call))
    first, cursor = ids(stream, 1)
    set_up(data, order(me[0], 2, call), order(me[0], 3, call))
    assert first + ids(sockets.open(f"/api/reports?cursor={cursor}", me), 2)[0] == ["1", "2", "3"]

    stranger = sockets.open("/api/reports")
    sockets.run(stranger.send_json({"id": me[0], "secret": "wrong"}))
    refused = [
        stranger,
        sockets.open("/api/reports?watch=true", me),
        sockets.open("/api/reports?cursor=00", me),
    ]
    reasons = [sockets.read(each, "/api/reports")["reason"] for each in refused]
    assert reasons == ["bad_login", "forbidden", "bad_cursor"]


def test_the_feed_resumes_from_its_numbers(data, sockets):
    stock, call = list_market(data)

    def until_bid(stream, price):
        found = []
        while not any((each.get("bbo") or each).get("bid") == price for each in found):
            found += [
                each for each in sockets.read(stream, "/api/feed")["messages"] if each["symbol"] == call
            ]
        return found

    stream = sockets.open(f"/api/feed?symbols={call}")
    set_up(data, order("A", 1, call, price="1.01"))
    last = until_bid(stream, "1.01")[-1]["number"]
    set_up(data, order("A", 2, call, price="1.02"), order("A", 3, call, price="1.03"))
    until_bid(stream, "1.03")
    missed = until_bid(sockets.open(f"/api/feed?underlyings={stock}&after={call}:{last}"), "1.03")
    assert [(each["type"], each["number"]) for each in missed] == [("bbo", last + 1), ("bbo", last + 2)]


def test_a_login_has_only_so_many_streams(data, sockets):
    me = login(data)
    opened = [sockets.open("/api/reports", me) for _ in range(streams.MAX_STREAMS_EACH + 1)]
    reasons = [sockets.read(each, "/api/reports").get("reason") for each in opened]
    assert reasons == [None] * streams.MAX_STREAMS_EACH + ["too_many_connections"]


def test_a_page_from_another_site_can_do_nothing(data, sockets, operator):
    stock, _ = list_market(data)
    ours = f"http://{data.endpoint('console')}"
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert ask(data, "/api/command", operator, oc.Halt(stock), Origin=origin)[0] == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            sockets.open("/api/reports", operator, origin=origin)
    assert ask(data, "/api/classes", Host="other.example", Origin="http://other.example")[0] == 403
    for site in ("cross-site", "same-site"):
        for use, expected in (("image", 403), ("iframe", 403), ("document", 200)):
            assert ask(data, "/api/classes", Sec_Fetch_Site=site, Sec_Fetch_Dest=use)[0] == expected
    assert get(data, f"/api/classes/{stock}")["state"] == "open"
    assert send(data, operator, oc.Halt(stock), Origin=ours)[0]["type"] == "halted"


def test_bad_requests_are_told_why(data, operator):
    stock, _ = list_market(data)
    answers = [
        (ask(data, "/api/classes", Authorization="Basic \xff"), 401, "wrong secret"),
        (ask(data, "/../logins.json"), 404, "lists the routes"),
        (ask(data, "/api/command"), 405, "Not Allowed"),
        (ask(data, "/api/command", None, oc.Tick()), 401, "give a login"),
        (ask(data, "/api/command", operator, "", Content_Length="100000000"), 413, "at most 262,144 bytes"),
        (ask(data, "/api/command", operator, '{"type":"hlat"}'), 400, "the nearest is 'halt'"),
        (ask(data, "/api/command", operator, oc.Tick(), Idempotency_Key="k" * 200), 400, "1 to 128"),
        (ask(data, "/api/fills?last=x", operator), 400, "last"),
        (ask(data, "/api/orders?symbl=X", operator), 400, "unknown field `symbl`"),
        (ask(data, "/api/chains/NONE"), 404, "'NONE' is listed"),
        (ask(data, f"/api/chains/{stock}?expiry=2001-01-01"), 404, "expires on 2001-01-01"),
        (ask(data, f"/api/books/{stock}270115P00050000"), 404, "is not listed"),
        (ask(data, "/api/feed?symbols=A"), 400, "is a WebSocket"),
        (ask(data, "/api/feed?symbols=A&after=A"), 400, "SYMBOL:NUMBER"),
        (ask(data, "/api/market", login(data)), 403, "only an operator"),
        (ask(data, "/api/market", operator, {"volatility": -1}), 400, "volatility"),
        (ask(data, "/api/market", operator, {"paused": True}), 404, "no background market"),
    ]
    for (found, answer), expected, words in answers:
        assert found == expected and words in answer["error"], answer
    assert "Traceback" not in data.log_path.read_text()


def test_a_key_takes_effect_once_though_the_server_dies_before_it_can_answer(data):
    (_, call), me = list_market(data), login(data)
    set_up(data, order("S", 1, call, "sell", 100))
    buy = {key: order(me[0], key, call) for key in ("together", "lost")}
    with ThreadPoolExecutor(4) as pool:
        answers = list(
            pool.map(lambda _: send(data, me, buy["together"], Idempotency_Key="together"), range(4))
        )
    assert answers == answers[:1] * 4
    assert ask(data, "/api/command", me, buy["lost"], Idempotency_Key="together")[0] == 422
    other = login(data)
    assert send(data, other, order(other[0], 1, call), Idempotency_Key="together")[0]["by"] == other[0]

    def attempts():
        with closing(sqlite3.connect(data.keys_path)) as database:
            return dict(database.execute("SELECT key, answer FROM keys WHERE login = ?", me[:1]))

    pids, length = data.pids().processes, journal_length(data)
    with (
        shards_stopped(data),
        closing(http.client.HTTPConnection(*split_address(data.endpoint("console")))) as lost,
    ):
        lost.request("POST", "/api/command", to_json(buy["lost"]), basic(me) | {"Idempotency-Key": "lost"})
        wait_for(lambda: journal_length(data) > length and "lost" in attempts())
        os.kill(pids["monitor"], signal.SIGKILL)
    assert attempts()["lost"] is None

    def is_back():
        with socket.socket() as knock:
            return data.records["monitor"].restarts and not knock.connect_ex(
                split_address(data.endpoint("console"))
            )

    wait_for(is_back)
    assert [each["type"] for each in send(data, me, buy["lost"], Idempotency_Key="lost")] == [
        "accepted",
        "trade",
    ]
    assert send(data, me, buy["together"], Idempotency_Key="together") == answers[0]
    assert get(data, "/api/positions", me)["positions"] == {call: 2}


def test_a_session_that_was_recorded_and_never_used_takes_its_command_once(data):
    (_, call), me = list_market(data), Viewer(*login(data), "trader")
    upstream, command = Upstream(data.layout()), order(me.name, 1, call, tif="ioc")

    async def scene():
        async with upstream.sender(me) as first:
            session, cursor = first.session, first.cursor
        for _ in range(2):
            again = upstream.sender(me, cursor)
            assert of_type(oc.Trade, await again.send_again(session, command, 30))
            await again.close()

    set_up(data, order("S", 1, call, "sell", 100))
    asyncio.run(scene())
    assert get(data, "/api/positions", me[:2])["positions"] == {call: 1}


def test_each_login_keeps_its_own_latest_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "KEPT_KEYS", 2)
    kept, used = keys.Keys(tmp_path / "http.db"), [("B", "1"), ("A", "1"), ("A", "2"), ("A", "3")]
    for name, key in used:
        kept.begin(name, key, keys.Attempt(b"digest", "session", b"cursor"))
    assert [kept.find(*each) is not None for each in used] == [True, False, True, True]


def test_a_request_that_drips_and_a_reader_that_stalls_are_cut_off(monkeypatch):
    monkeypatch.setattr(port, "REQUEST_S", 0.3)
    monkeypatch.setattr(streams, "SEND_S", 0.05)

    async def scene():
        ended = asyncio.Event()

        async def endless():
            try:
                while True:
                    yield Problem("x" * 100_000)
            finally:
                ended.set()

        async def stream(request):
            visitor, socket = port.Visitor.of(request), await streams._accept(request)
            await streams.Streams(None, None)._stream(visitor, socket, "feed", "A", endless())
            return socket

        app = web.Application()
        app.router.add_get("/", stream)
        door = port.Port("127.0.0.1:0", lambda: app)
        serving, address = asyncio.create_task(door.serve()), door._listener.getsockname()
        upgrade = b"Upgrade: websocket\r\nConnection: upgrade\r\nSec-WebSocket-Version: 13\r\n"
        with socket.create_connection(address) as stalled, socket.create_connection(address) as dripping:
            stalled.sendall(
                b"GET / HTTP/1.1\r\nHost: a\r\n%bSec-WebSocket-Key: %b==\r\n\r\n" % (upgrade, b"A" * 22)
            )
            await ended.wait()
            with pytest.raises(ConnectionError):
                for byte in b"GET / HTTP/1.1\r\nX: " + b"x" * 1000:
                    dripping.sendall(bytes([byte]))
                    await asyncio.sleep(0.02)
            assert not door.idle and not door.busy
        serving.cancel()
        door._listener.close()

    asyncio.run(asyncio.wait_for(scene(), 30))
