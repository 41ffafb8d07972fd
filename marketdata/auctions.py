"""The ITTO feed's content: the directory, imbalances, crosses and trading actions."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Final
from zoneinfo import ZoneInfo

from opencross.events import Closed, Halted, Imbalance, Opened
from opencross.marketdata import itto
from opencross.marketdata.channels import MoldChannel
from opencross.marketdata.core import Ticker
from opencross.marketdata.opra import CannotCarry
from opencross.sequencer.stream.wire import SECOND

_TICKS: Final = {"penny-all": "E", "penny": "P", "nickel": "S"}


class Auctions:
    """Option ids hold for one MoldUDP64 session, whose directory gives them."""

    def __init__(self, session: bytes, zone: ZoneInfo, lost: Callable[[str], None]) -> None:
        self.channel = MoldChannel(session)
        self._zone = zone
        self._lost = lost
        self._ids: dict[str, int] = {}
        self._auctions: dict[str, int] = {}
        self._count = 0

    def restate(self, ticker: Ticker, at_ns: int) -> None:
        root, expiry, right, strike = ticker.contract
        id = self._ids.setdefault(ticker.symbol, len(self._ids) + 1)
        day = (expiry.year - 2000, expiry.month, expiry.day)
        self._send(
            ticker,
            at_ns,
            "R",
            id,
            root,
            *day,
            strike,
            right,
            1,
            ticker.underlying,
            "N",
            "Y",
            _TICKS[ticker.ticks],
        )
        if ticker.state != "closed":
            self._send(ticker, at_ns, *(("H", id, "H") if ticker.state == "halted" else ("O", id, "Y")))

    def hear(self, ticker: Ticker, item: object, at_ns: int) -> None:
        """The ticker is still in its state from before the item."""
        if not isinstance(item, Imbalance | Opened | Halted | Closed):
            return
        id, reopening = self._ids[ticker.symbol], ticker.state == "halted"
        if isinstance(item, Imbalance):
            auction, side = self._auction(ticker.symbol), "S" if item.side == "sell" else "B"
            self._send(
                ticker,
                at_ns,
                "I",
                auction,
                "R" if reopening else "O",
                item.paired,
                side,
                id,
                item.price or 0,
                item.surplus,
                " ",
            )
        elif isinstance(item, Opened):
            if item.price is not None:
                auction = self._auction(ticker.symbol)
                self._send(ticker, at_ns, "Q", id, auction, auction, "O", item.price, item.qty)
            self._auctions.pop(ticker.symbol, None)
            if reopening:
                self._send(ticker, at_ns, "H", id, "T")
            self._send(ticker, at_ns, "O", id, "Y")
        else:
            self._send(ticker, at_ns, *(("H", id, "H") if isinstance(item, Halted) else ("O", id, "N")))

    def _auction(self, symbol: str) -> int:
        if symbol not in self._auctions:
            self._count = self._auctions[symbol] = self._count + 1
        return self._auctions[symbol]

    def _send(self, ticker: Ticker, at_ns: int, kind: str, *values: int | str | Decimal) -> None:
        local = datetime.fromtimestamp(at_ns // SECOND, self._zone)
        since_midnight_ns = (local.hour * 3600 + local.minute * 60 + local.second) * SECOND + at_ns % SECOND
        try:
            self.channel.add(itto.encode_message(kind, since_midnight_ns, *values))
        except CannotCarry as error:
            self._lost(f"{ticker.symbol}: {error}")
