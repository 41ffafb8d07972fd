from collections import deque
from contextlib import suppress
from decimal import Decimal
from types import SimpleNamespace

import msgpack
import msgspec
import pytest
from batches import batch_of
from fakes import FakeFolder

from opencross import Accepted, Bbo, Closed, Expired, Opened, Trade
from opencross.clients.feed_choice import Choice
from opencross.clients.feed_link import Reply
from opencross.clients.feed_quotes import QuoteWatch
from opencross.clients.feed_stream import Stream
from opencross.codec import encode
from opencross.marketdata.depth import SAMPLES, DepthDesk
from opencross.marketdata.node import MarketDataNode
from opencross.marketdata.requests import PAGE_SYMBOLS
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.stream.wire import SECOND, Blocks, Depth, Health

CALL = "XYZ270115C00050000"
EXPIRY = [Closed(CALL), Expired(CALL, Decimal(51))]


def bbo(symbol, qty=1):
    return Bbo(symbol, Decimal("1.00"), qty, None, 0, True, True)


class Rig:
    def __init__(self, shards=1, live=(0,), **options):
        self.frames = []
        checkpoints = [
            Checkpoints(FakeFolder(), "marketdata", index, shards, None) for index in range(shards)
        ]
        self.node = MarketDataNode(self, checkpoints, self.frames.append, "run", 9, **options)
        self.now_ns = 0
        for shard in live:
            self.ready(shard, 0)

    def send(self, peer, message):
        pass

    def ready(self, shard, head):
        self.node.receive(f"matcher-{shard}", Health(head, True))
        self.node.receive(f"matcher-{shard}", Blocks(0, head, 0, []))

    def play(self, first, *commands, shard=0):
        batch = batch_of(*[(at, at * 10, events) for at, events in enumerate(commands, first)])
        last = first + len(commands) - 1
        self.node.receive(f"matcher-{shard}", Blocks(0, last, 0, [(first, last, 0, batch)]))

    def step(self):
        """The packets and the heartbeat of a step a second later."""
        self.now_ns += SECOND
        self.node.step(self.now_ns)
        *packets, beat = [msgpack.unpackb(frame.partition(b" ")[2]) for frame in self.frames]
        self.frames.clear()
        return packets, beat

    def ask(self, **request):
        return msgpack.unpackb(self.node.answer(msgpack.packb(request)))


def numbers(packets):
    return [[(message["symbol"], message["number"]) for message in packet] for packet in packets]


def test_public_messages_name_no_one():
    rig = Rig()
    trade = Trade("XYZ", Decimal("1.10"), 4, "A", "1", "B", "2", "buy", "firm", "market_maker", 1)
    rig.play(1, [Opened("XYZ", None, 0)], [Accepted("A", "1", "XYZ"), trade], [Closed("XYZ")])
    head = {"symbol": "XYZ"}
    assert rig.step()[0] == [
        [
            {"type": "opened", **head, "number": 1, "at_ns": 10, "price": None, "qty": 0},
            {"type": "trade", **head, "number": 2, "at_ns": 20, "price": "1.10", "qty": 4, "taker": "buy"},
            {"type": "closed", **head, "number": 3, "at_ns": 30},
        ],
        # A stock's changes of state are repeated as notices.
        [{"type": "opened", **head, "number": 1, "at_ns": 10, "price": None, "qty": 0}],
        [{"type": "closed", **head, "number": 3, "at_ns": 30}],
    ]


def test_a_step_gives_one_packet_a_symbol_and_the_heartbeat_lists_each_once():
    rig = Rig()
    rig.play(1, [bbo("A"), bbo("B")])
    rig.play(2, [bbo("A")])
    packets, beat = rig.step()
    assert numbers(packets) == [[("A", 1), ("A", 2)], [("B", 1)]]
    assert beat["latest"] == {"XYZ": {"A": 2, "B": 1}}
    assert rig.step() == ([], {**beat, "beat": beat["beat"] + 1, "latest": {}})


def test_a_burst_in_one_symbol_is_cut_into_packets_that_can_each_be_replayed():
    rig = Rig()
    rig.play(1, [bbo("A")] * 250)
    packets = rig.step()[0]
    assert [(packet[0]["number"], len(packet)) for packet in packets] == [(1, 100), (101, 100), (201, 50)]
    assert rig.ask(type="replay", symbol="A", after=150)["packets"] == packets[1:]


def test_a_subscriber_to_the_depth_of_many_symbols_delays_only_its_own():
    asked = []
    network = SimpleNamespace(send=lambda _, ask: asked.append(ask.symbol))
    desk = DepthDesk(network, print, lambda symbol: ("matcher-0", symbol))
    many = [f"S{index}" for index in range(500)]
    for symbol in many:
        desk.subscribe(symbol, 1)
    desk.subscribe("XYZ", 2)
    for period in range(3):
        desk.step(period * SECOND)
    assert (len(asked), asked.count("XYZ"), set(asked)) == (3 * SAMPLES, 3, {"XYZ", *many})


def test_a_block_cut_differently_repeats_nothing():
    rig = Rig()
    rig.play(1, [bbo("A", 1)], [bbo("A", 2)])
    rig.play(2, [bbo("A", 2)], [bbo("A", 3)])
    assert [(m["number"], m["bid_qty"]) for m in rig.step()[0][0]] == [(1, 1), (2, 2), (3, 3)]


def test_the_history_of_a_rebuilding_shard_is_counted_but_not_published():
    rig = Rig(live=())
    rig.node.receive("matcher-0", Health(0, False))
    rig.play(1, [bbo("A")])
    rig.ready(0, 2)
    assert rig.ask(type="snapshot")["snapshots"] == []
    assert rig.ask(type="replay", symbol="A", after=0)["reason"] == "catching_up"
    rig.play(2, [bbo("A")])
    rig.play(3, [bbo("A")])
    assert numbers(rig.step()[0]) == [[("A", 3)]]
    assert numbers(rig.ask(type="replay", symbol="A", after=1)["packets"]) == [[("A", 2)], [("A", 3)]]


def test_a_dead_shard_holds_up_no_other():
    rig = Rig(shards=2, live=(1,))
    rig.play(1, [bbo("A")], shard=1)
    assert numbers(rig.step()[0]) == [[("A", 1)]]
    page = rig.ask(type="snapshot")
    assert (len(page["snapshots"]), page["complete"], rig.node.health().ready) == (1, False, False)


def test_replay_gives_the_recent_past_and_refuses_the_rest():
    rig = Rig(history_bytes=2000)
    for position in range(1, 101):
        rig.play(position, [bbo("A")])
        rig.step()
    replies = [rig.ask(type="replay", symbol="A", after=after) for after in range(101)]
    oldest = next(after for after, reply in enumerate(replies) if reply["type"] == "replay")
    assert 80 < oldest < 99
    assert {reply["reason"] for reply in replies[:oldest]} == {"too_old"}
    for after in range(oldest, 101):
        assert numbers(replies[after]["packets"]) == [[("A", n)] for n in range(after + 1, 101)]


def test_snapshots_come_in_pages():
    rig = Rig()
    symbols = [f"S{index}" for index in range(2 * PAGE_SYMBOLS + 1)]
    rig.play(1, [bbo(symbol) for symbol in symbols])
    seen, start = [], 0
    while start is not None:
        page = rig.ask(type="snapshot", start=start)
        seen.append([snapshot["symbol"] for snapshot in page["snapshots"]])
        start = page["next"]
    assert seen == [symbols[:PAGE_SYMBOLS], symbols[PAGE_SYMBOLS:-1], symbols[-1:]]
    assert rig.ask(type="snapshot", start=2**62)["snapshots"] == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "truncated"),
        (b"x" * 70_000, "over the limit"),
        (msgpack.packb({"type": "depth"}), "depth"),
        (msgpack.packb({"type": "replay", "symbol": "A", "after": -1}), "after"),
        (msgpack.packb({"type": "snapshot", "symbols": ["A"] * 1001}), "1000"),
    ],
    ids=["empty", "oversized", "type", "field", "names"],
)
def test_a_bad_request_is_told_why(data, cause):
    reply = msgpack.unpackb(Rig().node.answer(data))
    assert reply["reason"] == "bad_request"
    assert cause in reply["text"]


def test_a_symbol_that_is_also_followed_by_its_class_is_not_repeated_in_a_recovery():
    rig, messages = Rig(), deque()
    choice = Choice(["A"], ["XYZ"], (), nbbo=False, away=False, notices=False)
    choice.after = {"A": 1}
    rig.play(1, [bbo("A"), bbo("A")])
    work = Stream("feed", choice, messages, print).handle([b"! " + encode(rig.step()[1])])
    page = rig.node.answer(encode(next(work)))
    rig.play(2, [bbo("A")])  # So the replay goes further than the page.
    with suppress(StopIteration):
        while request := work.send(msgspec.msgpack.decode(page, type=Reply)):
            page = rig.node.answer(encode(request))
    assert [message.number for message in messages] == [2, 3]


def test_the_nbbo_of_a_series_that_was_forgotten_between_two_passes_is_withdrawn():
    rig, messages, replies = Rig(), deque(), []
    watch = QuoteWatch(Choice((), (), (), nbbo=True, away=False, notices=False), messages)
    for position, events in enumerate([[bbo(CALL)], [*EXPIRY, Opened("XYZ", None, 0)]], 1):
        rig.play(position, events)
        rig.node.answer(encode(watch.request), "me", replies.append)
        rig.step()
        watch.hear(msgspec.msgpack.decode(replies.pop(), type=Reply))
    assert [(each.symbol, each.bid_qty) for each in messages] == [(CALL, 1), (CALL, 0)]


def test_the_depth_of_a_series_that_expires_between_two_samples_is_emptied_once():
    rig = Rig()
    rig.node.depth.subscribe(CALL, 1)
    rig.play(1, [bbo(CALL)])
    rig.node.receive("matcher-0", Depth(CALL, 10, [(10**6, 1)], []))
    rig.play(2, EXPIRY)
    packets = rig.step()[0] + rig.step()[0]
    assert [len(first["bids"]) for first, *_ in packets if first["type"] == "depth"] == [1, 0]


def test_packets_that_nobody_takes_are_not_sent_but_are_listed_and_kept():
    rig = Rig()
    rig.node.set_heard(True, False)
    rig.play(1, [bbo("A"), Opened("XYZ", None, 0)])
    notices, beat = rig.step()
    assert (numbers(notices), beat["latest"]) == ([[("XYZ", 1)]], {"XYZ": {"A": 1, "XYZ": 1}})
    rig.node.set_heard(True, True)
    rig.play(2, [bbo("A")])
    assert numbers(rig.step()[0]) == [[("A", 2)]]
    assert numbers(rig.ask(type="replay", symbol="A", after=0)["packets"]) == [[("A", 1)], [("A", 2)]]
