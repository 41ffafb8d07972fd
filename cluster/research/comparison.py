"""`opencross diff`: how the fills, prices and volume of two runs differ."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Final

import msgspec
from msgspec import Struct

from opencross.cluster.files.text import InputError
from opencross.codec import UNREADABLE, clip, type_name
from opencross.events import (
    ArmEngaged,
    Assigned,
    AuctionNotice,
    Cancelled,
    Elected,
    Event,
    Exercised,
    Expired,
    LiquidityRefresh,
    Rejected,
    Routed,
    RouteNotice,
    Trade,
)
from opencross.symbols import Contract

_AVERAGE: Final = Decimal("0.0001")
_decode: Final = msgspec.json.Decoder(Event).decode


class Fills(Struct):
    """Two are equal only if they have the same size at every price."""

    by_price: Counter[Decimal] = msgspec.field(default_factory=Counter)

    def summary(self) -> "Filled":
        qty = self.by_price.total()
        if not qty:
            return Filled(0, None)
        average = sum(price * size for price, size in self.by_price.items()) / Decimal(qty)
        return Filled(qty, average.quantize(_AVERAGE))


class Filled(Struct):
    qty: int
    average_price: Decimal | None


class Change(Struct):
    symbol: str
    before: Filled
    after: Filled
    by: str | None = None
    id: str | None = None
    """None for a side of a Standard quote, and in a symbol's own row."""
    side: str | None = None


class Comparison(Struct):
    totals: dict[str, tuple[int, int]]
    symbols: list[Change]
    orders: list[Change]
    """The largest change of size comes first."""
    fees: dict[str, tuple[Decimal, Decimal]]
    """What was paid, less rebates, by stock or option root. Events do not say which share a currency."""


class Run:
    """What one run traded, from the lines that `opencross run` printed."""

    def __init__(self, path: str, lines: Iterable[tuple[int, str]]) -> None:
        self.totals = Counter({"trades": 0, "volume": 0})
        self.fees: defaultdict[str, Decimal] = defaultdict(Decimal)
        self.symbols: defaultdict[str, Fills] = defaultdict(Fills)
        self.orders: defaultdict[tuple[str, str | None, str | None, str], Fills] = defaultdict(Fills)
        for number, line in lines:
            try:
                self._count(_decode(line.encode(errors="replace")))
            except UNREADABLE as error:
                cause = f"diff compares the events that `opencross run` prints: {clip(str(error), 80)}"
                raise InputError.at(path, number, cause) from None

    def _count(self, event: Event) -> None:
        if isinstance(event, Trade):
            self.totals.update(trades=1, volume=event.qty)
            if event.kind is not None:
                self.totals[f"{event.kind} volume"] += event.qty
            if event.buy_fee or event.sell_fee:
                self.fees[_root(event.symbol)] += (event.buy_fee or 0) + (event.sell_fee or 0)
            self.symbols[event.symbol].by_price[event.price] += event.qty
            self.orders[event.symbol, event.buyer, event.buy_id, "buy"].by_price[event.price] += event.qty
            self.orders[event.symbol, event.seller, event.sell_id, "sell"].by_price[event.price] += event.qty
        elif isinstance(event, Routed):
            self.totals["routed volume"] += event.qty
            self.orders[event.symbol, event.by, event.id, event.side].by_price[event.price] += event.qty
        elif isinstance(event, Cancelled | Rejected):
            self.totals[f"{type_name(event)}: {event.reason}"] += 1
        elif isinstance(
            event, LiquidityRefresh | RouteNotice | ArmEngaged | AuctionNotice | Elected | Expired
        ):
            self.totals[type_name(event)] += 1
        elif isinstance(event, Exercised | Assigned):
            self.totals[f"{type_name(event)} volume"] += event.qty


def compare(before: Run, after: Run) -> Comparison:
    names = ["trades", "volume", *sorted((before.totals.keys() | after.totals.keys()) - {"trades", "volume"})]
    symbols = [
        Change(symbol, before.symbols[symbol].summary(), after.symbols[symbol].summary())
        for symbol in before.symbols | after.symbols
        if before.symbols[symbol] != after.symbols[symbol]
    ]
    orders = [
        Change(key[0], before.orders[key].summary(), after.orders[key].summary(), *key[1:])
        for key in before.orders | after.orders
        if before.orders[key] != after.orders[key]
    ]
    fees = {root: (before.fees[root], after.fees[root]) for root in before.fees | after.fees}
    return Comparison(
        {name: (before.totals[name], after.totals[name]) for name in names},
        sorted(symbols, key=_smaller),
        sorted(orders, key=_smaller),
        dict(sorted(fees.items(), key=lambda each: -abs(each[1][1] - each[1][0]))),
    )


def _root(symbol: str) -> str:
    try:
        return Contract.parse(symbol).root
    except ValueError:
        return symbol


def _smaller(change: Change) -> int:
    return -abs(change.after.qty - change.before.qty)
