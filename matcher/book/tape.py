"""What the books of one underlying share: their rules, clock and counters, and the events being written."""

from __future__ import annotations

from typing import TYPE_CHECKING

from opencross.events import Event
from opencross.matcher.book.clock import Clock
from opencross.matcher.book.terms import Rules
from opencross.records import Note
from opencross.settings import Settings

if TYPE_CHECKING:
    from opencross.matcher.book.book import Book
    from opencross.matcher.book.interest import Owner


class Tape:
    def __init__(self, underlying: str, clock: Clock, faults: list[Exception]) -> None:
        self.faults = faults
        self.underlying = underlying
        self.clock = clock
        self.rules = Rules(Settings())
        self.events: list[Event] = []
        self.notes: list[Note] = []
        self.counted: list[Owner] = []  # Makers with executions that ARM has yet to look at.
        self.touched: list[Book] = []  # Open books whose quote may have changed.
        self.stirred: set[Book] = set()  # Unopened books that have changed.
        self.published = 0
        self.matches = 0
        self.stamps = 0

    def stamp(self) -> int:
        """The next place in arrival order, and in time priority."""
        self.stamps += 1
        return self.stamps

    def take(self) -> list[Event]:
        """Ends a command or a timer: the changed quotes come last, in listing order."""
        if self.touched:
            if len(self.touched) > 1:
                self.touched.sort(key=listing_order)
            for book in self.touched:
                book.publish()
            self.touched.clear()
        events, self.events = self.events, []
        self.published += len(events)
        return events


def listing_order(book: Book) -> int:
    return book.index
