"""A good-till-date order is a GTC order with a timer, which runs through replaces, halts and closes."""

from typing import final

from opencross.matcher.book.book import Book
from opencross.matcher.book.clock import Timer
from opencross.matcher.book.interest import Interest


@final
class GoodTill(Timer):
    """It starts when the order is accepted, and stops when the order ends."""

    def __init__(self, book: Book, order: Interest, expires_ns: int) -> None:
        super().__init__(book.market.underlying)
        self.deadline_ns = expires_ns
        self.book = book
        # Not the order itself: one that is rejected would be left in a cycle that nothing collects.
        self.owner = order.owner
        self.id = order.id

    def run_out(self) -> None:
        self.book.cancel(self.owner.orders[self.id], "expired")
