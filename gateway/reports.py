"""Hands each reader its reports, once each, straight from the logs.

The gateway stores nothing. A reader's place is a position in each log: the journal, for risk's own
answers, and each shard's events. Readers that are level with a log share one follower of it. One
that has resumed, or was too slow, gets a follower of its own until it is level again.
"""

from __future__ import annotations

from typing import Final

from msgspec import msgpack

from opencross.codec import UNREADABLE, encode
from opencross.gateway.views import parties, view
from opencross.protocol import Report
from opencross.records import ALL_SHARDS, Outcome, decode_outcomes, risk_answers
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import NEVER, SEQUENCER, THE_GATEWAY, Blocks, Network, Peer, matcher_name

_JOURNAL: Final = -1  # As a source; the others are the shards' indexes.
_decode_place: Final = msgpack.Decoder(tuple[int, list[list[int]]]).decode


class Reader:
    """One session's reports. Its connection takes them from `reports`, together with `Dispatch.place`."""

    def __init__(
        self, name: str, session: str, operator: bool, watch: bool, journal: int, shards: Cursor
    ) -> None:
        self.name = name
        self.session = session
        self.operator = operator
        self.watch = watch
        self.journal = journal
        self.shards = shards
        self.reports: list[Report] = []
        self.taps: dict[int, _Tap] = {}

    def position(self, source: int) -> int:
        return self.journal if source == _JOURNAL else self.shards.positions[source]

    def catch_up(self) -> None:
        """Brings its positions up to its taps', which are not copied to every reader at every block."""
        for source, tap in self.taps.items():
            if source == _JOURNAL:
                self.journal = max(self.journal, tap.position)
            else:
                self.shards.advance(source, tap.position)

    def add(self, source: int, outcome: Outcome) -> None:
        position: int = outcome.position
        if source == _JOURNAL:
            if position <= self.journal:
                return
        elif self.shards.has_seen(source, outcome.underlying, position):
            return
        asked = outcome.session == self.session
        done = (
            asked and outcome.final and (outcome.underlying != ALL_SHARDS or self._is_last(source, position))
        )
        sees_all = self.watch or (self.operator and (asked or (source == _JOURNAL and not outcome.session)))
        events = outcome.events if sees_all else view(outcome.events, self.name, asked)

        if events or done:
            self.reports.append(Report(outcome.at_ns, outcome.number if asked else 0, done, events))

    def _is_last(self, source: int, position: int) -> bool:
        """A command for all shards is answered when the last of them has been heard."""
        self.catch_up()
        return all(index == source or seen >= position for index, seen in enumerate(self.shards.positions))


class _Tap:
    """A follower of one log, and the readers that it feeds."""

    def __init__(self, network: Network, source: int, position: int, channel: int) -> None:
        peer = SEQUENCER if source == _JOURNAL else matcher_name(source)
        self.source = source
        self.channel = channel
        self.position = position
        self.told_to = 0
        self.follower = Follower(network, peer, position, channel, False, THE_GATEWAY)
        self._sessions: dict[str, Reader] = {}
        self._names: dict[str, list[Reader]] = {}
        self._watchers: list[Reader] = []

    def add(self, reader: Reader) -> None:
        reader.taps[self.source] = self
        self._sessions[reader.session] = reader
        (self._watchers if reader.watch else self._names.setdefault(reader.name, [])).append(reader)

    def remove(self, reader: Reader) -> None:
        del reader.taps[self.source], self._sessions[reader.session]
        (self._watchers if reader.watch else self._names[reader.name]).remove(reader)

    def readers(self) -> list[Reader]:
        return list(self._sessions.values())

    def receive(self, message: Blocks, told: set[Reader]) -> None:
        for block in self.follower.receive(message):
            if self._sessions:
                for outcome in self._outcomes(block):
                    if outcome.position > self.position:
                        self._hand_out(outcome, told)
            self.position = self.told_to = block.last

    def _outcomes(self, block: Block) -> list[Outcome]:
        if self.source == _JOURNAL:
            return risk_answers(block.first, block.at_ns, block.payload)
        outcomes: list[Outcome] = decode_outcomes(block.payload).outcomes
        return outcomes

    def _hand_out(self, outcome: Outcome, told: set[Reader]) -> None:
        asker = self._sessions.get(outcome.session)
        if asker is not None:
            asker.add(self.source, outcome)
            told.add(asker)
        readers = self._watchers
        if self.source == _JOURNAL and not outcome.session:
            # What risk decides by itself may follow from an operator's command.
            readers = [reader for reader in self._sessions.values() if reader.operator]
        for name in parties(outcome.events):
            named = self._names.get(name)
            # Most often the only one to tell is the one that asked.
            if named and not (len(named) == 1 and named[0] is asker):
                readers = readers + [reader for reader in named if reader not in readers]
        for reader in readers:
            if reader is not asker:
                reader.add(self.source, outcome)
                told.add(reader)


class Dispatch:
    def __init__(self, network: Network, shards: int) -> None:
        self.trouble = ""  # Why the journal takes no more, while it does not.
        self.told: set[Reader] = set()  # Those that may have new reports.
        self._network = network
        self._shards = shards
        # Asking from the far future brings nothing but the journal's head, which is where we start.
        self._first_look: Follower | None = Follower(network, SEQUENCER, NEVER)
        self._shared: dict[int, _Tap] = {}
        self._taps: dict[int, _Tap] = {}
        self._channels = 0

    @property
    def ready(self) -> bool:
        return self._first_look is None

    @property
    def position(self) -> int:
        return max([tap.position for tap in self._shared.values()], default=0)

    def behind(self) -> int:
        return max([tap.follower.behind for tap in self._shared.values()], default=0)

    def seen(self) -> list[int]:
        """How far into each shard's events any reader can have been told."""
        return [tap.told_to for source, tap in self._shared.items() if source != _JOURNAL]

    def reader(self, name: str, session: str, operator: bool, watch: bool, place: bytes | None) -> Reader:
        """Starts at `place`, or now. Raises ValueError if that is not a place."""
        journal, marks = self.position, [[self.position]]
        if place is not None:
            try:
                journal, marks = _decode_place(place)
            except UNREADABLE:
                marks = []
            if not marks or not all(
                mark and 0 <= min(journal, *mark) <= max(journal, *mark) < NEVER for mark in marks
            ):
                raise ValueError("the cursor is not one that a gateway gave out")
        return Reader(name, session, operator, watch, journal, Cursor(self._shards, marks))

    def place(self, reader: Reader) -> bytes:
        reader.catch_up()
        return encode((reader.journal, reader.shards.marks()))

    def is_ahead(self, reader: Reader) -> bool:
        """Whether it has seen more than the journal is known to hold."""
        return max(reader.journal, *[max(mark) for mark in reader.shards.marks()]) > self.position

    def resume(self, reader: Reader) -> None:
        for source, shared in self._shared.items():
            position = reader.position(source)
            (shared if position >= shared.position else self._open(source, position)).add(reader)

    def pause(self, reader: Reader) -> None:
        reader.catch_up()
        for tap in list(reader.taps.values()):
            self._leave(tap, reader)

    def receive(self, peer: Peer, message: Blocks) -> None:
        tap = self._taps.get(message.channel)
        if tap is not None:
            if tap.source == _JOURNAL:
                self.trouble = message.trouble
            tap.receive(message, self.told)
            shared = self._shared[tap.source]
            if tap is not shared and tap.position >= shared.position:
                for reader in tap.readers():
                    reader.catch_up()
                    self._leave(tap, reader)
                    shared.add(reader)
        elif self._first_look is not None and peer == SEQUENCER:
            self._first_look.stop()
            self._first_look = None
            self._shared = {
                source: self._open(source, message.head) for source in range(_JOURNAL, self._shards)
            }

    def step(self, now_ns: int) -> int:
        wake_ns = NEVER if self._first_look is None else self._first_look.step(now_ns)
        for tap in self._taps.values():
            wake_ns = min(wake_ns, tap.follower.step(now_ns))
        return wake_ns

    def _open(self, source: int, position: int) -> _Tap:
        self._channels += 1
        tap = self._taps[self._channels] = _Tap(self._network, source, position, self._channels)
        return tap

    def _leave(self, tap: _Tap, reader: Reader) -> None:
        tap.remove(reader)
        if tap is not self._shared[tap.source]:
            tap.follower.stop()
            del self._taps[tap.channel]
