"""The NBBO and the away quotes, for whoever asks what has changed.

They are not published, because a subscriber to every topic would be sent them too. A request is held until
there is news, and its answer gives the present state. So a slow reader is given less, and never old news.
"""

from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from itertools import islice
from typing import Final

from opencross.codec import encode
from opencross.feed_messages import FeedAway, FeedNbbo, Quotes, QuotesRequest
from opencross.marketdata.core import Board
from opencross.marketdata.nbbo import away_message, nbbo_message
from opencross.marketdata.pages import tickers_from
from opencross.marketdata.ticker import Ticker
from opencross.sequencer.stream.wire import MS, NEVER

PAGE_QUOTES: Final = 500
_PAGE_TICKERS: Final = 5000  # That are looked at, changed or not.
_RECENT: Final = 2000
_PERIOD_NS: Final = 5 * MS
_HOLD_NS: Final = 500 * MS
_ANSWERS_PER_TURN: Final = 4


class _Held:
    def __init__(self, request: QuotesRequest, reply: Callable[[bytes], None]) -> None:
        self.request = request
        self.reply = reply
        self.symbols = set(request.symbols)
        self.underlyings = set(request.underlyings)
        self.until_ns = 0  # Until it has been looked at.

    def wants(self, ticker: Ticker) -> bool:
        is_named = ticker.symbol in self.symbols or ticker.underlying in self.underlyings
        return is_named or not (self.symbols or self.underlyings)


class QuoteDesk:
    """Each change takes the next stamp. While nobody asks, it does nothing."""

    def __init__(self, shards: int, run: str) -> None:
        self._shards = shards
        self._process = self._run = run
        self._boards: list[Board] = []
        self._stamp = 0
        self._joined = 0  # The stamp at which it last started over. Who is behind it needs everything.
        self._stamps: dict[Ticker, int] = {}
        self._recent: deque[Ticker] = deque(maxlen=_RECENT)  # One for each of the last stamps.
        self._new: OrderedDict[Hashable, _Held] = OrderedDict()  # To be looked at, in turn.
        self._held: dict[Hashable, _Held] = {}  # Those for which there was no news.
        self._expiry_ns = NEVER
        self._due_ns = 0

    def join(self, board: Board) -> None:
        """A shard's symbols have become live."""
        self._boards.append(board)
        self._start_over()

    def begin_run(self) -> None:
        """After symbols have been forgotten. As at a restart, askers withdraw what they are not given."""
        self._run = f"{self._process}-{self._stamp}"
        self._start_over()

    def ask(self, asker: Hashable, request: QuotesRequest, reply: Callable[[bytes], None]) -> None:
        """It takes the place of any that the asker has waiting."""
        self._held.pop(asker, None)
        self._new[asker] = _Held(request, reply)

    def step(self, now_ns: int) -> int:
        if not (self._new or self._held):
            return NEVER
        if now_ns >= self._due_ns and self._has_changes():
            self._due_ns = now_ns + _PERIOD_NS
            self._stamp_changes()
            self._look_again()
        elif now_ns >= self._expiry_ns:
            self._look_again()
        for _ in range(min(len(self._new), _ANSWERS_PER_TURN)):
            asker, held = self._new.popitem(last=False)
            if not self._answer(held, now_ns):
                self._held[asker] = held
                self._expiry_ns = min(self._expiry_ns, held.until_ns)
        if self._new:
            return now_ns
        return min(self._expiry_ns, self._due_ns if self._held and self._has_changes() else NEVER)

    def _start_over(self) -> None:
        """Everybody's next pass is to give every symbol."""
        self._joined = self._stamp = self._stamp + 1
        self._stamps.clear()
        self._look_again()

    def _look_again(self) -> None:
        self._new.update(self._held)
        self._held, self._expiry_ns = {}, NEVER

    def _has_changes(self) -> bool:
        return any(board.requoted for board in self._boards)

    def _stamp_changes(self) -> None:
        for board in self._boards:
            for ticker in board.take_requoted():
                self._stamp = self._stamps[ticker] = self._stamp + 1
                self._recent.append(ticker)

    def _answer(self, held: _Held, now_ns: int) -> bool:
        """False if there is nothing to say yet."""
        request = held.request
        if request.run != self._run or request.after > self._stamp:
            request.after = request.start = 0
        # On a grid, so that many quiet askers are looked at together.
        held.until_ns = held.until_ns or (now_ns // _HOLD_NS + 2) * _HOLD_NS
        quotes, following = self._recent_changes(held), None
        if quotes is None:
            quotes, following = self._page(request)
        elif not quotes and now_ns < held.until_ns and request.run == self._run:
            request.after = self._stamp
            return False
        complete = len(self._boards) == self._shards
        held.reply(encode(Quotes(self._run, quotes, self._stamp, following, complete)))
        return True

    def _recent_changes(self, held: _Held) -> list[FeedNbbo | FeedAway] | None:
        """A whole pass that need not look at every ticker, or None if the asker is too far behind."""
        request = held.request
        behind = self._stamp - request.after
        if request.start or request.after < self._joined or behind > len(self._recent):
            return None
        quotes: list[FeedNbbo | FeedAway] = []
        for ticker in reversed(dict.fromkeys(islice(reversed(self._recent), behind))):
            if held.wants(ticker):
                if len(quotes) >= PAGE_QUOTES:
                    return None
                quotes += _quotes(ticker, request)
        return quotes

    def _page(self, request: QuotesRequest) -> tuple[list[FeedNbbo | FeedAway], int | None]:
        """In the order of listing, so that a busy symbol has its turn however slow the asker is."""
        quotes: list[FeedNbbo | FeedAway] = []
        wants_all = request.after < self._joined
        tickers = tickers_from(self._boards, request.symbols, request.underlyings, request.start)
        for count, ticker in enumerate(tickers):
            if len(quotes) >= PAGE_QUOTES or count == _PAGE_TICKERS:
                return quotes, request.start + count
            if wants_all or self._stamps.get(ticker, 0) > request.after:
                quotes += _quotes(ticker, request)
        return quotes, None


def _quotes(ticker: Ticker, request: QuotesRequest) -> list[FeedNbbo | FeedAway]:
    symbol, at_ns = ticker.symbol, max(ticker.at_ns, ticker.away_ns)
    quotes: list[FeedNbbo | FeedAway] = []
    if request.away:
        quotes += [away_message(symbol, at_ns, quote) for quote in ticker.nbbo.away.values()]
    if request.nbbo:
        quotes.append(nbbo_message(symbol, at_ns, ticker.nbbo.best()))
    return quotes
