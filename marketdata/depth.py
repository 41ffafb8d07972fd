"""Depth by price level, for the symbols that somebody subscribes to.

It is asked of the shards ten times a second, and not derived from events. So it is conflated, and an order
pays nothing for it.
"""

from collections import OrderedDict
from collections.abc import Callable
from typing import Final

from opencross.codec import encode
from opencross.feed_messages import DEPTH_PREFIX, FeedDepth, topic
from opencross.prices import to_decimal
from opencross.sequencer.stream.wire import MS, NEVER, AskDepth, Depth, Network, Peer

SAMPLES: Final = 200  # In each period.
_PERIOD_NS: Final = 100 * MS


class DepthDesk:
    """`locate` gives a symbol's shard and underlying, while it is listed."""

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
        self._wanted: dict[int, OrderedDict[str, None]] = {}  # By subscriber, the next to sample first.
        self._due_ns = 0

    def subscribe(self, symbol: str, subscriber: int) -> None:
        """Each new subscriber is sent the depth at once."""
        self._latest[symbol] = None
        self._wanted.setdefault(subscriber, OrderedDict())[symbol] = None

    def unsubscribe(self, symbol: str) -> None:
        """Its last subscriber has gone."""
        self._latest.pop(symbol, None)
        for subscriber, wanted in list(self._wanted.items()):
            wanted.pop(symbol, None)
            if not wanted:
                del self._wanted[subscriber]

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
            for symbol in self._next_symbols():
                if (found := self._locate(symbol)) is not None:
                    self._network.send(found[0], AskDepth(found[1], symbol))
                elif (latest := self._latest[symbol]) is not None:
                    # It has expired, perhaps before its closed book was sampled. No shard has it now.
                    self.receive(Depth(symbol, latest.at_ns, [], []))
        return self._due_ns if self._latest else NEVER

    def _next_symbols(self) -> dict[str, None]:
        """Subscribers share the samples evenly. One that wants more has its symbols in turn."""
        symbols: dict[str, None] = {}
        for index, wanted in enumerate(sorted(self._wanted.values(), key=len)):
            share = max((SAMPLES - len(symbols)) // (len(self._wanted) - index), 1)
            for _ in range(min(share, len(wanted))):
                symbol = next(iter(wanted))
                wanted.move_to_end(symbol)
                symbols[symbol] = None
        return symbols
