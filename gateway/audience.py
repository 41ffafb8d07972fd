"""Who is told what of one log. A participant sees its own affairs, and nobody else's."""

from collections.abc import Callable
from typing import Final, final

from msgspec.structs import replace
from mypy_extensions import i64

from opencross._records import flat
from opencross._records.events import is_event, put_event, put_trade
from opencross._records.flat import Reader
from opencross._records.lanes import ALL_SHARDS, NO_SHARD
from opencross._records.pages import merge_pages
from opencross._records.rare import decode_event
from opencross.codec import encode
from opencross.commands import OrdersQuery
from opencross.events import Pended
from opencross.gateway.inbox import JOURNAL, Inbox
from opencross.sequencer.log.block import Block

_NOBODY: Final[list[Inbox]] = []


@final
class View:
    """What one participant sees of an outcome, packed."""

    def __init__(self) -> None:
        self.events = 0
        self.chunks: list[bytes] = []


@final
class Digest:
    """An outcome that has been packed ahead of time."""

    def __init__(self) -> None:
        self.views: dict[str | None, View] = {}  # By participant. None has the whole.
        self.records = 0
        self.last_at = 0  # Where its last record is.
        self.is_for_asker = False  # Some of it is for one session alone, which no view has.


@final
class Audience:
    """`catch_up` brings an inbox's positions up to date. `told` collects those that have news."""

    def __init__(self, source: int, catch_up: Callable[[Inbox], None], told: list[Inbox]) -> None:
        self.sessions: dict[str, Inbox] = {}
        self._names: dict[str, list[Inbox]] = {}
        self._watchers: list[Inbox] = []
        self._source = source
        self._catch_up = catch_up
        self._told = told
        self.reader = Reader()
        # Of the outcome that is being handed out.
        self._underlying = ""
        self._position: i64 = 0
        self._at_ns: i64 = 0
        self._number: i64 = 0
        self._done = False
        self._asker: Inbox | None = None
        self._seeing_all = _NOBODY
        self.writing: list[Inbox] = []

    def add(self, inbox: Inbox) -> None:
        self.sessions[inbox.session] = inbox
        (self._watchers if inbox.watch else self._names.setdefault(inbox.name, [])).append(inbox)

    def remove(self, inbox: Inbox) -> None:
        del self.sessions[inbox.session]
        (self._watchers if inbox.watch else self._names[inbox.name]).remove(inbox)

    def hand_out(self, block: Block, after: i64, digests: dict[int, Digest] | None = None) -> None:
        """What it holds after that position. `digests` are by where their outcomes' heads are."""
        reader = self.reader
        reader.open(block.payload)
        reader.next()
        while reader.kind:
            if self.read_head(block) <= after:
                while reader.next() and reader.kind > flat.LAST_HEAD:
                    pass
            elif digests is not None and reader.at in digests:
                self._digested(reader, digests[reader.at])
            else:
                self._outcome(reader)

    def rehearse(self, digest: Digest, most: i64) -> i64:
        """Tells so many of an outcome's records, from the one that the reader is on. Returns how many."""
        reader = self.reader
        count: i64 = 0
        while count < most and reader.kind > flat.LAST_HEAD:
            if reader.kind == flat.REJECTED or reader.kind == flat.ANSWERED:
                digest.is_for_asker = True
            elif is_event(reader.kind):
                self._event(reader)
            digest.last_at = reader.at
            count += 1
            reader.next()
        digest.records += count
        return count

    def read_head(self, block: Block) -> i64:
        """Returns its position."""
        reader = self.reader
        if self._source == JOURNAL:
            entry = reader.entry
            session, self._number, final = entry.session, entry.number, True
            self._underlying, self._position, self._at_ns = (
                NO_SHARD,
                block.first + entry.slot,
                block.at_ns,
            )
        else:
            outcome = reader.outcome
            session, self._number, final = outcome.session, outcome.number, outcome.final
            self._underlying, self._position, self._at_ns = (
                outcome.underlying,
                outcome.position,
                outcome.at_ns,
            )
        asker = self._asker = self.sessions.get(session)
        self._done = asker is not None and final and (self._underlying != ALL_SHARDS or self._is_last(asker))
        if self._source == JOURNAL and not session:
            # What risk decides by itself may follow from an operator's command.
            self._seeing_all = [inbox for inbox in self.sessions.values() if inbox.operator]
        elif asker is not None and asker.operator and not asker.watch:
            self._seeing_all = [asker, *self._watchers]
        else:
            self._seeing_all = self._watchers
        return self._position

    def _is_last(self, asker: Inbox) -> bool:
        """A command for all shards is answered when the last of them has been heard."""
        self._catch_up(asker)
        positions = asker.shards.positions
        return all(shard == self._source or seen >= self._position for shard, seen in enumerate(positions))

    def _outcome(self, reader: Reader) -> None:
        asker, is_query = self._asker, False
        while reader.next() and reader.kind > flat.LAST_HEAD:
            if is_event(reader.kind):
                self._event(reader)
            elif reader.kind == flat.ANSWERED:
                is_query = True
        if asker is not None and self._done:
            if is_query:
                self._answer(asker)
            else:
                self._write_to(asker)
        while self.writing:
            self.writing.pop().end_report()

    def _digested(self, reader: Reader, digest: Digest) -> None:
        for inbox in self.sessions.values():
            view = digest.views.get(None if inbox in self._seeing_all else inbox.name)
            if (view is not None or (inbox is self._asker and self._done)) and self._write_to(inbox):
                if view is None:
                    self.writing.pop().end_report()
                else:
                    self.writing.pop().end_report_with(view.events, view.chunks)
        reader.move_to(digest.last_at)
        reader.next()

    def _event(self, reader: Reader) -> None:
        for inbox in self._seeing_all:
            if self._write_to(inbox):
                put_event(inbox.next_event(), reader)
        kind, asker = reader.kind, self._asker
        if kind == flat.ACCEPTED:
            self._tell_owner(reader.accepted.by, reader)
        elif kind == flat.CANCELLED:
            self._tell_owner(reader.cancelled.by, reader)
        elif kind == flat.REPLACED:
            self._tell_owner(reader.replaced.by, reader)
        elif kind == flat.TRADE:
            self._tell_traders(reader.trade)
        elif kind == flat.EVENT:
            self._tell_parties(reader)
        elif kind == flat.REJECTED and asker is not None and self._tells(asker):
            put_event(asker.next_event(), reader)

    def _tell_owner(self, name: str, reader: Reader) -> None:
        for inbox in self._names.get(name, _NOBODY):
            if self._tells(inbox):
                put_event(inbox.next_event(), reader)

    def _tell_traders(self, trade: flat.TradeRecord) -> None:
        """Each sees only its own side, and the other's origin."""
        buyer, seller = trade.buyer, trade.seller
        for inbox in self._names.get(buyer, _NOBODY):
            if self._tells(inbox):
                put_trade(inbox.next_event(), trade, True, seller == buyer)
        for inbox in _NOBODY if seller == buyer else self._names.get(seller, _NOBODY):
            if self._tells(inbox):
                put_trade(inbox.next_event(), trade, False, True)

    def _tell_parties(self, reader: Reader) -> None:
        by, other = reader.event.by, reader.event.other
        if by is not None and other is None:
            self._tell_owner(by, reader)
        elif by is not None and other is not None:
            event = decode_event(reader.event.body)
            # The cause of a pend can give away the other party's position.
            packed = encode(replace(event, text="") if isinstance(event, Pended) else event)
            for inbox in self._names.get(by, _NOBODY) + self._names.get(other, _NOBODY):
                if self._tells(inbox):
                    inbox.next_event().write(packed)

    def _answer(self, asker: Inbox) -> None:
        inquiry = asker.inquiries.get(self._number)
        if inquiry is None or asker.has_seen(self._source, self._underlying, self._position):
            return
        parts = inquiry.parts.pop(self._position, {})
        if len(parts) < (len(asker.shards.positions) if self._underlying == ALL_SHARDS else 1):
            asker.to_ask_again.append(self._number)
            self._has_news(asker)
            return
        del asker.inquiries[self._number]
        events = [event for source in sorted(parts) for event in parts[source]]
        if len(events) > 1 and isinstance(inquiry.query, OrdersQuery):
            events = [merge_pages(events)]
        for inbox in [asker, *[each for each in self._watchers if each is not asker]]:
            if self._write_to(inbox):
                for event in events:
                    inbox.next_event().write(event)

    def _tells(self, inbox: Inbox) -> bool:
        """Whether to write it its own view of the event, and not the whole that it has had already."""
        return not (self._seeing_all and inbox in self._seeing_all) and self._write_to(inbox)

    def _write_to(self, inbox: Inbox) -> bool:
        """Begins its report on this outcome, unless it has been told before."""
        if inbox.is_writing:
            return True
        if inbox.has_seen(self._source, self._underlying, self._position):
            return False
        asked = inbox is self._asker
        inbox.begin_report(self._at_ns, self._number if asked else 0, asked and self._done)
        self.writing.append(inbox)
        self._has_news(inbox)
        return True

    def _has_news(self, inbox: Inbox) -> None:
        if not inbox.is_told:
            inbox.is_told = True
            self._told.append(inbox)
