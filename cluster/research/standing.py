"""Where a live order stands in its book, and the rule that put it there."""

from typing import NamedTuple

from opencross import events
from opencross.cluster.research import reasons
from opencross.cluster.research.reasons import Told
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, Interest, State, public_price
from opencross.matcher.rules.series import Auction, Hold, Series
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
    unelected: bool
    auction: Auction | None
    """That of which it is the agency order, the contra order or a response."""

    @classmethod
    def of(cls, book: Book, order: Interest) -> "Standing":
        return cls(
            hold=_hold_of(book, order),
            price=order.booked(),
            priority=order.priority,
            market=order.market,
            managed=order.state is State.MANAGED,
            trading=book.trading,
            unelected=order.state is State.UNELECTED,
            auction=_auction_of(book, order),
        )


def where(book: Book, order: Interest, state: events.State) -> Told:
    left, price = f"{order.left:,}", public_price(order.booked())
    if order.state is State.UNELECTED:
        beyond, side = ("above", "bid") if order.sign == BUY else ("below", "offer")
        or_quote = f", or for our {side} to stand there" * book.option
        return (
            reasons.STOP,
            f"{left} wait unseen for a trade at or {beyond} {public_price(order.stop)}{or_quote}",
        )
    if (auction := _auction_of(book, order)) is not None:
        return reasons.AUCTION, f"{left} wait unseen {_wait(book, auction)}, {_part_in(auction, order)}"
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
    ahead = sum(other.left - other.reserve for other in queue[: queue.index(order)])
    earlier = f"{ahead:,}" if ahead else "nothing"
    rests = f"{left} rest at {price}, with {earlier} shown earlier at that price"
    if order.reserve:
        return reasons.RESERVE, f"{rests}; it shows a slice of {order.left - order.reserve:,}"
    return reasons.CONTINUOUS, rests


def _auction_of(book: Book, order: Interest) -> Auction | None:
    auction = book.auction if isinstance(book, Series) else None
    return (
        auction
        if auction is not None and (order.state is State.AUCTION or order in auction.responses)
        else None
    )


def _part_in(auction: Auction, order: Interest) -> str:
    stop = public_price(auction.agency.limit)
    if order is auction.agency:
        return f"as the agency order of an auction that seeks a better price than {stop}"
    if order is auction.contra:
        return f"as the contra order, which guarantees the agency order {stop}"
    return f"as a response to the auction that has its stop at {stop}"


def _wait(book: Book, timer: Hold | Auction) -> str:
    return f"for up to {(timer.deadline_ns - book.market.clock.now_ns) / MS:,.0f} ms"


def _hold_of(book: Book, order: Interest) -> Hold | None:
    if (
        isinstance(book, Series)
        and order.state in (State.HELD, State.RESPONDING)
        and not _auction_of(book, order)
    ):
        return book.hold(order.sign if order.state is State.HELD else -order.sign)
    return None


def _held(order: Interest, hold: Hold) -> Told:
    wait = _wait(hold.book, hold)
    if hold.sign != order.sign:
        return reasons.RESPONSE, f"{order.left:,} wait unseen {wait}, for the end of the hold"
    why = "it reaches a hold that is running" if order.priority > hold.started else _HELD_SINCE[hold.kind]
    return reasons.HOLDS[hold.kind], f"{order.left:,} held at {public_price(hold.price)} {wait}, since {why}"
