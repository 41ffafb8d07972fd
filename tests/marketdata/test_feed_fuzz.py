"""Whatever a feed's parsers are given, they answer or raise ValueError. A lossy line loses nothing unsaid."""

import random
import struct
from decimal import Decimal as D

import msgpack
import pytest
from batches import batch_of
from fakes import FakeFolder

from opencross import Bbo
from opencross.codec import to_json
from opencross.marketdata import channels, itto, opra
from opencross.marketdata.channels import MoldChannel, OpraChannel
from opencross.marketdata.node import MarketDataNode
from opencross.marketdata.receiver import Receiver, decode_packet
from opencross.marketdata.udp import Allowance
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.stream.wire import SECOND, Blocks, Health

CALL, SESSION = "XYZ270115C00050000", b"0123456789"
BEST = opra.Best("C", D("1.05"), 9)
OURS = {"participant": "Q", "kind": " "}
MESSAGES = [
    opra.Quote(CALL, D("50.0"), D("1.00"), 5, D("1.10"), 5, "A", True, **OURS),
    opra.Quote(CALL, D(50), D("1.001"), 5, D("1.100"), 70_000, "O", False, BEST, BEST, **OURS),
    opra.Sale(CALL, D(50), D("1.05"), 3, **OURS),
    opra.Text("words", **OURS),
    *[opra.Control(participant="O", kind=kind) for kind in "CKNJ"],
]


def sale(qty):
    return opra.encode_message(opra.Sale(CALL, D(50), D("1.05"), qty, **OURS))


def cross(qty):
    return itto.encode_message("Q", 0, 1, 1, 1, "O", D("1.05"), qty)


def mangled(draw, data):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at, new = draw.randrange(len(data) + 1), draw.choice([b"\0", b"\xff", b" ", draw.randbytes(1)])
        data[at : at + draw.choice([1, 1, 1, 0, 4, 99])] = new * draw.choice([1, 1, 1, 0, 4])
    return bytes(data)


def test_an_opra_block_is_read_or_refused_with_a_reason():
    draw, receiver, refused = random.Random(1), Receiver(), 0
    for _ in range(2500):
        whole = draw.sample(MESSAGES, draw.randint(1, 2))
        messages = list(map(opra.encode_message, whole))
        first, at_ns = draw.choice([0, 1, 7, opra.LAST_NUMBER]), draw.randrange(2**60)
        block = opra.pack_block(first, at_ns, messages, draw.random() < 0.5)
        assert opra.decode_block(block).messages == whole
        # Mostly under a right checksum, which would otherwise stop them all at the door.
        messages[0] = mangled(draw, messages[0])
        block = opra.pack_block(first, at_ns, messages) if draw.random() < 0.8 else mangled(draw, block)
        try:
            to_json(receiver.receive(block, draw.random() < 0.2))
        except ValueError as error:
            assert type(error) is ValueError and any(word in str(error) for word in ("OPRA", "Mold", "ITTO"))
            refused += 1
        receiver.request()
    assert 200 < refused < 2300  # Both outcomes are well tried.


def test_a_mold_packet_is_read_or_refused_with_a_reason():
    draw, receiver, refused = random.Random(2), Receiver(), 0
    directory = itto.encode_message("R", 0, 1, "XYZ", 27, 1, 15, D(50), "C", 1, "XYZ", "N", "Y", "E")
    for _ in range(2500):
        messages = draw.sample([cross(1), directory, itto.encode_message("S", 0, "O")], draw.randint(0, 2))
        packet = mangled(draw, itto.pack_packet(SESSION, draw.choice([0, 1, 3, 2**64 - 1]), messages))
        try:
            to_json(receiver.receive(packet, draw.random() < 0.2))
        except ValueError as error:
            assert type(error) is ValueError and any(word in str(error) for word in ("OPRA", "Mold", "ITTO"))
            refused += 1
        receiver.request()
    assert 200 < refused < 2300  # Both outcomes are well tried.


@pytest.fixture(params=["opra", "itto"])
def feed(request, monkeypatch):
    """A channel that keeps little, and how to make a message of a given size for it."""
    monkeypatch.setattr(channels, "KEPT_MESSAGES", 300)
    return (OpraChannel(), sale) if request.param == "opra" else (MoldChannel(SESSION), cross)


def test_any_re_request_gets_little_or_nothing_and_only_what_was_sent(feed):
    (channel, message), draw, answered = feed, random.Random(3), 0
    for turn in range(1500):
        channel.add(message(turn + 1))
        if draw.random() < 0.1:
            channel.take(turn)
        first, count = draw.randrange(turn + 5), draw.choice([0, 1, 50, 65_535])
        request = (
            struct.pack(">IH", first, count) if message is sale else itto.MOLD.pack(SESSION, first, count)
        )
        packets = channel.answer(draw.choice([request, mangled(draw, request)]), turn)
        assert sum(map(len, packets)) <= 1400
        for each in [each for packet in packets for each in decode_packet(packet)]:
            assert each["qty"] == each["number"] <= channel.sent
            answered += 1
    assert answered > 1000


@pytest.mark.parametrize("seed", range(3))
def test_over_a_lossy_line_each_message_comes_once_and_in_order_or_is_named_as_lost(feed, seed):
    (channel, message), draw, receiver, seen = feed, random.Random(seed), Receiver(), []
    for turn in range(1, 150):
        for _ in range(draw.choice([0, 3, 40]) * (turn < 100)):
            channel.add(message(channel.count + 1))
        packets = channel.take(turn * SECOND)
        if 40 < turn < 70 + 5 * seed:
            continue
        for packet in draw.choices(packets, k=len(packets)):
            seen += receiver.receive(packet)
        for packet in channel.answer(receiver.request() or b"", turn * SECOND):
            seen += receiver.receive(packet, True) if draw.random() < 0.9 else []
    assert all(each["type"] == "gap" or each["qty"] == each["number"] for each in seen)
    numbers = [each["number"] + step for each in seen for step in range(each.get("count", 1))]
    assert numbers == list(range(1, channel.count + 1))
    assert any(each["type"] == "gap" for each in seen)


def test_a_subscriber_that_misses_the_reset_still_begins_again():
    receiver, old, new = Receiver(), OpraChannel(), OpraChannel()
    for qty in range(1, 6):
        old.add(sale(qty))
    assert len(receiver.receive(*old.take(1))) == 5
    new.reset()
    new.add(sale(99))
    assert receiver.receive(new.take(2)[1]) == []
    again = receiver.receive(*new.answer(receiver.request(), 3), True)
    assert [(each["number"], each["type"]) for each in again] == [(1, "control"), (2, "sale")]


def test_a_requester_has_a_share_of_its_host_s_allowance():
    allowance = Allowance(100)

    def admitted(host, port, now_ns=0):
        return sum(allowance.admits((host, port), now_ns) for _ in range(200))

    assert [admitted("::1", port) for port in range(5)] == [25, 25, 25, 25, 0]
    assert (admitted("127.0.0.1", 0), admitted("::1", 0, SECOND)) == (25, 25)


def test_any_replay_or_snapshot_request_is_answered():
    class Nowhere:
        def send(self, peer, message):
            pass

    node = MarketDataNode(Nowhere(), [Checkpoints(FakeFolder(), "marketdata", 0, 1, None)], len, "run", 9)
    node.receive("matcher-0", Health(0, True))
    batch = batch_of((1, 1, [Bbo("XYZ", D(1), 1, None, 0, True, True)]))
    node.receive("matcher-0", Blocks(0, 1, 0, [(1, 1, 0, batch)]))
    draw, kinds = random.Random(4), set()
    odd = [None, -1, 0, 2**62, 2**64 - 1, 1.5, "", "XYZ", "\0\n" * 40, b"\xff", [], ["XYZ"] * 3, [[[]]], {}]
    for _ in range(2000):
        request = draw.choice(
            [
                {"type": "replay", "symbol": "XYZ", "after": 0},
                {"type": "snapshot", "symbols": ["XYZ"], "underlyings": [], "start": 0},
            ]
        )
        changed = msgpack.packb(request | {draw.choice(list(request)): draw.choice(odd)})
        data = draw.choice([changed, mangled(draw, msgpack.packb(request)), b"\x81\xa1x" + b"\x91" * 5000])
        reply = msgpack.unpackb(node.answer(data))
        assert reply["type"] != "error" or 0 < len(reply["text"]) < 1000
        kinds.add(reply.get("reason", reply["type"]))
    assert kinds == {"replay", "snapshots", "bad_request", "unknown_symbol"}
