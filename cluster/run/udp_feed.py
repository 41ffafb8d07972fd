"""Listens to the OPRA or ITTO feed, and asks again for what it misses."""

import ipaddress
import select
import socket
import time
from collections.abc import Callable
from typing import Final

from opencross.clients.session import split_address
from opencross.cluster.files.pcap import Recorder
from opencross.marketdata.receiver import Decoded, Receiver

_ANSWER_S: Final = 0.2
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
        host, port = split_address(address)
        self.address = (socket.gethostbyname(host), port)
        self.unreadable = 0
        self._recorder = recorder
        self._keep = keep
        self._receiver = Receiver()
        self._publisher: tuple[str, int] | None = None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if ipaddress.ip_address(self.address[0]).is_multicast:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            membership = socket.inet_aton(self.address[0]) + socket.inet_aton(interface)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self._socket.bind(self.address)
        self.address = self._socket.getsockname()

    def receive(self, timeout_s: float) -> list[Decoded]:
        messages: list[Decoded] = []
        wait_s = 0 if self._receiver.request() else max(0, min(timeout_s, 1))
        while len(messages) < 10_000 and (packet := self._read(self._socket, wait_s)) is not None:
            messages += self._take(packet, False)
            wait_s = 0
        request = self._receiver.request()
        if request is not None and self._publisher is not None:
            # A socket for each request, so that a late answer to the last is never taken for this one's.
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asker:
                asker.connect(self._publisher)
                asker.send(request)
                wait_s = _ANSWER_S
                while (packet := self._read(asker, wait_s)) is not None:
                    messages += self._take(packet, True)
                    wait_s = 0
        return messages

    def close(self) -> None:
        self._socket.close()

    def _read(self, source: socket.socket, wait_s: float) -> bytes | None:
        if not select.select([source], [], [], wait_s)[0]:
            return None
        try:
            packet, sender = source.recvfrom(2048)
        except ConnectionRefusedError:
            return None
        self._publisher = sender
        if self._recorder is not None:
            self._recorder.add(time.time_ns(), sender, self.address, packet)
        return packet

    def _take(self, packet: bytes, asked: bool) -> list[Decoded]:
        try:
            return self._receiver.receive(packet, asked) if self._keep() else []
        except ValueError:
            self.unreadable += 1
            return []
