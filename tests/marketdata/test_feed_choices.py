"""The NBBO, away quotes, notices alone and the asyncio subscriber, against a real cluster."""

import asyncio
import json
import os
import signal
import socket
from decimal import Decimal as D
from itertools import cycle

import pytest
import zmq
from live import cli, list_market, of_type, order, wait_for

import opencross as oc
from opencross.clients.feed_link import Asker, FeedLink
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster


@pytest.fixture(scope="module")
def venue():
    with private_cluster(Config(shards=1)) as data:
        yield data


@pytest.fixture
def operator(venue):
    with venue.operator() as operator:
        yield operator


def away(symbol, bid="1.00", ask="1.20", qty=5, by="V1"):
    return oc.Away(by, symbol, D(bid), qty, D(ask), qty)


def until(feed, condition):
    """The messages up to the batch in which one meets the condition."""
    seen = []
    wait_for(lambda: seen.extend(feed.receive(1)) or any(map(condition, seen)))
    return seen


def is_quote(kind, bid, bid_qty, ask, ask_qty):
    sides = (kind, D(bid), bid_qty, D(ask), ask_qty)
    return lambda m: type(m) is kind and (kind, m.bid, m.bid_qty, m.ask, m.ask_qty) == sides


def test_the_nbbo_follows_our_quote_a_routed_fill_a_halt_and_a_restart(venue, operator):
    stock, call = list_market(venue)
    operator.send(away(call))
    with oc.Feed(venue.endpoint("feed"), underlyings=[stock], nbbo=True, away=True) as feed:
        until(feed, is_quote(oc.FeedNbbo, "1.00", 5, "1.20", 5))
        operator.send(order("A", stock, call, qty=2))
        until(feed, is_quote(oc.FeedNbbo, "1.00", 7, "1.20", 5))
        operator.send(order("B", stock, call, qty=3, price="1.20", origin="priority_customer", route=True))
        until(feed, is_quote(oc.FeedAway, "1.00", 5, "1.20", 2))
        operator.send(oc.Halt(stock))
        until(feed, is_quote(oc.FeedNbbo, "1.00", 5, "1.20", 2))
        os.kill(venue.pids().processes["marketdata"], signal.SIGKILL)
        operator.send(away(stock, "50.00", "50.02"))
        seen = until(feed, is_quote(oc.FeedNbbo, "50.00", 5, "50.02", 5))
        assert {each.symbol for each in seen if not each.number} == {stock}


def test_a_subscriber_to_every_topic_is_sent_nothing_that_another_asked_for(venue, operator):
    stock, call = list_market(venue)
    with zmq.Context() as context, context.socket(zmq.SUB) as everything:
        everything.linger, everything.rcvtimeo = 0, 30_000
        everything.subscribe(b"")
        everything.connect(f"tcp://{venue.endpoint('feed')}")
        frames = [everything.recv()]
        with oc.Feed(venue.endpoint("feed"), nbbo=True, away=True) as feed:
            operator.send(away(call, qty=77))
            until(feed, is_quote(oc.FeedNbbo, "1.00", 77, "1.20", 77))
        operator.send(oc.Halt(stock))
        while b"halted" not in frames[-1]:
            frames.append(everything.recv())
    assert not [frame for frame in frames if b"nbbo" in frame or b"venue" in frame]


def test_notices_alone_and_only_of_the_class_that_is_named(venue, operator):
    (stock, _), (other, _) = list_market(venue), list_market(venue)
    weekly, address = f"{stock}W270115C00050000", venue.endpoint("feed")
    operator.send(oc.Series(weekly, stock))
    with oc.Feed(address, notices=True) as all, oc.Feed(address, underlyings=stock, notices=True) as one:
        operator.send(oc.Halt(other))
        operator.send(away(weekly))
        operator.send(order("B", weekly, weekly, price="1.20", origin="priority_customer", route=True))
        operator.send(oc.Halt(stock))
        expected = [(oc.FeedHalted, other), (oc.FeedRouteNotice, weekly), (oc.FeedHalted, stock)]
        for feed, wanted in ((all, expected), (one, expected[1:])):
            seen = until(feed, lambda message: message.symbol == stock)
            assert [(type(each), each.symbol) for each in seen] == wanted


def test_depth_that_was_lost_with_a_heartbeat_is_sent_again(venue, operator, monkeypatch):
    stock, _ = list_market(venue)
    with oc.Feed(venue.endpoint("feed"), depth=[stock]) as feed:
        until(feed, lambda message: type(message) is oc.FeedDepth)
        lost, read = set(), FeedLink.read

        def lossy(link):
            frames = read(link)
            if lost >= {b"#", b"!"}:
                return frames
            lost.update(frame[:1] for frame in frames)
            lost.intersection_update(lost if b"#" in lost else ())
            return []

        monkeypatch.setattr(FeedLink, "read", lossy)
        operator.send(order("A", stock, stock))
        until(feed, lambda message: type(message) is oc.FeedDepth and message.bids)


def test_the_command_prints_the_present_quotes(venue, operator):
    _, call = list_market(venue)
    with oc.Feed(venue.endpoint("feed"), call, away=True) as feed:
        operator.send(away(call))
        until(feed, lambda message: type(message) is oc.FeedAway)
    lines = cli("feed", "--data", venue.path, call, "--nbbo", "--away", "--seconds", 0).stdout.splitlines()
    quotes = [(each["type"], each["ask"]) for each in map(json.loads, lines) if not each["number"]]
    assert quotes == [("away", "1.20"), ("nbbo", "1.20")]
    assert "go with --data" in cli("feed", "--pcap", "x", "--nbbo", status=2).stderr


def test_reads_cancelled_at_every_point_of_a_recovery_lose_nothing(venue, operator, monkeypatch):
    stock, _ = list_market(venue)
    read, ask, asked = FeedLink.read, Asker.ask, []

    keeps = cycle([False, False, True])

    def is_kept(frame):
        return frame.startswith(b"!") or next(keeps)

    async def follow():
        async with oc.AsyncFeed(venue.endpoint("feed"), stock) as feed:
            async for message in feed:
                if message.number == 2:
                    break
            monkeypatch.setattr(FeedLink, "read", lambda link: [f for f in read(link) if is_kept(f)])
            monkeypatch.setattr(Asker, "ask", lambda *request: asked.append(request) or ask(*request))
            seen, turn = [], 0
            while len(seen) < 20:
                turn += 1
                if turn <= 20:
                    operator.send(order("A", f"{stock}-{turn}", stock))
                reading = asyncio.create_task(feed.receive())
                for _ in range(turn % 5):
                    await asyncio.sleep(0.001 * (turn % 2))
                reading.cancel()
                await asyncio.wait([reading])
                seen += [] if reading.cancelled() else reading.result()
            return seen

    seen = asyncio.run(asyncio.wait_for(follow(), 30))
    assert [(each.number, each.bid_qty) for each in seen] == [(size + 2, size) for size in range(1, 21)]
    assert asked


def test_an_async_feed_wakes_for_news_and_says_how_it_was_misused(venue, operator):
    _, call = list_market(venue)

    async def use():
        feed = oc.AsyncFeed(venue.endpoint("feed"), call, nbbo=True, notices=True)
        with pytest.raises(ValueError, match="not connected"):
            await feed.receive()
        async with feed:
            assert await feed.receive(0.01) == []
            reading = asyncio.create_task(feed.receive())
            await asyncio.to_thread(operator.send, away(call))
            assert of_type(oc.FeedNbbo, await reading)[0].bid_qty == 5
            reading = asyncio.create_task(feed.receive())
            await asyncio.sleep(0.01)
            with pytest.raises(RuntimeError, match="another task"):
                await feed.receive()
        with pytest.raises(ValueError, match="closed"):
            await reading
        with socket.socket() as nobody, pytest.raises(oc.Unreachable, match="no feed answers"):
            nobody.bind(("127.0.0.1", 0))
            await oc.AsyncFeed(f"127.0.0.1:{nobody.getsockname()[1]}").connect()

    asyncio.run(asyncio.wait_for(use(), 30))
