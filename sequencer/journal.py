"""The journal as its readers see it: in today's format, whichever release wrote it."""

from opencross._records.format1 import upgraded
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log, Readable


class Journal(Readable):
    """What is stored never changes, so an upgrade has no step that a crash could leave half done."""

    def __init__(self, log: Log) -> None:
        self._log = log

    @property
    def head(self) -> int:
        return self._log.head

    def floor(self) -> int:
        return self._log.floor()

    def read(self, after: int, most_bytes: int) -> list[Block]:
        return [
            Block(block.first, block.last, block.at_ns, upgraded(block.payload))
            for block in self._log.read(after, most_bytes)
        ]
