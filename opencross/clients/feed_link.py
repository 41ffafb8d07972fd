"""A feed subscriber's two sockets."""

import math
import socket
from contextlib import suppress
from typing import Final

import zmq
from msgspec import Raw, msgpack

from opencross.clients.session import split_address
from opencross.codec import encode
from opencross.errors import Unreachable
from opencross.feed_messages import Replay, ReplayRequest, RequestError, SnapshotRequest, Snapshots

_CONNECT_S: Final = 3
_ANSWER_MS: Final = 2000
_MOST_PER_READ: Final = 1000
_DONTWAIT: Final = int(zmq.DONTWAIT)

Reply = Snapshots | Replay[Raw] | RequestError
_decode_reply: Final[msgpack.Decoder[Reply]] = msgpack.Decoder(Reply)


class NoAnswer(Exception):
    """The publisher cannot help just now."""


class FeedLink:
    def __init__(self, address: str) -> None:
        host, port = split_address(address)
        try:
            # ZeroMQ would retry a wrong address for ever, and say nothing.
            with socket.create_connection((host, port), _CONNECT_S) as trial:
                self._host: str = trial.getpeername()[0]
        except OSError as error:
            raise Unreachable(f"no feed answers at {address}: {error.strerror or error}") from None
        self.replay_port = 0
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._port = port
        self._prefixes: list[bytes] = []
        self._feed = self._dial(zmq.SUB, port)
        self._requests: dict[int, zmq.Socket[bytes]] = {}

    def subscribe(self, prefix: bytes) -> None:
        self._prefixes.append(prefix)
        self._feed.subscribe(prefix)

    def redial(self) -> None:
        """ZeroMQ reconnects by itself, but never once something else has answered at the address."""
        self._feed.close()
        self._feed = self._dial(zmq.SUB, self._port)
        for prefix in self._prefixes:
            self._feed.subscribe(prefix)

    def read(self, timeout_s: float) -> list[bytes]:
        if self._feed.closed:
            raise ValueError("the feed is closed")
        frames: list[bytes] = []
        if self._feed.poll(math.ceil(max(timeout_s, 0) * 1000)):
            with suppress(zmq.Again):
                while len(frames) < _MOST_PER_READ:
                    frames.append(self._feed.recv(_DONTWAIT))
        return frames

    def ask(self, request: SnapshotRequest | ReplayRequest) -> Reply:
        port = self.replay_port
        # Put back only once it has answered, so that a late reply is never taken for the next one.
        dealer = self._requests.pop(port, None) or self._dial(zmq.DEALER, port)
        try:
            # After a wrong greeting the socket has no peer, and a send would wait for ever.
            dealer.send(encode(request), _DONTWAIT)
            dealer.poll(_ANSWER_MS)
            reply = dealer.recv(_DONTWAIT)
        except zmq.Again:
            dealer.close()
            raise NoAnswer from None
        except BaseException:
            dealer.close()
            raise
        self._requests[port] = dealer
        return _decode_reply.decode(reply)

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _dial(self, kind: int, port: int) -> "zmq.Socket[bytes]":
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
