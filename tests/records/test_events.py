"""The MessagePack that is written by hand from flat records is msgspec's, byte for byte."""

import random
from decimal import Decimal
from typing import get_args

import pytest
from batches import batch_of, records
from librt.strings import BytesWriter
from msgspec import msgpack

import opencross as oc
from opencross._records import flat
from opencross._records.events import is_event, put_event
from opencross._records.messagepack import close_array, open_array
from opencross.codec import encode
from opencross.commands import Origin, TradeKind
from opencross.marketdata.core import Board

# On both sides of each change of width.
SIZES = [0, 1, 127, 128, 255, 256, 65_535, 65_536, 999_999, 2**31 - 1]
LARGE = [*SIZES, 2**31, 2**32 - 1, 2**32, 2**62, 2**63 - 1]
NAMES = ["A", "é", "x" * 31, "x" * 32, "é" * 16, "x" * 64, "😀" * 63 + "中", "😀" * 64]
TEXTS = [*NAMES, "x" * 65_535]
PRICES = list(map(Decimal, ["0.000001", "0.0000015", "0.01", "1.00", "1.105", "100.00", "9999999.999999"]))
NETS = [*PRICES, *map(Decimal, ["0.00", "-0.01", "-1.50", "-9999999.99"])]
FEES = list(map(Decimal, ["0", "-0.00000001", "0.375", "9999989999999.000001"]))
TERMS = ("kind", "buy_fee", "sell_fee")


def random_events(seed):
    pick = random.Random(seed).choice

    def name():
        return pick(NAMES)

    def maybe(choices):
        return pick([None, *choices])

    def flag():
        return pick([False, True])

    return [
        oc.Accepted(name(), name(), name()),
        oc.Replaced(name(), name(), name(), pick(SIZES), maybe(NETS)),
        oc.Cancelled(name(), maybe(NAMES), name(), pick(SIZES), name()),
        oc.Rejected(name(), pick(TEXTS), maybe(NAMES), maybe(NAMES), maybe(NAMES)),
        oc.Trade(
            *(name(), pick(PRICES), pick(SIZES), name(), maybe(NAMES), name(), maybe(NAMES)),
            *(maybe(["buy", "sell"]), pick(get_args(Origin)), pick(get_args(Origin))),
            *(pick(LARGE), pick(SIZES), pick(SIZES), flag()),
            *pick([(), (maybe(get_args(TradeKind)), maybe(FEES), maybe(FEES))]),
        ),
        oc.Bbo(name(), maybe(PRICES), pick(LARGE), maybe(PRICES), pick(LARGE), flag(), flag()),
        oc.QuotesPulled(name(), name(), name()),
    ]


def packed(event):
    """A trade with no kind and no fees leaves those fields out."""
    fields = msgpack.decode(encode(event))
    if isinstance(event, oc.Trade) and all(fields[name] is None for name in TERMS):
        return encode({name: value for name, value in fields.items() if name not in TERMS})
    return encode(event)


def test_every_kind_of_event_is_written_as_msgspec_would():
    kinds = set()
    for seed in range(300):
        events, written = random_events(seed), []
        for reader in records(batch_of((1, 0, events))):
            if is_event(reader.kind):
                put_event(out := BytesWriter(), reader)
                written.append(out.getvalue())
                kinds.add(reader.kind)
        assert written == list(map(packed, events)), seed
    assert kinds == set(range(flat.ACCEPTED, flat.EVENT + 1))


def test_the_feed_s_quotes_and_trades_are_written_as_msgspec_would():
    for seed in range(300):
        *_, trade, bbo, _ = random_events(seed)
        draw, board = random.Random(seed), Board()
        number, at_ns = draw.choice(LARGE[1:-1]), draw.choice(LARGE)
        trade.symbol = symbol = bbo.symbol
        ticker = board.add(symbol, "XYZ")
        ticker.number = number - 1
        board.apply(batch_of((1, at_ns, [bbo, trade])), 0)
        sides = (bbo.bid, bbo.bid_qty, bbo.ask, bbo.ask_qty, bbo.bid_firm, bbo.ask_firm)
        assert ticker.unsent == [
            encode(oc.FeedBbo(symbol, number, at_ns, *sides)),
            encode(oc.FeedTrade(symbol, number + 1, at_ns, trade.price, trade.qty, trade.taker, trade.kind)),
        ], seed


@pytest.mark.parametrize("count", [0, 1, 15, 16, 255, 256, 65_535, 65_536])
def test_an_array_that_is_closed_later_has_its_length(count):
    out = BytesWriter()
    start = open_array(out)
    out.write(encode(None) * count)
    close_array(out, start, count)
    assert msgpack.decode(out.getvalue()) == [None] * count
