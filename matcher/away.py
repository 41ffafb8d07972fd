"""Other venues' quotes in one book."""

from matcher.interest import ABSENT, BUY, UNLIMITED


class VenueQuote:
    """Prices are signed as in the books: the offer is negated."""

    def __init__(self, venue: str) -> None:
        self.venue = venue
        self.bid = ABSENT
        self.bid_qty = 0
        self.ask = ABSENT
        self.ask_qty = 0


class AwayMarket:
    def __init__(self) -> None:
        self.quotes: list[VenueQuote] = []
        self.bid = ABSENT
        self.ask = ABSENT
        self.crossed = False

    def update(self, venue: str, bid: int, bid_qty: int, ask: int, ask_qty: int) -> None:
        quote = self._quote(venue)
        quote.bid, quote.bid_qty = (bid if bid_qty else ABSENT), bid_qty
        quote.ask, quote.ask_qty = (ask if ask_qty else ABSENT), ask_qty
        self.bid = self.ask = ABSENT
        for quote in self.quotes:
            self.bid = max(self.bid, quote.bid)
            self.ask = max(self.ask, quote.ask)
        self.crossed = self.bid + self.ask > 0

    def facing(self, sign: int) -> int:
        """The away offer that a buy may not trade through, or a sell's away bid. A crossed ABBO is none."""
        if self.crossed:
            return UNLIMITED
        return -self.ask if sign == BUY else -self.bid

    def _quote(self, venue: str) -> VenueQuote:
        for quote in self.quotes:
            if quote.venue == venue:
                return quote
        self.quotes.append(VenueQuote(venue))
        return self.quotes[-1]
