"""What a halt and the close do to one book. Its quotes have been pulled already."""

from opencross.events import Closed, Halted
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import by_arrival
from opencross.matcher.rules.continuous import queue
from opencross.matcher.rules.series import Series


def halt(book: Book) -> None:
    _stop_trading(book)
    book.tape.add(Halted(book.symbol))


def close(book: Book) -> None:
    """Only GTC limit orders stay, and GTC stops. A GTD order is a GTC order."""
    _stop_trading(book)
    orders, packages = book.with_stops(), book.market.complex_book
    if packages is not None and not book.option:
        orders = by_arrival(orders + packages.everything())  # Their symbol is the stock's.
    for order in orders:
        if order.tif != "gtc" or (order.market and not order.stop):
            book.market.book_of(order).cancel(order, "close")
    book.tape.add(Closed(book.symbol))


def _stop_trading(book: Book) -> None:
    """Stock orders stay where they are. Option orders go back to their limits, to wait for a cross."""
    book.trading = False
    if isinstance(book, Series):
        book.market.to_review.add(book)
        book.end_opening()
        for hold in (book.bid_hold, book.ask_hold):
            if hold is not None:
                book.drop(hold)
        for order in book.lift_all():
            queue(book, order)
