"""The feeds' real sockets, over IPv6: restarts, and subscribers that stall or take too much."""

import os
import signal
import socket
import struct
import threading
from contextlib import ExitStack, closing, suppress
from decimal import Decimal as D

import msgpack
import pytest
import zmq
from live import cli, list_market, order, wait_for
from tape_reader import IttoRecipient, OpraRecipient, opra_block

import opencross as oc
from opencross.clients.feed_link import Asker
from opencross.clients.session import split_address
from opencross.cluster.files.pcap import Recorder
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.status import status
from opencross.cluster.run.udp_feed import UdpFeed
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.limits import FeedLimits

LIMITS = FeedLimits(connections=20, queued_packets=500)


def has_ipv6():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


HOST, FAMILY = ("::1", socket.AF_INET6) if has_ipv6() else ("127.0.0.1", socket.AF_INET)


def address_of(port):
    return f"[{HOST}]:{port}" if ":" in HOST else f"{HOST}:{port}"


@pytest.fixture(scope="module")
def venue():
    """Its ITTO feed goes to port 0, to which nothing can be sent."""
    with private_cluster(Config(shards=1, host=HOST, feed=LIMITS, udp=UdpFeeds(itto=address_of(0)))) as data:
        yield data


def dial(held, kind, address, **options):
    dialler = held.enter_context(held.enter_context(zmq.Context()).socket(kind))
    for name, value in {"linger": 0, "ipv6": 1, "rcvtimeo": 30_000, **options}.items():
        setattr(dialler, name, value)
    dialler.connect(f"tcp://{address}")
    return dialler


def greeted(held, address, kind):
    """A plain socket that has made ZeroMQ's handshake."""
    peer = held.enter_context(socket.create_connection(split_address(address), 30))
    ready = b"\x05READY\x0bSocket-Type" + struct.pack(">I", len(kind)) + kind
    peer.sendall((b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0") + bytes([4, len(ready)]) + ready)
    return peer


def is_served(venue):
    stock, _ = list_market(venue)
    with oc.Feed(venue.endpoint("feed"), [stock], depth=[stock]) as feed, venue.operator() as operator:
        operator.send(order("A", stock, stock))
        return wait_for(lambda: [each for each in feed.receive(1) if getattr(each, "bids", None)])


def test_a_day_with_a_kill_while_open_and_another_after_the_close():
    opra, itto, sources = OpraRecipient(), IttoRecipient(), {}
    with ExitStack() as held:
        ears = {each: held.enter_context(socket.socket(FAMILY, socket.SOCK_DGRAM)) for each in (opra, itto)}
        for ear in ears.values():
            ear.bind((HOST, 0))
            ear.setblocking(False)
        udp = UdpFeeds(*[address_of(ear.getsockname()[1]) for ear in ears.values()])
        data = held.enter_context(private_cluster(Config(shards=2, udp=udp)))
        operator = held.enter_context(data.operator())

        def until(condition):
            def heard():
                for recipient, ear in ears.items():
                    with suppress(BlockingIOError):
                        while True:
                            packet, sources[recipient] = ear.recvfrom(2048)
                            recipient.read(packet)
                return condition()

            wait_for(heard)

        def kill():
            before = dict(sources)
            os.kill(data.pids().processes["marketdata"], signal.SIGKILL)
            until(lambda: all(sources[each] != before[each] for each in ears))

        def are_open():
            bests = [opra.best.get(call, [None])[0] for call in calls]
            return bests == [("Q", D("1.00"), 1)] * 4 and {itto.state(call) for call in calls} == {"open"}

        calls = [list_market(data, stock)[1] for stock in ("AAA", "BBB", "CCC", "DDD")]
        for call in calls:
            operator.send(oc.Away("V1", call, D("0.90"), 5, D("1.20"), 5))
            operator.send(order("A", call, call, tif="gtc"))
        until(are_open)
        kill()
        until(lambda: are_open() and len(opra.sent) == 1 + 4 * 4)

        with socket.socket(FAMILY, socket.SOCK_DGRAM) as asker:
            asker.settimeout(30)
            asker.sendto(struct.pack(">IH", 2, 1), sources[opra])
            at_ns, message = opra.sent[2]
            assert opra_block(asker.recv(2048)) == (2, at_ns, True, [message])

        operator.send(oc.Close())
        until(lambda: (opra.controls, itto.events) == ("CKJ", ["OSQ", "OSQNLEC."]))
        kill()
        operator.send(oc.Open())
        until(lambda: opra.controls == "CKJC" and are_open())
        assert itto.events == ["OSQ", "OSQNLEC.", "OSQ"]


def test_our_own_listener_records_what_it_hears(tmp_path):
    path, start = (
        tmp_path / "start.pcap",
        b"0123456789" + struct.pack(">QHH", 1, 1, 10) + b"S" + bytes(8) + b"O",
    )
    with (
        path.open("wb") as file,
        closing(UdpFeed(address_of(0), "127.0.0.1", Recorder(file))) as feed,
        socket.socket(FAMILY, socket.SOCK_DGRAM) as publisher,
    ):
        publisher.sendto(start, feed.address)
        assert [each["code"] for each in wait_for(lambda: feed.receive(1))] == ["O"]
    assert '"system_event"' in cli("feed", "--pcap", path).stdout


def test_a_send_that_fails_is_named_and_survived(venue):
    assert is_served(venue)
    (process,) = [each for each in status(venue).processes if each.name == "marketdata"]
    assert f"cannot send the feed to {address_of(0)}" in process.trouble
    assert (process.restarts, venue.log_path.read_text().count("cannot send the feed")) == (0, 1)


@pytest.mark.parametrize("port", ["feed", "feed_replay"])
def test_idle_connections_keep_nobody_out(venue, port):
    with ExitStack() as held:
        address = split_address(venue.endpoint(port))
        idle = [
            held.enter_context(socket.create_connection(address, 10)) for _ in range(3 * LIMITS.connections)
        ]
        assert is_served(venue)
        for each in idle[: 2 * LIMITS.connections]:
            while each.recv(100):  # Raises if it is not ended.
                pass


@pytest.mark.parametrize("port", ["feed", "feed_replay"])
def test_endless_subscriptions_or_an_endless_request_end_their_connection(venue, port):
    kind, flags = (b"SUB", 0) if port == "feed" else (b"DEALER", 1)  # 1: more frames follow.
    frames = (bytes([flags, 201, 1]) + b"x" * 200) * 5000
    with ExitStack() as held, suppress(ConnectionError):
        peer = greeted(held, venue.endpoint(port), kind)
        # A sender whose window is shut gets no reset, and learns of the end only by reading.
        peer.settimeout(5)
        with pytest.raises(TimeoutError):
            for _ in range(1000):
                peer.sendall(frames)
        peer.settimeout(30)
        while peer.recv(65536):  # Times out if it is not ended.
            pass
    assert is_served(venue)


def test_subscriptions_to_what_is_not_listed_are_few(venue):
    with ExitStack() as held, suppress(ConnectionError):
        peer = greeted(held, venue.endpoint("feed"), b"SUB")
        peer.sendall(b"".join(b"\0\6\1%05d" % each for each in range(21_000)))
        while peer.recv(100):  # Times out if it is not ended.
            pass
    assert is_served(venue)


def test_a_request_of_very_many_frames_is_refused_once(venue):
    with ExitStack() as held:
        asker = dial(held, zmq.DEALER, venue.endpoint("feed_replay"))
        asker.send_multipart([b"x"] * 10_000)
        asker.send(msgpack.packb({"type": "snapshot"}))
        assert [msgpack.unpackb(asker.recv())["type"] for _ in range(2)] == ["error", "snapshots"]


def test_a_subscriber_s_leaving_does_not_end_another_s_depth(venue):
    stock, _ = list_market(venue)
    with oc.Feed(venue.endpoint("feed"), depth=[stock]) as feed, venue.operator() as operator:
        with ExitStack() as held:
            other = dial(held, zmq.SUB, venue.endpoint("feed"))
            other.subscribe(f"#{stock}")
            assert other.recv().startswith(f"#{stock} ".encode())
        assert is_served(venue)
        operator.send(order("A", stock, stock))
        assert wait_for(lambda: [each for each in feed.receive(1) if getattr(each, "bids", None)])


def test_a_client_with_too_many_series_for_their_own_topics_still_gets_only_those(venue, monkeypatch):
    monkeypatch.setattr("opencross.clients.feed_stream._MOST_TOPICS", 1)
    (stock, call), (other, _) = list_market(venue), list_market(venue)
    with oc.Feed(venue.endpoint("feed"), underlyings=[stock]) as feed, venue.operator() as operator:
        for symbol in (other, stock):
            operator.send(order("A", symbol, symbol))
        operator.send(oc.Halt(stock))
        seen = []
        wait_for(
            lambda: seen.extend(feed.receive(1)) or sum(type(each) is oc.FeedHalted for each in seen) == 2
        )
    assert {each.symbol for each in seen} == {stock, call}


def test_a_stalled_subscriber_holds_up_nobody_and_then_misses_nothing(venue, monkeypatch):
    """It reads nothing until more has been published than its queues and the kernel's can hold."""
    stock, rounds = "SLOW", 90
    series = [f"SLOW270115C{strike:05}000" for strike in range(1, 101)]
    with ExitStack() as held:
        operator = held.enter_context(venue.operator())
        for command in (oc.Underlying(stock, open_wait_ms=0), *[oc.Series(each) for each in series]):
            operator.send(command)
        operator.send(oc.Open(stock))
        keen, small = held.enter_context(oc.Feed(venue.endpoint("feed"))), zmq.Context()
        small.rcvbuf = 32 * 1024  # Or the kernel could grow its buffer until everything fits.
        with monkeypatch.context() as patch:
            patch.setattr(zmq, "Context", lambda: small)
            stalled = held.enter_context(oc.Feed(venue.endpoint("feed")))

        def read(feed, sizes, last):
            for message in feed.receive(1):
                if isinstance(message, oc.FeedBbo) and message.symbol in sizes and message.bid_qty:
                    sizes[message.symbol].append(message.bid_qty)
            return all(each[-1:] == [last] for each in sizes.values())

        kept_up, caught_up = ({symbol: [] for symbol in series} for _ in range(2))
        for size in range(1, rounds + 1):
            operator.send(oc.BulkQuote("MM", [oc.QuoteItem(each, D("1.00"), size) for each in series]))
            wait_for(lambda size=size: read(keen, kept_up, size))
        asked, ask = [], Asker.ask
        monkeypatch.setattr(Asker, "ask", lambda *request: asked.append(request) or ask(*request))
        wait_for(lambda: read(stalled, caught_up, rounds))
    assert kept_up == caught_up == {symbol: list(range(1, rounds + 1)) for symbol in series}
    assert asked, "nothing was dropped, so the queue's bound was not shown"


class Publisher:
    """A bare feed that sends heartbeats, and answers a request only if `answers`."""

    def __init__(self, port=0, run="first", answers=True):
        self._stop, self._context = threading.Event(), zmq.Context()
        self._context.linger = 0
        feed, replay = self._context.socket(zmq.PUB), self._context.socket(zmq.ROUTER)
        feed.bind(f"tcp://127.0.0.1:{port or '*'}")
        self.port = int(feed.last_endpoint.rpartition(b":")[2])
        beat = {"type": "heartbeat", "version": 1, "run": run, "latest": {}}
        beat["replay_port"] = replay.bind_to_random_port("tcp://127.0.0.1")
        snapshot = {
            "type": "snapshot",
            "symbol": run,
            "number": 1,
            "at_ns": 0,
            "underlying": run,
            "state": "open",
        }
        page = {"type": "snapshots", "run": run, "next": None, "complete": True}
        page["snapshots"] = [snapshot | {"bbo": None, "trade": None}]

        def serve():
            while not self._stop.wait(0.02):
                feed.send(b"! " + msgpack.packb(beat | {"beat": 1}))
                while answers and replay.poll(0):
                    replay.send_multipart([replay.recv_multipart()[0], msgpack.packb(page)])
            feed.close()
            replay.close()

        self._thread = threading.Thread(target=serve)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        self._context.term()


def test_the_client_finds_its_feed_again_after_another_program_has_had_the_port(monkeypatch):
    monkeypatch.setattr("opencross.clients.feed_subscriber._SILENCE_S", 0.3)
    with closing(Publisher()) as first:
        feed = oc.Feed(f"127.0.0.1:{first.port}")
    with feed:
        with socket.create_server(("127.0.0.1", first.port)) as stranger, stranger.accept()[0] as caller:
            caller.sendall((b"\xff" + bytes(8) + b"\x7f\x03\x00PLAIN").ljust(64, b"\0"))
            with suppress(ConnectionError):
                while caller.recv(100):
                    pass
        with closing(Publisher(first.port, "second")):
            assert wait_for(lambda: [each for each in feed.receive(0.1) if each.symbol == "second"], 10)


def test_the_client_does_not_wait_for_ever_on_a_feed_that_answers_no_request(monkeypatch):
    monkeypatch.setattr("opencross.clients.feed_subscriber._SILENCE_S", 0.5)
    with closing(Publisher()) as first:
        feed = oc.Feed(f"127.0.0.1:{first.port}", reconnect_s=0.5)
    monkeypatch.setattr("opencross.clients.feed_link._ANSWER_S", 0.05)
    with feed, closing(Publisher(first.port, "second", False)), pytest.raises(oc.Unreachable, match="replay"):
        list(feed)
