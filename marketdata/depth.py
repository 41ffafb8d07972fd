"""Depth by price level, for the symbols that somebody subscribes to.

It is asked of the shards ten times a second, and not derived from events. So it is conflated, and an order
pays nothing for it.
"""

from collections.abc import Callable
from typing import Final

from opencross.codec import encode
from opencross.feed_messages import DEPTH_PREFIX, FeedDepth, topic
from opencross.prices import to_decimal
from opencross.sequencer.stream.wire import MS, NEVER, AskDepth, Depth, Network, Peer

MAX_SYMBOLS: Final = 200
_PERIOD_NS: Final = 100 * MS


class DepthDesk:
    """`locate` gives a symbol's shard and underlying, once it is known."""

    def __init__(
        self,
        network: Network,
        publish: Callable[[bytes], None],
        locate: Callable[[str], tuple[Peer, str] | None],
    ) -> None:
        self._network = network
        self._publish = publish
        self._locate = locate
        self._latest: dict[str, Depth | None] = {}
        self._due_ns = 0

    def subscribe(self, symbol: str) -> None:
        """Each new subscriber is sent the depth at once."""
        if symbol in self._latest or len(self._latest) < MAX_SYMBOLS:
            self._latest[symbol] = None

    def unsubscribe(self, symbol: str) -> None:
        self._latest.pop(symbol, None)

    def receive(self, depth: Depth) -> None:
        latest = self._latest.get(depth.symbol, depth)
        if latest is None or (latest.bids, latest.asks) != (depth.bids, depth.asks):
            self._latest[depth.symbol] = depth
            bids, asks = (
                [(to_decimal(price), qty) for price, qty in side] for side in (depth.bids, depth.asks)
            )
            self._publish(
                DEPTH_PREFIX
                + topic(depth.symbol)
                + encode([FeedDepth(depth.symbol, 0, depth.at_ns, bids, asks)])
            )

    def step(self, now_ns: int) -> int:
        if self._latest and now_ns >= self._due_ns:
            self._due_ns = now_ns + _PERIOD_NS
            for symbol in self._latest:
                if (found := self._locate(symbol)) is not None:
                    self._network.send(found[0], AskDepth(found[1], symbol))
        return self._due_ns if self._latest else NEVER
