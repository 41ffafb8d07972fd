"""The shard's half of an expiry run: it announces what risk has decided, and unlists what has expired."""

from opencross._records.expiry import RunSeries
from opencross.events import Assigned, Exercised, Expired
from opencross.matcher.book.book import Market
from opencross.matcher.book.interest import by_arrival
from opencross.matcher.rules.complex.book import ComplexBook
from opencross.matcher.rules.imbalance import Indicator
from opencross.matcher.rules.series import Series
from opencross.prices import to_decimal


def run_series(market: Market, indicator: Indicator, step: RunSeries) -> None:
    for part in step.parts:
        for closing in part.closings:
            if closing.how == "exercised":
                market.tape.add(Exercised(closing.by, part.symbol, abs(closing.qty)))
            elif closing.how == "assigned":
                market.tape.add(Assigned(closing.by, part.symbol, abs(closing.qty)))
        book = market.books.get(part.symbol)
        if part.expires and isinstance(book, Series):
            _delist(book, step.price)
            indicator.watch(book)
            for stake in book.stakes.values():
                stake.quote = None


def _delist(book: Series, stock_price: int) -> None:
    """Its class is closed, so it has no hold, auction or opening process."""
    market = book.market
    orders = [order for stake in book.stakes.values() for order in stake.live()]
    if isinstance(market.complex_book, ComplexBook):
        orders += market.complex_book.orders_with_leg(book)
    for order in by_arrival(orders):
        market.book_of(order).cancel(order, "expired")
    market.tape.add(Expired(book.symbol, to_decimal(stock_price)))
    market.to_review.discard(book)
    del market.books[book.symbol]
