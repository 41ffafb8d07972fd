"""What holds of an underlying's books between commands.

The books assert what is cheap as they change. This walks everything, for `journal verify` and the tests.
"""

from itertools import pairwise

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, Interest, State
from opencross.matcher.book.ladder import Ladder
from opencross.matcher.rules.midpoint import Stock, working_price
from opencross.matcher.rules.series import Series
from opencross.matcher.underlying import Underlying

_BOOKED = (State.RESTING, State.MANAGED, State.HELD)


def check_invariants(underlying: Underlying) -> None:
    orders = 0
    for book in underlying.market.books.values():
        if book.stakes:
            live = [order for stake in book.stakes.values() for order in stake.live()]
            _check_book(book, live)
            assert all(order.owner.orders.get(order.id) is order for order in live if order.id)
            orders += sum(bool(order.id) for order in live)
    assert orders == sum(len(owner.orders) for owner in underlying.owners.values())


def _check_book(book: Book, live: list[Interest]) -> None:
    def in_state(*states: State) -> set[Interest]:
        return {order for order in live if order.state in states}

    assert all(0 < order.left <= order.total for order in live)
    assert not in_state(State.ENTERING, State.DONE)
    managed = (
        [] if book.managed is None else book.managed.buys.above(ABSENT) + book.managed.sells.above(ABSENT)
    )
    assert in_state(State.MANAGED) == set(managed)
    ladders = [
        book.bids,
        book.asks,
        *([book.hidden_bids, book.hidden_asks] if isinstance(book, Stock) else []),
    ]
    assert in_state(*_BOOKED) == {order for ladder in ladders for order in _check_ladder(ladder)}
    if isinstance(book, Stock):
        assert set(book.hidden) == {order for order in live if order.hidden}
        assert set(book.mispriced()) == {
            each for each in book.hidden if each.booked() != working_price(book, each)
        }
        assert all(order.midpoint for order in in_state(State.WAITING))
    if isinstance(book, Series):
        holds = [hold for hold in (book.hold(BUY), book.hold(SELL)) if hold is not None]
        assert all(hold.is_running and hold.members and book.trading for hold in holds)
        assert in_state(State.HELD) == {order for hold in holds for order in hold.members}
        assert in_state(State.RESPONDING) == {order for hold in holds for order in hold.responses}


def _check_ladder(ladder: Ladder) -> list[Interest]:
    assert all(lower.price < higher.price for lower, higher in pairwise(ladder.levels))
    for level in ladder.levels:
        queue = level.queue()
        assert queue and all(order.level is level and level.price <= order.limit for order in queue)
        assert all(ahead.priority < behind.priority for ahead, behind in pairwise(queue))
        assert level.size == sum(order.left for order in queue)
        assert level.stepped == sum(order.left for order in queue if order.stepped)
    return ladder.ranked()
