"""One session's reports, as the bytes that its client will be sent, and its place in the logs."""

from typing import Final, final

from librt.strings import BytesWriter
from msgspec import msgpack
from mypy_extensions import i64

from opencross._records.messagepack import (
    as_array,
    close_array,
    open_array,
    put_bool,
    put_int,
    put_short_array,
)
from opencross._records.rare import Query
from opencross.codec import encode
from opencross.events import Rejected
from opencross.protocol import Report
from opencross.sequencer.stream.cursor import Cursor

JOURNAL: Final = -1  # As a source of reports; the others are the shards' indexes.
_decoder: Final[msgpack.Decoder[list[Report]]] = msgpack.Decoder(list[Report])


@final
class Inquiry:
    """A query that awaits its answer. Answers are never stored, so one that is lost is asked for again."""

    def __init__(self, query: Query) -> None:
        self.query = query
        # By position, since it may have been asked more than once, and then by source.
        self.parts: dict[int, dict[int, list[bytes]]] = {}


@final
class Inbox:
    def __init__(
        self, name: str, session: str, operator: bool, watch: bool, journal: int, shards: Cursor
    ) -> None:
        self.name = name
        self.session = session
        self.operator = operator
        self.watch = watch
        self.journal = journal
        self.shards = shards
        # A position and its time, from the cursor that it came with. Another history has another time there.
        self.witness: tuple[int, int] | None = None
        self.lost_to: dict[int, int] = {}  # By source, the end of a damaged file that it has come to.
        # Also from that cursor: the answers to the session's numbers up to this one lie before it.
        self.settled: int | None = None
        self.notes_to: i64 = 0  # The answers to the numbers up to this one are noted.
        self._answered: list[int] = []
        self.inquiries: dict[int, Inquiry] = {}  # By number.
        self.to_ask_again: list[int] = []
        self.reports: i64 = 0
        self.packed = BytesWriter()
        self.chunks: list[bytes] = []  # What comes before `packed`, if there has been a large report.
        self.is_writing = False  # A report has been begun, and not ended.
        self.is_told = False  # It is on the list of those that have news.
        self._reports_at = open_array(self.packed)
        self._events_at: i64 = 0
        self._events: i64 = 0

    def position(self, source: int) -> int:
        return self.journal if source == JOURNAL else self.shards.positions[source]

    def advance(self, source: int, position: int) -> None:
        if source == JOURNAL:
            self.journal = max(self.journal, position)
        else:
            self.shards.advance(source, position)

    def has_seen(self, source: int, underlying: str, position: int) -> bool:
        return (
            position <= self.journal
            if source == JOURNAL
            else self.shards.has_seen(source, underlying, position)
        )

    def begin_report(self, at_ns: i64, number: i64, done: bool) -> None:
        if done and number <= self.notes_to:
            self._answered.append(number)
        packed = self.packed
        put_short_array(packed, 4)
        put_int(packed, b"", at_ns)
        put_int(packed, b"", number)
        put_bool(packed, b"", done)
        self._events_at, self._events, self.is_writing = open_array(packed), 0, True

    def next_event(self) -> BytesWriter:
        """Where to write exactly one."""
        self._events += 1
        return self.packed

    def end_report(self) -> None:
        close_array(self.packed, self._events_at, self._events)
        self.reports += 1
        self.is_writing = False

    def end_report_with(self, events: int, chunks: list[bytes]) -> None:
        """Its events are packed already, and are shared with other sessions and not copied."""
        self._events = events
        self.end_report()
        self.chunks += [self._cut(self._reports_at), *chunks]

    def move_events_to(self, chunks: list[bytes]) -> int:
        """Those of the report that is being written. Returns how many."""
        count, self._events = self._events, 0
        if count:
            chunks.append(self._cut(self._events_at))
        return count

    def refuse(self, number: int, rejection: Rejected) -> None:
        """The gateway's own answer, which is not journalled."""
        self.begin_report(0, number, True)
        self.next_event().write(encode(rejection))
        self.end_report()

    def take_answered(self) -> list[int]:
        taken, self._answered = self._answered, []
        return taken

    def take_chunks(self) -> list[bytes]:
        """As `take_packed`, in pieces."""
        taken = [as_array(self.reports, b""), *self.chunks, self._cut(self._reports_at)]
        self.chunks, self.reports = [], 0
        return taken

    def take_packed(self) -> bytes:
        """The reports so far, as a MessagePack array."""
        if self.chunks:
            return b"".join(self.take_chunks())
        close_array(self.packed, self._reports_at, self.reports)
        taken = self.packed.getvalue()
        # A new buffer, so that one large answer does not hold its memory for the rest of the session.
        self.packed, self.reports = BytesWriter(), 0
        self._reports_at = open_array(self.packed)
        return taken

    def take_reports(self) -> list[Report]:
        return _decoder.decode(self.take_packed())

    def _cut(self, start: i64) -> bytes:
        taken = self.packed.getvalue()[start:]
        self.packed.truncate(start)
        return taken
