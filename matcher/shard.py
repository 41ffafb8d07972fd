"""The shard core: blocks of the journal in, blocks of events out."""

from typing import Final, final

from mypy_extensions import i64

from opencross import commands
from opencross._records import flat
from opencross._records.expiry import RunSeries
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import ALL_SHARDS, EVERY_SHARD, FEED, NO_SHARD, REPORTS, RISK, SHARDS
from opencross._records.names import ByName
from opencross._records.rare import (
    RULES_VERSION,
    Answer,
    Checkpoint,
    Fire,
    Instruction,
    NextTimer,
    Reached,
    Rules,
    Settled,
    UnknownRules,
    decode_instruction,
    decode_query,
)
from opencross.codec import encode
from opencross.matcher.book.clock import Timer
from opencross.matcher.queries import answer
from opencross.matcher.underlying import Common, Underlying
from opencross.risk.arm import ArmSettings
from opencross.sequencer.log.block import Block

# A block of events ends at the first position that takes it past this size.
BLOCK_BYTES: Final = 128 * 1024


@final
class Shard:
    def __init__(self, index: int = 0, count: int = 1) -> None:
        # On a scenario's clock risk waits to hear of every position, even one with no events.
        self.says_settled = False
        self.index: i64 = index
        self.count: i64 = count
        self.position: i64 = 0
        self.common: Final = Common()
        self.clock: Final = self.common.clock
        self.underlyings: Final[dict[str, Underlying]] = {}
        self.checkpoint: Checkpoint | None = None  # One that the last block ended in.
        self.answers: list[Answer] = []
        self.answers_after = 0  # Nobody is waiting for the queries up to this position.
        self._published: i64 = 0  # The events up to this position are in blocks already.
        self._at_ns: i64 = 0  # Of the journal block that holds the position.
        self._blocks: list[Block] = []
        self._out: Final = self.common.out
        self._reader: Final = Reader()
        self._underlyings: Final = ByName(self.underlyings)

    def __del__(self) -> None:
        for underlying in self.underlyings.values():
            for owner in underlying.owners.values():
                owner.unlink()

    def read_from(self, source: Writer) -> None:
        """Risk's writer, where both are in one process."""
        self._reader.source = source

    def start_at(self, position: int, published: int) -> None:
        """After a restore. The events up to `published` are not given again."""
        self.position, self._published = position, published

    def play(self, block: Block) -> None:
        """Applies this shard's part of a journal block."""
        reader = self._reader
        first: i64 = block.first
        at_ns: i64 = block.at_ns
        self.checkpoint, self._at_ns = None, at_ns
        reader.open(block.payload)
        while reader.next():
            if reader.kind == flat.ENTRY and reader.lanes & SHARDS:
                self._play_entry(reader, first, at_ns)
                if self._out.size() >= BLOCK_BYTES:
                    self._end_block()
        self._pass_over(block.last, at_ns)

    def take(self) -> list[Block]:
        """The events since the last call."""
        self._end_block()
        blocks, self._blocks = self._blocks, []
        return blocks

    def next_timer(self) -> NextTimer | None:
        timer = self.clock.first()
        return None if timer is None else NextTimer(timer.deadline_ns, timer.rank, timer.underlying)

    def fire_next(self, target_ns: int) -> None:
        """One timer, on the way to `target_ns`."""
        self.clock.target_ns = target_ns
        timer = self.clock.first()
        if timer is not None:
            self._fire(timer)

    def _play_entry(self, reader: Reader, first: i64, at_ns: i64) -> None:
        entry = reader.entry
        position = first + entry.slot
        symbol, session, number = entry.underlying, entry.session, entry.number
        is_ours = self.count == 1 or entry.key % self.count == self.index
        if not (is_ours or reader.lanes & EVERY_SHARD):
            return
        self._pass_over(position - 1, at_ns)
        self._move_to(position, at_ns, due_by(at_ns, session, number))
        reader.next()
        if reader.kind == flat.QUERY:
            self._query(reader, symbol, session, number)
        elif reader.kind != flat.INSTRUCTION:
            underlying = self._underlyings.get(symbol)
            assert underlying is not None
            self._begin(underlying, REPORTS, session, number, True)
            underlying.take(reader)
        elif symbol == ALL_SHARDS:
            self._apply_to_all(decode_instruction(reader.instruction.body), session, number)
        elif is_ours and symbol != NO_SHARD:
            self._apply(decode_instruction(reader.instruction.body), symbol, session, number)

    def _pass_over(self, position: i64, at_ns: i64) -> None:
        """The positions up to this one have nothing for us, but a timer fires at the first of them."""
        if position > self.position:
            self._move_to(self.position + 1, at_ns, at_ns)
            self._move_to(position, at_ns, at_ns)

    def _move_to(self, position: i64, at_ns: i64, due_ns: i64) -> None:
        """Fires each timer that is due, at its own deadline."""
        if self.position <= self._published:
            self._out.clear()
        self.position = position
        clock = self.clock
        if clock.next_ns <= at_ns:
            clock.target_ns = at_ns
            while (timer := clock.first()) is not None and timer.deadline_ns <= due_ns:
                self._fire(timer)
        clock.now_ns, clock.cause = at_ns, position

    def _fire(self, timer: Timer) -> None:
        underlying, (started_ns, cause, listed) = self.underlyings[timer.underlying], timer.rank
        self.clock.now_ns, self.clock.cause = timer.deadline_ns, cause
        timer.stop()
        self._begin(underlying, 0, "", 0, False)
        bare = self._out.size()
        underlying.fire(timer)
        if self._out.size() > bare:
            self._out.fired(REPORTS, started_ns, cause, listed)
        self._out.drop_bare_head()

    def _apply(self, command: Instruction, symbol: str, session: str, number: i64) -> None:
        if isinstance(command, Fire):
            self.fire_next(command.target_ns)
            return
        underlying = self.underlyings.get(symbol)
        if underlying is None:
            underlying = self.underlyings[symbol] = Underlying(symbol, self.common)
            self.clock.listed[symbol] = self.position
        # Risk turns an engaged maker's quotes away, and must know when a reengage has taken effect.
        lanes: i64 = REPORTS | RISK if isinstance(command, commands.Reengage) else REPORTS
        self._begin(underlying, lanes, session, number, _is_answered_here(command))
        underlying.apply(command)

    def _apply_to_all(self, command: Instruction, session: str, number: i64) -> None:
        concerns_books = not isinstance(command, (commands.Tick, Checkpoint))
        if isinstance(command, commands.Participant):
            profile = self.common.profile(command.id)
            # Only its first limits do.
            concerns_books = command.net_debit_cap is not None and not profile.has_limits
            profile.change(command)
            self.common.has_limits = self.common.has_limits or profile.has_limits
        elif isinstance(command, commands.Arm):
            self.common.arm_settings.setdefault(command.by, ArmSettings()).change(command)
        elif isinstance(command, Rules):
            if command.version > RULES_VERSION:
                raise UnknownRules(command.version)
            self.common.rules_version = command.version
        if concerns_books:
            for underlying in self.underlyings.values():
                self._begin(underlying, 0, session, number, False)
                underlying.apply(command)
                self._out.drop_bare_head()
        final = _is_answered_here(command)
        self._out.outcome(REPORTS, ALL_SHARDS, session, self.position, self.clock.now_ns, 0, number, final)
        if isinstance(command, Checkpoint):
            self.checkpoint = command
            self._out.note(RISK | FEED, encode(Reached(command.lasting)))

    def _query(self, reader: Reader, symbol: str, session: str, number: i64) -> None:
        self._out.outcome(REPORTS, symbol, session, self.position, self.clock.now_ns, 0, number, True)
        self._out.answered(REPORTS)
        if self.position > self.answers_after:
            asked = list(self.underlyings.values()) if symbol == ALL_SHARDS else [self.underlyings[symbol]]
            query, viewer = decode_query(reader.query.body), reader.query.viewer
            found = [encode(event) for event in answer(asked, query, viewer)]
            self.answers.append(Answer(self.position, session, number, found))

    def _begin(self, underlying: Underlying, lanes: i64, session: str, number: i64, final: bool) -> None:
        first = underlying.tape.events + 1
        self._out.outcome(
            lanes, underlying.symbol, session, self.position, self.clock.now_ns, first, number, final
        )

    def _end_block(self) -> None:
        if self.says_settled:
            self._out.note(RISK, encode(Settled(self.next_timer())))
        batch = self._out.take()
        if batch and self.position > self._published:
            self._blocks.append(Block(self._published + 1, self.position, self._at_ns, batch))
            self._published = self.position


def _is_answered_here(command: Instruction) -> bool:
    """An expiry run takes several positions, and the last of them answers it."""
    return not isinstance(command, (commands.Expire, RunSeries))


def due_by(at_ns: i64, session: str, number: i64) -> i64:
    """In a scenario, what risk decides after one timer goes before the next, even if that is due too."""
    return at_ns - 1 if number and len(session) == 0 else at_ns
