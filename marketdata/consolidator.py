"""Plays OPRA's part: our option quotes and sales, away venues' quotes, and the national best.

OPRA's national best is one participant's firm quote, ranked by size and time. That is not the rules' NBBO,
which `nbbo` works out from the same away quotes.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Final

from opencross._records.rare import Listed
from opencross.events import Closed, Expired, Halted, Imbalance
from opencross.feed_messages import FeedBbo
from opencross.marketdata import opra
from opencross.marketdata.changes import AwayQuote, Sale
from opencross.marketdata.channels import OpraChannel
from opencross.marketdata.participants import Participants
from opencross.marketdata.ticker import Ticker
from opencross.prices import to_decimal

# Rows: the best bid is unchanged, this quote, none, appended. Columns: the offer is unchanged, this,
# appended, none.
_INDICATORS: Final = ("ABCD", "EFGH", "IJKL", "MNOP")
_FIRMNESS: Final = {(True, True): " ", (False, False): "F", (True, False): "X", (False, True): "Y"}
# SLAN, a single-leg auction; MESL, multi-leg against single legs; and MLET, multi-leg in a complex book.
_SALE_TYPES: Final = {"auction": "a", "legged": "j", "complex": "f"}

_Side = tuple[Decimal, int]
# A signed price, a size and a negated time, so that the greatest is the best.
_Entry = tuple[Decimal, int, int]
_EMPTY: Final[_Side] = (Decimal("0.00"), 0)


class Consolidator:
    """For one run of numbers. `lost` is told of each thing that the format cannot carry."""

    def __init__(self, participants: Participants, lost: Callable[[str], None]) -> None:
        self.channel = OpraChannel()
        self._participants = participants
        self._lost = lost
        self._sides: dict[str, tuple[dict[str, _Entry], dict[str, _Entry]]] = {}
        self._our_kinds: dict[str, str] = {}

    def wipe(self, ticker: Ticker) -> None:
        """A zero quote for every participant, as after a restart (1.03.2)."""
        for who in filter(None, [self._participants.ours, *map(self._participants.letter, ticker.nbbo.away)]):
            self._quote(ticker, who, " ", _EMPTY, _EMPTY)

    def restate(self, ticker: Ticker, halted: bool) -> None:
        """`halted`, here and below, is said of the series' class."""
        for quote in ticker.nbbo.away.values():
            if quote.bid or quote.ask:
                self.hear(ticker, quote, halted)
        if ticker.state == "open":
            self.hear(ticker, ticker.bbo(), halted)
        elif ticker.imbalance is not None and not halted:
            self._ours(ticker, "R")
        elif ticker.state == "halted" or halted:
            self._ours(ticker, "T")

    def hear(self, ticker: Ticker, item: object, halted: bool) -> None:
        """The ticker is still in its state from before the item."""
        if isinstance(item, FeedBbo):
            kind = _FIRMNESS[item.bid_firm, item.ask_firm]
            self._ours(ticker, kind, _side(item.bid, item.bid_qty), _side(item.ask, item.ask_qty))
        elif isinstance(item, AwayQuote):
            if letter := self._participants.letter(item.venue):
                bid, ask = (
                    _side(to_decimal(item.bid), item.bid_qty),
                    _side(to_decimal(item.ask), item.ask_qty),
                )
                self._quote(ticker, letter, " ", bid, ask)
            else:
                self._lost(f"{item.venue!r}: every participant letter is taken")
        elif isinstance(item, Sale):
            kind = _sale_type(item, ticker)
            strike, ours = ticker.contract.strike, self._participants.ours
            sale = opra.Sale(ticker.symbol, strike, item.price, item.qty, participant=ours, kind=kind)
            if self._carries(sale):
                self._send(sale)
        elif isinstance(item, Closed):
            self._ours(ticker, " ")
        elif isinstance(item, Expired):
            self.wipe(ticker)
            self._sides.pop(ticker.symbol, None)
            self._our_kinds.pop(ticker.symbol, None)
        elif isinstance(item, Halted) or (isinstance(item, Listed) and halted):
            self._ours(ticker, "T")
        elif isinstance(item, Imbalance) and not halted and self._our_kinds.get(ticker.symbol) != "R":
            self._ours(ticker, "R")

    def _ours(self, ticker: Ticker, kind: str, bid: _Side = _EMPTY, ask: _Side = _EMPTY) -> None:
        self._our_kinds[ticker.symbol] = kind
        self._quote(ticker, self._participants.ours, kind, bid, ask)

    def _quote(self, ticker: Ticker, who: str, kind: str, bid: _Side, ask: _Side) -> None:
        quote = opra.Quote(ticker.symbol, ticker.contract.strike, *bid, *ask, "A", participant=who, kind=kind)
        quote.short = opra.fits_short(quote)
        if not quote.short and not self._carries(quote):
            # The last quote must not stand in for the one that cannot be sent.
            if opra.is_root(ticker.contract.root):
                self._quote(ticker, who, kind, _EMPTY, _EMPTY)
            return
        bids, asks = self._sides.setdefault(ticker.symbol, ({}, {}))
        # Appendix D: beside an offer, a bid of zero is a bid.
        has_bid, has_ask = kind in " X" and bool(quote.bid or quote.ask), kind in " Y" and bool(quote.ask)
        row, quote.best_bid = self._rank(bids, who, bid if has_bid else None)
        column, quote.best_ask = self._rank(asks, who, (-quote.ask, quote.ask_qty) if has_ask else None)
        quote.indicator = _INDICATORS["UTNA".index(row)]["UTAN".index(column)]
        self._send(quote)

    def _rank(self, entries: dict[str, _Entry], who: str, side: _Side | None) -> tuple[str, opra.Best | None]:
        """Enters one side, and says of the national best: Unchanged, This quote, None, or Appended."""
        before = _best(entries)
        if side is None:
            entries.pop(who, None)
        else:
            # Even a side that is repeated takes the later time (Appendix D, note 2).
            entries[who] = (*side, -self.channel.count)
        best = _best(entries)
        if best is None:
            return "N", None
        return ("U", None) if best == before else ("T", None) if best.participant == who else ("A", best)

    def _carries(self, message: opra.Quote | opra.Sale) -> bool:
        try:
            opra.encode_message(message)
        except opra.CannotCarry as error:
            self._lost(f"{message.symbol}: {error}")
            return False
        return True

    def _send(self, message: opra.Message) -> None:
        message.transaction = (self.channel.count + 1) % 2**32
        self.channel.add(opra.encode_message(message))


def _sale_type(sale: Sale, ticker: Ticker) -> str:
    if sale.kind is not None:
        return _SALE_TYPES[sale.kind]
    return "J" if sale.taker is None and ticker.state == "halted" else "S" if sale.iso else "I"


def _side(price: Decimal | None, qty: int) -> _Side:
    """A size at a price of zero is not valid (Appendix D)."""
    return (price, qty) if price and qty else _EMPTY


def _best(entries: dict[str, _Entry]) -> opra.Best | None:
    who = max(entries, key=entries.__getitem__, default=None)
    return None if who is None else opra.Best(who, abs(entries[who][0]), entries[who][1])
