"""What a command or a timer sets off, once it is otherwise done: openings, complex orders and stops."""

from opencross.matcher.book.book import Market, in_listing_order
from opencross.matcher.rules import stops
from opencross.matcher.rules.complex.resting import trade_resting
from opencross.matcher.rules.imbalance import Indicator
from opencross.matcher.rules.limits import report_unopened
from opencross.matcher.rules.opening import attempt_opening
from opencross.matcher.rules.series import Series


def play_out(market: Market, indicator: Indicator) -> None:
    """Series open, resting complex orders trade, and then a round of stops goes in, until none is elected."""
    while True:
        _open_what_can(market, indicator)
        if market.complex_book is not None:
            trade_resting(market)
            if len(market.to_review):
                continue  # A leg has engaged ARM, which has pulled quotes from a series that is yet to open.
        elected = stops.elected(market)
        if not elected:
            return
        for order in elected:
            stops.enter_elected(market.book_of(order), order)


def _open_what_can(market: Market, indicator: Indicator) -> None:
    while len(market.to_review):
        books = in_listing_order(list(market.to_review))
        market.to_review.clear()
        for book in books:
            if isinstance(book, Series):
                if book.opening is not None:
                    attempt_opening(book, book.opening)
                indicator.watch(book)
        if market.guarded:
            report_unopened(market.tape, books)
