"""Reads a recording once, in order, to learn the market as each order came and each fill was made."""

from collections import Counter
from math import nan

from opencross.commands import Away, Complex, Fx, Mark, Order, Paired, Series, Underlying
from opencross.events import (
    Accepted,
    ArmEngaged,
    Assigned,
    AuctionNotice,
    Bbo,
    Cancelled,
    Closed,
    Elected,
    Exercised,
    Expired,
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
from opencross.simulation.statistics.blotter import Blotter
from opencross.simulation.statistics.holdings import Holdings
from opencross.simulation.statistics.recording import Recording
from opencross.simulation.statistics.rows import FillRow, QuoteRow, dollars
from opencross.simulation.statistics.sessions import Sessions, market_of


class _Prices:
    """One symbol's, as they stand."""

    def __init__(self, symbol: str) -> None:
        self.nbbo = Nbbo()
        self.row = QuoteRow(0, symbol, market_of(symbol), nan, 0, nan, 0, nan, nan, nan)


class Replay:
    def __init__(self, recording: Recording) -> None:
        self.quotes: list[QuoteRow] = []
        self._blotter = Blotter(lambda symbol: self._prices_of(_unpadded(symbol)).row)
        self.orders = self._blotter.orders
        self.fills: list[FillRow] = []
        self.engagements: Counter[str] = Counter()
        self.pauses = 0
        self.route_notices = 0
        self.auctions = 0
        self.elections = 0
        self._sessions = Sessions()
        self.holdings = Holdings(self._sessions.add)
        self._prices: dict[str, _Prices] = {}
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
            case Order() | Paired() | Complex():
                self._blotter.arrive(message, self._now)
            case Accepted() | Rejected() | Replaced() | Cancelled() | QuotesPulled():
                self._blotter.hear(message, self._now)
            case Trade():
                self._fill(message, "buy", message.buyer, message.buy_id)
                self._fill(message, "sell", message.seller, message.sell_id)
                self.holdings.move(message.symbol, message.qty, message.buyer, message.seller)
            case Routed():
                self._fill(message, message.side, message.by, message.id)
                self._routed.append(message)
                bought = message.qty if message.side == "buy" else -message.qty
                self.holdings.move(message.symbol, bought, message.by, message.venue)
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
            case AuctionNotice():
                self.auctions += 1
            case Elected():
                self.elections += 1
            case Underlying() | Mark() | Fx():
                self.holdings.note(message)
            case Exercised() | Assigned():
                self.holdings.exercise(message, self._now)
            case Expired():
                self.holdings.expire(message, self._now)
                self._sessions.expires(message.symbol, self._now)

    def _end_step(self) -> None:
        """Routing uses up away size only now, so that all of an order's fills face the same midpoint."""
        self._blotter.end_step()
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

    def _fill(self, event: Trade | Routed, side: str, by: str | None, id: str | None) -> None:
        quote, order = self._prices_of(event.symbol).row, self._blotter.live.get((by, id, event.symbol))
        if isinstance(event, Routed):
            origin, contra, liquidity = order.origin if order else None, None, "routed"
        else:
            origins = (event.buy_origin, event.sell_origin)
            origin, contra = origins if side == "buy" else origins[::-1]
            liquidity = "cross" if event.taker is None else "removed" if event.taker == side else "added"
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
            float(event.price),
            event.qty,
            quote.mid,
            currency=self.holdings.currency_of(event.symbol),
        )
        if isinstance(event, Trade):
            fill.kind, fill.fee = event.kind, float((event.buy_fee if side == "buy" else event.sell_fee) or 0)
        self.fills.append(fill)
        if order is not None:
            self._blotter.fill(order, fill)


def _unpadded(symbol: str) -> str:
    return symbol.replace(" ", "")


def _in_units(quote: Bbo | Away) -> tuple[int, int, int, int]:
    bid = (0, 0) if quote.bid is None else (to_units(quote.bid), quote.bid_qty)
    ask = (0, 0) if quote.ask is None else (to_units(quote.ask), quote.ask_qty)
    return *bid, *ask
