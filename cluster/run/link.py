"""One participant's network path to a test cluster: real sockets, which a test can slow down or cut."""

import select
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Final, NamedTuple

from opencross.clients.session import split_address

_CHUNK_BYTES: Final = 1 << 16
_MOST_HELD_BYTES: Final = 1 << 22  # Past it we stop reading, so that the sender feels a full window.
_POLL_STEP_S: Final = 0.001


class _Chunk(NamedTuple):
    due: float
    data: bytes
    """Empty for the end of the stream, which takes as long to arrive."""


class Link:
    """Relays the cluster's ports at a loopback address of its own, for as long as this process lives.

    The ports keep their numbers, since a feed's heartbeat tells its subscriber which port replays.
    """

    def __init__(self, number: int) -> None:
        self.delay_s = 0.0
        self._host = str(IPv4Address("127.0.1.1") + number)
        self._online = True
        self._ports: set[int] = set()
        self._sockets: set[socket.socket] = set()
        self._lock = threading.Lock()

    def way_to(self, address: str) -> str:
        """The address that leads there over this link."""
        host, port = split_address(address)
        if port not in self._ports:
            listener = socket.create_server((self._host, port))
            threading.Thread(target=self._accept, args=(listener, (host, port)), daemon=True).start()
            self._ports.add(port)
        return f"{self._host}:{port}"

    def cut(self) -> None:
        """Ends its connections, and any new one until `mend`. What was on its way is lost."""
        with self._lock:
            self._online = False
            for end in self._sockets:
                _shut(end, socket.SHUT_RDWR)

    def mend(self) -> None:
        self._online = True

    def _accept(self, listener: socket.socket, target: tuple[str, int]) -> None:
        while True:
            try:
                near, _ = listener.accept()
            except OSError:
                time.sleep(0.1)  # Out of descriptors, until some connection ends.
            else:
                threading.Thread(target=self._relay, args=(near, target), daemon=True).start()

    def _relay(self, near: socket.socket, target: tuple[str, int]) -> None:
        with suppress(OSError), near, socket.create_connection(target) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                if not self._online:
                    return
                self._sockets |= {near, far}
            back = threading.Thread(target=self._carry, args=(far, near), daemon=True)
            back.start()
            self._carry(near, far)
            back.join()
            with self._lock:
                self._sockets -= {near, far}

    def _carry(self, source: socket.socket, sink: socket.socket) -> None:
        """One direction. It goes on reading while earlier bytes wait, so that delays do not add up."""
        poller = select.poll()
        poller.register(source, select.POLLIN)
        held: deque[_Chunk] = deque()
        held_bytes = 0
        with suppress(OSError):
            while True:
                wait_s = held[0].due - time.monotonic() if held else None
                if wait_s is None or (
                    wait_s >= _POLL_STEP_S and held[-1].data and held_bytes < _MOST_HELD_BYTES
                ):
                    if poller.poll(None if wait_s is None else int(wait_s / _POLL_STEP_S)):
                        data = _read(source)
                        held.append(_Chunk(time.monotonic() + self.delay_s, data))
                        held_bytes += len(data)
                elif wait_s > 0:
                    time.sleep(wait_s)
                elif data := held.popleft().data:
                    sink.sendall(data)
                    held_bytes -= len(data)
                else:
                    break
        _shut(sink, socket.SHUT_WR)


def _read(source: socket.socket) -> bytes:
    try:
        return source.recv(_CHUNK_BYTES)
    except OSError:
        return b""  # After a reset, what came before it is still delivered.


def _shut(end: socket.socket, how: int) -> None:
    with suppress(OSError):
        end.shutdown(how)
