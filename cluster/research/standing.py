"""Where a live order stands in its book, and the rule that put it there."""

from typing import NamedTuple

from opencross import events
from opencross.cluster.research import reasons
from opencross.cluster.research.reasons import Told
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest, State, public_price
from opencross.matcher.rules.series import Hold, Series
from opencross.sequencer.stream.wire import MS

_HELD_SINCE = {
    "pause": "it used up a maker's quote there",
    "route": "the away market is better",
    "range": "the trade range lets it go no further yet",
}


class Standing(NamedTuple):
    hold: Hold | None
    price: int
    priority: int
    market: bool
    managed: bool
    trading: bool

    @classmethod
    def of(cls, book: Book, order: Interest) -> "Standing":
        managed = order.state is State.MANAGED
        return cls(_hold_of(book, order), order.booked(), order.priority, order.market, managed, book.trading)


def where(book: Book, order: Interest, state: events.State) -> Told:
    left, price = f"{order.left:,}", public_price(order.booked())
    if not book.trading:
        if book.option:
            cross = "the cross that ends the halt" if state == "halted" else "the cross"
            return reasons.OPENING, f"{left} queued at {price or 'the market'} for {cross}"
        return reasons.DAY, f"{left} stay in the book, and cannot trade while the stock is {state}"
    if (hold := _hold_of(book, order)) is not None:
        return _held(order, hold)
    if order.state is State.MANAGED:
        shown = public_price(book.ticks.below(order.booked()))
        return reasons.AWAY, f"{left} managed: booked at the away price, {price}, and shown at {shown}"
    if order.level is None:
        return reasons.MIDPOINT, f"{left} wait, since the protected bid and offer give no midpoint"
    if order.hidden:
        basis = "the midpoint" if order.midpoint else "the away price"
        alo = "; an MPL-ALO takes only what is a whole increment better" * order.alo
        return reasons.MIDPOINT, f"{left} work unshown at {price}: {basis}, capped by its limit{alo}"
    queue = order.level.queue()
    ahead = sum(other.left for other in queue[: queue.index(order)])
    earlier = f"{ahead:,}" if ahead else "nothing"
    return reasons.CONTINUOUS, f"{left} rest at {price}, with {earlier} shown earlier at that price"


def _hold_of(book: Book, order: Interest) -> Hold | None:
    if isinstance(book, Series) and order.state in (State.HELD, State.RESPONDING):
        return book.hold(order.sign if order.state is State.HELD else -order.sign)
    return None


def _held(order: Interest, hold: Hold) -> Told:
    wait = f"for up to {(hold.deadline_ns - hold.book.market.clock.now_ns) / MS:,.0f} ms"
    if hold.sign != order.sign:
        return reasons.RESPONSE, f"{order.left:,} wait unseen {wait}, for the end of the hold"
    why = "it reaches a hold that is running" if order.priority > hold.started else _HELD_SINCE[hold.kind]
    return reasons.HOLDS[hold.kind], f"{order.left:,} held at {public_price(hold.price)} {wait}, since {why}"
