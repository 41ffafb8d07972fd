"""Reads a recording once, in order, to learn the market as each order came and each fill was made."""

from collections import Counter
from decimal import Decimal
from math import nan
from typing import Final

from opencross.commands import Away, Order, Series
from opencross.events import (
    Accepted,
    ArmEngaged,
    Bbo,
    Cancelled,
    Closed,
    Halted,
    LiquidityRefresh,
    QuotesPulled,
    Rejected,
    Replaced,
    Routed,
    RouteNotice,
    Trade,
)
from opencross.marketdata.changes import AwayQuote
from opencross.marketdata.nbbo import Nbbo
from opencross.prices import DOLLAR, to_units
from opencross.simulation.statistics.recording import Recording
from opencross.simulation.statistics.rows import FillRow, OrderRow, QuoteRow
from opencross.simulation.statistics.sessions import Sessions, market_of

SECOND: Final = 1_000_000_000


def dollars(price: Decimal | None) -> float:
    return float(price) if price is not None and price.is_finite() else nan


class _Prices:
    """One symbol's, as they stand."""

    def __init__(self, symbol: str) -> None:
        self.nbbo = Nbbo()
        self.row = QuoteRow(0, symbol, market_of(symbol), nan, 0, nan, 0, nan, nan, nan)


class Replay:
    def __init__(self, recording: Recording) -> None:
        self.quotes: list[QuoteRow] = []
        self.orders: list[OrderRow] = []
        self.fills: list[FillRow] = []
        self.engagements: Counter[str] = Counter()
        self.pauses = 0
        self.route_notices = 0
        self._sessions = Sessions()
        self._prices: dict[str, _Prices] = {}
        self._live: dict[tuple[str | None, str | None, str], OrderRow] = {}  # By owner, id and symbol.
        self._arriving: OrderRow | None = None
        self._routed: list[Routed] = []
        self._now = start = 0
        for self._now, end in zip(recording.step_ns, recording.step_ends, strict=True):
            for message in recording.messages[start:end]:
                self._read(message)
            self._end_step()
            start = end
        self.end_ns = max(recording.end_ns, self._now)
        self.quotable_ns = self._sessions.quotable_ns(self.end_ns)

    def _read(self, message: object) -> None:
        match message:
            case Bbo():
                self._sessions.trades(message.symbol, self._now)
                self._quote_here(message)
            case Away():
                self._quote_away(message)
            case Order():
                self._arrive(message)
            case Accepted() if self._arriving is not None:
                self._live[message.by, message.id, message.symbol] = self._arriving
                self._arriving = None
            case Rejected() if self._arriving is not None:
                self._arriving.outcome, self._arriving.reason = "rejected", message.reason
            case Replaced() if order := self._live.get((message.by, message.id, message.symbol)):
                order.qty, order.price = message.qty, dollars(message.price)
            case Cancelled():
                self._end(message.by, message.id, message.symbol, "cancelled", message.reason)
            case QuotesPulled():
                for id, symbol in message.equotes:
                    self._end(message.by, id, symbol, "cancelled", message.reason)
            case Trade():
                self._fill(message, "buy", message.buyer, message.buy_id)
                self._fill(message, "sell", message.seller, message.sell_id)
            case Routed():
                self._fill(message, message.side, message.by, message.id)
                self._routed.append(message)
            case Series():
                self._sessions.add(_unpadded(message.symbol), message.underlying, self._now)
            case Halted():
                self._withdraw(message.symbol)
            case Closed():
                self._withdraw(message.symbol)
                self._sessions.closes(message.symbol, self._now)
            case ArmEngaged():
                self.engagements[message.by] += 1
            case LiquidityRefresh():
                self.pauses += 1
            case RouteNotice():
                self.route_notices += 1

    def _end_step(self) -> None:
        """Routing uses up away size only now, so that all of an order's fills face the same midpoint."""
        self._arriving = None
        while self._routed:
            fill = self._routed.pop()
            prices = self._prices_of(fill.symbol)
            if (was := prices.nbbo.away.get(fill.venue)) is not None:
                bought, sold = (fill.qty, 0) if fill.side == "buy" else (0, fill.qty)
                prices.nbbo.set_away(
                    AwayQuote(was.venue, was.bid, was.bid_qty - sold, was.ask, was.ask_qty - bought)
                )
                self._note(prices, prices.row.bid, prices.row.bid_qty, prices.row.ask, prices.row.ask_qty)

    def _prices_of(self, symbol: str) -> _Prices:
        if symbol not in self._prices:
            self._prices[symbol] = _Prices(symbol)
        return self._prices[symbol]

    def _quote_here(self, bbo: Bbo) -> None:
        prices = self._prices_of(bbo.symbol)
        prices.nbbo.set_ours(*_in_units(bbo))
        self._note(prices, dollars(bbo.bid), bbo.bid_qty, dollars(bbo.ask), bbo.ask_qty)

    def _quote_away(self, away: Away) -> None:
        prices = self._prices_of(_unpadded(away.symbol))
        prices.nbbo.set_away(AwayQuote(away.venue, *_in_units(away)))
        self._note(prices, prices.row.bid, prices.row.bid_qty, prices.row.ask, prices.row.ask_qty)

    def _withdraw(self, symbol: str) -> None:
        prices = self._prices_of(symbol)
        prices.nbbo.stop_trading()
        self._note(prices, nan, 0, nan, 0)

    def _note(self, prices: _Prices, bid: float, bid_qty: int, ask: float, ask_qty: int) -> None:
        best_bid, bids, best_ask, asks = prices.nbbo.best()
        prices.row = QuoteRow(
            self._now,
            prices.row.symbol,
            prices.row.market,
            bid,
            bid_qty,
            ask,
            ask_qty,
            national_bid=best_bid / DOLLAR if bids else nan,
            national_ask=best_ask / DOLLAR if asks else nan,
            mid=(best_bid + best_ask) / (2 * DOLLAR) if bids and asks and best_bid <= best_ask else nan,
        )
        self.quotes.append(prices.row)

    def _arrive(self, order: Order) -> None:
        quote = self._prices_of(_unpadded(order.symbol)).row
        self._arriving = OrderRow(
            self._now,
            quote.symbol,
            quote.market,
            order.by,
            order.id,
            order.side,
            order.origin or ("market_maker" if order.equote else "firm"),
            order.tif,
            order.qty,
            dollars(order.price),
            quote.national_bid,
            quote.national_ask,
            quote.mid,
        )
        self.orders.append(self._arriving)

    def _fill(self, event: Trade | Routed, side: str, by: str | None, id: str | None) -> None:
        quote, order = self._prices_of(event.symbol).row, self._live.get((by, id, event.symbol))
        if isinstance(event, Routed):
            origin, contra, liquidity = order.origin if order else None, None, "routed"
        else:
            origins = (event.buy_origin, event.sell_origin)
            origin, contra = origins if side == "buy" else origins[::-1]
            liquidity = "cross" if event.taker is None else "removed" if event.taker == side else "added"
        price, qty = float(event.price), event.qty
        fill = FillRow(
            self._now,
            quote.symbol,
            quote.market,
            by,
            id,
            side,
            origin,
            contra,
            liquidity,
            price,
            qty,
            quote.mid,
        )
        self.fills.append(fill)
        if order is None:
            return
        fill.arrival_mid, fill.waited = order.mid, (self._now - order.at_ns) / SECOND
        paid = order.average_price * order.filled if order.filled else 0.0
        order.filled += qty
        order.routed += qty if liquidity == "routed" else 0
        order.average_price = (paid + price * qty) / order.filled
        if order.filled >= order.qty:
            self._end(by, id, event.symbol, "filled", None)

    def _end(self, by: str | None, id: str | None, symbol: str, outcome: str, reason: str | None) -> None:
        if (order := self._live.pop((by, id, symbol), None)) is not None:
            order.outcome, order.reason, order.lifetime = outcome, reason, (self._now - order.at_ns) / SECOND


def _unpadded(symbol: str) -> str:
    return symbol.replace(" ", "")


def _in_units(quote: Bbo | Away) -> tuple[int, int, int, int]:
    bid = (0, 0) if quote.bid is None else (to_units(quote.bid), quote.bid_qty)
    ask = (0, 0) if quote.ask is None else (to_units(quote.ask), quote.ask_qty)
    return *bid, *ask
