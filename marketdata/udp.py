"""Sends the OPRA and ITTO feeds over UDP, and answers requests for a gap."""

import ipaddress
import logging
import secrets
import socket
import time
from contextlib import suppress
from typing import Final
from zoneinfo import ZoneInfo

from opencross._records.rare import Listed
from opencross.clients.session import split_address
from opencross.events import Closed, Opened
from opencross.marketdata.auctions import Auctions
from opencross.marketdata.channels import MoldChannel, OpraChannel
from opencross.marketdata.consolidator import Consolidator
from opencross.marketdata.core import Board, Ticker
from opencross.marketdata.destinations import UdpFeeds
from opencross.sequencer.process.shell import Shell
from opencross.sequencer.stream.wire import MS, SECOND

_REQUESTS_PER_TURN: Final = 16

logger: Final = logging.getLogger("opencross")


class _Line:
    """One destination. Requests come back to the socket that sends."""

    def __init__(
        self, shell: Shell, host: str, destination: str, ttl: int, channel: OpraChannel | MoldChannel
    ) -> None:
        name, port = split_address(destination)
        self.channel = channel
        self._destination = (socket.gethostbyname(name), port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((host, 0))
        self._socket.setblocking(False)
        self._failing = False
        if ipaddress.ip_address(self._destination[0]).is_multicast:
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
            self._socket.setsockopt(
                socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(self._socket.getsockname()[0])
            )
        shell.watch(self._socket.fileno(), self._answer)

    def send(self, packets: list[bytes]) -> None:
        for packet in packets:
            try:
                self._socket.sendto(packet, self._destination)
                self._failing = False
            except OSError as error:
                if not self._failing:
                    logger.warning("cannot send to %s:%d: %s", *self._destination, error.strerror)
                self._failing = True

    def _answer(self) -> None:
        with suppress(OSError):
            for _ in range(_REQUESTS_PER_TURN):
                request, asker = self._socket.recvfrom(64)
                for packet in self.channel.answer(request, time.time_ns()):
                    self._socket.sendto(packet, asker)


class Broadcaster:
    def __init__(self, shell: Shell, host: str, feeds: UdpFeeds, zone: ZoneInfo) -> None:
        self.uncarried = 0
        self._feeds = feeds
        self._boards: list[Board] = []
        self._opra = Consolidator(feeds.participant, feeds.venues, self._lose)
        self._itto = Auctions(secrets.token_hex(5).upper().encode(), zone, self._lose)
        self._opra_line = (
            _Line(shell, host, feeds.opra, feeds.ttl, self._opra.channel) if feeds.opra else None
        )
        self._itto_line = (
            _Line(shell, host, feeds.itto, feeds.ttl, self._itto.channel) if feeds.itto else None
        )
        self._trading: set[str] = set()
        self._day_over = False
        self._start_day()

    def join(self, board: Board) -> None:
        """A shard's symbols have become live. Their state goes out first."""
        self._boards.append(board)
        board.listener = self.hear
        for ticker in board.tickers.values():
            if ticker.state != "closed":
                self._trading.add(ticker.underlying)
            if ticker.symbol != ticker.underlying:
                if self._opra_line is not None:
                    self._opra.restate(ticker)
                if self._itto_line is not None:
                    self._itto.restate(ticker, time.time_ns())

    def hear(self, ticker: Ticker, item: object, at_ns: int) -> None:
        if ticker.symbol == ticker.underlying:
            if isinstance(item, Opened):
                self._trading.add(ticker.symbol)
                if self._day_over:
                    self._start_day()
            elif isinstance(item, Closed) and ticker.symbol in self._trading:
                self._trading.discard(ticker.symbol)
                self._closing = not self._trading
            return
        if self._opra_line is not None:
            self._opra.hear(ticker, item)
        if self._itto_line is not None:
            if isinstance(item, Listed):
                self._itto.restate(ticker, at_ns)
            self._itto.hear(ticker, item, at_ns)

    def step(self, now_ns: int) -> int:
        if self._closing and not self._trading:
            self._opra.end_day()
            self._closing, self._day_over = False, True
        lines = [line for line in (self._opra_line, self._itto_line) if line is not None]
        for line in lines:
            line.send(line.channel.take(time.time_ns()))
        return now_ns + (MS if any(line.channel.sent < line.channel.count for line in lines) else SECOND)

    def _start_day(self) -> None:
        """OPRA's numbers begin again, and every quote that stands is sent anew."""
        self._closing = self._day_over = False
        if self._opra_line is not None:
            self._opra = Consolidator(self._feeds.participant, self._feeds.venues, self._lose)
            self._opra_line.channel = self._opra.channel
            self._opra_line.send([self._opra.channel.control("C", 0, time.time_ns())])
            for ticker in (each for board in self._boards for each in board.tickers.values()):
                if ticker.symbol != ticker.underlying:
                    self._opra.restate(ticker)

    def _lose(self, what: str) -> None:
        self.uncarried += 1
        if self.uncarried.bit_count() == 1:
            logger.warning("the binary feeds cannot carry %s (%d such so far)", what, self.uncarried)
