"""One order's story: each step, read from its events and from where it stands in the book after them."""

from typing import NamedTuple

from msgspec import Struct

from opencross._records.commands import write_command
from opencross._records.flat import OrderRecord, Reader, Writer
from opencross._records.rare import Fire, Instruction
from opencross.cluster.research import reasons
from opencross.cluster.research.reasons import Told
from opencross.cluster.research.standing import Standing, where
from opencross.cluster.run.waiting import WAITING_FOR
from opencross.commands import Order, Replace
from opencross.events import Cancelled, Event, QuotesPulled, Rejected, Replaced, Routed, Trade
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import (
    BUY,
    SELL,
    UNLIMITED,
    Interest,
    Owner,
    Profile,
    Stake,
    public_price,
)
from opencross.matcher.rules.entry import read_order
from opencross.matcher.rules.protection import set_bound
from opencross.matcher.rules.series import Hold, Series
from opencross.matcher.underlying import Underlying
from opencross.prices import to_units
from opencross.refusal import Refusal


class Step(Struct):
    place: int
    """A scenario's line, or a journal's position."""
    at_ns: int
    rule: str
    text: str


class _Moment(NamedTuple):
    """Just after a command or a timer."""

    cause: Instruction
    book: Book
    live: Interest | None


class Story:
    def __init__(self, order: Order) -> None:
        self.order = order
        self.steps: list[Step] = []
        self.filled = 0
        self.left = order.qty
        self.rejected = False
        self._sign = BUY if order.side == "buy" else SELL
        self._standing: Standing | None = None
        self._interest: Interest | None = None  # Kept, since the book forgets one that has ended.
        self._obstacle: Told | None = None  # What kept it, on receipt, from prices that it would pay.

    def receipt(self, underlying: Underlying) -> list[Told]:
        """The market that it meets, and its bound. Call it before the order is applied."""
        order = self.order
        book = underlying.market.books.get(order.symbol, underlying.stock)
        if not book.trading:
            return [(reasons.ENTRY, "accepted while the book is not open")]
        ours = _market(book.bids.shown(book.ticks)[0], book.asks.shown(book.ticks)[0])
        told = [
            (
                reasons.ENTRY,
                f"accepted; our market is {ours}, and away {_market(book.away.bid, book.away.ask)}",
            )
        ]
        try:
            # The real one may come and go within its command, so a stand-in takes its limit and bound.
            stand_in = read_order(book, Stake(Owner("", Profile()), book.symbol), _as_record(order))
        except Refusal:
            return []  # The shard is about to reject it.
        if book.option and order.tif != "aoc":
            set_bound(book, stand_in)
        self._obstacle = _obstacle(book, stand_in)
        if stand_in.bound != UNLIMITED:
            bound, best = public_price(stand_in.bound), public_price(book.national(-self._sign))
            rule = reasons.RANGE if stand_in.ranged else reasons.PROTECTION
            told.append((rule, f"its bound is {bound}, from the national best of {best}"))
        if order.iso:
            told.append((reasons.AWAY, "an ISO has no bound, and may trade through away quotes"))
        return told

    def follow(self, underlying: Underlying, cause: Instruction, events: list[Event]) -> list[Told]:
        """What one command or timer did to it."""
        owner = underlying.owners.get(self.order.by)
        live = None if owner is None else owner.orders.get(self.order.id.encode())
        moment = _Moment(cause, underlying.market.books.get(self.order.symbol, underlying.stock), live)
        before, now = self._standing, None if live is None else Standing.of(moment.book, live)
        told = [step for event in events if self.left and (step := self._hear(event, moment)) is not None]
        if before is not None and now != before and (release := self._release(before, moment)):
            told.insert(0, release)
        if live is not None and now != before:
            was_market = self.order.price is None if before is None else before.market
            if was_market and not live.market and not self._is_replace(cause):
                told.append(
                    (reasons.MONITOR, "with no national bid, it becomes a limit order at the lowest tick")
                )
            told.append(where(moment.book, live, underlying.day.state))
        self._standing, self._interest = now, live
        return told

    def refusal(self, event: Rejected, what: str) -> Told:
        return reasons.REJECTIONS.get(event.reason, reasons.ENTRY), f"{what} ({event.reason}): {event.text}"

    def ending(self, underlying: Underlying | None) -> str:
        if self.rejected:
            return "It never reached the book."
        if not self.left:
            return f"It is done, with {self.filled:,} filled."
        cause = None if underlying is None else underlying.day.waiting().get(self.order.symbol)
        waiting = "" if cause is None else f" Its series is waiting for {WAITING_FOR[cause]}."
        return f"It is still live, with {self.filled:,} filled and {self.left:,} left.{waiting}"

    def _is_replace(self, cause: Instruction) -> bool:
        return isinstance(cause, Replace) and (cause.by, cause.id) == (self.order.by, self.order.id)

    def _release(self, before: Standing, moment: _Moment) -> Told | None:
        """Why it was entered again, if it was and its owner did not ask."""
        cause, book, hold = moment.cause, moment.book, before.hold
        entered_again = self._interest is not None and self._interest.priority != before.priority
        if self._is_replace(cause) or not (before.trading and book.trading):
            return None
        if hold is not None and hold.sign == self._sign and not hold.is_running:
            return _hold_over(hold, cause, entered_again)
        if hold is None and entered_again:
            if before.managed:
                return reasons.AWAY, "the away price has moved, so it is entered again"
            if self.order.hidden or self.order.midpoint:
                return reasons.MIDPOINT, "its working price has moved, so it is entered again"
        return None

    def _hear(self, event: Event, moment: _Moment) -> Told | None:
        order = self.order
        mine = (order.by, order.id)
        if isinstance(event, Trade):
            own = (event.buyer, event.buy_id) if order.side == "buy" else (event.seller, event.sell_id)
            return self._trade(event, moment) if own == mine else None
        if isinstance(event, Routed) and (event.by, event.id) == mine:
            self.filled, self.left = self.filled + event.qty, event.left
            return (
                reasons.ROUTE,
                f"routed: {event.qty:,} filled at {event.price} on {event.venue}, the best price",
            )
        if isinstance(event, Replaced) and (event.by, event.id) == mine:
            self.left, live, before = event.qty - self.filled, moment.live, self._standing
            kept = live is not None and before is not None and live.priority == before.priority
            priority = (
                "keeps its priority" if kept else "is a new arrival, as its price changed or its size grew"
            )
            return (
                reasons.CONTINUOUS,
                f"replaced by {event.qty:,} at {event.price or 'the market'}; it {priority}",
            )
        if isinstance(event, Cancelled) and (event.by, event.id) == mine:
            return self._cancel(event.reason, moment.cause)
        if (
            isinstance(event, QuotesPulled)
            and event.by == order.by
            and (order.id, order.symbol) in event.equotes
        ):
            return self._cancel(event.reason, moment.cause)
        return None

    def _cancel(self, reason: str, cause: Instruction) -> Told:
        rule, why = reasons.CANCELS[reason]
        if reason == "user" and self._is_replace(cause):
            why = "its owner replaced it by no more than had filled"
        elif reason in ("ioc", "fok", "no_market") and cause is self.order and self._obstacle is not None:
            rule, why = self._obstacle
        left, self.left = self.left, 0
        return rule, f"{left:,} cancelled ({reason}): {why}"

    def _trade(self, trade: Trade, moment: _Moment) -> Told:
        buy = self.order.side == "buy"
        self.filled, self.left = self.filled + trade.qty, trade.buy_left if buy else trade.sell_left
        other, id = (trade.seller, trade.sell_id) if buy else (trade.buyer, trade.buy_id)
        party = f"{other}'s quote" if id is None else f"{other}'s order {id}"
        rule, how = self._allocation(trade, id, moment)
        verb, preposition = ("bought", "from") if buy else ("sold", "to")
        return rule, f"{verb} {trade.qty:,} at {trade.price} {preposition} {party}, {how}"

    def _allocation(self, trade: Trade, contra_id: str | None, moment: _Moment) -> Told:
        order, (cause, book, _) = self.order, moment
        if trade.taker is None:
            return reasons.OPENING, "at the price that paired the most contracts"
        # An ALO that is taken in its own command has met Non-Display Remove.
        if (
            isinstance(cause, Order)
            and cause.alo
            and trade.taker != cause.side
            and cause.id in (order.id, contra_id)
        ):
            return reasons.MIDPOINT, "as Non-Display Remove takes an ALO that comes to rest at its price"
        if trade.taker == order.side:
            unshown = (
                order.hidden or order.midpoint or order.alo or not book.ticks.holds(to_units(trade.price))
            )
            rule = reasons.MIDPOINT if unshown and not book.option else reasons.CONTINUOUS
            return rule, "taking the best price within its reach"
        if order.tif == "aoc":
            return reasons.RESPONSE, "as the hold ended"
        if not book.option:
            return "time allocation", "as first in line: by price, shown before hidden, and then time"
        if not book.market.settings.pro_rata:
            return "time allocation", "as first in line at the best price"
        if order.origin == "priority_customer":
            return "pro-rata allocation", "as priority customers go first"
        return (
            "pro-rata allocation",
            f"its share by size after customers{'' if order.equote else ' and quotes'}",
        )


def _as_record(order: Order) -> OrderRecord:
    out, reader = Writer(), Reader()
    write_command(out, 0, order)
    reader.open(out.take())
    reader.next()
    return reader.order


def _obstacle(book: Book, order: Interest) -> Told | None:
    hold = book.hold(order.sign) if isinstance(book, Series) else None
    if order.iso:
        return None
    if hold is not None and order.tif in ("ioc", "fok"):
        return reasons.HOLDS[hold.kind], "an IOC or FOK on the side of a running hold does not trade"
    away = book.away.facing(order.sign)
    levels = list(book.levels_facing(order.sign, order.limit))
    if not levels or -levels[-1].price <= min(away, order.bound):
        return None
    if away <= order.bound:
        return (
            reasons.AWAY,
            f"it may not trade through the away price, {public_price(away)}, and does not rest",
        )
    rule = reasons.RANGE if order.ranged else reasons.PROTECTION
    return rule, f"it may not trade beyond its bound, {public_price(order.bound)}, and does not rest"


def _hold_over(hold: Hold, cause: Instruction, entered_again: bool) -> Told | None:
    if isinstance(cause, Fire) and hold.deadline_ns == hold.book.market.clock.now_ns:
        text = "the hold runs out, and it is entered again" + " with a further bound" * (hold.kind == "range")
    elif isinstance(cause, Order) and cause.iso and (cause.side == "buy") == (hold.sign == BUY):
        text = "an ISO on its side ends the hold, and it is entered again first"
    elif entered_again:
        text = "the NBBO is crossed, which ends the hold, and it is entered again"
    else:
        return None
    return reasons.HOLDS[hold.kind], text


def _market(bid: int, ask: int) -> str:
    return f"{public_price(bid) or 'no bid'} x {public_price(ask) or 'no offer'}"
