"""The driver against a gateway that misbehaves on purpose."""

import socket
import threading
from contextlib import contextmanager
from decimal import Decimal

import pytest
from msgspec import msgpack

from opencross import Report, Tick, Trade
from opencross.clients.session import Session
from opencross.cluster.load.audit import Audit
from opencross.cluster.load.driver import Driver
from opencross.frames import Frames, frame
from opencross.protocol import MAX_FRAME_BYTES, Reports, Welcome

CALL, PUT = "XYZ270115C00050000", "XYZ270115P00050000"


def fill(symbol, match, buyer="A", seller=None):
    return Trade(symbol, Decimal(1), 1, buyer, None, seller, None, "buy", "firm", "firm", match)


def done(number, *events):
    return Report(0, number, True, list(events))


@contextmanager
def gateway(answer):
    def serve():
        frames = Frames(MAX_FRAME_BYTES)
        with listener.accept()[0] as connection:
            while data := connection.recv(1 << 16):
                frames.feed(data)
                while (body := frames.pop()) is not None:
                    message = msgpack.decode(body)
                    if message["type"] == "login":
                        connection.sendall(frame(Welcome("0" * 16, "trader", b"")))
                    else:
                        reports = [report for number, _ in message["commands"] for report in answer(number)]
                        connection.sendall(frame(Reports(reports, b"")))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        thread.join()


class Ticks:
    """A source of twenty commands."""

    left = 20

    def take(self, count):
        count = min(count, self.left)
        self.left -= count
        return [(0, Tick())] * count

    def hear(self, client, events):
        pass


def drive(answer, rate=0, window=100):
    with gateway(answer) as address:
        driver = Driver(address, [Session("A", "secret")], Ticks(), Audit(["A"], {}))
        return driver.run(rate, 60, window, patience_s=1)


@pytest.mark.parametrize(
    ("answer", "lost", "duplicated"),
    [
        (lambda number: [done(number)], 0, 0),
        (lambda number: [Report(0, number, False, []), done(number)], 0, 0),
        (lambda number: [done(number)] * (number != 7), 1, 0),
        (lambda number: [done(number)] * (1 + (number == 20)), 0, 1),
        (lambda number: [done(6 if number == 7 else number)], 1, 1),
        (lambda number: [done(number, fill("XYZ", min(number, 18)))], 0, 2),
    ],
    ids=["sound", "in two parts", "lost", "twice", "one for another", "fill twice"],
)
def test_faults_are_counted(answer, lost, duplicated):
    summary = drive(answer)
    assert (summary.sent, summary.lost, summary.duplicated) == (20, lost, duplicated)
    assert summary.sound == (lost + duplicated == 0)


def test_flat_out_keeps_to_its_window():
    assert drive(lambda number: [], window=8).sent == 8


def test_a_schedule_does_not_wait_for_answers():
    assert drive(lambda number: [], rate=1000, window=8).sent == 20


def test_latency_counts_from_when_a_command_was_due():
    audit = Audit(["A"], {})
    for number, due_ns in enumerate([0, 900_000, 900_000], 1):
        audit.expect(0, number, due_ns)
    audit.check(0, [done(1), done(2), done(3)], 1_000_000)
    assert audit.percentiles_us() == (100, 1000, 1000)


def test_a_trade_is_known_by_underlying_and_match():
    audit = Audit(["A", "B"], {CALL: "XYZ", PUT: "XYZ"})
    audit.check(0, [Report(0, 0, False, [fill(CALL, 1), fill("ABC", 1)])], 0)
    audit.check(1, [Report(0, 0, False, [fill(CALL, 1, None, "B")])], 0)
    assert (audit.trades, audit.duplicated) == (2, 0)
    audit.check(0, [Report(0, 0, False, [fill(PUT, 1)])], 0)
    assert (audit.trades, audit.duplicated) == (2, 1)
