"""What users can see of a data directory that an earlier release wrote.

`tests/fixtures/format-1/write.py` stores what these functions find under that release, and the tests compare
it with what they find now. So they use only the command line and the public protocols.
"""

import asyncio
import csv
import json
import lzma
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import msgspec
import nats
import simplefix
from live import is_alive, wait_for
from plain_client import PlainClient

from opencross import Feed

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
# Each has three letters, so a series' symbol starts with its underlying's.
UNDERLYINGS = ("XYZ", "ABC", "MPL", "TOR", "BIG", "HAL")
CALL, PUT = "XYZ270115C00050000", "XYZ270115P00050000"
ANSWERS = {"book", "listing", "account", "positions", "arm_state"}
QUERIES = {"book", "listings", "account", "positions", "arm_state"}
_NUMBER = re.compile(r"-?\d+(\.\d+)?(E[+-]?\d+)?")
_ADDED_COLUMNS = ("buy_fee", "sell_fee", "kind")
LATER_SETTINGS = {
    "lead_maker": "",
    "small_order": 5,
    "auction_ms": 100,
    "style": "american",
    "delivery": "stock",
    "margin": "flat",
    "fees": {},
}


def order(by, id, symbol, side, qty, price=None, **more):
    return dict(type="order", by=by, id=id, symbol=symbol, side=side, qty=qty, price=price, **more)


def cancel(by, id, symbol):
    return {"type": "cancel", "by": by, "id": id, "symbol": symbol}


def by_value(found, key=""):
    """The same, with one spelling for each decimal, including the price that starts a rejection's text."""
    if isinstance(found, dict):
        return {name: by_value(value, name) for name, value in found.items()}
    if isinstance(found, list):
        return [by_value(value) for value in found]
    if key == "text" and found:
        first, space, rest = found.partition(" ")
        return by_value(first) + space + rest
    if not isinstance(found, str) or not _NUMBER.fullmatch(found):
        return found
    digits = f"{Decimal(found):f}"  # Unlike `normalize`, this never rounds.
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def with_later_fields(found):
    """What the release gave, with the fields that have been added since at the values that change nothing."""
    if isinstance(found, list):
        return [with_later_fields(each) for each in found]
    if not isinstance(found, dict):
        return found
    if found.get("type") == "listing":
        return found | {"settings": found["settings"] | LATER_SETTINGS}
    if found.get("type") == "snapshot":
        return found | {"nets": []}
    return {name: with_later_fields(each) for name, each in found.items()}


def load_expected(name):
    return with_later_fields(json.loads(lzma.decompress((FIXTURES / name / "expected.json.xz").read_bytes())))


def read_layout(path):
    return json.loads((path / "cluster.json").read_text())


@contextmanager
def nats_server(program, folder):
    """The URL of a fresh server."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [program, "-js", "-sd", folder, "-a", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(listens)
            yield f"nats://127.0.0.1:{port}"
        finally:
            server.kill()


@contextmanager
def unpacked(name, folder, nats_program):
    """The path of a copy of the fixture's data directory. One on JetStream gets a server with its stream."""
    shutil.unpack_archive(FIXTURES / name / "data.tar.xz", folder)
    path, stream = folder / "venue", folder / "stream.json"
    layout = read_layout(path)
    # Copies that start side by side would race for the ports of the last run.
    layout["endpoints"] = dict.fromkeys(layout["endpoints"], "127.0.0.1:0")
    with ExitStack() as servers:
        if stream.exists():
            url = servers.enter_context(nats_server(nats_program, folder / "nats"))
            asyncio.run(_load_stream(url, json.loads(stream.read_text())))
            layout["config"]["jetstream"]["servers"] = [url]
        (path / "cluster.json").write_text(json.dumps(layout))
        yield path


async def _load_stream(url, stream):
    async with await nats.connect(url) as connection:
        config = stream["config"]
        made = await connection.request(
            f"$JS.API.STREAM.CREATE.{config['name']}", json.dumps(config).encode(), 30
        )
        assert "error" not in json.loads(made.data), made.data
        for message in stream["messages"]:
            await connection.jetstream().publish(
                message["subject"], bytes.fromhex(message["hex"]), 30, headers=message["headers"]
            )


def kill_family(launcher):
    """`kill -9` of a launcher that we started, and of all that descends from it."""
    family, newest = [], [launcher.pid]
    while newest:
        # Frozen first, so that none starts another, or acts on its parent's death.
        _signal(newest, signal.SIGSTOP)
        family += newest
        newest = [pid for pid, parent in _parents() if parent in family and pid not in family]
    _signal(reversed(family), signal.SIGKILL)
    launcher.wait()
    wait_for(lambda: not any(map(is_alive, family)))


def _signal(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def _parents():
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        with suppress(FileNotFoundError, ProcessLookupError):
            yield int(pid), int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


class FixClient:
    """Numbers its messages from where it is told to, and asks for nothing by itself."""

    def __init__(self, address, name, version, next_out=1):
        host, _, port = address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), timeout=30)
        self.next_out = next_out
        self._header = {8: version, 49: name, 56: "OPENCROSS"}
        self._parser = simplefix.FixParser()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, kind, fields):
        message, now = simplefix.FixMessage(), _fix_time(time.time_ns())
        transacted = {60: now} if kind in "DFG" else {}
        for tag, value in (
            self._header | {35: kind, 34: self.next_out, 52: now} | fields | transacted
        ).items():
            message.append_pair(tag, value)
        self.next_out += 1
        self.socket.sendall(message.encode())

    def read(self):
        while (message := self._parser.get_message()) is None:
            data = self.socket.recv(65536)
            assert data, "the gateway hung up"
            self._parser.append_buffer(data)
        return {tag.decode(): value.decode() for tag, value in message.pairs}

    def read_until(self, tag, value):
        messages = [self.read()]
        while messages[-1].get(str(tag)) != value:
            assert messages[-1]["35"] not in "235", f"a resend request, reject or logout: {messages[-1]}"
            messages.append(self.read())
        return messages

    def log_on(self, secret, reset=False):
        # With no heartbeats, every number is accounted for.
        self.send("A", {98: 0, 108: 0, 96: secret, 95: len(secret)} | ({141: "Y"} if reset else {}))
        logon = self.read()
        assert logon["35"] == "A", logon
        return logon

    def catch_up(self):
        """What comes before the gateway has dealt with all that was sent."""
        self.send("1", {112: "done"})
        return self.read_until(112, "done")[:-1]


def _fix_time(at_ns):
    return f"{datetime.fromtimestamp(at_ns // 10**9, UTC):%Y%m%d-%H:%M:%S}.{at_ns // 10**6 % 1000:03d}"


class Visit:
    """Asks a running cluster. `saved` is what its clients had kept when the fixture's cluster ended.

    Times from `saved["end_ns"]` on depend on when it was restarted, and are given as "later".
    """

    def __init__(self, command, path, saved):
        self._command, self._path, self._saved = command, path, saved
        self._endpoints = read_layout(path)["endpoints"]

    @contextmanager
    def client(self, name, **fields):
        with PlainClient(self._endpoints["native"]) as client:
            welcome = client.log_in(name, self._saved["secrets"][name], **fields)
            assert welcome["type"] == "welcome", welcome
            client.role = welcome["role"]
            yield client

    def roles(self):
        found = {}
        for name in sorted(self._saved["secrets"].keys() - {"COPY"}):  # A drop copy speaks only FIX.
            with self.client(name) as client:
                found[name] = client.role
        return found

    def state(self):
        """The operator's answers to every query."""
        with self.client("operator") as operator:
            operator.send({"type": "tick"})
            listings = sorted(operator.send({"type": "listings"}), key=lambda listing: listing["symbol"])
            symbols = [symbol for listing in listings for symbol in (listing["symbol"], *listing["series"])]
            books = operator.answers(operator.submit(*({"type": "book", "symbol": each} for each in symbols)))
            arms = operator.send({"type": "arm_state"})
            found = {
                "listings": {listing["symbol"]: listing for listing in listings},
                "books": {book["symbol"]: book for (book,) in books},
                "accounts": {each["by"]: each for each in operator.send({"type": "account"})},
                "positions": {each["by"]: each["positions"] for each in operator.send({"type": "positions"})},
                "arm": {f"{arm['by']} {arm['underlying']}": arm for arm in arms},
            }
        # This one is of the last second, by the clock.
        for arm in found["arm"].values():
            del arm["percent"]
        return by_value(found)

    def feed(self):
        with Feed(self._endpoints["feed"]) as feed:
            snapshots = json.loads(msgspec.json.encode(feed.receive(1)))
        for snapshot in snapshots:
            for message in (snapshot, *(part for part in snapshot.values() if isinstance(part, dict))):
                message["at_ns"] = self._time(message["at_ns"])
        return by_value({snapshot["symbol"]: snapshot for snapshot in snapshots})

    def export(self):
        """Without ticks, and with its time on every command."""
        commands, at = [], None
        for line in self._run("journal", "export").splitlines():
            command = json.loads(line, parse_float=str)
            at = command.get("at", at)
            if command["type"] != "tick":
                commands.append(by_value(command | {"at": str(at)}))
        return commands

    def statements(self):
        """Sorted, since the order between underlyings is not promised. `match` gives that within one."""
        seconds, nanoseconds = divmod(self._saved["end_ns"], 10**9)
        end = f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"
        found = {}
        for kind in ("trades", "positions", "settlement"):
            rows = list(csv.DictReader(self._run("statement", kind).splitlines()))
            rows = [row | {"time": "later"} if row.get("time", "") >= end else row for row in rows]
            # A later release may add columns, which are empty for what an earlier one stored.
            rows = [{k: v for k, v in row.items() if v or k not in _ADDED_COLUMNS} for row in rows]
            found[kind] = sorted(rows, key=lambda row: list(row.values()))
        return found

    def resume(self, place):
        """The reports from a saved cursor, in a list for each stream that keeps its order.

        A session sends its last commands again first. Answers to queries are left out: no log need keep them.
        """
        name, fields = place["id"], place["login"] | {"cursor": bytes.fromhex(place["cursor"])}
        # Each is rejected after all that came before it: in a book, or for the last, on the way to one.
        markers = [cancel(name, "marker", symbol) for symbol in (*UNDERLYINGS, "UNLISTED")]
        with self.client(name, **fields) as client:
            client.number = place["markers_after"]
            if place["resend"]:
                client.write({"type": "commands", "commands": place["resend"]})
            waiting, reports = set(client.submit(*markers)), []
            deadline = time.monotonic() + 30
            while waiting:
                assert time.monotonic() < deadline, "the reports never caught up"
                message = client.read()
                assert message["type"] == "reports", message
                reports += message["reports"]
                waiting -= {number for _, number, done, *_ in message["reports"] if done}
        streams = {"done": [], "rejected": []}
        for at_ns, number, done, events, *_ in reports:
            if number in place["queries"] or any(event.get("id") == "marker" for event in events):
                continue
            streams["done"] += [number] * done
            for event in events:
                if event["type"] not in ANSWERS:
                    streams.setdefault(_stream_of(event), []).append(
                        [self._time(at_ns), number, by_value(event)]
                    )
        streams["done"].sort()
        streams["rejected"].sort(key=lambda row: json.dumps(row, sort_keys=True))
        return streams

    def trade_on(self):
        """Trades against what was left resting, and tries what was left forbidden. Each command's events."""
        quote = {"type": "quote", "symbol": PUT, "bid": "0.50", "bid_qty": 1}
        commands = {
            "fills A": order("NEW", "fills-a", "XYZ", "sell", 150, "49.00"),
            "fills LIM": order("NEW", "fills-lim", "ABC", "sell", 60, "19.00"),
            "cancels LIM's buy": cancel("LIM", "reserves", "ABC"),
            "cancels LIM's sell": cancel("LIM", "short", PUT),
            "recycles": {"type": "deposit", "by": "POOR", "kind": "fund", "amount": "100000"},
            "fills a midpoint": order("NEW", "mid", "MPL", "sell", 100, "9.00", midpoint=True, tif="ioc"),
            "fills the largest": order("NEW", "largest", "BIG", "buy", 999_999, "9999999.99"),
            "reuses an id": order("A", "second", "XYZ", "buy", 1, "40.00"),
            "is killed": order("ROGUE", "again", "XYZ", "buy", 1, "40.00"),
            "is locked": quote | {"by": "LOCKED"},
            "is engaged": quote | {"by": "ENGAGED"},
            "reopens": {"type": "resume", "underlying": "HAL"},
        }
        with self.client("operator") as operator:
            return {label: by_value(operator.send(command)) for label, command in commands.items()}

    def fix(self):
        """Fills and cancels the live FIX order. All the reports of its session, and of its drop copy."""
        secrets, address = self._saved["secrets"], self._endpoints["fix"]
        with (
            FixClient(address, "FIX", "FIX.4.4", self._saved["fix"]["next_out"]) as trader,
            FixClient(address, "COPY", "FIX.4.2") as copy,
            self.client("operator") as operator,
        ):
            logon = trader.log_on(secrets["FIX"])
            assert int(logon["34"]) > self._saved["fix"]["next_in"], "the waiting fill has lost its number"
            copy.log_on(secrets["COPY"], reset=True)
            operator.send(order("NEW", "fills-fix", "XYZ", "buy", 7, "51.00"))
            trader.send("F", {11: "cancel", 41: "live-2", 55: "XYZ", 54: 2})
            trader.read_until(11, "cancel")
            trader.send("2", {7: 1, 16: 0})
            found = {"FIX": trader.catch_up(), "COPY": copy.read_until(32, "7") + copy.catch_up()}
        return {name: [self._timeless(each) for each in found[name] if each["35"] != "4"] for name in found}

    def _timeless(self, message):
        # Whether a report of the restart is numbered before the Logon or after it is a race.
        later = ("34", "60") if message["60"] >= _fix_time(self._saved["end_ns"]) else ()
        return {tag: value for tag, value in message.items() if tag not in ("9", "10", "52", "122", *later)}

    def _time(self, at_ns):
        return at_ns if at_ns < self._saved["end_ns"] else "later"

    def _run(self, *arguments):
        command = [self._command, *arguments, "--data", self._path]
        done = subprocess.run(command, capture_output=True, encoding="utf-8-sig", timeout=90)
        assert done.returncode == 0, done.stderr
        return done.stdout


def _stream_of(event):
    if event["type"] == "rejected":
        return "rejected"
    symbol = event.get("symbol") or event.get("underlying")
    return symbol[:3] if symbol else "clearing"
