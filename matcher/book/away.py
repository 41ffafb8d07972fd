"""Other venues' quotes in one book."""

from typing import Final

from opencross.matcher.book.interest import ABSENT, BUY, UNLIMITED
from opencross.records import AwayQuote

_AwayQuote: Final = AwayQuote


class VenueQuote:
    """Prices are signed as in the books: the offer is negated."""

    def __init__(self, venue: str) -> None:
        self.venue = venue
        self.bid = ABSENT
        self.bid_qty = 0
        self.ask = ABSENT
        self.ask_qty = 0

    def set(self, bid: int, bid_qty: int, ask: int, ask_qty: int) -> None:
        self.bid, self.bid_qty = (bid if bid_qty else ABSENT), bid_qty
        self.ask, self.ask_qty = (ask if ask_qty else ABSENT), ask_qty

    def note(self, symbol: str) -> AwayQuote:
        bid, ask = self.bid if self.bid_qty else 0, -self.ask if self.ask_qty else 0
        note: AwayQuote = _AwayQuote(symbol, self.venue, bid, self.bid_qty, ask, self.ask_qty)
        return note


class AwayMarket:
    def __init__(self) -> None:
        self.quotes: list[VenueQuote] = []
        self.bid = ABSENT
        self.ask = ABSENT
        self.crossed = False

    def update(self, venue: str, bid: int, bid_qty: int, ask: int, ask_qty: int) -> VenueQuote:
        quote = self._quote(venue)
        quote.set(bid, bid_qty, ask, ask_qty)
        self._find_best()
        return quote

    def take(self, sign: int, qty: int) -> list[tuple[str, int]]:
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

    def venues(self) -> int:
        return len([quote for quote in self.quotes if quote.bid_qty or quote.ask_qty])

    def facing(self, sign: int) -> int:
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
