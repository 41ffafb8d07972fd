"""Other venues' quotes in one book."""

import sys
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from opencross.matcher.book.interest import ABSENT, BUY, UNLIMITED


@final
@mypyc_attr(acyclic=True)
class VenueQuote:
    """Prices are signed as in the books: the offer is negated."""

    def __init__(self, venue: str) -> None:
        self.venue: Final = sys.intern(venue)  # One copy for all books.
        self.bid: i64 = ABSENT
        self.bid_qty: i64 = 0
        self.ask: i64 = ABSENT
        self.ask_qty: i64 = 0

    def set(self, bid: i64, bid_qty: i64, ask: i64, ask_qty: i64) -> None:
        self.bid, self.bid_qty = (bid if bid_qty else ABSENT), bid_qty
        self.ask, self.ask_qty = (ask if ask_qty else ABSENT), ask_qty


@final
class AwayMarket:
    def __init__(self) -> None:
        self.quotes: Final[list[VenueQuote]] = []
        self.bid: i64 = ABSENT
        self.ask: i64 = ABSENT
        self.crossed = False

    def update(self, venue: str, bid: i64, bid_qty: i64, ask: i64, ask_qty: i64) -> VenueQuote:
        quote = self._quote(venue)
        quote.set(bid, bid_qty, ask, ask_qty)
        self._find_best()
        return quote

    def take(self, sign: i64, qty: i64) -> list[tuple[str, int]]:
        """Uses up to `qty` of the size at the away offer, by venue name, and says where."""
        fills: list[tuple[str, int]] = []
        for quote in sorted(self.quotes, key=_venue):
            bought = min(qty, quote.ask_qty) if sign == BUY and quote.ask == self.ask else 0
            sold = min(qty, quote.bid_qty) if sign != BUY and quote.bid == self.bid else 0
            if bought or sold:
                fills.append((quote.venue, bought + sold))
                qty -= bought + sold
                quote.set(quote.bid, quote.bid_qty - sold, quote.ask, quote.ask_qty - bought)
        self._find_best()
        return fills

    def venues(self) -> i64:
        return len([quote for quote in self.quotes if quote.bid_qty or quote.ask_qty])

    def facing(self, sign: i64) -> i64:
        """The away offer that a buy may not trade through, or a sell's away bid. A crossed ABBO is none."""
        if self.crossed:
            return UNLIMITED
        return -self.ask if sign == BUY else -self.bid

    def _find_best(self) -> None:
        self.bid = self.ask = ABSENT
        for quote in self.quotes:
            self.bid = max(self.bid, quote.bid)
            self.ask = max(self.ask, quote.ask)
        self.crossed = self.bid + self.ask > 0

    def _quote(self, venue: str) -> VenueQuote:
        for quote in self.quotes:
            if quote.venue == venue:
                return quote
        self.quotes.append(VenueQuote(venue))
        return self.quotes[-1]


def _venue(quote: VenueQuote) -> str:
    return quote.venue
