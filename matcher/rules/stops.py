"""Stop and stop limit orders. One waits unseen until a trade, or in an option our own bid, elects it."""

from opencross.events import Elected
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.interest import BUY, SELL, Interest, State, by_arrival
from opencross.matcher.book.stops import Stops
from opencross.matcher.rules import continuous, stocks
from opencross.matcher.rules.auction import end_auction, would_end
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.protection import fails_price_check
from opencross.matcher.rules.series import Series


def wait(book: Book, order: Interest) -> None:
    """A new arrival. Our bid may already stand at its stop, so the book is looked at."""
    order.arrival = order.priority = book.market.stamp()
    order.state = State.UNELECTED
    note_waiting(book, order)
    book.republish()


def note_waiting(book: Book, order: Interest) -> None:
    stops = book.stops
    if stops is None:
        stops = book.stops = Stops()
        book.market.elaborate = True
    stops.side(order.sign).add(order)


def elected(market: Market) -> list[Interest]:
    """The next round, in arrival order. Only a book that has traded, or whose quote has moved, elects."""
    orders: list[Interest] = []
    for book in market.to_publish:
        stops = book.stops
        if stops is not None:
            for sign in (BUY, SELL):
                side = stops.side(sign)
                price = side.traded
                if book.option and book.trading:
                    price = max(price, book.ladder(sign).shown(book.ticks)[0])
                orders += side.reached_by(price)
            stops.forget_trades()
    return by_arrival(orders) if orders else orders


def enter_elected(book: Book, order: Interest) -> None:
    """It is a new arrival, so it takes its bound and its price check now, and may end an auction."""
    auction = book.auction if isinstance(book, Series) else None
    ends_auction = auction is not None and would_end(auction, order.sign, order.stated_limit(), order.tif)
    if auction is not None and ends_auction and not fails_price_check(book, order):
        end_auction(auction)
    book.lift(order)
    order.stop = 0
    book.tape.add(Elected(order.owner.name, order.id.decode(), book.symbol))
    if fails_price_check(book, order):
        book.cancel(order, "price_through")
    elif isinstance(book, Series):
        continuous.receive(book, order)
    elif isinstance(book, Stock):
        stocks.receive(book, order)
        if book.hidden:
            stocks.reprice(book)
