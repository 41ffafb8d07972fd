"""Answers to a subscriber's requests. Each takes a bounded amount of work."""

from itertools import chain, islice
from typing import Final

from msgspec import Raw, Struct, msgpack

from opencross.codec import UNREADABLE, clip
from opencross.feed_messages import (
    MAX_REQUEST_BYTES,
    Replay,
    ReplayRequest,
    RequestError,
    SnapshotRequest,
    Snapshots,
)
from opencross.marketdata.core import Board, Ticker
from opencross.marketdata.history import History

PAGE_SYMBOLS: Final = 500
_REPLAY_BYTES: Final = 256 * 1024
_decode: Final = msgpack.Decoder(SnapshotRequest | ReplayRequest).decode


class Desk:
    """Knows only the boards that are live, so that it never gives an old state for the present one."""

    def __init__(self, history: History, shards: int, run: str) -> None:
        self.boards: list[Board] = []
        self._history = history
        self._shards = shards
        self._run = run

    @property
    def complete(self) -> bool:
        return len(self.boards) == self._shards

    def answer(self, data: bytes) -> Struct:
        if len(data) > MAX_REQUEST_BYTES:
            text = f"a request of {len(data):,} bytes is over the limit of {MAX_REQUEST_BYTES:,}"
            return RequestError("bad_request", text)
        try:
            request = _decode(data)
        except UNREADABLE as error:
            return RequestError("bad_request", clip(str(error)))
        if isinstance(request, SnapshotRequest):
            return self._snapshots(request)
        return self._replay(request.symbol, request.after)

    def _snapshots(self, request: SnapshotRequest) -> Snapshots:
        # Tickers are only ever added, so a later page may repeat a symbol but cannot skip one.
        groups: list[list[Ticker]] = []
        for board in self.boards:
            if request.symbols or request.underlyings:
                groups += [board.classes[name] for name in request.underlyings if name in board.classes]
                groups.append([board.tickers[name] for name in request.symbols if name in board.tickers])
            else:
                groups += board.classes.values()
        skip = request.start
        whole = 0
        while whole < len(groups) and len(groups[whole]) <= skip:
            skip -= len(groups[whole])
            whole += 1
        page = list(islice(chain.from_iterable(groups[whole:]), skip, skip + PAGE_SYMBOLS + 1))
        following = request.start + PAGE_SYMBOLS if len(page) > PAGE_SYMBOLS else None
        return Snapshots(self._run, [t.snapshot() for t in page[:PAGE_SYMBOLS]], following, self.complete)

    def _replay(self, symbol: str, after: int) -> Struct:
        for board in self.boards:
            ticker = board.tickers.get(symbol)
            if ticker is None:
                continue
            if after >= ticker.number:
                return Replay([], ticker.number)
            packets = self._history.read(symbol, after + 1, _REPLAY_BYTES)
            if not packets:
                text = f"message {after + 1} of {symbol} is no longer kept; take a snapshot"
                return RequestError("too_old", text)
            return Replay([Raw(packet) for packet in packets], ticker.number)
        if not self.complete:
            return RequestError("catching_up", "the publisher has not caught up with every shard; try again")
        return RequestError("unknown_symbol", f"nothing has been published for {symbol!r}")
