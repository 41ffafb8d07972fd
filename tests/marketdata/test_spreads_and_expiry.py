"""What the feeds say of auctions, complex orders and expiry, from the records that a shard writes."""

from datetime import date
from decimal import Decimal as D
from zoneinfo import ZoneInfo

from batches import units, write_event
from fakes import FakeFolder
from msgspec import msgpack
from tape_reader import IttoRecipient, OpraRecipient

import opencross as oc
from opencross._records.flat import Writer
from opencross._records.lanes import FEED
from opencross._records.rare import BestNet, Listed
from opencross.clients.feed_stream import decode_packet
from opencross.cluster.inprocess.publisher import Subscriber
from opencross.cluster.inprocess.venue import Venue
from opencross.codec import encode
from opencross.marketdata import snapshot
from opencross.marketdata.changes import AwayQuote
from opencross.marketdata.core import Board
from opencross.marketdata.day import Day
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.memo import Memo
from opencross.sequencer.process.trouble import Trouble

CALL, PUT = "XYZ270115C00050000", "XYZ270115P00050000"
LEGS = [(CALL, "buy", 1), (PUT, "sell", 2)]
NOON_NS = 1_790_006_400 * 10**9
OPEN = [oc.Opened(symbol, None, 0) for symbol in ("XYZ", CALL)]
CLOSE = [oc.Closed(symbol) for symbol in ("XYZ", CALL)]
LISTED = Listed(CALL, "penny-all")
AWAY = AwayQuote("V", units(1), 5, units(2), 5)


def play(board, *items):
    """Returns the messages that come of them."""
    out = Writer()
    out.outcome(0, "XYZ", "s", 1, NOON_NS, 0, 1, True)
    for item in items:
        if isinstance(item, BestNet | Listed):
            out.note(FEED, encode(item))
        elif isinstance(item, AwayQuote):
            out.away_note(FEED, CALL, item.venue, item.bid, item.bid_qty, item.ask, item.ask_qty)
        else:
            write_event(out, item)
    board.apply(out.take(), 0)
    return [message for ticker in board.take() for message in decode_packet(board.packet(ticker))]


def restarted(board):
    stored = msgpack.decode(encode(snapshot.capture(board, 1)), type=snapshot.BoardState)
    return snapshot.restore([stored], 0, 1)[0]


def trade(price, kind):
    fees = {"buy_fee": D("0.50"), "sell_fee": D("-0.25")}
    return oc.Trade(CALL, D(price), 2, "A", "1", "B", "2", "buy", "firm", "firm", 1, kind=kind, **fees)


def test_an_auction_s_notice_is_repeated_for_responders():
    board = Board()
    messages = play(board, oc.AuctionNotice(CALL, "sell", 7, D("1.05")))
    assert messages == board.notices == [oc.FeedAuctionNotice(CALL, 1, NOON_NS, "sell", 7, D("1.05"))]


def test_a_trade_between_complex_orders_is_printed_but_is_not_the_last_sale():
    board = Board()
    messages = play(board, trade("1.01", None), trade("1.02", "legged"), trade("1.03", "complex"))
    assert [each.kind for each in messages] == [None, "legged", "complex"]
    for each in (board, restarted(board)):
        assert each.tickers[CALL].snapshot().trade == messages[1]


def test_a_snapshot_has_the_best_nets_that_stand():
    board, other = Board(), [(CALL, "buy", 1), (PUT, "buy", 1)]
    messages = play(
        board,
        BestNet("XYZ", other, units(3), 1, None, 0),
        BestNet("XYZ", LEGS, units(D("-0.25")), 4, 0, 6),
        BestNet("XYZ", other, None, 0, None, 0),
    )
    legs = (oc.Leg(CALL, "buy"), oc.Leg(PUT, "sell", 2))
    assert messages[1] == oc.FeedBestNet("XYZ", 2, NOON_NS, legs, D("-0.25"), 4, D(0), 6)
    assert board.notices == messages
    for each in (board, restarted(board)):
        assert each.tickers["XYZ"].snapshot().nets == [messages[1]]


def test_a_snapshot_has_only_the_latest_thousand_nets():
    board = Board()
    play(board, *[BestNet("XYZ", [LEGS[0], (str(each), "sell", 1)], 0, 1, None, 0) for each in range(1001)])
    assert [net.number for net in board.tickers["XYZ"].snapshot().nets] == list(range(2, 1002))


def test_an_expired_series_is_forgotten_at_the_next_open_but_its_numbers_never_repeat():
    board = Board()
    play(board, LISTED, AWAY, *OPEN, trade("1.01", None), *CLOSE)
    assert play(board, oc.Expired(CALL, D(51))) == [oc.FeedExpired(CALL, 4, NOON_NS, D(51))]
    board = restarted(board)
    assert board.tickers[CALL].snapshot() == oc.FeedSnapshot(CALL, 4, NOON_NS, "XYZ", "expired", None, None)
    assert board.tickers[CALL].nbbo.best() == (0, 0, 0, 0)
    play(board, OPEN[0])
    assert board.has_shrunk and list(board.tickers) == [each.symbol for each in board.classes["XYZ"]] == [
        "XYZ"
    ]
    assert [each.number for each in play(restarted(board), LISTED, OPEN[1])] == [5]


def test_a_series_that_is_listed_again_before_the_open_is_kept():
    board = Board()
    play(board, LISTED, oc.Expired(CALL, D(51)), LISTED, OPEN[0])
    assert board.tickers[CALL].state == "closed"


def test_the_binary_feeds_mark_auctions_multi_leg_trades_and_expiry():
    board, opra, itto = Board(), OpraRecipient(), IttoRecipient()
    day = Day(UdpFeeds("opra:1", "itto:1"), ZoneInfo("America/New_York"), 1, Memo(FakeFolder(), Trouble()))
    day.join(board, NOON_NS)
    play(board, LISTED, AWAY, *OPEN, oc.AuctionNotice(CALL, "sell", 7, D("1.05")))
    play(board, *[trade("1.05", kind) for kind in ("auction", "legged", "complex", None)])
    play(board, *CLOSE, oc.Expired(CALL, D(51)))
    for recipient, packets in zip((opra, itto), day.take(NOON_NS), strict=True):
        for packet in packets:
            recipient.read(packet)
    assert [kind for _, kind, *_ in opra.sales] == ["a", "j", "f", "I"]
    assert (opra.standing(CALL), opra.best[CALL]) == ({}, [None, None])
    assert (itto.imbalances, itto.tradable) == ([(CALL, "P", 7)], {CALL: False})
    assert list(itto.crosses.values()) == [(CALL, D("1.05"), 2)]


def test_a_simulation_s_feed_follows_a_series_through_its_expiry_and_a_second_listing():
    venue, subscriber = Venue(), Subscriber("A")
    operator = venue.log_in("operator", "operator")
    subscriber.add(frozenset({CALL}), frozenset(), frozenset({oc.FeedOpened, oc.FeedExpired, oc.FeedDepth}))
    venue.feed.join(subscriber, 0)
    day = [oc.Series(CALL), oc.Open(), oc.Close(), oc.Expire(date(2027, 1, 15)), oc.Open()]
    for command in [oc.Underlying("XYZ"), oc.Mark("XYZ", D(51)), *day, *day]:
        venue.take(operator, [command], 0)
        venue.feed.sample_depth(0)
    assert [(type(each), each.number) for each in subscriber.take()] == [
        *((oc.FeedDepth, 0), (oc.FeedOpened, 1), (oc.FeedExpired, 4)),
        *((oc.FeedOpened, 5), (oc.FeedDepth, 0), (oc.FeedExpired, 8)),  # It is listed in an open class.
    ]
