"""Replays the journal through fresh shards, and compares with what the shards published."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from msgspec import Struct

from opencross._records.commands import QUERIES
from opencross._records.decoded import Entry, Outcome
from opencross._records.decoder import Decoder
from opencross._records.expiry import STEPS
from opencross._records.rare import Disconnected
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.logs import journal_blocks, open_histories, outcomes_in, shard_at
from opencross.codec import clip, to_json
from opencross.matcher.invariants import check_invariants
from opencross.matcher.shard import Shard
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.wire import NEVER


class Disagreement(Exception):
    """The journal and the event logs do not tell the same story."""


class Verified(Struct):
    positions: int = 0
    commands: int = 0
    events: int = 0
    unpublished: int = 0
    """Events that are not in a shard's log: it was behind when it stopped, or still is."""


class _Check:
    """One shard's replay, against its log, which holds the positions after `floor` and up to `head`."""

    def __init__(self, shard: Shard, floor: int, head: int, published: Iterator[Outcome]) -> None:
        shard.answers_after = NEVER
        self.shard = shard
        self._floor = floor
        self._head = head
        self._published = _by_underlying(published)

    def play(self, block: Block, verified: Verified) -> None:
        self.shard.play(block)
        for replayed in _by_underlying(outcomes_in(iter(self.shard.take()), 0)):
            if self._floor < replayed.position <= self._head:
                self._compare(replayed)
                verified.events += len(replayed.events)
            else:
                verified.unpublished += len(replayed.events)

    def finish(self) -> None:
        self._compare(None)
        for underlying in self.shard.underlyings.values():
            try:
                check_invariants(underlying)
            except AssertionError:
                raise Disagreement(
                    f"the journal leaves the books of {underlying.symbol} inconsistent"
                ) from None

    def _compare(self, replayed: Outcome | None) -> None:
        published = next(self._published, None)
        if published != replayed:
            said, should = (clip(to_json(outcome).decode(), 600) for outcome in (published, replayed))
            raise Disagreement(f"shard {self.shard.index} published {said} where the journal gives {should}")


def verify(data: DataDir, start: int, watch: Callable[[Iterator[Block]], Iterable[Block]] = iter) -> Verified:
    """From the checkpoint at `start`, or from 0. On a running cluster, as far as it had come."""
    count, verified, decoder = data.layout().config.shards, Verified(), Decoder()
    numbers: dict[str, int] = {}
    # The event logs are opened first, so that they cannot be ahead of the journal as we see it.
    with open_histories(data) as histories:
        checks = []
        for index, history in enumerate(histories):
            floor = max(start, history.floor())
            published = outcomes_in(history.blocks(floor), floor)
            checks.append(_Check(shard_at(data, start, index, count), floor, history.head, published))
        checks = checks or [_Check(shard_at(data, start), 0, 0, iter(()))]
        for block in watch(journal_blocks(data, start)):
            verified.positions = block.last - start
            for entry in decoder.entries(block.first, block.at_ns, block.payload):
                _count(entry, numbers, verified)
            for check in checks:
                check.play(block, verified)
        for check in checks:
            check.finish()
    return verified


def _by_underlying(outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
    """At one position, the order between underlyings depends on the shard count that published them."""
    for _, together in groupby(outcomes, key=lambda outcome: outcome.position):
        yield from sorted(together, key=lambda outcome: outcome.underlying)


def _count(entry: Entry, numbers: dict[str, int], verified: Verified) -> None:
    """A command is in the journal once. Only a query may be there again, if its answer was lost."""
    if not entry.session or isinstance(entry.command, (Disconnected, *STEPS)):
        return
    if entry.number > numbers.get(entry.session, 0):
        verified.commands += 1
    elif type(entry.command) not in QUERIES:
        raise Disagreement(f"position {entry.position} repeats command {entry.number} of a session")
    numbers[entry.session] = max(entry.number, numbers.get(entry.session, 0))
