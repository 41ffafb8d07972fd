"""What the books of one underlying share: their rules, their counters and the events they are writing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from opencross.events import Event
from opencross.settings import Settings
from opencross.ticks import Ticks

if TYPE_CHECKING:
    from matcher.book import Book


class Rules:
    """The settings, in the units that the books use."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ticks = Ticks(settings.ticks)
        self.pro_rata = settings.allocation == "pro-rata"


class Tape:
    def __init__(self, underlying: str) -> None:
        self.underlying = underlying
        self.rules = Rules(Settings())
        self.events: list[Event] = []
        self.touched: list[Book] = []
        self.published = 0
        self.matches = 0
        self.stamps = 0

    def stamp(self) -> int:
        """The next place in arrival order."""
        self.stamps += 1
        return self.stamps

    def take(self) -> list[Event]:
        """Ends a command or a timer: the changed quotes come last, in listing order."""
        if self.touched:
            if len(self.touched) > 1:
                self.touched.sort(key=_listing_order)
            for book in self.touched:
                book.publish()
            self.touched.clear()
        events, self.events = self.events, []
        self.published += len(events)
        return events


def _listing_order(book: Book) -> int:
    return book.index
