"""A subscriber's side of the NBBO and the away quotes, without I/O: what to ask next, and what is news."""

from collections import deque
from decimal import Decimal
from typing import Final

from opencross.clients.feed_choice import Choice
from opencross.clients.feed_link import NoAnswer
from opencross.feed_messages import FeedAway, FeedMessage, FeedNbbo, Quotes, QuotesRequest

_Key = tuple[str, str | None]  # A symbol, and a venue or None for the NBBO.
_Sides = tuple[Decimal | None, int, Decimal | None, int]
_EMPTY: Final[_Sides] = (None, 0, None, 0)


class QuoteWatch:
    """Adds to `messages` each quote that differs from the last that it gave.

    It asks in passes. A pass gives, in one page or more, every symbol that changed since the previous began.
    """

    def __init__(self, choice: Choice, messages: deque[FeedMessage]) -> None:
        self.request = QuotesRequest(
            sorted(choice.symbols), sorted(choice.underlyings), choice.nbbo, choice.away
        )
        self.has_passed = False
        self._messages = messages
        self._standing: dict[_Key, _Sides] = {}
        self._unconfirmed: set[_Key] = set()  # What only an earlier run has told us.
        self._began = (0, False)  # The stamp of this pass's first page, and whether it was complete.
        self._at_ns = 0

    @property
    def is_amid_pass(self) -> bool:
        return self.request.start > 0 or not self.has_passed

    def hear(self, page: Quotes) -> None:
        request = self.request
        if page.run != request.run:
            request.run, request.after, request.start = page.run, 0, 0
            self._unconfirmed = set(self._standing)
        if page.next is not None and page.next <= request.start:
            raise NoAnswer
        if request.start == 0:
            self._began = (page.stamp, page.complete)
        for quote in page.quotes:
            self._offer(quote)
        request.start = page.next or 0
        if page.next is None:
            self.has_passed = True
            request.after, complete = self._began
            if complete:
                self._withdraw_unconfirmed()

    def _offer(self, quote: FeedNbbo | FeedAway) -> None:
        key = (quote.symbol, quote.venue if isinstance(quote, FeedAway) else None)
        sides = (quote.bid, quote.bid_qty, quote.ask, quote.ask_qty)
        self._unconfirmed.discard(key)
        self._at_ns = max(self._at_ns, quote.at_ns)
        if sides != self._standing.get(key, _EMPTY):
            self._standing[key] = sides
            self._messages.append(quote)

    def _withdraw_unconfirmed(self) -> None:
        """There are some if a series was forgotten, or the address has another market or a restored one."""
        for symbol, venue in list(self._unconfirmed):
            if venue is None:
                self._offer(FeedNbbo(symbol, 0, self._at_ns, *_EMPTY))
            else:
                self._offer(FeedAway(symbol, 0, self._at_ns, venue, *_EMPTY))
