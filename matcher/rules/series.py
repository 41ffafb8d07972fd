"""An option series: its book, and the state that the rules for options keep in it."""

from __future__ import annotations

from bisect import bisect_left, insort
from datetime import date
from typing import Final, Literal, final

from mypy_extensions import i64

from opencross.commands import Side, TradeKind
from opencross.events import WaitingFor
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.clock import Timer
from opencross.matcher.book.interest import (
    ABSENT,
    BUY,
    SELL,
    UNLIMITED,
    Interest,
    State,
    by_arrival,
    unsigned,
)
from opencross.matcher.rules.arm import Arm
from opencross.prices import to_units
from opencross.symbols import Contract

HoldKind = Literal["pause", "route", "range"]


@final
class Hold(Timer):
    """Keeps its members at one price until a deadline. The other side of the quote is not firm meanwhile."""

    def __init__(self, book: Series, kind: HoldKind, sign: i64, price: i64) -> None:
        super().__init__(book.market.underlying)
        self.book = book
        self.kind: HoldKind = kind
        self.sign = sign
        self.price = price
        self.started = book.market.stamps  # In arrival order.
        self.members: dict[Interest, None] = {}
        self.responses: dict[Interest, None] = {}


@final
class Auction(Timer):
    """A price-improvement auction. The agency order's limit is the stop price."""

    def __init__(self, book: Series, agency: Interest, contra: Interest, first_bid: i64) -> None:
        super().__init__(book.market.underlying)
        self.book = book
        self.agency = agency
        self.contra = contra
        self.first_bid = first_bid  # The national best on the agency's side, when it began.
        self.responses: dict[Interest, None] = {}


@final
class OpeningTimer(Timer):
    """The end of the wait for quotes; or, if it `returns`, the Opening Order Cancel Timer."""

    def __init__(self, book: Series, returns: bool) -> None:
        super().__init__(book.market.underlying)
        self.book = book
        self.returns = returns


@final
class Opening:
    """A series' opening process, from its start until the series opens."""

    def __init__(self, started_ns: int) -> None:
        self.started_ns = started_ns
        self.waiting_for: WaitingFor = "valid_width"
        self.timers: list[OpeningTimer] = []


@final
class Series(Book):
    def __init__(self, market: Market, symbol: str, arm: Arm) -> None:
        super().__init__(market, symbol, market.settings.ticks, True)
        contract = Contract.parse(symbol)
        self.expiry: date = contract.expiry
        self.strike: i64 = to_units(contract.strike)
        self.is_call: bool = contract.right == "C"
        self.arm: Final = arm
        self.opening: Opening | None = None
        self.bid_hold: Hold | None = None
        self.ask_hold: Hold | None = None
        self.auction: Auction | None = None
        self._makers: list[int] | None = None  # Until it opens: the price of each maker's interest, sorted.

    def note_queued(self, order: Interest) -> None:
        if self._is_makers(order):
            makers = self._makers
            if makers is None:
                makers = self._makers = []
            insort(makers, int(order.limit))

    def count_makers(self) -> None:
        """Afresh, from the book."""
        self._makers = None
        if not self.trading:
            for order in self.ranked(BUY) + self.ranked(SELL):
                self.note_queued(order)

    def makers_best(self, sign: i64) -> i64:
        """Of the quotes, and makers' native limit orders, that are queued."""
        makers = self._makers
        if makers is None:
            return ABSENT
        offers = bisect_left(makers, 0)
        if sign == BUY:
            return i64(makers[-1]) if offers < len(makers) else ABSENT
        return i64(makers[offers - 1]) if offers else ABSENT

    def start_trading(self, price: int, qty: int) -> None:
        self._makers = None
        super().start_trading(price, qty)

    def hold(self, sign: i64) -> Hold | None:
        return self.bid_hold if sign == BUY else self.ask_hold

    def set_hold(self, sign: i64, hold: Hold | None) -> None:
        if sign == BUY:
            self.bid_hold = hold
        else:
            self.ask_hold = hold
        self.republish()

    def is_firm(self, sign: i64) -> bool:
        return self.hold(-sign) is None

    def is_nationally_crossed(self) -> bool:
        return self.away.crossed or self.national(BUY) + self.national(SELL) > 0

    def record(
        self, buy: Interest, sell: Interest, price: i64, qty: i64, taker: Side | None, kind: TradeKind | None
    ) -> None:
        if buy.quote:
            self.arm.count(buy, sell, qty)
        if sell.quote:
            self.arm.count(sell, buy, qty)
        super().record(buy, sell, price, qty, taker, kind)

    def lift(self, order: Interest) -> None:
        """Also out of any hold. When the last member has gone, the hold is over."""
        state, makers = order.state, self._makers
        if makers is not None and order.level is not None and self._is_makers(order):
            makers.pop(bisect_left(makers, int(order.limit)))
        super().lift(order)
        if state is State.HELD:
            hold = self.running_hold(order.sign)
            del hold.members[order]
            if not hold.members:
                self.drop(hold)
        elif state is State.RESPONDING:
            del self.responses(order.sign)[order]

    def responses(self, sign: i64) -> dict[Interest, None]:
        """No auction starts during a hold, so while one runs every response opposite it is its own."""
        auction = self.auction
        if auction is not None and auction.contra.sign == sign:
            return auction.responses
        return self.running_hold(-sign).responses

    def drop(self, hold: Hold) -> None:
        """Ends it with nothing entered again."""
        for response in self.dissolve(hold)[1]:
            self.cancel(response, "aoc")

    def dissolve(self, hold: Hold) -> tuple[list[Interest], list[Interest]]:
        """Its members, which stay on the book, and its responses; each in arrival order."""
        members, responses = by_arrival(list(hold.members)), by_arrival(list(hold.responses))
        for member in members:
            member.state = State.RESTING
        for response in responses:
            response.state = State.ENTERING
        hold.stop()
        self.set_hold(hold.sign, None)
        return members, responses

    def end_opening(self) -> None:
        if self.opening is not None:
            for timer in self.opening.timers:
                timer.stop()
        self.opening = None

    def change_ticks(self) -> None:
        """What rests at a price that is no longer a tick shows at the tick below."""
        self.ticks = self.market.settings.ticks
        for level in self.bids.levels + self.asks.levels:
            if not self.ticks.holds(unsigned(level.price)):
                level.stepped = level.size
                for order in level.queue():
                    order.stepped = True
        self.republish()

    def running_hold(self, sign: i64) -> Hold:
        hold = self.hold(sign)
        assert hold is not None
        return hold

    def _is_makers(self, order: Interest) -> bool:
        # Version 1 took a market order's collar for a limit.
        is_market = order.market if self.market.rules_version >= 2 else order.limit == UNLIMITED
        return order.quote or (order.origin == "market_maker" and not order.by_fix and not is_market)
