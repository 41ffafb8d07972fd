"""The market data process: the node joined to its public sockets."""

import secrets
import socket
from contextlib import suppress
from typing import Final, NoReturn
from zoneinfo import ZoneInfo

import zmq

from opencross.codec import encode
from opencross.feed_messages import DEPTH_PREFIX, HEARTBEAT_TOPIC, MAX_REQUEST_BYTES, RequestError
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.node import MarketDataNode
from opencross.marketdata.udp import Broadcaster
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.process.shell import Shell

_QUEUED_PACKETS: Final = 50_000  # For each subscriber. ZeroMQ drops what is over, and replay recovers it.
_QUEUED_REQUESTS: Final = 8
_STALLED_MS: Final = 30_000  # A peer that takes nothing for this long is cut off, which frees its queue.
_REQUESTS_PER_TURN: Final = 4
_SUBSCRIPTIONS_PER_TURN: Final = 1024
_SUBSCRIPTION_BYTES: Final = 1024
_SUBSCRIBE: Final = b"\x01"
_UNSUBSCRIBE: Final = b"\x00"


class _Publisher:
    def __init__(
        self, shell: Shell, checkpoints: list[Checkpoints], feed_address: str, replay_address: str
    ) -> None:
        # XPUB is a PUB that shows who subscribes: a newcomer is greeted, and an empty room costs nothing.
        self._feed = shell.context.socket(zmq.XPUB)
        self._feed.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._feed.setsockopt(zmq.SNDHWM, _QUEUED_PACKETS)
        _bind(self._feed, feed_address, _SUBSCRIPTION_BYTES)
        self._requests = shell.context.socket(zmq.ROUTER)
        self._requests.setsockopt(zmq.SNDHWM, _QUEUED_REQUESTS)
        self._requests.setsockopt(zmq.RCVHWM, _QUEUED_REQUESTS)
        # Roomier than the limit, so that most oversized requests get an error instead of a closed connection.
        _bind(self._requests, replay_address, 4 * MAX_REQUEST_BYTES)
        self._topics: set[bytes] = set()
        replay_port = int(self._requests.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        self.node = MarketDataNode(shell, checkpoints, self._publish, secrets.token_hex(8), replay_port)
        self.node.set_heard(False)
        shell.watch(self._feed, self._read_subscriptions)
        shell.watch(self._requests, self._read_requests)

    def _publish(self, frame: bytes) -> None:
        self._feed.send(frame)  # Never blocks.

    def _read_subscriptions(self) -> None:
        with suppress(zmq.Again):
            for _ in range(_SUBSCRIPTIONS_PER_TURN):
                notice = self._feed.recv(zmq.DONTWAIT)
                action, prefix = notice[:1], notice[1:]
                if action == _SUBSCRIBE:
                    self._topics.add(prefix)
                    if HEARTBEAT_TOPIC.startswith(prefix):
                        self.node.beat_soon()
                    elif prefix.startswith(DEPTH_PREFIX):
                        self.node.depth.subscribe(prefix[1:].decode("latin-1").strip())
                elif action == _UNSUBSCRIBE:
                    self._topics.discard(prefix)
                    if prefix.startswith(DEPTH_PREFIX):
                        self.node.depth.unsubscribe(prefix[1:].decode("latin-1").strip())
        self.node.set_heard(bool(self._topics))

    def _read_requests(self) -> None:
        with suppress(zmq.Again):
            for _ in range(_REQUESTS_PER_TURN):
                frames = self._requests.recv_multipart(zmq.DONTWAIT)
                # A REQ socket's envelope ends in an empty frame. A DEALER need not send one.
                body = frames.index(b"", 1, 3) + 1 if b"" in frames[1:-1][:2] else 1
                if len(frames) == body + 1:
                    reply = self.node.answer(frames[body])
                else:
                    reply = encode(RequestError("bad_request", "a request is one frame"))
                self._requests.send_multipart([*frames[:body], reply], zmq.DONTWAIT)


def serve(
    shell: Shell,
    checkpoints: list[Checkpoints],
    feed_address: str,
    replay_address: str,
    udp: UdpFeeds,
    timezone: str,
) -> NoReturn:
    node = _Publisher(shell, checkpoints, feed_address, replay_address).node
    if udp.opra or udp.itto:
        node.broadcaster = Broadcaster(shell, feed_address.rpartition(":")[0], udp, ZoneInfo(timezone))
    shell.run(node)


def _bind(listener: "zmq.Socket[bytes]", address: str, frame_bytes: int) -> None:
    listener.setsockopt(zmq.LINGER, 0)
    listener.setsockopt(zmq.MAXMSGSIZE, frame_bytes)
    listener.setsockopt(zmq.TCP_MAXRT, _STALLED_MS)
    host, _, port = address.rpartition(":")
    ipv6 = host.startswith("[")
    listener.setsockopt(zmq.IPV6, ipv6)
    try:
        # ZeroMQ binds to a number or an interface, but not to a host's name.
        listener.bind(f"tcp://{host if ipv6 else socket.gethostbyname(host)}:{port}")
    except zmq.ZMQError as error:
        raise OSError(f"cannot listen on {address}: {error.strerror}") from None
