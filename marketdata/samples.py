"""What the gateway is told for its FIX clients: what is listed, and how some symbols now stand.

It asks when a client can take more, so nothing is queued for a slow one, here or there.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Final

from msgspec import msgpack

from opencross.feed_messages import FeedTrade, Published
from opencross.marketdata.history import History
from opencross.marketdata.pages import tickers_from
from opencross.marketdata.requests import Desk
from opencross.marketdata.ticker import Ticker
from opencross.sequencer.stream.wire import AskSamples, AskSymbols, Sample, Samples, Symbols, Wanted

MOST_SYMBOLS: Final = 100_000
MOST_TRADES: Final = 500  # In one answer. The rest wait for the next.
_READ_BYTES: Final = 256 * 1024  # Of the history, likewise.
_decode_packet: Final = msgpack.Decoder(list[Published]).decode


class _Room:
    """What one answer may still take. The feed waits while it is made."""

    def __init__(self) -> None:
        self.trades = MOST_TRADES
        self.read_bytes = _READ_BYTES


class Sampler:
    def __init__(self, desk: Desk, history: History) -> None:
        self._desk = desk
        self._history = history

    def symbols(self, ask: AskSymbols) -> Symbols:
        listed = list(islice(self._fitting(ask), MOST_SYMBOLS + 1))
        if not self._desk.complete and not (ask.name and listed):
            return Symbols(ask.serial, [], "unavailable")
        if len(listed) > MOST_SYMBOLS:
            return Symbols(ask.serial, [], "too_many")
        return Symbols(ask.serial, listed)

    def samples(self, ask: AskSamples) -> Samples:
        whole = None if all(wanted.symbol for wanted in ask.wanted) else self._of_the_exchange()
        room = _Room()
        return Samples(
            ask.serial, [self._sample(each, room) if each.symbol else whole for each in ask.wanted]
        )

    def _fitting(self, ask: AskSymbols) -> Iterator[tuple[str, str]]:
        """Each stock, and then its series."""
        named = self._find(ask.name)
        if named is not None and named.symbol != named.underlying:
            if ask.options and named.state != "expired":
                yield named.symbol, named.underlying
            return
        for board in self._desk.boards:
            for name in board.classes.keys() & {ask.name} if ask.name else board.classes:
                if ask.stocks:
                    yield name, name
                for ticker in board.classes[name] if ask.options else []:
                    if ticker.symbol != name and ticker.state != "expired":
                        yield ticker.symbol, name

    def _sample(self, wanted: Wanted, room: _Room) -> Sample | None:
        ticker = self._find(wanted.symbol)
        if ticker is None and any(wanted.symbol in board.classes for board in self._desk.boards):
            return Sample(0, "closed")  # A stock has no ticker until it has had a message.
        if ticker is None:
            return Sample(wanted.seen, "unknown" if self._desk.complete else "unavailable")
        if ticker.number == wanted.seen:
            return None
        sale = msgpack.decode(ticker.packed_sale, type=FeedTrade) if ticker.packed_sale else None
        sample = Sample(ticker.number, ticker.state, ticker.bbo() if ticker.state == "open" else None, sale)
        if wanted.with_trades and 0 <= wanted.seen < ticker.number:
            self._add_trades(sample, ticker, wanted.seen, room)
        return sample

    def _add_trades(self, sample: Sample, ticker: Ticker, seen: int, room: _Room) -> None:
        """If they do not all fit, the sample's number stops short, so that the next goes on from there."""
        trades = [trade for trade in ticker.trades() if trade.number > seen]
        may_lack_some = self._may_lack_some(ticker, trades)
        if (trades and not room.trades) or (may_lack_some and room.read_bytes <= 0):
            sample.number = seen
            return
        if may_lack_some:
            packets = self._history.read(ticker.symbol, seen + 1, room.read_bytes)
            room.read_bytes -= sum(map(len, packets))
            if messages := [message for packet in packets for message in _decode_packet(packet)]:
                trades = [each for each in messages if isinstance(each, FeedTrade) and each.number > seen]
                sample.number = messages[-1].number
            sample.has_gap = not messages
        if len(trades) > room.trades:
            sample.number = trades[room.trades - 1].number
        sample.trades = trades[: room.trades]
        room.trades -= len(sample.trades)

    def _may_lack_some(self, ticker: Ticker, trades: list[FeedTrade]) -> bool:
        """A ticker keeps only its latest trades, and only one from before its checkpoint."""
        if not trades or len(trades) < len(ticker.packed_trades):
            return False
        return ticker.may_have_dropped(len(trades)) or not self._history.read(
            ticker.symbol, trades[0].number, 1
        )

    def _of_the_exchange(self) -> Sample:
        """It is open while any stock is."""
        states = {stock.state for stock in tickers_from(self._desk.boards, self._underlyings(), [], 0)}
        if "open" in states:
            return Sample(0, "open")
        return Sample(
            0, "unavailable" if not self._desk.complete else "halted" if "halted" in states else "closed"
        )

    def _underlyings(self) -> list[str]:
        return [name for board in self._desk.boards for name in board.classes]

    def _find(self, symbol: str) -> Ticker | None:
        return next((board.tickers[symbol] for board in self._desk.boards if symbol in board.tickers), None)
