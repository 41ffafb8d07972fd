"""The binary feeds' day, without I/O: when it begins and ends, and what a restart says."""

import logging
import secrets
from collections import OrderedDict
from datetime import datetime, time, timedelta
from typing import Final
from zoneinfo import ZoneInfo

from opencross.events import Closed, Expired, Halted, Imbalance, Opened
from opencross.marketdata.auctions import Auctions
from opencross.marketdata.channels import Line, MoldChannel, OpraChannel
from opencross.marketdata.consolidator import Consolidator
from opencross.marketdata.core import Board
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.memo import End, Memo
from opencross.marketdata.participants import Participants
from opencross.marketdata.ticker import Ticker
from opencross.sequencer.stream.wire import SECOND

_SERIES_PER_TURN: Final = 500  # Of the spin, so that a large market does not hold up the process.

logger: Final = logging.getLogger("opencross")


class Day:
    """A day ends when its last class closes. The next begins with an open, an imbalance or a later date.

    Both a day and a restart begin with a spin, which gives the present state of every series.
    """

    def __init__(self, feeds: UdpFeeds, zone: ZoneInfo, shards: int, memo: Memo) -> None:
        self.opra = Line()
        self.itto = Line()
        self.uncarried = 0
        self._feeds = feeds
        self._zone = zone
        self._shards = shards
        self._memo = memo
        self._participants = Participants(feeds.participant, feeds.venues, memo.letters)
        self._boards: list[Board] = []
        self._classes: dict[str, str] = {}  # The state of each that is not closed.
        self._unspun: OrderedDict[str, Ticker] = OrderedDict()
        self._consolidator: Consolidator | None = None
        self._auctions: Auctions | None = None
        self._is_restart = False
        self._end: End | None = None
        self._midnight_ns = 0  # After the end.
        self._at_ns = 0  # The shards' events interleave, and ITTO's times should not run back.

    @property
    def is_busy(self) -> bool:
        return bool(self._unspun) or not (self.opra.is_drained and self.itto.is_drained)

    def join(self, board: Board, at_ns: int) -> None:
        """A shard's symbols have become live."""
        self._at_ns = max(self._at_ns, at_ns)
        board.listener = self.hear
        self._boards.append(board)
        for name in board.classes:
            if name in board.tickers and board.tickers[name].state != "closed":
                self._classes[name] = board.tickers[name].state
        if len(self._boards) == 1 and self._memo.end is not None:
            self._stay_ended(self._memo.end)
        if self._end is not None:
            if self._classes:
                self._begin(restart=False)
        elif len(self._boards) == 1:
            self._begin(restart=self._memo.has_begun or bool(self._classes))
        else:
            self._spin_later(board)
            self._spin()

    def hear(self, ticker: Ticker, item: object, at_ns: int) -> None:
        self._at_ns = max(self._at_ns, at_ns)
        if self._is_closing and isinstance(item, Opened | Imbalance):
            self._finish()
        if self._end is not None:
            is_later = at_ns >= self._midnight_ns and not isinstance(item, Closed | Expired)
            if not is_later and not isinstance(item, Opened | Imbalance):
                return
            self._begin(restart=False)
        if ticker.symbol == ticker.underlying:
            self._hear_of_class(ticker.symbol, item)
            return
        if self._unspun.pop(ticker.symbol, None) is not None:
            self._restate([ticker])
        halted = self._is_halted(ticker)
        if self._consolidator is not None:
            self._consolidator.hear(ticker, item, halted)
        if self._auctions is not None:
            self._auctions.hear(ticker, item, halted, self._at_ns)

    def take(self, at_ns: int) -> tuple[list[bytes], list[bytes]]:
        """OPRA's packets to send now, and ITTO's."""
        if self._unspun:
            self._spin()
        # Only here, because a class's series close after its stock.
        if self._is_closing and not self._unspun:
            self._finish()
        packets = self.opra.take(at_ns), self.itto.take(at_ns)
        if self._end is not None and not self.is_busy:
            self._memo.end = self._end
        self._memo.save(at_ns)
        return packets

    @property
    def _is_closing(self) -> bool:
        is_quiet = not self._classes and len(self._boards) == self._shards
        return is_quiet and self._memo.opened and self._end is None

    def _is_halted(self, ticker: Ticker) -> bool:
        return self._classes.get(ticker.underlying) == "halted"

    def _hear_of_class(self, name: str, item: object) -> None:
        if isinstance(item, Opened):
            self._classes[name] = "open"
            self._announce()
            if self._auctions is not None:
                self._auctions.release(name, self._at_ns)
        elif isinstance(item, Halted):
            self._classes[name] = "halted"
        elif isinstance(item, Closed):
            self._classes.pop(name, None)

    def _begin(self, restart: bool) -> None:
        self._end, self._is_restart = None, restart
        if not (restart and self._memo.has_begun):
            self._memo.begin_day()
        if self._feeds.opra:
            self._consolidator = Consolidator(self._participants, self._lose)
            self.opra.follow_with(self._consolidator.channel)
            if restart:
                self._consolidator.channel.reset()
            else:
                self._consolidator.channel.start_day()
        if self._feeds.itto:
            self._auctions = Auctions(_new_session(), self._zone, self._memo, self._lose)
            self.itto.follow_with(self._auctions.channel)
            self._auctions.reach("O", self._at_ns)
        for board in self._boards:
            self._spin_later(board)
        self._spin()

    def _spin_later(self, board: Board) -> None:
        for symbol, ticker in board.tickers.items():
            if symbol != ticker.underlying and ticker.state != "expired":
                self._unspun[symbol] = ticker

    def _spin(self) -> None:
        count = min(len(self._unspun), _SERIES_PER_TURN)
        self._restate([self._unspun.popitem(last=False)[1] for _ in range(count)])

    def _restate(self, tickers: list[Ticker]) -> None:
        if self._auctions is not None:
            for ticker in tickers:
                self._auctions.introduce(ticker, self._is_halted(ticker), self._at_ns)
        self._announce()
        for ticker in tickers:
            if self._auctions is not None and (self._is_restart or ticker.state == "open"):
                self._auctions.say_open(ticker, ticker.state == "open", self._at_ns)
            if self._consolidator is not None:
                if self._is_restart:
                    self._consolidator.wipe(ticker)
                self._consolidator.restate(ticker, self._is_halted(ticker))

    def _announce(self) -> None:
        """System hours start after the spin, and the opening process with the day's first class."""
        self._memo.opened = self._memo.opened or bool(self._classes)
        has_spun = not self._unspun and len(self._boards) == self._shards
        if self._auctions is not None and (self._memo.opened or has_spun):
            self._auctions.reach("Q" if self._memo.opened else "S", self._at_ns)

    def _finish(self) -> None:
        quotes, auctions = OpraChannel(), MoldChannel(_new_session())  # These stand for a feed that is off.
        if self._consolidator is not None:
            quotes = self._consolidator.channel
            quotes.end()
        if self._auctions is not None:
            auctions = self._auctions.channel
            self._auctions.end(self._at_ns)
        self._unspun.clear()
        self._rest(End(self._at_ns, quotes.count, auctions.session.decode(), auctions.count))

    def _stay_ended(self, end: End) -> None:
        session = MoldChannel(end.session.encode(), end.itto_count)
        session.end()
        self.opra.follow_with(OpraChannel(end.opra_count))
        self.itto.follow_with(session)
        self._rest(end)

    def _rest(self, end: End) -> None:
        self._end, self._consolidator, self._auctions = end, None, None
        tomorrow = datetime.fromtimestamp(end.at_ns // SECOND, self._zone).date() + timedelta(1)
        self._midnight_ns = int(datetime.combine(tomorrow, time(), self._zone).timestamp()) * SECOND

    def _lose(self, what: str) -> None:
        self.uncarried += 1
        if self.uncarried.bit_count() == 1:
            logger.warning("the binary feeds cannot carry %s (%d such so far)", what, self.uncarried)


def _new_session() -> bytes:
    return secrets.token_hex(5).upper().encode()
