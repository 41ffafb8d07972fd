import json
import random
import shutil
import subprocess
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest
from live import cli, list_market, order, wait_for

import opencross as oc
from opencross.cluster.files.capture import read_datagrams
from opencross.cluster.files.pcap import Recorder
from opencross.cluster.files.stream import open_stream
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.udp_feed import UdpFeed
from opencross.marketdata import opra
from opencross.marketdata.changes import AwayQuote
from opencross.marketdata.channels import OpraChannel
from opencross.marketdata.consolidator import Consolidator
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.participants import Participants
from opencross.marketdata.receiver import Receiver, decode_packet
from opencross.marketdata.ticker import Ticker
from opencross.prices import CENT

CALL = "XYZ270115C00050000"
REAL = Path(__file__).parents[3] / "shared" / "data" / "opra"
KNOWN = {
    "LongEquityAndIndexQuote": {
        "symbol": "AMZN240119C00165250",
        "bid": "0.61",
        "bid_qty": 239,
        "ask": "0.63",
        "ask_qty": 495,
        "best_bid": {"participant": "P", "price": "0.61", "qty": 243},
    },
    "ShortEquityAndIndexQuote": {
        "symbol": "AMZN231229C00133000",
        "bid": "14.10",
        "bid_qty": 43,
        "ask": "14.65",
        "ask_qty": 2,
        "best_bid": {"participant": "N", "price": "14.10", "qty": 50},
    },
    "Control": {"type": "control", "kind": "N"},
    "Administrative": {"type": "text"},
}


@pytest.mark.skipif(not REAL.exists(), reason="the real packets are not here")
@pytest.mark.parametrize("name", KNOWN)
def test_a_real_packet_decodes_and_encodes_back(name):
    with open_stream(str(REAL / f"{name}Message.pcap")) as stream:
        ((_, payload),) = read_datagrams(stream)
    (message,), block = decode_packet(payload), opra.decode_block(payload)
    assert {key: message[key] for key in KNOWN[name]} == KNOWN[name]
    assert (
        opra.pack_block(block.first, block.at_ns, list(map(opra.encode_message, block.messages))) == payload
    )


def consolidated(*items, symbol=CALL):
    lost = []
    consolidator = Consolidator(Participants("Q", {"V1": "C"}, {}), lost.append)
    for item in items:
        consolidator.hear(Ticker(symbol, "XYZ"), item, False)
    return [
        message for packet in consolidator.channel.take(0) for message in opra.decode_block(packet).messages
    ], lost


def test_the_national_best_ranks_by_price_then_size_and_leaves_out_what_is_not_firm():
    def ours(qty, bid_firm=True):
        return oc.FeedBbo(CALL, 1, 0, Decimal("1.00"), qty, Decimal("1.20"), 5, bid_firm, True)

    away = AwayQuote("V1", 100 * CENT, 10, 110 * CENT, 10)
    messages, _ = consolidated(
        ours(5), away, ours(70_000), ours(70_000, False), AwayQuote("V1", 0, 0, 0, 0), oc.Halted(CALL)
    )
    assert [(each.participant, each.kind, each.indicator, each.short) for each in messages] == [
        *[("Q", " ", "F", True), ("C", " ", "F", True), ("Q", " ", "E", False), ("Q", "Y", "M", False)],
        *[("C", " ", "K", True), ("Q", "T", "L", True)],
    ]
    assert (messages[3].best_bid, messages[4].best_ask) == (
        opra.Best("C", Decimal("1.00"), 10),
        opra.Best("Q", Decimal("1.20"), 5),
    )


def test_what_the_format_cannot_carry_is_counted_and_never_truncated():
    messages, lost = consolidated(AwayQuote("V1", 5000 * 10**8 + 100, 1, 0, 0))
    assert ((messages[0].bid, messages[0].bid_qty), len(lost)) == ((0, 0), 1)
    messages, lost = consolidated(oc.Halted("ABCDEF" + CALL[3:]), symbol="ABCDEF" + CALL[3:])
    assert ([each.kind for each in messages], len(lost)) == (["N"], 1)


def test_numbers_wrap_and_a_gap_over_the_wrap_is_filled():
    channel, receiver = OpraChannel(opra.LAST_NUMBER - 1), Receiver()
    receiver.next = opra.LAST_NUMBER
    for _ in range(3):
        channel.add(opra.encode_message(opra.Control(participant="O", kind="J")))
    assert receiver.receive(channel.take(0)[2]) == []
    again = [
        message
        for packet in channel.answer(receiver.request(), 0)
        for message in receiver.receive(packet, True)
    ]
    assert [message["number"] for message in again] == [opra.LAST_NUMBER, 1, 2]


def test_a_subscriber_that_drops_packets_ends_with_the_quotes_of_the_books():
    draw, quotes = random.Random(1), {}
    with (
        closing(UdpFeed("127.0.0.1:0", "127.0.0.1", keep=lambda: draw.random() > 0.05)) as feed,
        private_cluster(Config(shards=2, udp=UdpFeeds(opra=f"127.0.0.1:{feed.address[1]}"))) as data,
    ):
        cli("load", "--data", data.path, "--seconds", "1.5")

        def agree():
            for message in feed.receive(0.1):
                assert message["type"] != "gap"
                if message["type"] == "quote" and message["participant"] == "Q":
                    quotes[message["symbol"]] = [
                        Decimal(message[key]) for key in ("bid", "bid_qty", "ask", "ask_qty")
                    ]
            with oc.Feed(data.endpoint("feed")) as truth:
                books = [
                    each.bbo
                    for each in truth.receive(1)
                    if isinstance(each, oc.FeedSnapshot) and len(each.symbol) > 15
                ]
            return len(books) > 100 and quotes == {
                each.symbol: [each.bid or 0, each.bid_qty, each.ask or 0, each.ask_qty] for each in books
            }

        wait_for(agree, 60)


def test_an_opening_is_told_on_itto_recorded_and_read_by_tshark(tmp_path):
    path, seen = tmp_path / "itto.pcap", []
    with (
        path.open("wb") as file,
        closing(UdpFeed("127.0.0.1:0", "127.0.0.1", Recorder(file))) as feed,
        private_cluster(Config(udp=UdpFeeds(itto=f"127.0.0.1:{feed.address[1]}"))) as data,
        data.operator() as operator,
    ):
        quote = oc.Away("V1", CALL, Decimal("1.00"), 1, Decimal("1.10"), 1)
        for command in (
            oc.Underlying("XYZ", imbalance_ms=20),
            oc.Series(CALL),
            quote,
            order("B", 1, CALL, qty=3, price="1.05"),
            order("S", 1, CALL, "sell", 2, "1.05"),
        ):
            operator.send(command)
        for command, last in (
            (oc.Tick(), "imbalance"),
            (oc.Open(), "open"),
            (oc.Halt(), "trading_action"),
        ):
            operator.send(command)
            wait_for(
                lambda last=last: seen.extend(feed.receive(0.1)) or (seen[-1:] and seen[-1]["type"] == last)
            )
    latest = {message["type"]: message for message in seen}
    assert [latest["directory"][key] for key in ("root", "strike", "right", "ticks")] == ["XYZ", 50, "C", "E"]
    assert [latest["imbalance"][key] for key in ("price", "paired", "surplus", "side")] == [
        Decimal("1.05"),
        2,
        1,
        "B",
    ]
    assert (latest["cross"]["qty"], latest["trading_action"]["state"]) == (2, "H")
    assert [json.loads(line)["type"] for line in cli("feed", "--pcap", path).stdout.splitlines()] == [
        each["type"] for each in seen
    ]
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    command = [
        "tshark",
        "-r",
        path,
        "-d",
        f"udp.port=={feed.address[1]},moldudp64",
        "-T",
        "fields",
        "-e",
        "moldudp64.msgseq",
    ]
    numbers = (
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.replace(",", " ").split()
    )
    assert list(map(int, numbers)) == [message["number"] for message in seen]


def test_depth_adds_up_each_shown_price_and_hides_what_is_hidden(cluster):
    stock, _ = list_market(cluster)
    with cluster.operator() as operator, oc.Feed(cluster.endpoint("feed"), depth=[stock]) as feed:
        operator.send(oc.Away("V1", stock, None, 0, Decimal("1.02"), 100))
        for id, (price, hidden) in enumerate(
            [("1.00", False), ("1.01", False), ("1.05", False), ("1.01", True), ("0.99", True)]
        ):
            operator.send(order("A", id, stock, qty=5, price=price, hidden=hidden))
        wanted = [(Decimal("1.01"), 10), (Decimal("1.00"), 5)]
        assert wait_for(
            lambda: [
                each for each in feed.receive(0.1) if isinstance(each, oc.FeedDepth) and each.bids == wanted
            ]
        )
