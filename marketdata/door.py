"""Limits on the connections to a public ZeroMQ port, which ZeroMQ itself does not have."""

import logging
import os
import socket
import struct
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Final

import zmq
from zmq.utils.monitor import recv_monitor_message

UNHANDLED_BYTES: Final = 8 * 1024 * 1024
_AUDIT_MS: Final = 20
_AUDITED_AT_ONCE: Final = 50
_GREETING_BYTES: Final = 64
_BYTES_RECEIVED: Final = struct.Struct("=128xQ")  # In Linux's tcp_info.

logger: Final = logging.getLogger("opencross")


class Door:
    """Ends the connections that are one too many, or that have sent too much that nobody has handled.

    ZeroMQ holds any number of subscriptions, and of frames in an unfinished message. A flood of them can also
    keep the process's own thread inside ZeroMQ, so the door has a thread to itself.
    """

    def __init__(self, listener: "zmq.Socket[bytes]", name: str, most: int) -> None:
        """Make it before the socket binds."""
        self._name = name
        self._most = most
        self._ends: dict[int, tuple[Any, Any]] = {}  # Ours and the peer's, by descriptor, the oldest first.
        self._hosts: Counter[str] = Counter()
        self._handled: dict[int, int] = {}
        self._ended = 0
        address = f"inproc://{name}-door"
        listener.monitor(address, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._events = listener.context.socket(zmq.PAIR)
        self._events.setsockopt(zmq.RCVHWM, 0)  # Or a burst of connections would block ZeroMQ's thread.
        self._events.connect(address)

    def open(self, port: int) -> None:
        threading.Thread(target=self._keep, args=(port,), daemon=True).start()

    def credit(self, descriptor: int, handled_bytes: int) -> None:
        """A negative number charges it more than it sent."""
        self._handled[descriptor] = self._handled.get(descriptor, 0) + handled_bytes

    def _keep(self, port: int) -> None:
        unaudited: list[int] = []
        audit_at = 0.0
        while True:
            if self._events.poll(_AUDIT_MS if self._ends else None):
                event = recv_monitor_message(self._events)
                self._forget(int(event["value"]))
                if event["event"] == zmq.EVENT_ACCEPTED:
                    self._admit(int(event["value"]), port)
                else:
                    self._handled.pop(int(event["value"]), None)
            if time.monotonic() >= audit_at:
                audit_at = time.monotonic() + _AUDIT_MS / 1000
                unaudited = unaudited or list(self._ends)
                for descriptor in unaudited[-_AUDITED_AT_ONCE:]:
                    if self._received(descriptor) - self._handled.get(descriptor, 0) > UNHANDLED_BYTES:
                        self._end(descriptor, f"it has sent over {UNHANDLED_BYTES >> 20} MiB")
                del unaudited[-_AUDITED_AT_ONCE:]

    def _admit(self, descriptor: int, port: int) -> None:
        with suppress(OSError), _borrowed(descriptor) as connection:
            if connection.family in (socket.AF_INET, socket.AF_INET6) and connection.getsockname()[1] == port:
                ends = self._ends[descriptor] = (connection.getsockname(), connection.getpeername())
                self._hosts[ends[1][0]] += 1
        if len(self._ends) > self._most:
            # The host with the most gives one up: the oldest that has not even greeted, or else the newest.
            most = max(self._hosts.values())
            own = [each for each, (_, peer) in self._ends.items() if self._hosts[peer[0]] == most]
            silent = (each for each in own if self._received(each) <= _GREETING_BYTES)
            self._end(next(silent, own[-1]), f"the port has its {self._most:,} connections")

    def _received(self, descriptor: int) -> int:
        """Where the system does not say, every peer seems to have just greeted."""
        with suppress(OSError, KeyError, struct.error), self._connection(descriptor) as connection:
            if sys.platform == "linux":
                info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.size)
                return int(_BYTES_RECEIVED.unpack(info)[0])
        return _GREETING_BYTES + 1

    def _end(self, descriptor: int, cause: str) -> None:
        with suppress(OSError), self._connection(descriptor) as connection:
            connection.shutdown(socket.SHUT_RDWR)
            self._ended += 1
            if self._ended.bit_count() == 1:
                text = "%s: ended a connection from %s, since %s (%d ended so far)"
                logger.warning(text, self._name, self._ends[descriptor][1][0], cause, self._ended)
        self._forget(descriptor)

    def _forget(self, descriptor: int) -> None:
        if (ends := self._ends.pop(descriptor, None)) is not None:
            self._hosts -= Counter([ends[1][0]])

    @contextmanager
    def _connection(self, descriptor: int) -> Iterator[socket.socket]:
        """ZeroMQ may have closed the descriptor since, and the number may be something else's by now."""
        with _borrowed(descriptor) as connection:
            if (connection.getsockname(), connection.getpeername()) != self._ends[descriptor]:
                raise ConnectionAbortedError
            yield connection


def _borrowed(descriptor: int) -> socket.socket:
    copy = os.dup(descriptor)
    try:
        return socket.socket(fileno=copy)
    except OSError:
        os.close(copy)
        raise
