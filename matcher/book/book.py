"""What stocks and option series have in common: resting, trading, cancelling and the published quote."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from opencross.commands import Side, TradeKind
from opencross.events import Opened
from opencross.matcher.book.away import AwayMarket
from opencross.matcher.book.by_price import BothSides
from opencross.matcher.book.clock import Clock
from opencross.matcher.book.fees import FeeTable
from opencross.matcher.book.interest import (
    ABSENT,
    BUY,
    SELL,
    Interest,
    Level,
    Stake,
    State,
    by_arrival,
    unsigned,
)
from opencross.matcher.book.ladder import Ladder
from opencross.matcher.book.settings import BookSettings
from opencross.matcher.book.stops import Stops
from opencross.matcher.book.tape import Tape
from opencross.prices import to_decimal
from opencross.settings import Settings
from opencross.ticks import Ticks


@final
class Market:
    """What the books of one underlying share."""

    def __init__(self, underlying: str, clock: Clock, tape: Tape) -> None:
        self.underlying: Final = underlying
        self.clock: Final = clock
        self.tape: Final = tape
        self.rules_version: i64 = 1
        self.guarded = False  # Some participant has limits, which its orders' fills are checked against.
        self.settings = BookSettings(Settings())
        self.books: Final[dict[str, Book]] = {}  # In listing order, the stock first.
        self.listings = 0  # Of books, so far. Some may have expired since.
        self.complex_book: Book | None = None  # From the first complex order.
        self.elaborate = False  # It has had stops or complex orders, which any command may set off.
        self.stamps: i64 = 0
        self.to_publish: Final[list[Book]] = []  # Open books whose quote may have changed.
        self.to_review: Final[set[Book]] = set()  # Unopened books that have changed.

    def configure(self, settings: Settings) -> None:
        self.settings = BookSettings(settings)
        self.tape.fees = FeeTable(settings.fees, self.underlying) if settings.fees else None

    def stamp(self) -> i64:
        """The next place in arrival order, and in time priority."""
        self.stamps += 1
        return self.stamps

    def book_of(self, order: Interest) -> Book:
        if order.complex:
            assert self.complex_book is not None
            return self.complex_book
        return self.books[order.stake.symbol]

    def publish(self) -> None:
        """Ends a command or a timer: the changed quotes come last, in listing order."""
        books = self.to_publish
        if books:
            for book in books if len(books) == 1 else in_listing_order(books):
                book.publish()
            books.clear()


class Book:
    def __init__(self, market: Market, symbol: str, ticks: Ticks, option: bool) -> None:
        self.market: Final = market
        self.tape: Final = market.tape
        self.symbol: Final = symbol
        self.index = market.listings
        market.listings += 1
        self.ticks = ticks
        self.option = option
        self.bids: Final = Ladder()
        self.asks: Final = Ladder()
        self.away: Final = AwayMarket()
        self.stakes: Final[dict[str, Stake]] = {}  # By participant.
        self.managed: BothSides | None = None  # Most books never have any.
        self.stops: Stops | None = None  # Nor any of these.
        self.trading = False
        self.last_price: i64 = 0
        self.close_price: i64 = 0
        # The quote as last published.
        self.bid: i64 = ABSENT
        self.ask: i64 = ABSENT
        self.bid_qty: i64 = -1
        self.ask_qty: i64 = -1
        self.bid_firm = True
        self.ask_firm = True
        self._is_to_publish = False

    def is_firm(self, sign: i64) -> bool:
        return True

    def takeable(self, level: Level) -> Iterator[Interest]:
        """In time priority. The book must not change meanwhile."""
        return level.one_by_one()

    def ladder(self, sign: i64) -> Ladder:
        return self.bids if sign == BUY else self.asks

    def ladder_of(self, order: Interest) -> Ladder:
        return self.ladder(order.sign)

    def ranked(self, sign: i64) -> list[Interest]:
        """By booked price and then time priority."""
        return self.ladder(sign).ranked()

    def everything(self) -> list[Interest]:
        return by_arrival(self.ranked(BUY) + self.ranked(SELL))

    def with_stops(self) -> list[Interest]:
        """Everything in the book, and the stops that wait outside it, in arrival order."""
        stops = self.stops
        return self.everything() if stops is None else by_arrival(self.everything() + stops.all())

    def levels_facing(self, sign: i64, reach: i64) -> Iterator[Level]:
        """Those that an order with this reach would meet, in turn. The book must not change meanwhile."""
        return self.ladder(-sign).best_first(-reach)

    def national(self, sign: i64) -> i64:
        """The national best price on one side, from the away market and what we show."""
        return max(-self.away.facing(-sign), self.ladder(sign).shown(self.ticks)[0])

    def take(self, taker: Interest, resting: Interest, price: i64, qty: i64) -> None:
        if taker.sign == BUY:
            self.trade(taker, resting, unsigned(price), qty, "buy", None)
        else:
            self.trade(resting, taker, unsigned(price), qty, "sell", None)

    def trade(
        self,
        buy: Interest,
        sell: Interest,
        price: i64,
        qty: i64,
        taker: Side | None,
        kind: TradeKind | None = None,
    ) -> None:
        assert 0 < qty <= min(buy.left, sell.left)
        assert -sell.limit <= price <= buy.limit
        self.record(buy, sell, price, qty, taker, kind)
        self.reduce(buy, qty)
        self.reduce(sell, qty)

    def record(
        self, buy: Interest, sell: Interest, price: i64, qty: i64, taker: Side | None, kind: TradeKind | None
    ) -> None:
        """All of a trade but the change to the two orders."""
        self.last_price = price
        self.tape.trade(buy, sell, price, qty, taker, kind)
        stops = self.stops
        if stops is not None:
            stops.note_trade(price)
            self.republish()

    def rest(self, order: Interest, price: i64, state: State, stepped: bool) -> None:
        """One that is `stepped`, or whose price is not a tick, shows at the tick below."""
        assert order.state is State.ENTERING
        assert order.left > 0 and price <= order.limit
        order.state = state
        order.stepped = stepped or (self.option and not self.ticks.holds(unsigned(price)))
        self.ladder_of(order).add(order, price)
        self.changed(order.sign, price)

    def lift(self, order: Interest) -> None:
        """Takes it from wherever it is. It stays live."""
        level, managed = order.level, self.managed
        if level is not None:
            self.ladder_of(order).remove(order, level)
            self.changed(order.sign, level.price)
            if managed is not None and order.state is State.MANAGED:
                managed.side(order.sign).remove(order, level.price)
        elif order.stop and order.state is State.UNELECTED:
            assert self.stops is not None
            self.stops.side(order.sign).remove(order)
        order.state = State.ENTERING

    def lift_all(self) -> list[Interest]:
        """In arrival order."""
        orders = self.everything()
        for order in orders:
            self.lift(order)
        return orders

    def reduce(self, order: Interest, qty: i64) -> None:
        if qty == order.left:
            self.withdraw(order)
            return
        order.left -= qty
        level = order.level
        if level is not None:
            level.size -= qty
            if order.stepped:
                level.stepped -= qty
            self.changed(order.sign, level.price)

    def withdraw(self, order: Interest) -> None:
        """Ends it without an event."""
        assert order.state is not State.DONE
        self.lift(order)
        order.state, order.left = State.DONE, 0
        if len(order.id):
            del order.owner.orders[order.id]
            order.stake.remove(order)
            if order.quote:
                del order.owner.equotes[order]
            timer = order.timer
            if timer is not None:
                timer.stop()

    def cancel(self, order: Interest, reason: str) -> None:
        self.tape.cancelled(order, reason)
        if len(order.id) == 0:
            self.tape.note_quote(order, 0)
        self.withdraw(order)

    def start_trading(self, price: int, qty: int) -> None:
        self.trading = True
        self.bid_qty = -1  # So that the open always publishes a quote.
        self.republish()
        self.tape.add(Opened(self.symbol, to_decimal(price) if qty else None, qty))

    def changed(self, sign: i64, price: i64) -> None:
        if not self.trading:
            self.market.to_review.add(self)
        elif price >= (self.bid if sign == BUY else self.ask):
            # A change behind the published price cannot change the quote.
            self.republish()

    def republish(self) -> None:
        """Has its quote, and its stops, looked at when the command or timer is done."""
        if not self._is_to_publish:
            self._is_to_publish = True
            self.market.to_publish.append(self)

    def publish(self) -> None:
        self._is_to_publish = False
        if not self.trading:
            return
        bid, bid_qty = self.bids.shown(self.ticks)
        ask, ask_qty = self.asks.shown(self.ticks)
        bid_firm, ask_firm = self.is_firm(BUY), self.is_firm(SELL)
        same_bid = bid == self.bid and bid_qty == self.bid_qty and bid_firm == self.bid_firm
        if same_bid and ask == self.ask and ask_qty == self.ask_qty and ask_firm == self.ask_firm:
            return
        self.bid, self.bid_qty, self.bid_firm = bid, bid_qty, bid_firm
        self.ask, self.ask_qty, self.ask_firm = ask, ask_qty, ask_firm
        self.tape.bbo(self.symbol, bid, bid_qty, ask, ask_qty, bid_firm, ask_firm)


def listing_order(book: Book) -> int:
    return book.index


def in_listing_order(books: list[Book]) -> list[Book]:
    return sorted(books, key=listing_order)
