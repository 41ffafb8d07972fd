"""Reads batches into objects."""

from librt.strings import BytesWriter
from mypy_extensions import i64

from opencross._records import flat
from opencross._records.commands import read_command
from opencross._records.decoded import Entry, Outcome, decode_events
from opencross._records.errors import BAD_FIELD, BadBatch
from opencross._records.events import is_event, put_event
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import NO_SHARD
from opencross._records.messagepack import close_array, open_array
from opencross.events import Event


class Decoder:
    def __init__(self, source: Writer | None = None) -> None:
        self._reader = Reader()
        self._reader.source = source
        self._packed = BytesWriter()

    def outcomes(self, batch: bytes) -> list[Outcome]:
        """Those that a shard published; or, from the journal, the parts of them that risk noted."""
        reader = self._start(batch)
        outcomes: list[Outcome] = []
        while reader.kind:
            if reader.kind == flat.OUTCOME:
                outcomes.append(self._read_outcome())
            else:
                reader.next()
        return outcomes

    def entries(self, first: int, at_ns: int, batch: bytes) -> list[Entry]:
        """Those of the journal block that begins at position `first`."""
        return [each for each in self.journal(first, at_ns, batch) if isinstance(each, Entry)]

    def journal(self, first: int, at_ns: int, batch: bytes) -> list[Entry | Outcome]:
        """The entries, and between them what risk had heard from the shards."""
        reader = self._start(batch)
        found: list[Entry | Outcome] = []
        while reader.kind:
            if reader.kind == flat.ENTRY:
                found.append(self._read_entry(first, at_ns))
            elif reader.kind == flat.OUTCOME:
                found.append(self._read_outcome())
            else:
                reader.next()
        return found

    def risk_outcomes(self, first: int, at_ns: int, batch: bytes) -> list[Outcome]:
        """The outcomes of the entries in a journal block that go to no shard."""
        reader = self._start(batch)
        outcomes: list[Outcome] = []
        while reader.kind:
            try:
                if reader.kind == flat.ENTRY and reader.entry.underlying == NO_SHARD:
                    entry = reader.entry
                    outcome = Outcome(
                        first + entry.slot, at_ns, NO_SHARD, 0, entry.session, entry.number, True, []
                    )
                    outcomes.append(self._fill(outcome))
                else:
                    reader.next()
            except BAD_FIELD as error:
                raise BadBatch(error) from None
        return outcomes

    def _read_entry(self, first: int, at_ns: int) -> Entry:
        try:
            return self._entry(first, at_ns)
        except BAD_FIELD as error:
            raise BadBatch(error) from None

    def _read_outcome(self) -> Outcome:
        try:
            return self._outcome()
        except BAD_FIELD as error:
            raise BadBatch(error) from None

    def _start(self, batch: bytes) -> Reader:
        self._reader.open(batch)
        self._reader.next()
        return self._reader

    def _entry(self, first: int, at_ns: int) -> Entry:
        reader, head = self._reader, self._reader.entry
        position, underlying, session, number = first + head.slot, head.underlying, head.session, head.number
        collar: i64 = 0
        reader.next()
        if reader.kind == flat.COLLAR:
            collar = reader.collar.worst
            reader.next()
        command = read_command(reader)
        return Entry(position, at_ns, underlying, session, number, command, collar, self._events(None))

    def _outcome(self) -> Outcome:
        head = self._reader.outcome
        return self._fill(
            Outcome(
                head.position,
                head.at_ns,
                head.underlying,
                head.first,
                head.session,
                head.number,
                head.final,
                [],
            )
        )

    def _fill(self, outcome: Outcome) -> Outcome:
        outcome.events = self._events(outcome)
        return outcome

    def _events(self, outcome: Outcome | None) -> list[Event]:
        """Reads on to the next head."""
        reader, packed = self._reader, self._packed
        packed.truncate(0)
        start = open_array(packed)
        count: i64 = 0
        while reader.next() and reader.kind > flat.LAST_HEAD:
            if is_event(reader.kind):
                put_event(packed, reader)
                count += 1
            elif outcome is not None and reader.kind == flat.FIRED:
                outcome.rank = (reader.fired.started_ns, reader.fired.cause, reader.fired.listed)
            elif outcome is not None and reader.kind == flat.ANSWERED:
                outcome.query = True
        close_array(packed, start, count)
        return decode_events(packed.getvalue()) if count else []
