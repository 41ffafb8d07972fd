"""The market data process: the node joined to its public sockets."""

import resource
import secrets
import socket
from contextlib import suppress
from functools import partial
from typing import Any, Final, NoReturn
from zoneinfo import ZoneInfo

import zmq
from zmq import backend

from opencross.codec import encode
from opencross.feed_messages import (
    DEPTH_PREFIX,
    HEARTBEAT_TOPIC,
    MAX_REQUEST_BYTES,
    NOTICE_TOPIC,
    RequestError,
)
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.door import Door
from opencross.marketdata.limits import FeedLimits
from opencross.marketdata.node import MarketDataNode
from opencross.marketdata.udp import Broadcaster
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.disk import Folder
from opencross.sequencer.process.shell import Shell

_QUEUED_REQUESTS: Final = 8
_KERNEL_BYTES: Final = 256 * 1024  # Left alone, it would hold megabytes for each peer that has stalled.
_STALLED_MS: Final = 30_000  # A peer that takes nothing for this long is cut off, which frees its queue.
_REQUESTS_PER_TURN: Final = 4
_MOST_FRAMES: Final = 8
_SKIPPED_PER_TURN: Final = 1024
_FRAME_HEADER_BYTES: Final = 9
_SUBSCRIPTIONS_PER_TURN: Final = 256
# What a subscription is charged besides its own bytes. ZeroMQ drops all of a peer's in one step, and those
# that share no prefix, as listed symbols do, take the longest.
_LISTED_CHARGE_BYTES: Final = 50
_UNLISTED_CHARGE_BYTES: Final = 400
_SUBSCRIPTION_BYTES: Final = 1024
_SUBSCRIBE: Final = b"\x01"
_UNSUBSCRIBE: Final = b"\x00"
_NOT_SYMBOLS: Final = (HEARTBEAT_TOPIC[:1], NOTICE_TOPIC[:1], DEPTH_PREFIX)
_send: Final[Any] = backend.Socket.send  # Without the Python wrapper around it.


class _Publisher:
    def __init__(
        self,
        shell: Shell,
        checkpoints: list[Checkpoints],
        feed_address: str,
        replay_address: str,
        limits: FeedLimits,
    ) -> None:
        # Its own, so that the public's traffic does not delay the shards'.
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        context.setsockopt(zmq.BACKLOG, socket.SOMAXCONN)
        # XPUB is a PUB that shows who subscribes: a newcomer is greeted, and an empty room costs nothing.
        self._feed = context.socket(zmq.XPUB)
        self._feed.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._feed.setsockopt(zmq.SNDHWM, limits.queued_packets)
        # ZeroMQ takes in subscriptions for as long as a peer's queue has any, so keep that queue short.
        self._feed.setsockopt(zmq.RCVHWM, _QUEUED_REQUESTS)
        self._feed_door = Door(self._feed, "feed", limits.connections)
        self._feed_door.open(_bind(self._feed, feed_address, _SUBSCRIPTION_BYTES))
        self._requests = context.socket(zmq.ROUTER)
        self._requests.setsockopt(zmq.SNDHWM, _QUEUED_REQUESTS)
        self._requests.setsockopt(zmq.RCVHWM, _QUEUED_REQUESTS)
        self._replay_door = Door(self._requests, "feed_replay", limits.connections)
        # Roomier than the limit, so that most oversized requests get an error instead of a closed connection.
        replay_port = _bind(self._requests, replay_address, 4 * MAX_REQUEST_BYTES)
        self._replay_door.open(replay_port)
        self._is_skipping = False
        self._topics: set[bytes] = set()
        self._packet_topics: set[bytes] = set()  # Those of them that a symbol's packets could match.
        self.node = MarketDataNode(shell, checkpoints, self._publish, secrets.token_hex(8), replay_port)
        self.node.set_heard(False, False)
        shell.watch(self._feed, self._read_subscriptions)
        shell.watch(self._requests, self._read_requests)

    def _publish(self, frame: bytes) -> None:
        _send(self._feed, frame)  # Never blocks.

    def _read_subscriptions(self) -> None:
        with suppress(zmq.Again):
            for _ in range(_SUBSCRIPTIONS_PER_TURN):
                notice = self._feed.recv(zmq.DONTWAIT, copy=False)
                action, prefix = notice.bytes[:1], notice.bytes[1:]
                bare = prefix.removesuffix(b" ")
                if action == _SUBSCRIBE:
                    is_listed = self.node.is_listed(bare.decode("latin-1"))
                    charge = _LISTED_CHARGE_BYTES if is_listed else _UNLISTED_CHARGE_BYTES
                    self._feed_door.credit(_sender(notice), -charge)
                    self._topics.add(prefix)
                    if not prefix.startswith(_NOT_SYMBOLS):
                        self._packet_topics.add(prefix)
                    if HEARTBEAT_TOPIC.startswith(prefix):
                        self.node.beat_soon()
                    elif prefix.startswith(DEPTH_PREFIX):
                        self.node.depth.subscribe(bare[1:].decode("latin-1"), _sender(notice))
                elif action == _UNSUBSCRIBE:
                    self._topics.discard(prefix)
                    self._packet_topics.discard(prefix)
                    # Somebody else may have asked for the same depth with the topic's space, or without it.
                    if prefix.startswith(DEPTH_PREFIX) and self._topics.isdisjoint((bare, bare + b" ")):
                        self.node.depth.unsubscribe(bare[1:].decode("latin-1"))
        self.node.set_heard(bool(self._topics), bool(self._packet_topics))

    def _read_requests(self) -> None:
        with suppress(zmq.Again):
            for _ in range(_REQUESTS_PER_TURN):
                if self._is_skipping:
                    self._skip_frames()
                    continue
                frames = self._read_request()
                # A REQ socket's envelope ends in an empty frame. A DEALER need not send one.
                body = frames.index(b"", 1, 3) + 1 if b"" in frames[1:-1][:2] else 1
                send = partial(self._reply, frames[:body])
                if len(frames) != body + 1:
                    send(encode(RequestError("bad_request", "a request is one frame")))
                elif (reply := self.node.answer(frames[body], frames[0], send)) is not None:
                    send(reply)

    def _reply(self, envelope: list[bytes], reply: bytes) -> None:
        self._requests.send_multipart([*envelope, reply], zmq.DONTWAIT)  # Dropped if it cannot be queued.

    def _read_request(self) -> list[bytes]:
        frames = [self._requests.recv(zmq.DONTWAIT, copy=False)]
        while frames[-1].more and len(frames) < _MOST_FRAMES:
            frames.append(self._requests.recv(copy=False))
        self._replay_door.credit(
            _sender(frames[-1]), sum(len(frame) + _FRAME_HEADER_BYTES for frame in frames)
        )
        self._is_skipping = frames[-1].more
        return [frame.bytes for frame in frames]

    def _skip_frames(self) -> None:
        """The rest of a request of too many frames, a part in each turn, so that the feed goes on."""
        for _ in range(_SKIPPED_PER_TURN):
            self._is_skipping = self._requests.recv(zmq.DONTWAIT, copy=False).more
            if not self._is_skipping:
                return


def serve(
    shell: Shell,
    checkpoints: list[Checkpoints],
    feed_address: str,
    replay_address: str,
    udp: UdpFeeds,
    timezone: str,
    folder: Folder,
    limits: FeedLimits,
) -> NoReturn:
    """`folder` is for what the binary feeds must remember through a restart."""
    with suppress(OSError, ValueError):  # A common default, 1,024 descriptors, is too few for both ports.
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    node = _Publisher(shell, checkpoints, feed_address, replay_address, limits).node
    if udp.opra or udp.itto:
        host = feed_address.rpartition(":")[0]
        node.broadcaster = Broadcaster(
            shell, host, udp, ZoneInfo(timezone), len(checkpoints), folder, limits.udp_requests_per_second
        )
    shell.run(node)


def _sender(frame: zmq.Frame) -> int:
    """The descriptor of the connection that it came by."""
    try:
        return int(frame.get(zmq.SRCFD))
    except zmq.ZMQError:
        return -1


def _bind(listener: "zmq.Socket[bytes]", address: str, frame_bytes: int) -> int:
    listener.setsockopt(zmq.LINGER, 0)
    listener.setsockopt(zmq.MAXMSGSIZE, frame_bytes)
    listener.setsockopt(zmq.SNDBUF, _KERNEL_BYTES)
    listener.setsockopt(zmq.TCP_MAXRT, _STALLED_MS)
    host, _, port = address.rpartition(":")
    ipv6 = host.startswith("[")
    listener.setsockopt(zmq.IPV6, ipv6)
    try:
        # ZeroMQ binds to a number or an interface, but not to a host's name.
        listener.bind(f"tcp://{host if ipv6 else socket.gethostbyname(host)}:{port}")
    except zmq.ZMQError as error:
        raise OSError(f"cannot listen on {address}: {error.strerror}") from None
    return int(listener.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
