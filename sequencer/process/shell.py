"""The process around a node: ZeroMQ sockets, the clock and the loop."""

import gc
import select
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, NoReturn, final

import zmq
from msgspec import msgpack
from zmq import backend

from opencross.codec import encode
from opencross.sequencer.log.block import Block
from opencross.sequencer.process.curve import ClusterKey
from opencross.sequencer.process.link import Link
from opencross.sequencer.process.pulse import beat
from opencross.sequencer.process.sockets import context_for, listen
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.wire import MS, Message, Node, Peer, Probe

_MOST_PER_TURN: Final = 64  # Messages from one socket, so that a busy peer cannot starve the others.
_TEND_NS: Final = 250 * MS
_DONTWAIT: Final = int(zmq.DONTWAIT)
_MORE: Final = int(zmq.DONTWAIT | zmq.SNDMORE)
_POLLIN: Final = int(zmq.POLLIN)
_EVENTS: Final = zmq.EVENTS
_decode: Final = msgpack.Decoder(Message).decode
_send: Final[Any] = backend.Socket.send  # Without the Python wrapper around it.


@final
class _Socket:
    """A ZeroMQ socket, and what to do when it can be read.

    Its descriptor signals only a change, and any call on the socket may swallow the signal. So one that has
    been signalled or used is `unsure`, until it has been asked and has said that it is empty. Asking every
    socket on every turn, as ZeroMQ's own poll does, costs more than the turn's work.
    """

    def __init__(self, socket: Any) -> None:
        self.socket = socket
        self.handler: Callable[[], None] | None = None
        self.is_shared = False  # Its owner also uses it, unknown to the shell.
        self.unsure = True

    def send(self, data: bytes, flags: int) -> None:
        self.unsure = True
        _send(self.socket, data, flags)

    def read(self) -> bool:
        """True if there was anything."""
        has_read = False
        for _ in range(1 if self.is_shared else _MOST_PER_TURN):
            events: int = self.socket.get(_EVENTS)
            self.unsure = events & _POLLIN != 0
            if not self.unsure or self.handler is None:
                break
            self.handler()
            has_read = True
        return has_read


@final
class Shell:
    """A node's `Network`. It listens at `address` and calls `peers`; a name can have several addresses."""

    def __init__(self, address: str, peers: Mapping[str, list[str]], key: ClusterKey | None = None) -> None:
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._poll = select.poll()
        self._sockets: dict[int, _Socket] = {}  # By descriptor, as are the others' handlers.
        self._handlers: dict[int, Callable[[], None]] = {}
        self._router = self._add(listen(self.context, address, key))
        self._links: list[Link] = []
        self._dealers = {
            name: [self._dial(name, each, key) for each in where] for name, where in peers.items()
        }
        self._cut_off = Trouble()
        self._troubles: list[Callable[[], str]] = [self._cut_off.text]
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

    def also_report(self, trouble: Callable[[], str]) -> None:
        """Adds to this process's health what is wrong outside its node."""
        self._troubles.append(trouble)

    def watch(self, source: "zmq.Socket[bytes] | int", handler: Callable[[], None]) -> None:
        """Calls `handler`, before the node's next step, whenever a socket or descriptor is readable."""
        if isinstance(source, int):
            self._handlers[source] = handler
            self._poll.register(source, select.POLLIN)
        else:
            watched = self._add(source)
            watched.handler, watched.is_shared = handler, True

    def unwatch(self, descriptor: int) -> None:
        del self._handlers[descriptor]
        self._poll.unregister(descriptor)

    def run(self, node: Node) -> NoReturn:
        self._router.handler = partial(self._read_caller, node)
        for name, dealers in self._dealers.items():
            for dealer in dealers:
                dealer.handler = partial(self._read_peer, node, name, dealer)
        gc.freeze()
        # The cores make almost no cycles, and a full collection of a large market would be a long pause.
        gc.set_threshold(50_000, 20, 1000)
        tend_ns = 0
        while True:
            now_ns = time.monotonic_ns()
            if now_ns >= tend_ns:
                tend_ns = now_ns + _TEND_NS
                self._tend(now_ns)
            self._wait(min(node.step(now_ns), tend_ns))

    def _tend(self, now_ns: int) -> None:
        beat()
        for link in self._links:
            link.tend(now_ns, self._cut_off)
        for trouble in self._troubles:
            trouble()  # So that it is logged, though nobody asks.
        for socket in self._sockets.values():
            socket.unsure = True  # A link may have used it.

    def _dial(self, peer: str, address: str, key: ClusterKey | None) -> _Socket:
        link = Link(context_for(address, self.context), peer, address, key)
        self._links.append(link)
        return self._add(link.dealer)

    def _add(self, socket: "zmq.Socket[bytes]") -> _Socket:
        added = self._sockets[socket.fileno()] = _Socket(socket)
        self._poll.register(socket.fileno(), select.POLLIN)
        return added

    def _wait(self, wake_ns: int) -> None:
        """Until something has been read, or that time. A signal alone is not yet a message."""
        has_read = self._read_sockets()
        while True:
            wait_ns = 0 if has_read else max(0, wake_ns - time.monotonic_ns())
            ready: list[tuple[int, int]] = self._poll.poll(-(-wait_ns // MS))
            for descriptor, _ in ready:
                if descriptor in self._sockets:
                    self._sockets[descriptor].unsure = True
                else:
                    self._handlers[descriptor]()
                    has_read = True
            if self._read_sockets() or has_read or not ready:
                return

    def _read_sockets(self) -> bool:
        has_read = False
        for socket in self._sockets.values():
            if (socket.unsure or socket.is_shared) and socket.read():
                has_read = True
        return has_read

    def _read_caller(self, node: Node) -> None:
        router = self._router.socket
        peer, message = router.recv(), _decode(router.recv())
        if type(message) is Probe:
            self._tend(time.monotonic_ns())
            health = node.health()
            health.cpu_s, health.syncs, health.sync_s = time.process_time(), self._syncs, self._sync_s
            texts = [health.trouble, *[trouble() for trouble in self._troubles]]
            health.trouble = "; ".join(dict.fromkeys([text for text in texts if text]))
            self.send(peer, health)
        else:
            node.receive(peer, message)

    def _read_peer(self, node: Node, name: str, dealer: _Socket) -> None:
        node.receive(name, _decode(dealer.socket.recv()))
