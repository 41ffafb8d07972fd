"""Checks that each command is answered once and each fill reported once, and times the answers."""

import re
from typing import Final

from hdrh.histogram import HdrHistogram
from msgspec import Struct

from opencross.events import Event, Rejected, Trade
from opencross.protocol import Report

_LONGEST_US: Final = 3_600_000_000
_PAGE: Final = 1024
_SEEN: Final = 1
_BOUGHT: Final = 2
_SOLD: Final = 4
_LACKS_A_SIDE: Final = re.compile(b"[^%c%c]" % (0, _SEEN | _BOUGHT | _SOLD))


class Summary(Struct):
    sent: int
    answered: int
    lost: int
    duplicated: int
    trades: int
    per_second: float
    p50_us: int
    p99_us: int
    p999_us: int
    max_us: int
    seconds: float
    unsent: int
    """Commands that fell due but were not sent, because too many were unanswered."""
    reconnects: int
    rejected: dict[str, int]
    missing_fills: int = 0
    """Fills that the exchange made for a client, and did not report to it."""
    unchecked_trades: int = 0
    """Trades with a side that no client reported, whose owner was not found out."""

    @property
    def sound(self) -> bool:
        return not self.lost and not self.duplicated and not self.missing_fills


class Audit:
    """Keeps its own record, apart from the sessions', so that it checks the client library too.

    `underlying_of` needs only the series, since trades are numbered by underlying.
    """

    def __init__(self, names: list[str], underlying_of: dict[str, str]) -> None:
        self.sent = 0
        self.answered = 0
        self.duplicated = 0
        self.trades = 0
        self.rejected: dict[str, int] = {}
        self.answered_at_ns = 0
        self._names = names
        self._underlying_of = underlying_of
        self._due_ns: list[dict[int, int]] = [{} for _ in names]
        self._matches: dict[tuple[str, int], bytearray] = {}  # A byte of flags for each trade.
        self._doubted: set[tuple[str, int]] = set()  # Each is an underlying and a match.
        self._owed: list[tuple[str, int, int]] = []  # The same, and a side.
        self._latency = HdrHistogram(1, _LONGEST_US, 3)

    def expect(self, client: int, number: int, due_ns: int) -> None:
        self._due_ns[client][number] = due_ns
        self.sent += 1

    def check(self, client: int, reports: list[Report], now_ns: int) -> None:
        waiting = self._due_ns[client]
        # Commands that were due together are recorded together, as the histogram is slow.
        shared_ns = count = 0
        for report in reports:
            number: int = report.number
            if number:
                due_ns = waiting.get(number)
                if due_ns is None:
                    self.duplicated += 1
                    continue
                if report.done:
                    del waiting[number]
                    if due_ns != shared_ns:
                        self._record(shared_ns, now_ns, count)
                        shared_ns, count = due_ns, 0
                    count += 1
            events: list[Event] = report.events
            for event in events:
                if type(event) is Trade:
                    self._check_fill(self._names[client], event)
                elif type(event) is Rejected:
                    self.rejected[event.reason] = self.rejected.get(event.reason, 0) + 1
        self._record(shared_ns, now_ns, count)

    def doubt(self) -> None:
        """Notes each trade that lacks a side. That side is a stranger's, or its report is missing."""
        self._doubted = {
            (underlying, page * _PAGE + found.start())
            for (underlying, page), flags in self._matches.items()
            for found in _LACKS_A_SIDE.finditer(flags)
        }

    @property
    def has_doubts(self) -> bool:
        return len(self._doubted) > 0

    def learn(self, trades: list[Trade]) -> None:
        """Takes trades that name both parties."""
        names = set(self._names)
        for trade in trades:
            underlying = self._underlying_of.get(trade.symbol, trade.symbol)
            self._doubted.discard((underlying, trade.match))
            for name, side in ((trade.buyer, _BOUGHT), (trade.seller, _SOLD)):
                if name in names and not self._has_side(underlying, trade.match, side):
                    self._owed.append((underlying, trade.match, side))

    def missing_fills(self) -> int:
        self._owed = [each for each in self._owed if not self._has_side(each[0], each[1], each[2])]
        return len(self._owed)

    def percentiles_us(self) -> tuple[int, int, int]:
        """The 50th, 99th and 99.9th."""
        found = self._latency.get_percentile_to_value_dict([50, 99, 99.9]) if self.answered else {}
        return found.get(50, 0), found.get(99, 0), found.get(99.9, 0)

    def summary(self, seconds: float, unsent: int, reconnects: int) -> Summary:
        p50_us, p99_us, p999_us = self.percentiles_us()
        return Summary(
            sent=self.sent,
            answered=self.answered,
            lost=self.sent - self.answered,
            duplicated=self.duplicated,
            trades=self.trades,
            per_second=round(self.answered / seconds, 1) if seconds else 0.0,
            p50_us=p50_us,
            p99_us=p99_us,
            p999_us=p999_us,
            max_us=self._latency.get_max_value(),
            seconds=round(seconds, 3),
            unsent=unsent,
            reconnects=reconnects,
            rejected=dict(self.rejected),
            missing_fills=self.missing_fills(),
            unchecked_trades=len(self._doubted),
        )

    def _has_side(self, underlying: str, match: int, side: int) -> bool:
        flags = self._matches.get((underlying, match // _PAGE))
        return flags is not None and flags[match % _PAGE] & side != 0

    def _record(self, due_ns: int, now_ns: int, count: int) -> None:
        if count:
            self._latency.record_value(min((now_ns - due_ns) // 1000, _LONGEST_US), count)
            self.answered += count
            self.answered_at_ns = now_ns

    def _check_fill(self, name: str, trade: Trade) -> None:
        match: int = trade.match
        key = (self._underlying_of.get(trade.symbol, trade.symbol), match // _PAGE)
        page = self._matches.get(key)
        if page is None:
            page = self._matches[key] = bytearray(_PAGE)
        # An operator is also shown the trades of others that its command caused. Those are not its fills.
        sides = (_BOUGHT if trade.buyer == name else 0) | (_SOLD if trade.seller == name else 0)
        seen = page[match % _PAGE]
        if not seen:
            self.trades += 1
        elif seen & sides:
            self.duplicated += 1
        page[match % _PAGE] = seen | sides | _SEEN
