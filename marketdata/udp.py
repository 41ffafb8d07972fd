"""Sends the OPRA and ITTO feeds over UDP, and answers requests for a gap."""

import ipaddress
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final
from zoneinfo import ZoneInfo

from opencross.marketdata.channels import Line
from opencross.marketdata.core import Board
from opencross.marketdata.day import Day
from opencross.marketdata.destinations import Place, UdpFeeds, resolve
from opencross.marketdata.memo import Memo
from opencross.sequencer.clock import JournalClock
from opencross.sequencer.log.disk import Folder
from opencross.sequencer.process.shell import Shell
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.wire import MS, SECOND

_READS_PER_TURN: Final = 256
_ANSWERS_PER_TURN: Final = 16
_RETRY_S: Final = 2
_RECOVERED_NS: Final = SECOND  # Without a failure, so that a route that comes and goes cannot flood the log.


class Allowance:
    """Requests in each second: so many for a host, and a quarter of that for any one of its ports."""

    def __init__(self, per_s: int) -> None:
        self._per_s = per_s
        self._second = 0
        self._used: Counter[object] = Counter()

    def admits(self, asker: tuple[Any, ...], now_ns: int) -> bool:
        if now_ns // SECOND != self._second:
            self._second = now_ns // SECOND
            self._used.clear()
        if 4 * self._used[asker] >= self._per_s or self._used[asker[0]] >= self._per_s:
            return False
        self._used.update((asker, asker[0]))
        return True


class _Outlet:
    """One destination. Requests come back to the socket that sends.

    What cannot be sent is dropped, as the network might have dropped it, and can be asked for again.
    """

    def __init__(
        self,
        shell: Shell,
        host: str,
        destination: str,
        ttl: int,
        allowance: Allowance,
        line: Line,
        clock: Callable[[], int],
        trouble: Trouble,
    ) -> None:
        self._shell = shell
        self._line = line
        self._clock = clock
        self._trouble = trouble
        self._subject = f"the feed to {destination}"
        self._allowance = allowance
        self._failed_ns = 0
        self._is_watched = False
        self._opened: tuple[socket.socket, Place] | str = _try_to_open(host, destination, ttl)
        if isinstance(self._opened, str):
            self._fail(self._opened)
            # In a thread, since a name server that is down takes seconds to fail.
            threading.Thread(target=self._reopen, args=(host, destination, ttl), daemon=True).start()

    def send(self, packets: list[bytes]) -> None:
        opened = self._opened
        if isinstance(opened, str):
            self._fail(opened)
            return
        sender, place = opened
        if not self._is_watched:
            self._is_watched = True
            self._shell.watch(sender.fileno(), lambda: self._answer(sender))
        for packet in packets:
            try:
                sender.sendto(packet, place.address)
            except OSError as error:
                self._fail(error.strerror or str(error))
        if packets and self._failed_ns and time.monotonic_ns() > self._failed_ns + _RECOVERED_NS:
            self._failed_ns = 0
            self._trouble.clear(self._subject)

    def _fail(self, cause: str) -> None:
        self._failed_ns = time.monotonic_ns()
        self._trouble.report(self._subject, f"cannot send {self._subject}: {cause}")

    def _reopen(self, host: str, destination: str, ttl: int) -> None:
        while isinstance(self._opened, str):
            time.sleep(_RETRY_S)
            self._opened = _try_to_open(host, destination, ttl)

    def _answer(self, sender: socket.socket) -> None:
        now_ns, answers = time.monotonic_ns(), 0
        with suppress(OSError):
            for _ in range(_READS_PER_TURN):
                request, asker = sender.recvfrom(64)
                if self._allowance.admits(asker, now_ns):
                    for packet in self._line.answer(request, self._clock()):
                        sender.sendto(packet, asker)
                    answers += 1
                    if answers == _ANSWERS_PER_TURN:
                        return


class Broadcaster:
    """`folder` is for what must outlast a restart."""

    def __init__(
        self,
        shell: Shell,
        host: str,
        feeds: UdpFeeds,
        zone: ZoneInfo,
        shards: int,
        folder: Folder,
        requests_per_s: int,
    ) -> None:
        trouble = Trouble()
        shell.also_report(trouble.text)
        self._clock = JournalClock(time.time_ns, 0)  # So that a step of the wall clock stops no heartbeat.
        self._day = Day(feeds, zone, shards, Memo(folder, trouble))
        self._outlets = [
            _Outlet(
                shell, host, destination, feeds.ttl, Allowance(requests_per_s), line, self._now_ns, trouble
            )
            if destination
            else None
            for destination, line in ((feeds.opra, self._day.opra), (feeds.itto, self._day.itto))
        ]

    @property
    def uncarried(self) -> int:
        return self._day.uncarried

    def join(self, board: Board) -> None:
        self._day.join(board, self._now_ns())

    def step(self, now_ns: int) -> int:
        for outlet, packets in zip(self._outlets, self._day.take(self._now_ns()), strict=True):
            if outlet is not None:
                outlet.send(packets)
        return now_ns + (MS if self._day.is_busy else SECOND // 4)

    def _now_ns(self) -> int:
        return self._clock.read(time.monotonic_ns())


def _try_to_open(host: str, destination: str, ttl: int) -> tuple[socket.socket, Place] | str:
    """A socket and where it is to send, or else why not."""
    sender = None
    try:
        place = resolve(destination)
        sender = socket.socket(place.family, socket.SOCK_DGRAM)
        sender.bind((_in_family(host.strip("[]"), place.family), 0))
        sender.setblocking(False)
        if place.is_multicast:
            interface = socket.inet_aton(sender.getsockname()[0])
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
    except (OSError, ValueError) as error:
        if sender is not None:
            sender.close()
        return getattr(error, "strerror", None) or str(error)
    return sender, place


def _in_family(host: str, family: socket.AddressFamily) -> str:
    """Loopback, and every interface, mean the same in either version of IP."""
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        if address.is_unspecified:
            return ""
        if address.is_loopback and (address.version == 6) != (family == socket.AF_INET6):
            return "::1" if family == socket.AF_INET6 else "127.0.0.1"
    return host
