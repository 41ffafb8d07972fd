"""The ITTO feed's content: system events, the directory, imbalances, crosses and trading actions."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Final
from zoneinfo import ZoneInfo

from opencross._records.rare import Listed
from opencross.events import AuctionNotice, Closed, Expired, Halted, Imbalance, Opened
from opencross.marketdata import itto
from opencross.marketdata.changes import Sale
from opencross.marketdata.channels import MoldChannel
from opencross.marketdata.memo import Memo
from opencross.marketdata.opra import CannotCarry
from opencross.marketdata.ticker import Ticker
from opencross.sequencer.stream.wire import SECOND

_TICKS: Final = {"penny-all": "E", "penny": "P", "nickel": "S"}
_SYSTEM_EVENTS: Final = "OSQNLEC"  # In the order of a day (4.1).


class Auctions:
    """For one MoldUDP64 session. The ids come from the memo, since they hold for the whole day."""

    def __init__(self, session: bytes, zone: ZoneInfo, memo: Memo, lost: Callable[[str], None]) -> None:
        self.channel = MoldChannel(session)
        self._zone = zone
        self._memo = memo
        self._lost = lost
        self._system_events = 0
        self._ticks: dict[str, str] = {}  # As the directory has given them.
        self._halted: dict[str, set[int]] = {}  # By underlying.
        self._auctions: dict[str, int] = {}

    def reach(self, code: str, at_ns: int) -> None:
        """Sends the system events that are due, up to this one."""
        while self._system_events <= _SYSTEM_EVENTS.index(code):
            self._send(at_ns, "S", _SYSTEM_EVENTS[self._system_events])
            self._system_events += 1

    def end(self, at_ns: int) -> None:
        self.reach("C", at_ns)
        self.channel.end()

    def introduce(self, ticker: Ticker, halted: bool, at_ns: int) -> None:
        """An option with no trading action is taken to be halted (4.2.2), so one follows its first entry."""
        known = self._ticks.get(ticker.symbol)
        if known == ticker.ticks:
            return
        self._ticks[ticker.symbol] = ticker.ticks
        self._list(ticker, "Y", at_ns)
        if known is None and halted:
            self._halt(ticker, at_ns)
        elif known is None:
            self._send(at_ns, "H", self._memo.option_id(ticker.symbol), "T")

    def say_open(self, ticker: Ticker, is_open: bool, at_ns: int) -> None:
        self._send(at_ns, "O", self._memo.option_id(ticker.symbol), "Y" if is_open else "N")

    def release(self, underlying: str, at_ns: int) -> None:
        """The class has opened or resumed. Each series is then open once its own auction is over."""
        for id in sorted(self._halted.pop(underlying, ())):
            self._send(at_ns, "H", id, "T")

    def hear(self, ticker: Ticker, item: object, halted: bool, at_ns: int) -> None:
        """The ticker is still in its state from before the item. `halted` is said of its class."""
        if isinstance(item, Listed):
            self.introduce(ticker, halted, at_ns)
        elif isinstance(item, Imbalance):
            auction, id = self._auction(ticker.symbol), self._memo.option_id(ticker.symbol)
            reason, side = "R" if ticker.state == "halted" else "O", "S" if item.side == "sell" else "B"
            price = item.price or 0
            self._send(at_ns, "I", auction, reason, item.paired, side, id, price, item.surplus, " ")
        elif isinstance(item, AuctionNotice):
            auction = self._auctions[ticker.symbol] = self._memo.next_auction()
            id, side = self._memo.option_id(ticker.symbol), "S" if item.side == "sell" else "B"
            self._send(at_ns, "I", auction, "P", item.qty, side, id, item.price, 0, " ")
        elif isinstance(item, Sale) and item.kind == "auction":
            auction, id = self._auction(ticker.symbol), self._memo.option_id(ticker.symbol)
            self._send(at_ns, "Q", id, auction, self._memo.next_auction(), "P", item.price, item.qty)
        elif isinstance(item, Expired):
            self._list(ticker, "N", at_ns)
            self._ticks.pop(ticker.symbol, None)
            self._halted.get(ticker.underlying, set()).discard(self._memo.option_id(ticker.symbol))
        elif isinstance(item, Opened | Halted | Closed):
            if isinstance(item, Opened) and item.price is not None:
                auction, id = self._auction(ticker.symbol), self._memo.option_id(ticker.symbol)
                self._send(at_ns, "Q", id, auction, auction, "O", item.price, item.qty)
            self._auctions.pop(ticker.symbol, None)
            if isinstance(item, Opened | Closed) or ticker.state == "open":
                self.say_open(ticker, isinstance(item, Opened), at_ns)
            if isinstance(item, Halted):
                self._halt(ticker, at_ns)

    def _list(self, ticker: Ticker, tradable: str, at_ns: int) -> None:
        id, (root, expiry, right, strike) = self._memo.option_id(ticker.symbol), ticker.contract
        contract = (root, expiry.year - 2000, expiry.month, expiry.day, strike, right)
        self._send(at_ns, "R", id, *contract, 1, ticker.underlying, "N", tradable, _TICKS[ticker.ticks])

    def _halt(self, ticker: Ticker, at_ns: int) -> None:
        id, halted = self._memo.option_id(ticker.symbol), self._halted.setdefault(ticker.underlying, set())
        if id not in halted:
            halted.add(id)
            self._send(at_ns, "H", id, "H")

    def _auction(self, symbol: str) -> int:
        if symbol not in self._auctions:
            self._auctions[symbol] = self._memo.next_auction()
        return self._auctions[symbol]

    def _send(self, at_ns: int, kind: str, *values: int | str | Decimal) -> None:
        local = datetime.fromtimestamp(at_ns // SECOND, self._zone)
        since_midnight_ns = (local.hour * 3600 + local.minute * 60 + local.second) * SECOND + at_ns % SECOND
        try:
            self.channel.add(itto.encode_message(kind, since_midnight_ns, *values))
        except CannotCarry as error:
            self._lost(f"the ITTO message {kind} {' '.join(map(str, values)).strip()}: {error}")
