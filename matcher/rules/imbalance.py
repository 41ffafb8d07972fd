"""The imbalance messages of series that wait for a cross (SR-NASDAQ-2014-116)."""

from typing import final

from opencross.events import Imbalance
from opencross.matcher.book.book import Book, Market, in_listing_order
from opencross.matcher.book.clock import Timer
from opencross.matcher.book.interest import BUY, SELL, side_name
from opencross.matcher.rules.cross import could_trade, cross_now
from opencross.matcher.rules.series import Series
from opencross.prices import to_decimal


@final
class Indicator(Timer):
    """Publishes the imbalances of a class. It runs only while some unopened book is locked or crossed."""

    def __init__(self, market: Market) -> None:
        super().__init__(market.underlying)
        self.crossed: set[Book] = set()
        self._market = market

    def watch(self, book: Book) -> None:
        if not book.trading and could_trade(book):
            self.crossed.add(book)
            if not self.is_running:
                self.schedule(self._market.clock.now_ns)
        elif self.crossed:
            self.crossed.discard(book)
            if not self.crossed:
                self.stop()

    def schedule(self, after_ns: int) -> None:
        period_ns = self._market.settings.imbalance_ns
        self._market.clock.start(self, after_ns - after_ns % period_ns + period_ns, last=True)

    def publish(self) -> None:
        for book in in_listing_order(list(self.crossed)):
            book.tape.add(imbalance(book))
        # From the end of a clock jump, so that a jump over several periods gives one message.
        self.schedule(self._market.clock.target_ns)


def imbalance(book: Book) -> Imbalance:
    cross = cross_now(book) if isinstance(book, Series) else None
    if cross is None:
        return Imbalance(book.symbol, None, 0, 0, None)
    side = side_name(BUY if cross.surplus > 0 else SELL) if cross.surplus else None
    return Imbalance(book.symbol, to_decimal(cross.price), cross.paired, abs(cross.surplus), side)
