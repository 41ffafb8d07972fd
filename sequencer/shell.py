"""The process around a node: ZeroMQ sockets, the clock and the loop."""

import gc
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Final, NoReturn

import zmq
from msgspec import msgpack

from opencross.codec import encode
from sequencer.wire import MS, SECOND, Health, Message, Node, Peer, Probe

_MOST_PER_TURN: Final = 64  # Messages from one socket, so that a busy peer cannot starve the others.
_DONTWAIT: Final = int(zmq.DONTWAIT)
_MORE: Final = int(zmq.DONTWAIT | zmq.SNDMORE)
_decode: Final = msgpack.Decoder(Message).decode


class Shell:
    """Listens at `address`, and calls each of `peers` (name to address). It is the node's `Network`."""

    def __init__(self, address: str, peers: Mapping[str, str]) -> None:
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.context.setsockopt(zmq.LINGER, 0)
        self._poller = zmq.Poller()
        self._handlers: dict[Any, Callable[[], None]] = {}
        self._router = self.context.socket(zmq.ROUTER)
        self._router.bind(address)
        self._dealers = {name: _dial(self.context, where) for name, where in peers.items()}

    def send(self, peer: Peer, message: Message) -> None:
        try:
            if isinstance(peer, str):
                self._dealers[peer].send(encode(message), _DONTWAIT)
            else:
                self._router.send(peer, _MORE)
                self._router.send(encode(message), _DONTWAIT)
        except zmq.Again:
            pass  # The streams recover it, as they do all that ZeroMQ drops without a word.

    def watch(self, source: "zmq.Socket[bytes] | int", handler: Callable[[], None] | None) -> None:
        """Calls `handler`, before the node's next step, whenever a socket or descriptor is readable."""
        self._poller.register(source, 0 if handler is None else zmq.POLLIN)
        if handler is not None:
            self._handlers[source] = handler

    def run(self, node: Node) -> NoReturn:
        self.watch(self._router, partial(self._read_callers, node))
        for name, dealer in self._dealers.items():
            self.watch(dealer, partial(self._read_peer, node, name, dealer))
        gc.freeze()
        while True:
            wake_ns = node.step(time.monotonic_ns())
            wait_ns = max(0, min(wake_ns - time.monotonic_ns(), 60 * SECOND))
            for source, _ in self._poller.poll(-(-wait_ns // MS)):
                self._handlers[source]()

    def _read_callers(self, node: Node) -> None:
        with suppress(zmq.Again):
            for _ in range(_MOST_PER_TURN):
                peer = self._router.recv(_DONTWAIT)
                message = _decode(self._router.recv())
                if isinstance(message, Probe):
                    self.send(peer, node.health())
                else:
                    node.receive(peer, message)

    def _read_peer(self, node: Node, name: str, dealer: "zmq.Socket[bytes]") -> None:
        with suppress(zmq.Again):
            for _ in range(_MOST_PER_TURN):
                node.receive(name, _decode(dealer.recv(_DONTWAIT)))


def probe(addresses: Mapping[str, str], timeout_s: float) -> dict[str, Health]:
    """Asks processes (name to address) how they are. Those that do not answer in time are left out."""
    answers: dict[str, Health] = {}
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    try:
        poller = zmq.Poller()
        names = {_dial(context, address): name for name, address in addresses.items()}
        for dealer in names:
            dealer.send(encode(Probe()))
            poller.register(dealer, zmq.POLLIN)
        deadline = time.monotonic() + timeout_s
        while len(answers) < len(names) and (left := deadline - time.monotonic()) > 0:
            for dealer, _ in poller.poll(int(left * 1000) + 1):
                answers[names[dealer]] = msgpack.decode(dealer.recv(), type=Health)
    finally:
        context.destroy(linger=0)
    return answers


def _dial(context: "zmq.Context[zmq.Socket[bytes]]", address: str) -> "zmq.Socket[bytes]":
    dealer = context.socket(zmq.DEALER)
    dealer.setsockopt(zmq.RECONNECT_IVL, 20)
    dealer.setsockopt(zmq.RECONNECT_IVL_MAX, 200)
    dealer.connect(address)
    return dealer
