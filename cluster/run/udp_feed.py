"""Listens to the OPRA or ITTO feed, and asks again for what it misses."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final

from opencross.cluster.files.pcap import Recorder
from opencross.marketdata.destinations import resolve
from opencross.marketdata.receiver import Decoded, Receiver

_ANSWER_S: Final = 0.2
_PACKETS_PER_READ: Final = 300
_BUFFER_BYTES: Final = 4 * 1024 * 1024


class UdpFeed:
    """`keep` can drop packets on purpose, to try out the recovery."""

    def __init__(
        self,
        address: str,
        interface: str,
        recorder: Recorder | None = None,
        keep: Callable[[], bool] = lambda: True,
    ) -> None:
        place = resolve(address)
        self.address = place.address
        self.unreadable = 0
        self._recorder = recorder
        self._keep = keep
        self._receiver = Receiver()
        self._publisher: tuple[Any, ...] | None = None
        self._socket = socket.socket(place.family, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if place.is_multicast:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            membership = socket.inet_aton(self.address[0]) + socket.inet_aton(interface)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self._socket.bind(self.address)
        self.address = self._socket.getsockname()

    def receive(self, timeout_s: float) -> list[Decoded]:
        wait_s = 0 if self._publisher and self._receiver.request() else max(0, min(timeout_s, 1))
        messages = self._drain(self._socket, wait_s)
        request = self._receiver.request()
        if request is not None and self._publisher is not None:
            # A socket for each request, so that a late answer to the last is never taken for this one's.
            with socket.socket(self._socket.family, socket.SOCK_DGRAM) as asker, suppress(OSError):
                asker.connect(self._publisher)
                asker.send(request)
                messages += self._drain(asker, _ANSWER_S)
        return messages

    def close(self) -> None:
        self._socket.close()

    def _drain(self, source: socket.socket, wait_s: float) -> list[Decoded]:
        messages: list[Decoded] = []
        for index in range(_PACKETS_PER_READ):
            if not select.select([source], [], [], 0 if index else wait_s)[0]:
                break
            try:
                packet, sender = source.recvfrom(2048)
            except ConnectionRefusedError:
                # The publisher is down. Its successor will send from another port.
                self._publisher = None
                break
            if self._recorder is not None:
                self._recorder.add(time.time_ns(), sender[:2], self.address[:2], packet)
            try:
                messages += self._receiver.receive(packet, source is not self._socket) if self._keep() else []
                self._publisher = sender
            except ValueError:
                self.unreadable += 1
        return messages
