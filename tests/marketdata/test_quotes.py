"""The publisher's desk for the NBBO and away quotes, against a subscriber's side of it, without sockets."""

import random
from collections import deque

import msgspec
import pytest

from opencross import FeedAway
from opencross._records.flat import Writer
from opencross._records.lanes import FEED
from opencross.clients.feed_choice import Choice
from opencross.clients.feed_quotes import QuoteWatch
from opencross.feed_messages import Quotes
from opencross.marketdata import quotes, snapshot
from opencross.marketdata.core import Board
from opencross.marketdata.quotes import QuoteDesk
from opencross.prices import CENT
from opencross.sequencer.stream.wire import MS, NEVER, SECOND


class Rig:
    """Every bid is a dollar, so a symbol's NBBO has the sum of its sizes."""

    def __init__(self, symbols=(), underlyings=()):
        self.board, self.sizes, self.now_ns, self.runs = Board(), {}, 0, 0
        self.messages, self.replies, self.seen = deque(), [], {}
        choice = Choice(symbols, underlyings, (), nbbo=True, away=True, notices=False)
        self.watch = QuoteWatch(choice, self.messages)
        self.restart()

    def restart(self):
        self.board, _ = snapshot.restore([snapshot.capture(self.board, 0)], 0, 1)
        self.runs += 1
        self.desk = QuoteDesk(1, f"run {self.runs}")
        self.desk.join(self.board)

    def bid(self, symbol, venue, qty):
        out = Writer()
        out.outcome(0, symbol[0], "s", 1, self.now_ns, 0, 1, True)
        out.away_note(FEED, symbol, venue, 100 * CENT * bool(qty), qty, 0, 0)
        self.board.apply(out.take(), 0)
        self.sizes[symbol, venue] = qty

    def ask(self):
        self.desk.ask("me", msgspec.structs.replace(self.watch.request), self.replies.append)

    def step(self, pause_ns=10 * MS):
        self.now_ns += pause_ns
        return self.desk.step(self.now_ns)

    def turn(self, is_lost=False):
        self.ask()
        self.step()
        self.step(SECOND)
        page = msgspec.msgpack.decode(self.replies.pop(), type=Quotes)
        if not is_lost:
            self.watch.hear(page)
        while self.messages:
            quote = self.messages.popleft()
            key = (quote.symbol, quote.venue if type(quote) is FeedAway else None)
            assert self.seen.get(key, 0) != quote.bid_qty
            self.seen[key] = quote.bid_qty
        return page

    def settle(self):
        """What stands, as the subscriber has it."""
        for _ in range(2):
            while self.turn().next is not None:
                pass
        return {key: qty for key, qty in self.seen.items() if qty}


@pytest.fixture
def small_pages(monkeypatch):
    for name, value in {"PAGE_QUOTES": 6, "_PAGE_TICKERS": 9, "_RECENT": 8}.items():
        monkeypatch.setattr(quotes, name, value)


@pytest.mark.parametrize("seed", range(6))
def test_after_losses_restarts_and_another_market_nothing_is_stale(seed, small_pages):
    draw, symbols = random.Random(seed), [f"{first}{second}" for first in "ABC" for second in "ABCDEFGH"]
    rig = Rig(["CA"], ["A"]) if seed % 2 else Rig()
    for _ in range(20):
        for _ in range(draw.randrange(12)):
            for _ in range(draw.choice([0, 1, 3, 20])):
                rig.bid(draw.choice(symbols), draw.choice(["V1", "V2"]), draw.randrange(4))
            if draw.random() < 0.1:
                if draw.random() < 0.3:
                    rig.board, rig.sizes = Board(), {}
                rig.restart()
            rig.turn(is_lost=draw.random() < 0.2)
        expected = {}
        for (symbol, venue), qty in rig.sizes.items():
            if qty and (seed % 2 == 0 or symbol[0] == "A" or symbol == "CA"):
                expected[symbol, venue] = qty
                expected[symbol, None] = expected.get((symbol, None), 0) + qty
        assert rig.settle() == expected


def test_a_reader_that_never_catches_up_still_hears_of_the_busiest_symbol(small_pages):
    rig, symbols = Rig(), [f"A{each}" for each in "ABCDEFGHIJKL"]
    for size in range(1, 21):
        for symbol in symbols:
            rig.bid(symbol, "V1", size)
        rig.turn()
    assert min(rig.seen[symbol, None] for symbol in symbols) > 20 - 4  # A pass is four pages.


def test_a_request_is_held_until_there_is_news_for_it():
    rig = Rig(["AA"])
    rig.bid("AA", "V1", 1)
    rig.settle()
    rig.ask()
    rig.bid("AB", "V1", 1)
    assert rig.step() > rig.now_ns + 400 * MS
    assert rig.replies == []
    rig.bid("AA", "V1", 2)
    assert rig.step() == NEVER
    assert [each.bid_qty for each in msgspec.msgpack.decode(*rig.replies, type=Quotes).quotes] == [2, 2]


def test_while_nobody_asks_nothing_piles_up():
    rig = Rig()
    for size in range(1, 50):
        rig.bid("AA", "V1", size)
        assert rig.step() == NEVER
    assert len(rig.board.requoted) == 1


def test_a_shard_that_goes_live_late_is_neither_withdrawn_nor_missed():
    rig = Rig()
    rig.bid("AA", "V1", 1)
    rig.bid("AB", "V1", 1)
    before = rig.settle()
    rig.bid("AB", "V1", 2)
    rig.restart()
    rig.desk = QuoteDesk(2, "two shards")
    rig.desk.join(Board())
    assert rig.settle() == before
    rig.desk.join(rig.board)
    assert rig.settle() == before | {("AB", "V1"): 2, ("AB", None): 2}
