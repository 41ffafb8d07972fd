"""Answers to a subscriber's requests. Each takes a bounded amount of work."""

from itertools import islice
from typing import Final

from msgspec import Raw, Struct, msgpack

from opencross.codec import UNREADABLE, clip
from opencross.feed_messages import (
    MAX_REQUEST_BYTES,
    Replay,
    ReplayRequest,
    Request,
    RequestError,
    SnapshotRequest,
    Snapshots,
)
from opencross.marketdata.core import Board
from opencross.marketdata.history import History
from opencross.marketdata.pages import tickers_from

PAGE_SYMBOLS: Final = 500
_REPLAY_BYTES: Final = 256 * 1024
_decode: Final = msgpack.Decoder(Request).decode


def read_request(data: bytes) -> Request | RequestError:
    if len(data) > MAX_REQUEST_BYTES:
        text = f"a request of {len(data):,} bytes is over the limit of {MAX_REQUEST_BYTES:,}"
        return RequestError("bad_request", text)
    try:
        request: Request = _decode(data)
    except UNREADABLE as error:
        return RequestError("bad_request", clip(str(error)))
    return request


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

    def answer(self, request: SnapshotRequest | ReplayRequest) -> Struct:
        if isinstance(request, SnapshotRequest):
            return self._snapshots(request)
        return self._replay(request.symbol, request.after)

    def _snapshots(self, request: SnapshotRequest) -> Snapshots:
        tickers = tickers_from(self.boards, request.symbols, request.underlyings, request.start)
        page = list(islice(tickers, PAGE_SYMBOLS + 1))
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
