"""Brings risk's state forward from the journal."""

from typing import final

from opencross._records import flat
from opencross._records.expiry import EndRun
from opencross._records.flat import Reader
from opencross._records.lanes import NO_SHARD
from opencross._records.rare import Checkpoint, decode_event, decode_instruction
from opencross.events import Pended
from opencross.risk.feedback import Feedback
from opencross.risk.pretrade.checks import NO_COLLAR
from opencross.risk.state import RiskState
from opencross.sequencer.log.block import Block


@final
class Replay:
    def __init__(self, state: RiskState) -> None:
        self.state = state
        self.position = 0
        self.feedback = Feedback(state.checks, state.expiry)
        self.checkpoint: Checkpoint | None = None  # One that the last batch ended in.
        self.reader = Reader()

    def play(self, block: Block) -> None:
        self.open(block)
        while self.reader.kind:
            self.step_to_next_head()

    def open(self, block: Block) -> None:
        self.position, self.checkpoint = block.last, None
        self.state.knows_prices = False
        self.reader.open(block.payload)
        self.reader.next()

    def step_to_next_head(self) -> None:
        """One entry, or one outcome that risk noted."""
        reader = self.reader
        if reader.kind == flat.ENTRY:
            self._entry(reader)
        else:
            self.feedback.hear(reader)
            reader.next()
        while reader.kind > flat.LAST_HEAD:
            self.feedback.hear(reader)
            reader.next()

    def _entry(self, reader: Reader) -> None:
        state, entry = self.state, reader.entry
        session, number, went_on = entry.session, entry.number, entry.underlying != NO_SHARD
        reader.next()
        # The steps of an expiry run have the number of its `expire`, which later ones may have passed.
        if session and reader.kind != flat.QUERY and number > state.sessions.get(session, 0):
            state.note_use(session, number)
        state.collar = NO_COLLAR
        if reader.kind == flat.COLLAR:
            state.collar = (reader.collar.worst, reader.collar.highest)
            reader.next()
        if reader.kind == flat.INSTRUCTION or reader.kind == flat.REPLACE:
            self._read_offers(reader)
        if reader.kind == flat.INSTRUCTION:
            self._instruction(reader, session, number)
        elif went_on and reader.kind != flat.QUERY:
            state.apply_flat(reader, session, number, False)
        # A note on what risk has heard may follow without a head.
        while reader.kind > flat.LAST_HEAD and reader.kind != flat.NOTE:
            reader.next()

    def _read_offers(self, reader: Reader) -> None:
        """Those that follow the command. The reader is left where it was."""
        start, offers = reader.at, self.state.checks.offers.used
        while reader.next() and reader.kind == flat.COLLAR:
            offers.append(reader.collar.highest)
        reader.move_to(start)

    def _instruction(self, reader: Reader, session: str, number: int) -> None:
        command = decode_instruction(reader.instruction.body)
        reader.next()
        if reader.kind != flat.REJECTED or isinstance(command, EndRun):
            pended = reader.kind == flat.EVENT and isinstance(decode_event(reader.event.body), Pended)
            self.state.apply(command, session, number, pended)
        if isinstance(command, Checkpoint):
            self.checkpoint = command
