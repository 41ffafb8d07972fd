"""One order's story: each step, read from its events and from where it stands in the book after them."""

from typing import NamedTuple

from msgspec import Struct

from cluster.research import reasons
from cluster.status import WAITING_FOR
from matcher.book import Book
from matcher.holds import Hold
from matcher.interest import BUY, SELL, UNLIMITED, Interest, Owner, Profile, public_price
from matcher.protection import set_bound
from matcher.series import Series
from matcher.underlying import Underlying
from opencross.commands import Order
from opencross.events import Cancelled, Event, QuotesPulled, Rejected, Replaced, Routed, Trade
from opencross.prices import to_units
from sequencer.wire import MS

Told = tuple[str, str]  # A rule, and what it did.


class Step(Struct):
    place: int
    """A scenario's line, or a journal's position."""
    at_ns: int
    rule: str
    text: str


class _Standing(NamedTuple):
    hold: Hold | None
    price: int
    priority: int
    market: bool
    trading: bool


class Story:
    def __init__(self, order: Order) -> None:
        self.order = order
        self.steps: list[Step] = []
        self.filled = 0
        self.left = order.qty
        self.rejected = False
        self._standing: _Standing | None = None

    def receipt(self, underlying: Underlying) -> list[Told]:
        """The market that it meets, and its bound. Call it before the order is applied."""
        order = self.order
        book = underlying.series.get(order.symbol, underlying.stock)
        if not book.trading:
            return [(reasons.ENTRY, "accepted while the book is not open")]
        ours = _market(book.bids.shown(book.ticks)[0], book.asks.shown(book.ticks)[0])
        told = [
            (
                reasons.ENTRY,
                f"accepted; our market is {ours}, and away {_market(book.away.bid, book.away.ask)}",
            )
        ]
        # The real one may have come and gone within its command, so a stand-in takes the bound.
        origin = order.origin or ("market_maker" if order.equote else "firm")
        stand_in = Interest(book, Owner("", Profile()), None, BUY if order.side == "buy" else SELL, origin)
        stand_in.iso = order.iso
        if order.protection_ticks is not None:
            stand_in.protection_ticks = min(max(order.protection_ticks, 0), 10**9)
        if book.option and order.tif != "aoc":
            set_bound(book, stand_in)
        if stand_in.bound != UNLIMITED:
            best = public_price(book.national(-stand_in.sign))
            rule = reasons.RANGE if stand_in.ranged else reasons.PROTECTION
            told.append(
                (rule, f"its bound is {public_price(stand_in.bound)}, from the national best of {best}")
            )
        if order.iso:
            told.append((reasons.AWAY, "an ISO has no bound, and may trade through away quotes"))
        return told

    def follow(self, underlying: Underlying, events: list[Event], timer: bool) -> list[Told]:
        """What one command or timer in its underlying did to it."""
        book = underlying.series.get(self.order.symbol, underlying.stock)
        owner = underlying.owners.get(self.order.by)
        live = None if owner is None else owner.orders.get(self.order.id)
        before, now = self._standing, None if live is None else _standing(live)
        told: list[Told] = []
        if (
            before
            and before.hold
            and not before.hold.serial
            and before.hold.sign == (BUY if self.order.side == "buy" else SELL)
        ):
            if timer and before.hold.deadline_ns == book.tape.clock.now_ns:
                further = " with a further bound" * (before.hold.kind == "range")
                told.append(
                    (reasons.HOLDS[before.hold.kind], f"the hold runs out, and it is entered again{further}")
                )
            elif live is not None:
                told.append((reasons.HOLDS[before.hold.kind], "the hold ends early"))
        for event in events:
            if self.left and (step := self._hear(event, book, live, before)) is not None:
                told.append(step)
        if live is not None and now != before:
            if (
                self.order.price is None
                and not live.market
                and (before is None or before.market)
                and book.option
                and live.limit == -book.ticks.lowest
            ):
                told.append(
                    (reasons.MONITOR, "with no national bid, it becomes a limit order at the lowest tick")
                )
            told.append(_where(live, book))
        self._standing = now
        return told

    def refusal(self, event: Rejected, what: str) -> Told:
        return reasons.REJECTIONS.get(event.reason, reasons.ENTRY), f"{what} ({event.reason}): {event.text}"

    def ending(self, underlying: Underlying | None) -> str:
        if self.rejected:
            return "It never reached the book."
        filled = f"{self.filled:,} filled"
        if not self.left:
            return f"It is done, with {filled}."
        cause = None if underlying is None else underlying.waiting().get(self.order.symbol)
        waiting = "" if cause is None else f" Its series is waiting for {WAITING_FOR[cause]}."
        return f"It is still live, with {filled} and {self.left:,} left.{waiting}"

    def _hear(self, event: Event, book: Book, live: Interest | None, before: _Standing | None) -> Told | None:
        order = self.order
        mine = (order.by, order.id)
        if isinstance(event, Trade):
            own = (event.buyer, event.buy_id) if order.side == "buy" else (event.seller, event.sell_id)
            return self._trade(event, book) if own == mine else None
        if isinstance(event, Routed) and (event.by, event.id) == mine:
            self.filled, self.left = self.filled + event.qty, event.left
            return (
                reasons.ROUTE,
                f"routed: {event.qty:,} filled at {event.price} on {event.venue}, the best price",
            )
        if isinstance(event, Replaced) and (event.by, event.id) == mine:
            self.left = event.qty - self.filled
            kept = live is not None and before is not None and live.priority == before.priority
            priority = (
                "keeps its priority" if kept else "is a new arrival, as its price changed or its size grew"
            )
            return (
                reasons.CONTINUOUS,
                f"replaced by {event.qty:,} at {event.price or 'the market'}; it {priority}",
            )
        cancelled = isinstance(event, Cancelled) and (event.by, event.id) == mine
        pulled = (
            isinstance(event, QuotesPulled)
            and event.by == order.by
            and (order.id, order.symbol) in event.equotes
        )
        if isinstance(event, Cancelled | QuotesPulled) and (cancelled or pulled):
            rule, why = reasons.CANCELS[event.reason]
            left, self.left = self.left, 0
            return rule, f"{left:,} cancelled ({event.reason}): {why}"
        return None

    def _trade(self, trade: Trade, book: Book) -> Told:
        order, buy = self.order, self.order.side == "buy"
        self.filled, self.left = self.filled + trade.qty, trade.buy_left if buy else trade.sell_left
        other, id = (trade.seller, trade.sell_id) if buy else (trade.buyer, trade.buy_id)
        party = f"{other}'s quote" if id is None else f"{other}'s order {id}"
        text = (
            f"{'bought' if buy else 'sold'} {trade.qty:,} at {trade.price} {'from' if buy else 'to'} {party}"
        )
        if trade.taker is None:
            return reasons.OPENING, f"{text}, at the price that paired the most contracts"
        if trade.taker == order.side:
            unshown = (
                order.hidden or order.midpoint or order.alo or not book.ticks.holds(to_units(trade.price))
            )
            rule = reasons.MIDPOINT if unshown and not book.option else reasons.CONTINUOUS
            return rule, f"{text}, taking the best price within its reach"
        if order.tif == "aoc":
            return reasons.RESPONSE, f"{text}, as the hold ended"
        if not (book.option and book.tape.rules.pro_rata):
            return "time allocation", f"{text}, as the first in line that could trade"
        if order.origin == "priority_customer":
            return "pro-rata allocation", f"{text}, as priority customers go first"
        return (
            "pro-rata allocation",
            f"{text}, its share by size after customers{'' if order.equote else ' and quotes'}",
        )


def _standing(order: Interest) -> _Standing:
    return _Standing(order.hold, order.booked(), order.priority, order.market, order.book.trading)


def _where(order: Interest, book: Book) -> Told:
    left, price, hold = f"{order.left:,}", public_price(order.booked()), order.hold
    if not book.trading:
        if isinstance(book, Series):
            return reasons.OPENING, f"{left} queued at {price or 'the market'} for the cross"
        return reasons.CONTINUOUS, f"{left} stay in the book, and cannot trade until the stock opens"
    if hold is not None:
        wait = f"for up to {(hold.deadline_ns - book.tape.clock.now_ns) / MS:,.0f} ms"
        if hold.sign != order.sign:
            return reasons.RESPONSE, f"{left} wait unseen {wait}, for the end of the hold"
        why = {
            "pause": "a maker's quote there was used up",
            "route": "the away market is better",
            "range": "the trade range lets it go no further yet",
        }[hold.kind]
        return reasons.HOLDS[hold.kind], f"{left} held at {price} {wait}, since {why}"
    if order.managed:
        shown = public_price(book.ticks.below(order.booked()))
        return (
            reasons.AWAY,
            f"{left} managed: booked at the away price {price} and shown at {shown}, so as not to lock it",
        )
    if order.level is None:
        return reasons.MIDPOINT, f"{left} wait, since the protected bid and offer give no midpoint"
    if order.hidden:
        basis = "the midpoint" if order.midpoint else "the away market"
        return (
            reasons.MIDPOINT,
            f"{left} work unshown at {price}, the better for its owner of its limit and {basis}",
        )
    queue = order.level.queue()
    ahead = sum(other.left for other in queue[: queue.index(order)])
    return (
        reasons.CONTINUOUS,
        f"{left} rest at {price}, with {f'{ahead:,}' if ahead else 'nothing'} earlier at that price",
    )


def _market(bid: int, ask: int) -> str:
    return f"{public_price(bid) or 'no bid'} x {public_price(ask) or 'no offer'}"
