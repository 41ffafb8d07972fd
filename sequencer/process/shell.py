"""The process around a node: ZeroMQ sockets, the clock and the loop."""

import gc
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, NoReturn

import zmq
from msgspec import msgpack
from zmq.backend import zmq_poll

from opencross.codec import encode
from opencross.sequencer.log.block import Block
from opencross.sequencer.process.curve import ClusterKey
from opencross.sequencer.stream.wire import MS, SECOND, Message, Node, Peer, Probe

_MOST_PER_TURN: Final = 64  # Messages from one socket, so that a busy peer cannot starve the others.
_SLEPT_NS: Final = 60_000
_VANISHED_MS: Final = 2000
_QUEUED: Final = 300  # Messages for a peer that is away: a sender's window, and a few more.
_DONTWAIT: Final = int(zmq.DONTWAIT)
_MORE: Final = int(zmq.DONTWAIT | zmq.SNDMORE)
_decode: Final = msgpack.Decoder(Message).decode


class Shell:
    """A node's `Network`. It listens at `address` and calls `peers`; a name can have several addresses."""

    def __init__(self, address: str, peers: Mapping[str, list[str]], key: ClusterKey | None = None) -> None:
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._watched: list[tuple[Any, int]] = []
        self._most = _MOST_PER_TURN
        self._handlers: dict[Any, Callable[[], None]] = {}
        self._router = _socket(self.context, zmq.ROUTER, address)
        if key is not None:
            key.guard(self._router)
        try:
            self._router.bind(address)
        except zmq.ZMQError as error:
            raise OSError(f"cannot listen on {address}: {error.strerror}") from None
        self._dealers = {
            name: [dial(context_for(each, self.context), each, key) for each in where]
            for name, where in peers.items()
        }
        self._syncs = 0
        self._sync_s = 0.0

    def send(self, peer: Peer, message: Message) -> None:
        data = encode(message)
        if isinstance(peer, bytes):
            # A ROUTER drops what it cannot deliver. The streams recover it, and what is dropped below.
            self._router.send(peer, _MORE)
            self._router.send(data, _DONTWAIT)
            return
        for dealer in self._dealers[peer]:
            try:
                dealer.send(data, _DONTWAIT)
            except zmq.Again:
                continue

    def timed(self, store: Callable[[list[Block]], None]) -> Callable[[list[Block]], None]:
        """Has the journal's writes counted in this process's health."""

        def timed_store(blocks: list[Block]) -> None:
            start = time.perf_counter()
            store(blocks)
            self._syncs += 1
            self._sync_s += time.perf_counter() - start

        return timed_store

    def watch(self, source: "zmq.Socket[bytes] | int", handler: Callable[[], None] | None) -> None:
        """Calls `handler`, before the node's next step, whenever a socket or descriptor is readable."""
        self._watched = [each for each in self._watched if each[0] != source]
        if handler is not None:
            self._watched.append((source, int(zmq.POLLIN)))
            self._handlers[source] = handler

    def run(self, node: Node) -> NoReturn:
        self.watch(self._router, partial(self._read_callers, node))
        for name, dealers in self._dealers.items():
            for dealer in dealers:
                self.watch(dealer, partial(self._read_peer, node, name, dealer))
        gc.freeze()
        # The cores make almost no cycles, and a full collection of a large market would be a long pause.
        gc.set_threshold(50_000, 20, 1000)
        while True:
            wake_ns = node.step(time.monotonic_ns())
            now_ns = time.monotonic_ns()
            ready = zmq_poll(self._watched, -(-max(0, min(wake_ns - now_ns, 60 * SECOND)) // MS))
            # Woken from sleep, it has one message, and finding out that there is no second costs as much as
            # the first.
            self._most = 1 if time.monotonic_ns() - now_ns > _SLEPT_NS else _MOST_PER_TURN
            for source, _ in ready:
                self._handlers[source]()

    def _read_callers(self, node: Node) -> None:
        try:
            for _ in range(self._most):
                peer = self._router.recv(_DONTWAIT)
                message = _decode(self._router.recv())
                if type(message) is Probe:
                    health = node.health()
                    health.cpu_s, health.syncs, health.sync_s = time.process_time(), self._syncs, self._sync_s
                    self.send(peer, health)
                else:
                    node.receive(peer, message)
        except zmq.Again:
            return

    def _read_peer(self, node: Node, name: str, dealer: "zmq.Socket[bytes]") -> None:
        try:
            for _ in range(self._most):
                node.receive(name, _decode(dealer.recv(_DONTWAIT)))
        except zmq.Again:
            return


def context_for(address: str, shared: "zmq.Context[zmq.Socket[bytes]]") -> "zmq.Context[zmq.Socket[bytes]]":
    """A name lookup stalls every socket of its context, and that of a dead peer can take many seconds."""
    return zmq.Context() if address.startswith("tcp://") else shared


def _socket(context: "zmq.Context[zmq.Socket[bytes]]", kind: int, address: str) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    # Before it connects: set only at the close, it can miss a connection that is failing, and hang.
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.IPV6, "[" in address)
    # The streams' heartbeats then reveal a peer that has vanished, and the connection is made anew.
    socket.setsockopt(zmq.TCP_MAXRT, _VANISHED_MS)
    socket.setsockopt(zmq.CONNECT_TIMEOUT, _VANISHED_MS)
    return socket


def dial(
    context: "zmq.Context[zmq.Socket[bytes]]", address: str, key: ClusterKey | None
) -> "zmq.Socket[bytes]":
    dealer = _socket(context, zmq.DEALER, address)
    dealer.setsockopt(zmq.RECONNECT_IVL, 20)
    dealer.setsockopt(zmq.RECONNECT_IVL_MAX, 200)
    dealer.setsockopt(zmq.SNDHWM, _QUEUED)
    if key is not None:
        key.present(dealer)
    dealer.connect(address)
    return dealer
