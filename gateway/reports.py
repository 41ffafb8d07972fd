"""Hands each session its reports, once each, straight from the logs.

The gateway stores nothing. A session's place is a position in each log: the journal, for risk's own
answers, and each shard's events. Sessions that are level with a log share one follower of it. One
that has resumed, or was too slow, gets a follower of its own until it is level again. That is a replay.
It makes the logs' owners read old files, so a login has only a few at a time, and the rest wait their turn.
"""

from typing import Final, final

from opencross._records.batch import lanes_of
from opencross._records.lanes import REPORTS, RISK
from opencross.codec import encode
from opencross.gateway.audience import Audience, Digest
from opencross.gateway.inbox import JOURNAL, Inbox
from opencross.gateway.place import Place, read_place
from opencross.gateway.rehearsal import Rehearsal
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.wire import (
    MS,
    NEVER,
    SEQUENCER,
    AskTime,
    Blocks,
    Network,
    Peer,
    Time,
    matcher_name,
)

_ASK_AGAIN_NS: Final = 50 * MS
_MOST_TIMES: Final = 4096
_MOST_ASKED: Final = 1024
_GIVEN_UP_NS: Final = 100 * MS  # A replay that is given up has had its cost, and keeps its place this long.


@final
class _Tap:
    """A follower of one log, and the sessions that it feeds."""

    def __init__(self, source: int, channel: int, follower: Follower, audience: Audience) -> None:
        self.source = source
        self.channel = channel
        self.follower = follower
        self.audience = audience
        self.position = follower.position
        self.at_ns = 0
        self.risk_must_reach = 0
        # Of a large block, which is the first of those pending. Nobody may join meanwhile.
        self.rehearsal: Rehearsal | None = None
        self._large_bytes = Rehearsal.large_block_bytes
        self.turn = 0  # When it last had a slice.
        self._pending: list[Block] = []

    def receive(self, message: Blocks) -> None:
        for block in self.follower.receive(message):
            self._take(block)

    def rehearse(self, rehearsal: Rehearsal) -> None:
        if rehearsal.step():
            pending, self._pending, self.rehearsal = self._pending, [], None
            self._hand_out(pending[0], rehearsal.digests)
            for block in pending[1:]:
                self._take(block)

    def _take(self, block: Block) -> None:
        if self.rehearsal is None and len(block.payload) > self._large_bytes and self.audience.sessions:
            self.rehearsal = Rehearsal(self.source, self.audience, block)
        if self.rehearsal is None:
            self._hand_out(block, None)
        else:
            self._pending.append(block)

    def _hand_out(self, block: Block, digests: dict[int, Digest] | None) -> None:
        if block.payload and self.audience.sessions:
            self.audience.hand_out(block, self.position, digests)
        if lanes_of(block.payload) & RISK:
            self.risk_must_reach = block.last
        self.position, self.at_ns = block.last, block.at_ns

    def can_feed(self, position: int) -> bool:
        """Whether a session that has come so far can join."""
        return position >= self.position and self.rehearsal is None


@final
class _Replays:
    """One login's."""

    def __init__(self) -> None:
        self.running: list[Inbox] = []
        self.waiting: list[Inbox] = []
        self.held_until_ns: list[int] = []

    def count(self) -> int:
        return len(self.running) + len(self.held_until_ns)


@final
class Dispatch:
    def __init__(self, network: Network, shards: int, most_replays: int) -> None:
        self.trouble = ""  # Why the journal takes no more, while it does not.
        self.told: list[Inbox] = []  # Those that have news.
        self.stranded: list[Inbox] = []  # Those whose place has been pruned.
        self._network = network
        self._shards = shards
        self._times: dict[int, Time] = {}  # By the position that was asked about.
        self._asking = {NEVER: 0}  # And when to ask again. The first answer gives the head, where we start.
        self._journal_head = 0
        self._witness: tuple[int, int] | None = None
        self._shared: dict[int, _Tap] = {}
        self._taps: dict[int, _Tap] = {}  # By channel.
        self._feeding: dict[Inbox, dict[int, _Tap]] = {}  # Each one's, by source.
        self._floors: dict[int, int] = {}
        self._channels = 0
        self._most_replays = most_replays
        self._replays: dict[str, _Replays] = {}  # Of the logins that have any.
        self._now_ns = 0
        self._turn = 0

    @property
    def ready(self) -> bool:
        return len(self._shared) > 0

    @property
    def position(self) -> int:
        return max([tap.position for tap in self._shared.values()], default=0)

    def behind(self) -> int:
        return max([tap.follower.behind for tap in self._shared.values()], default=0)

    def seen(self) -> list[int]:
        """How far risk must have read each shard's events, to know all that any client can have been told."""
        return [tap.risk_must_reach for source, tap in self._shared.items() if source != JOURNAL]

    def source_of(self, message: Blocks) -> int | None:
        """None if it comes late, for a follower that has stopped."""
        tap = self._taps.get(message.channel)
        return None if tap is None else tap.source

    def is_shared(self, message: Blocks) -> bool:
        tap = self._taps.get(message.channel)
        return tap is not None and tap is self._shared[tap.source]

    def inbox(self, name: str, session: str, operator: bool, watch: bool, place: bytes | None) -> Inbox:
        """Starts at `place`, or now. Raises ValueError if that is not a place."""
        start = Place(self.position, [[self.position]]) if place is None else read_place(place)
        inbox = Inbox(name, session, operator, watch, start.journal, Cursor(self._shards, start.rows))
        inbox.witness, inbox.settled = start.witness, start.settled
        return inbox

    def is_of_this_history(self, inbox: Inbox) -> bool | None:
        """False if its cursor is from a journal that a restore or a repair has since cut back.

        None until the sequencer has answered.
        """
        if inbox.witness is None:
            return True
        position, at_ns = inbox.witness
        found = self._times.get(position)
        if found is None:
            if len(self._asking) < _MOST_ASKED:
                self._asking.setdefault(position, 0)
            return None
        if found.position < position:
            del self._times[position]  # The journal will grow.
            return False
        return found.at_ns is None or found.at_ns == at_ns

    def hear_time(self, message: Time) -> None:
        if self._asking.pop(message.asked, None) is None:
            return
        if len(self._times) >= _MOST_TIMES:
            del self._times[next(iter(self._times))]
        self._times[message.asked] = message
        if not self.ready:
            self._floors[JOURNAL] = message.floor
            self._witness = None if message.at_ns is None else (message.position, message.at_ns)
            self._shared = {
                source: self._open(source, message.position) for source in range(JOURNAL, self._shards)
            }

    def place(self, inbox: Inbox, settled: int | None = None) -> bytes:
        self._catch_up(inbox)
        return encode((inbox.journal, inbox.shards.rows(), self._witness, settled))

    def has_read(self, inbox: Inbox, position: int) -> bool:
        """Whether it has had all its reports up to there, from every log."""
        self._catch_up(inbox)
        return min(inbox.journal, min(inbox.shards.positions)) >= position

    def is_ahead(self, inbox: Inbox) -> bool:
        """Whether it has seen more than the journal is known to hold."""
        return max(inbox.journal, *[max(row) for row in inbox.shards.rows()]) > self.position

    def pruned_to(self, inbox: Inbox) -> int:
        """The position up to which reports that it has not had are gone; 0 if none are."""
        floors = self._floors | inbox.lost_to
        return max([floor for source, floor in floors.items() if inbox.position(source) < floor], default=0)

    def skip_pruned(self, inbox: Inbox) -> None:
        for source, floor in (self._floors | inbox.lost_to).items():
            inbox.advance(source, floor)
        inbox.lost_to.clear()

    def resume(self, inbox: Inbox) -> None:
        if all(tap.can_feed(inbox.position(source)) for source, tap in self._shared.items()):
            self._feed(inbox)
        else:
            replays = self._replays.setdefault(inbox.name, _Replays())
            replays.waiting.append(inbox)
            self._start(replays)

    def pause(self, inbox: Inbox) -> None:
        replays = self._replays.get(inbox.name)
        if replays is not None and inbox in replays.waiting:
            replays.waiting.remove(inbox)
        elif replays is not None and inbox in replays.running:
            replays.running.remove(inbox)
            replays.held_until_ns.append(self._now_ns + _GIVEN_UP_NS)
        self._catch_up(inbox)
        for tap in self._feeding.pop(inbox, {}).values():
            self._leave(tap, inbox)

    def receive(self, peer: Peer, message: Blocks) -> None:
        tap = self._taps.get(message.channel)
        if tap is not None:
            if not message.damage:
                self._floors[tap.source] = message.floor
            # A leader that is cut off does not know that it has been replaced, and its trouble is not ours.
            if tap.source == JOURNAL and message.head >= self._journal_head:
                self.trouble, self._journal_head = message.trouble, message.head
            tap.receive(message)
            self._review(tap)

    def step(self, now_ns: int) -> int:
        self._now_ns = now_ns
        wake_ns = self._step_replays() if self._replays else NEVER
        for position, due_ns in self._asking.items():
            if now_ns >= due_ns:
                due_ns = self._asking[position] = now_ns + _ASK_AGAIN_NS
                self._network.send(SEQUENCER, AskTime(position))
            wake_ns = min(wake_ns, due_ns)
        rehearsing: _Tap | None = None
        for tap in self._taps.values():
            if tap.rehearsal is None:
                wake_ns = min(wake_ns, tap.follower.step(now_ns))
            elif rehearsing is None or tap.turn < rehearsing.turn:
                rehearsing = tap  # Its follower gives no credit meanwhile, which bounds what is pending.
        if rehearsing is not None and rehearsing.rehearsal is not None:
            self._turn += 1
            rehearsing.turn = self._turn
            rehearsing.rehearse(rehearsing.rehearsal)
            self._review(rehearsing)
            return now_ns
        return wake_ns

    def _step_replays(self) -> int:
        wake_ns = NEVER
        for name, replays in list(self._replays.items()):
            while replays.held_until_ns and replays.held_until_ns[0] <= self._now_ns:
                del replays.held_until_ns[0]
            self._start(replays)
            if replays.held_until_ns:
                wake_ns = min(wake_ns, replays.held_until_ns[0])
            elif not replays.running:
                del self._replays[name]
        return wake_ns

    def _start(self, replays: _Replays) -> None:
        while replays.waiting and replays.count() < self._most_replays:
            inbox = replays.waiting.pop(0)
            self._feed(inbox)
            if not self._is_level(inbox):
                replays.running.append(inbox)

    def _feed(self, inbox: Inbox) -> None:
        for source, shared in self._shared.items():
            position = inbox.position(source)
            self._join(shared if shared.can_feed(position) else self._open(source, position), inbox)

    def _is_level(self, inbox: Inbox) -> bool:
        return all(tap is self._shared[source] for source, tap in self._feeding[inbox].items())

    def _review(self, tap: _Tap) -> None:
        if tap.at_ns and (self._witness is None or tap.position > self._witness[0]):
            self._witness = (tap.position, tap.at_ns)
        if tap.rehearsal is not None:
            return
        shared = self._shared[tap.source]
        if tap is shared:
            tap.follower.check_not_pruned()
        elif tap.follower.is_pruned:
            for inbox in list(tap.audience.sessions.values()):
                self.pause(inbox)
                inbox.lost_to[tap.source] = tap.follower.floor
                self.stranded.append(inbox)
        elif shared.can_feed(tap.position):
            for inbox in list(tap.audience.sessions.values()):
                self._catch_up(inbox)
                self._leave(tap, inbox)
                self._join(shared, inbox)
                if self._is_level(inbox):
                    self._replays[inbox.name].running.remove(inbox)

    def _catch_up(self, inbox: Inbox) -> None:
        """Its taps' positions are not copied to every inbox at every block."""
        taps = self._feeding.get(inbox)
        if taps is not None:
            for source, tap in taps.items():
                inbox.advance(source, tap.position)

    def _open(self, source: int, position: int) -> _Tap:
        self._channels += 1
        peer = SEQUENCER if source == JOURNAL else matcher_name(source)
        follower = Follower(self._network, peer, position, REPORTS, self._channels, background=self.ready)
        tap = _Tap(source, self._channels, follower, Audience(source, self._catch_up, self.told))
        self._taps[tap.channel] = tap
        return tap

    def _join(self, tap: _Tap, inbox: Inbox) -> None:
        self._feeding.setdefault(inbox, {})[tap.source] = tap
        tap.audience.add(inbox)

    def _leave(self, tap: _Tap, inbox: Inbox) -> None:
        tap.audience.remove(inbox)
        if tap is not self._shared[tap.source]:
            tap.follower.stop()
            del self._taps[tap.channel]
