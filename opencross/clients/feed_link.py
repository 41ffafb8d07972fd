"""A feed subscriber's sockets. Nothing here blocks, but `locate`."""

import socket
import time
from collections import deque
from contextlib import suppress
from typing import Final, TypeAlias

import zmq
from msgspec import Raw, msgpack

from opencross.clients.session import split_address
from opencross.codec import encode
from opencross.errors import Unreachable
from opencross.feed_messages import Quotes, Replay, Request, RequestError, Snapshots

_CONNECT_S: Final = 3
_ANSWER_S: Final = 2.0
_MOST_AT_ONCE: Final = 1000  # Frames read, or subscriptions sent again.
_DONTWAIT: Final = int(zmq.DONTWAIT)

Socket: TypeAlias = "zmq.Socket[bytes]"
Reply = Snapshots | Replay[Raw] | Quotes | RequestError
_decode_reply: Final[msgpack.Decoder[Reply]] = msgpack.Decoder(Reply)


class NoAnswer(Exception):
    """The publisher cannot help just now."""


def locate(address: str) -> tuple[str, int]:
    """The host's number, and the port. ZeroMQ would retry a wrong address for ever, and say nothing."""
    host, port = split_address(address)
    try:
        with socket.create_connection((host, port), _CONNECT_S) as trial:
            return trial.getpeername()[0], port
    except OSError as error:
        raise Unreachable(f"no feed answers at {address}: {error.strerror or error}") from None


class FeedLink:
    def __init__(self, host: str, port: int) -> None:
        self._host = host
        self._port = port
        self._context: zmq.Context[Socket] = zmq.Context()
        self._prefixes: dict[bytes, None] = {}
        self.unsent: deque[bytes] = deque()  # The subscriptions that a new connection has yet to be told.
        self.socket = self.dial(zmq.SUB, port)

    def subscribe(self, prefix: bytes) -> None:
        self._prefixes[prefix] = None
        self.socket.subscribe(prefix)

    def redial(self) -> None:
        """ZeroMQ reconnects by itself, but never once something else has answered at the address."""
        self.socket.close()
        self.socket = self.dial(zmq.SUB, self._port)
        self.unsent = deque(self._prefixes)

    def read(self) -> list[bytes]:
        for _ in range(min(len(self.unsent), _MOST_AT_ONCE)):
            self.socket.subscribe(self.unsent.popleft())
        frames: list[bytes] = []
        with suppress(zmq.Again):
            while len(frames) < _MOST_AT_ONCE:
                frames.append(self.socket.recv(_DONTWAIT))
        return frames

    def close(self) -> None:
        self._context.destroy(linger=0)

    def dial(self, kind: int, port: int) -> Socket:
        ipv6 = ":" in self._host
        dialler = self._context.socket(kind)
        dialler.setsockopt(zmq.LINGER, 0)
        dialler.setsockopt(zmq.IPV6, ipv6)
        dialler.setsockopt(zmq.SNDHWM, 0)  # Or a SUB socket would drop subscriptions past the thousandth.
        # We send nothing on the feed, so only this notices a publisher that cut us off without a word.
        dialler.setsockopt(zmq.TCP_KEEPALIVE, 1)
        dialler.setsockopt(zmq.TCP_KEEPALIVE_IDLE, 5)
        dialler.connect(f"tcp://[{self._host}]:{port}" if ipv6 else f"tcp://{self._host}:{port}")
        return dialler


class Asker:
    """Puts one request at a time to the replay port."""

    def __init__(self, link: FeedLink) -> None:
        self.awaited: Socket | None = None  # Where the reply will come, while one is due.
        self.asked_at = 0.0
        self._link = link
        self._idle: dict[int, Socket] = {}
        self._port = 0

    def ask(self, port: int, request: Request) -> None:
        self.give_up()
        dealer = self._idle.pop(port, None) or self._link.dial(zmq.DEALER, port)
        # After a wrong greeting the socket has no peer. The request then goes unanswered, like any other.
        with suppress(zmq.Again):
            dealer.send(encode(request), _DONTWAIT)
        self.awaited, self.asked_at, self._port = dealer, time.monotonic(), port

    def reply(self) -> Reply | None:
        """None while there is still hope of one."""
        assert self.awaited is not None
        try:
            reply = self.awaited.recv(_DONTWAIT)
        except zmq.Again:
            if time.monotonic() < self.asked_at + _ANSWER_S:
                return None
            self.give_up()
            raise NoAnswer from None
        self._idle[self._port], self.awaited = self.awaited, None
        return _decode_reply.decode(reply)

    def give_up(self) -> None:
        """The socket goes too, so that a late reply is never taken for the next one."""
        if self.awaited is not None:
            self.awaited.close()
            self.awaited = None
