"""Plays OPRA's part: our option quotes and sales, away venues' quotes, and the national best."""

from collections.abc import Callable
from decimal import Decimal
from string import ascii_uppercase
from typing import Final

from opencross.events import Closed, Halted, Imbalance
from opencross.feed_messages import FeedBbo
from opencross.marketdata import opra
from opencross.marketdata.changes import AwayQuote, Sale
from opencross.marketdata.channels import OpraChannel
from opencross.marketdata.core import Ticker
from opencross.prices import to_decimal

_NONE: Final = Decimal("0.00")
# Rows: the best bid is unchanged, this quote, none, appended. Columns: the offer is unchanged, this,
# appended, none.
_INDICATORS: Final = ("ABCD", "EFGH", "IJKL", "MNOP")
_FIRMNESS: Final = {(True, True): " ", (False, False): "F", (True, False): "X", (False, True): "Y"}

_Side = tuple[Decimal, int]
_Entry = tuple[
    Decimal, int, int
]  # A signed price, a size and a negated time, so that the greatest is the best.


class Consolidator:
    """`lost` is told of each thing that the format cannot carry."""

    def __init__(self, ours: str, venues: dict[str, str], lost: Callable[[str], None]) -> None:
        self.channel = OpraChannel()
        self._ours = ours
        self._letters = dict(venues)
        self._lost = lost
        self._sides: dict[str, tuple[dict[str, _Entry], dict[str, _Entry]]] = {}
        self._transactions = 0

    def restate(self, ticker: Ticker) -> None:
        for quote in ticker.away.values():
            self.hear(ticker, quote)
        if ticker.state != "closed":
            self.hear(ticker, Halted(ticker.symbol) if ticker.state == "halted" else ticker.bbo())

    def hear(self, ticker: Ticker, item: object) -> None:
        empty = (_NONE, 0)
        if isinstance(item, FeedBbo):
            kind = _FIRMNESS[item.bid_firm, item.ask_firm]
            self._quote(
                ticker,
                self._ours,
                kind,
                (item.bid or _NONE, item.bid_qty),
                (item.ask or _NONE, item.ask_qty),
            )
        elif isinstance(item, AwayQuote):
            if letter := self._letter(item.venue):
                self._quote(
                    ticker,
                    letter,
                    " ",
                    (to_decimal(item.bid), item.bid_qty),
                    (to_decimal(item.ask), item.ask_qty),
                )
        elif isinstance(item, Sale):
            kind = "J" if item.taker is None and ticker.state == "halted" else "S" if item.iso else "I"
            self._send(
                opra.Sale(
                    ticker.symbol,
                    ticker.contract.strike,
                    item.price,
                    item.qty,
                    participant=self._ours,
                    kind=kind,
                )
            )
        elif isinstance(item, Halted | Closed) or (isinstance(item, Imbalance) and ticker.imbalance is None):
            self._quote(ticker, self._ours, {Halted: "T", Closed: " "}.get(type(item), "R"), empty, empty)

    def end_day(self) -> None:
        self._send(opra.Control(participant="O", kind="J"))

    def _letter(self, venue: str) -> str | None:
        if venue not in self._letters:
            free = [
                letter
                for letter in ascii_uppercase
                if letter not in ("O", self._ours, *self._letters.values())
            ]
            if not free:
                self._lost(f"{venue!r}: every participant letter is taken")
                return None
            self._letters[venue] = free[0]
        return self._letters[venue]

    def _quote(self, ticker: Ticker, who: str, kind: str, bid: _Side, ask: _Side) -> None:
        symbol = ticker.symbol
        quote = opra.Quote(symbol, ticker.contract.strike, *bid, *ask, "A", participant=who, kind=kind)
        quote.short = opra.fits_short(quote)
        if not quote.short and not self._carries(quote):
            # The last quote must not stand in for the one that cannot be sent.
            quote.bid, quote.bid_qty, quote.ask, quote.ask_qty = _NONE, 0, _NONE, 0
            if len(symbol) > 20:
                return
        bids, asks = self._sides.setdefault(symbol, ({}, {}))
        row, quote.best_bid = self._rank(bids, who, quote.bid, quote.bid_qty * (kind in " X"))
        column, quote.best_ask = self._rank(asks, who, -quote.ask, quote.ask_qty * (kind in " Y"))
        quote.indicator = _INDICATORS["UTNA".index(row)]["UTAN".index(column)]
        self._send(quote)

    def _rank(
        self, side: dict[str, _Entry], who: str, price: Decimal, qty: int
    ) -> tuple[str, opra.Best | None]:
        """Enters one side, and says of the national best: Unchanged, This quote, None, or Appended."""
        before = _best(side)
        if not qty:
            side.pop(who, None)
        elif side.get(who, ())[:2] != (price, qty):
            side[who] = (price, qty, -self.channel.count)
        best = _best(side)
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
        if not isinstance(message, opra.Sale) or self._carries(message):
            self._transactions = message.transaction = (self._transactions + 1) % 2**32
            self.channel.add(opra.encode_message(message))


def _best(side: dict[str, _Entry]) -> opra.Best | None:
    who = max(side, key=side.__getitem__, default=None)
    return None if who is None else opra.Best(who, abs(side[who][0]), side[who][1])
