"""What holds of an underlying's books between commands.

The books assert what is cheap as they change. This walks everything, for `journal verify` and the tests.
"""

from itertools import pairwise

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, Interest, State
from opencross.matcher.book.ladder import Ladder
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.complex.resting import next_taker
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
    if isinstance(underlying.market.complex_book, ComplexBook):
        orders += _check_complex_book(underlying.market.complex_book)
    assert orders == sum(len(owner.orders) for owner in underlying.owners.values())


def _check_complex_book(book: ComplexBook) -> int:
    """No order in it can trade. Returns how many there are."""
    live = [order for stake in book.stakes.values() for order in stake.live()]
    assert set(live) == set(book.packages) == set(book.everything())
    assert all(each.state is State.RESTING and each.owner.orders[each.id] is each for each in live)
    for strategy in book.strategies.values():
        assert strategy.bids.queues or strategy.asks.queues
        assert strategy.published == strategy.best() and next_taker(strategy) is None
        assert all(book.market.books[leg.book.symbol] is leg.book for leg in strategy.bids.legs)
        for queue in strategy.bids.queues + strategy.asks.queues:
            orders = [package.order for package in queue.packages]
            assert all(order.limit == queue.net and 0 < order.left <= order.total for order in orders)
            assert all(ahead.arrival < behind.arrival for ahead, behind in pairwise(orders))
            assert queue.size == sum(order.left for order in orders) > 0
    return len(live)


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
    assert in_state(State.UNELECTED) == {order for order in live if order.stop} == set(_check_stops(book))
    assert all(order.timer is None or (order.timer.is_running and order.tif == "gtc") for order in live)
    assert all(order.reserve == 0 for order in live if order.level is None or not order.display)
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
        paired, responses = _check_auction(book)
        assert in_state(State.AUCTION) == paired
        assert in_state(State.RESPONDING) == {order for hold in holds for order in hold.responses} | responses


def _check_stops(book: Book) -> list[Interest]:
    """None that still waits has been reached, by a trade or by our own quote."""
    if book.stops is None:
        return []
    for sign in (BUY, SELL):
        side = book.stops.side(sign)
        assert side.traded == ABSENT
        assert not (book.option and book.trading and side.reached_by(book.ladder(sign).shown(book.ticks)[0]))
    return book.stops.all()


def _check_auction(book: Series) -> tuple[set[Interest], set[Interest]]:
    """Returns its two orders, and its responses."""
    auction = book.auction
    if auction is None:
        return set(), set()
    agency, contra = auction.agency, auction.contra
    assert auction.is_running and book.trading
    assert agency.left == agency.total == contra.left and agency.limit == -contra.limit
    assert all(each.limit >= contra.limit and each.owner is not agency.owner for each in auction.responses)
    return {agency, contra}, set(auction.responses)


def _check_ladder(ladder: Ladder) -> list[Interest]:
    assert all(lower.price < higher.price for lower, higher in pairwise(ladder.levels))
    for level in ladder.levels:
        queue = level.queue()
        assert queue and all(order.level is level and level.price <= order.limit for order in queue)
        assert all(ahead.priority < behind.priority for ahead, behind in pairwise(queue))
        assert all(0 < order.left - order.reserve <= (order.display or order.left) for order in queue)
        assert level.size == sum(order.left - order.reserve for order in queue)
        assert level.stepped == sum(order.left - order.reserve for order in queue if order.stepped)
        assert level.reserve == sum(order.reserve for order in queue)
    return ladder.ranked()
