"""Turns a venue's messages into a scenario: lists each stock, keeps the clock, and checks the result."""

import re
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from difflib import get_close_matches
from typing import Final

from opencross.cluster.files.errors import InputError, listed
from opencross.cluster.files.flow.messages import Kind, Message
from opencross.cluster.files.flow.mirror import Mirror
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.scenario import AT_LIMIT_S
from opencross.commands import Command, Open, Underlying

MAX_STOCKS: Final = 100
_JITTER_S: Final = 60


def replay(path: str, messages: Iterable[Message], notes: Notes, *, whole: bool) -> Iterator[Command]:
    stocks = _Stocks(path, whole, notes)
    clock = Decimal(0)
    for message in messages:
        if message.at is not None:
            if not clock - _JITTER_S <= message.at < AT_LIMIT_S:
                cause = f"the time goes from {clock:f} to {message.at:f}; the rows must be in time order"
                raise InputError.at(path, message.line, cause)
            if message.at < clock:
                notes.add(message.line, "rows timed a little before the one above, given its time")
            message.at = clock = max(clock, message.at)
        yield from stocks.follow(message)
    yield from stocks.finish()


def stock_symbol(name: str) -> str:
    """A venue's name for an instrument, in the characters that a stock's symbol may have here."""
    return re.sub(r"[^A-Z0-9./^-]", "_", ".".join(name.upper().split())).lstrip("./_-")[:13] or "STOCK"


def is_wanted(name: str, wanted: str | None) -> bool:
    """`BRK.B` finds a venue's `BRK B`."""
    return wanted is None or ".".join(name.upper().split()) == ".".join(wanted.upper().split())


def not_in_file(path: str, wanted: str, names: Collection[str]) -> InputError:
    nearest = get_close_matches(wanted.upper(), names)
    others = f"; it has {listed(list(dict.fromkeys([*nearest, *sorted(names)])))}" if names else ""
    return InputError.at(path, None, f"nothing here is about {listed([wanted])}{others}")


class _Stocks:
    """A stock is listed at its first order, since a feed names thousands that a part of it may never use."""

    def __init__(self, path: str, whole: bool, notes: Notes) -> None:
        self._path = path
        self._whole = whole
        self._notes = notes
        self._mirrors: dict[str, Mirror] = {}
        self._unlisted: dict[str, Message | None] = {}  # With its halt, if it is halted.

    def follow(self, message: Message) -> list[Command]:
        if message.kind is Kind.MENTION:
            self._unlisted.setdefault(message.symbol)
        elif mirror := self._mirrors.get(message.symbol):
            return mirror.follow(message)
        elif message.kind in (Kind.HALT, Kind.RESUME, Kind.CLEAR):
            self._unlisted[message.symbol] = message if message.kind is Kind.HALT else None
        else:
            return self._list(message) + self._mirrors[message.symbol].follow(message)
        return []

    def finish(self) -> Iterator[Command]:
        if not self._mirrors:
            if not self._unlisted:
                raise InputError.at(self._path, None, "no message here is about a stock's orders")
            yield from self._list(Message(Kind.MENTION, 0, next(iter(self._unlisted))))
        for name, mirror in self._mirrors.items():
            counts = f"orders: {mirror.orders:,}, trades: {mirror.trades:,}, shares: {mirror.shares:,}"
            self._notes.say(f"{stock_symbol(name)}: {counts}")
            if mirror.off_tick * 2 > mirror.orders:
                cause = "a stock trades in cents from $1 up, and most of its prices do not"
                self._notes.say(f"warning: little is left of {stock_symbol(name)}, since {cause}")
        if len(self._mirrors) > 1:
            self._notes.say(f"all {len(self._mirrors)} stocks were converted; --symbol picks one")

    def _list(self, first: Message) -> list[Command]:
        name, symbol = first.symbol, stock_symbol(first.symbol)
        if len(self._mirrors) == MAX_STOCKS:
            cause = f"this has over {MAX_STOCKS} stocks ({listed(list(self._mirrors))})"
            raise InputError.at(self._path, None, f"{cause}; pick one with --symbol")
        if twins := [other for other in self._mirrors if stock_symbol(other) == symbol]:
            cause = f"{listed([*twins, name])} would both be listed as {symbol}"
            raise InputError.at(self._path, None, f"{cause}; pick one with --symbol")
        if symbol != name:
            self._notes.say(f"{listed([name])} is listed as {symbol}")
        # To open them all again would end another stock's halt.
        commands: list[Command] = [Underlying(symbol), Open(symbol if self._mirrors else None)]
        self._mirrors[name] = mirror = Mirror(symbol, self._whole, self._notes)
        if halt := self._unlisted.pop(name, None):
            halt.at = first.at
            commands += mirror.follow(halt)
        return commands
