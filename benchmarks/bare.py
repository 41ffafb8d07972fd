"""A bare client: it pipelines ready-made frames, and reads of each report only whether it is an answer."""

import select
import socket
import time
from collections import deque
from contextlib import ExitStack, suppress
from decimal import Decimal
from functools import cache

import zmq
from flows import as_commands, plain_flow
from msgspec import Raw, Struct, msgpack

from opencross import Deposit, Mark, Open, Participant, Underlying
from opencross.clients.session import split_address
from opencross.cluster.run.datadir import DataDir
from opencross.frames import Frames, frame
from opencross.protocol import VERSION, Commands, Login

_STOCKS = ("AAA", "BBB", "DDD", "EEE")  # Two on each of two shards.
_FRAME_COMMANDS = 500
_WINDOW = 2000  # For each connection.


class _Report(Struct, array_like=True, gc=False):
    at_ns: int
    number: int
    done: bool
    events: Raw


class _Message(Struct):
    reports: list[_Report] = []


_decode = msgpack.Decoder(_Message).decode


@cache
def _frames(stock: str, count: int) -> list[bytes]:
    numbered = list(enumerate(as_commands(plain_flow(count), stock, stock), 1))
    return [frame(Commands(numbered[at : at + _FRAME_COMMANDS])) for at in range(0, count, _FRAME_COMMANDS)]


class _Connection:
    def __init__(self, data: DataDir, name: str, frames: list[bytes]) -> None:
        self.socket = socket.create_connection(split_address(data.endpoint("native")))
        self.unsent, self.unanswered, self._incoming = deque(frames), 0, Frames(2**32)
        self.socket.sendall(frame(Login(VERSION, name, data.logins.issue({name: "trader"})[name])))
        self.read()

    def write(self) -> None:
        while self.unsent and self.unanswered + _FRAME_COMMANDS <= _WINDOW:
            self.socket.sendall(self.unsent.popleft())
            self.unanswered += _FRAME_COMMANDS

    def read(self) -> None:
        received = self.socket.recv(1 << 18)
        assert received, "the gateway hung up"
        self._incoming.feed(received)
        while (body := self._incoming.pop()) is not None:
            self.unanswered -= sum([report.done for report in _decode(body).reports])


def bare_rate(data: DataDir, count: int) -> float:
    """The plain flow in four stocks, each from a participant with limits. It also takes the whole feed."""
    limit = Decimal(10**12)
    with data.operator() as operator:
        for name in _STOCKS:
            for command in (Underlying(name), Mark(name, Decimal(100)), Open(name)):
                operator.send(command)
            for command in (Participant(name, net_debit_cap=limit), Deposit(name, "fund", limit)):
                operator.send(command)
    frames = {name: _frames(name, count // len(_STOCKS)) for name in _STOCKS}
    with ExitStack() as held:
        feed = held.enter_context(held.enter_context(zmq.Context()).socket(zmq.SUB))
        feed.subscribe(b"")
        feed.connect(f"tcp://{data.endpoint('feed')}")
        connections = [_Connection(data, name, frames[name]) for name in _STOCKS]
        by_socket = {held.enter_context(each.socket): each for each in connections}
        start = time.perf_counter()
        while any(each.unsent or each.unanswered for each in connections):
            for each in connections:
                each.write()
            for readable in select.select(by_socket, [], [], 10)[0]:
                by_socket[readable].read()
            with suppress(zmq.Again):
                while True:
                    feed.recv(zmq.DONTWAIT)
        return count / (time.perf_counter() - start)
