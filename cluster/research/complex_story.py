"""A complex order's story. Its sizes are in packages, but for those of its legs' trades."""

from opencross._records.rare import Instruction
from opencross.cluster.research import reasons
from opencross.cluster.research.fills import deal, fee
from opencross.cluster.research.reasons import Told
from opencross.cluster.research.standing import Standing
from opencross.cluster.research.story import Story
from opencross.commands import Complex, Order
from opencross.events import Cancelled, ComplexFill, Event, Replaced, Trade
from opencross.matcher.book.interest import UNLIMITED, Interest
from opencross.matcher.rules.complex.book import ComplexBook, complex_book
from opencross.matcher.rules.complex.legging import derived_offer
from opencross.matcher.rules.complex.strategy import can_trade
from opencross.matcher.underlying import Underlying
from opencross.prices import to_decimal


class ComplexStory(Story):
    def __init__(self, command: Complex) -> None:
        terms = Order(
            command.by, command.id, "", "buy", command.qty, command.price, command.tif, command.origin
        )
        super().__init__(terms, command)
        self._step: Trade | None = None  # The last of its legs' trades.

    def receipt(self, underlying: Underlying, collar: int) -> list[Told]:
        return [(reasons.ENTRY, "accepted as a package, which has no bound")]

    def follow(self, underlying: Underlying, cause: Instruction, events: list[Event]) -> list[Told]:
        live, left = self._live_in(underlying), self.left
        told = [step for event in events if self.left for step in self._hear_of(event, cause, live)]
        if live is not None:
            book = complex_book(underlying.market)
            if self._standing is None or self._standing.priority != live.priority or self.left != left:
                told.append((reasons.COMPLEX, _why_it_rests(book, live)))
            self._standing = Standing.of(book, live)
        return told

    def _hear_of(self, event: Event, cause: Instruction, live: Interest | None) -> list[Told]:
        if isinstance(event, Trade) and self._is_party(event):
            self._step, buy = event, (event.buyer, event.buy_id) == (self.order.by, self.order.id)
            how = "at the best booked price" if event.kind == "legged" else "a price that splits the net"
            what = deal(event, buy, self.names_others, f" {event.symbol}")
            return [(reasons.COMPLEX, f"{what}, {how}"), *fee(event, buy)]
        if not isinstance(event, ComplexFill | Replaced | Cancelled) or not self._is_ours(event):
            return []
        if isinstance(event, Replaced):
            return [self._replace(event, live)]
        if isinstance(event, Cancelled):
            rule, text = self._cancel(event.reason, cause)
            return [(rule, text.replace("its series", "a leg"))]
        self.filled, self.left = self.filled + event.qty, event.left
        legged = self._step is not None and self._step.kind == "legged"
        against = "the legs, since no complex order gave a better net" if legged else "another complex order"
        return [(reasons.COMPLEX, f"{event.qty:,} filled at a net of {event.price}, against {against}")]


def _why_it_rests(book: ComplexBook, order: Interest) -> str:
    package = book.packages[order]
    rests = f"{order.left:,} rest at a net of {to_decimal(order.limit)}"
    for leg in package.legs:
        if not can_trade([leg]):
            why = "has a hold or an auction running" if leg.book.trading else "is not open"
            return f"{rests}, since {leg.book.symbol} {why}"
    derived = derived_offer(package.legs)
    legs = "offer no whole package at the national best prices"
    if derived != UNLIMITED:
        legs = f"offer it at {to_decimal(derived)}"
    opposite = book.strategies[package.key].side(-order.sign)
    others = "no complex order is on the other side"
    if opposite.queues:
        offer = -opposite.best_net()
        unsplit = ", but no net within both limits has a split" * (offer <= order.limit)
        others = f"a complex order offers it at {to_decimal(offer)}{unsplit}"
    return f"{rests}: the legs {legs}, and {others}"
