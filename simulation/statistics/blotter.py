"""Each order of a recording, from its arrival to its end."""

from collections.abc import Callable
from math import nan

from opencross.commands import Complex, Order, Paired
from opencross.events import Accepted, Cancelled, QuotesPulled, Rejected, Replaced
from opencross.simulation.statistics.rows import SECOND, FillRow, OrderRow, QuoteRow, dollars

_Key = tuple[str | None, str | None, str]  # An owner, an id, and the symbol that events give.


class Blotter:
    """A complex order has a row for each leg, so that its sizes are in contracts like any other's."""

    def __init__(self, quote_of: Callable[[str], QuoteRow]) -> None:
        self.orders: list[OrderRow] = []
        self.live: dict[_Key, OrderRow] = {}
        self._quote_of = quote_of
        self._arriving: list[OrderRow] = []
        self._ratios: list[int] = []  # Of a complex order that is arriving.
        self._packages: dict[_Key, list[tuple[OrderRow, int]]] = {}

    def arrive(self, command: Order | Paired | Complex, now_ns: int) -> None:
        def add(id: str, symbol: str, side: str, origin: str, qty: int, price: float, kind: str) -> None:
            quote, tif = self._quote_of(symbol), "aoc" if isinstance(command, Paired) else command.tif
            terms = (command.by, id, side, origin, tif, qty, price)
            market = (quote.national_bid, quote.national_ask, quote.mid)
            self.orders.append(OrderRow(now_ns, quote.symbol, quote.market, *terms, *market, kind))
            self._arriving.append(self.orders[-1])

        id, qty, price = command.id, command.qty, dollars(command.price)
        if isinstance(command, Order):
            origin = command.origin or ("market_maker" if command.equote else "firm")
            kind = "order" if command.stop is None else "stop"
            add(id, command.symbol, command.side, origin, qty, price, kind)
        elif isinstance(command, Paired):
            opposite = "sell" if command.side == "buy" else "buy"
            add(id, command.symbol, command.side, command.origin, qty, price, "agency")
            add(command.contra_id, command.symbol, opposite, command.contra_origin, qty, price, "contra")
        else:
            self._ratios = [leg.ratio for leg in command.legs]
            for leg in command.legs:
                # A rejected order's numbers can be anything, and their product must still fit a column.
                contracts = qty * leg.ratio if abs(qty * leg.ratio) < 2**63 else 0
                add(id, leg.symbol, leg.side, command.origin, contracts, nan, "leg")

    def hear(self, event: Accepted | Rejected | Replaced | Cancelled | QuotesPulled, now_ns: int) -> None:
        if isinstance(event, Rejected):
            for order in self._arriving:
                order.outcome, order.reason = "rejected", event.reason
        elif isinstance(event, QuotesPulled):
            for id, symbol in event.equotes:
                self._end((event.by, id, symbol), "cancelled", event.reason, now_ns)
        elif isinstance(event, Accepted):
            self._accept(event)
        elif isinstance(event, Replaced):
            for order, ratio in self._rows((event.by, event.id, event.symbol)):
                order.qty, order.price = (
                    event.qty * ratio,
                    nan if order.kind == "leg" else dollars(event.price),
                )
        else:
            for order, _ in self._rows((event.by, event.id, event.symbol)):
                self._end((order.by, order.id, order.symbol), "cancelled", event.reason, now_ns)

    def fill(self, order: OrderRow, fill: FillRow) -> None:
        fill.arrival_mid, fill.waited = order.mid, (fill.at_ns - order.at_ns) / SECOND
        paid = order.average_price * order.filled if order.filled else 0.0
        order.filled += fill.qty
        order.routed += fill.qty if fill.liquidity == "routed" else 0
        order.average_price = (paid + fill.price * fill.qty) / order.filled
        if order.filled >= order.qty:
            self._end((order.by, order.id, order.symbol), "filled", None, fill.at_ns)

    def end_step(self) -> None:
        self._arriving, self._ratios = [], []

    def _accept(self, event: Accepted) -> None:
        if self._ratios:
            self._packages[event.by, event.id, event.symbol] = [
                *zip(self._arriving, self._ratios, strict=True)
            ]
        self.live |= {(order.by, order.id, order.symbol): order for order in self._arriving}
        self.end_step()

    def _rows(self, key: _Key) -> list[tuple[OrderRow, int]]:
        """With their ratios. An order in a stock may have the id and the symbol of an earlier package."""
        return [(self.live[key], 1)] if key in self.live else self._packages.get(key, [])

    def _end(self, key: _Key, outcome: str, reason: str | None, now_ns: int) -> None:
        if (order := self.live.pop(key, None)) is not None:
            order.outcome, order.reason, order.lifetime = outcome, reason, (now_ns - order.at_ns) / SECOND
