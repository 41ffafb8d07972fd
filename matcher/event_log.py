"""A shard's own event log. The journal can give it again, so a full disk need not stop the shard."""

from typing import Final

from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log, Readable
from opencross.sequencer.process.trouble import Trouble

_MOST_UNWRITTEN_BYTES: Final = 64 * 1024 * 1024
_SUBJECT: Final = "the event log"


class EventLog(Readable):
    """What cannot be written yet is served from memory."""

    def __init__(self, log: Log, trouble: Trouble) -> None:
        self.log = log
        self.unwritten: list[Block] = []
        self._unwritten_bytes = 0
        self._trouble = trouble

    @property
    def head(self) -> int:
        return self.unwritten[-1].last if self.unwritten else self.log.head

    @property
    def is_full(self) -> bool:
        """While it is, the shard takes no more from the journal."""
        return self._unwritten_bytes >= _MOST_UNWRITTEN_BYTES

    def floor(self) -> int:
        return self.log.floor()

    def read(self, after: int, most_bytes: int) -> list[Block]:
        if after < self.log.head:
            return self.log.read(after, most_bytes)
        index = len(self.unwritten) - 1
        while self.unwritten[index].first > after + 1:
            index -= 1
        return [self.unwritten[index]]

    def append(self, blocks: list[Block]) -> None:
        if self.unwritten or not self._write(blocks):
            self.unwritten += blocks
            self._unwritten_bytes += sum([len(block.payload) for block in blocks])

    def try_again(self) -> None:
        # The first alone, so that a try that fails costs little.
        if self._write(self.unwritten[:1]):
            self._unwritten_bytes -= len(self.unwritten.pop(0).payload)
            if self._write(self.unwritten):
                self.unwritten, self._unwritten_bytes = [], 0
                self._trouble.clear(_SUBJECT)

    def _write(self, blocks: list[Block]) -> bool:
        try:
            self.log.append(blocks, sync=False)
        except OSError as error:
            self._trouble.report(_SUBJECT, f"the event log cannot be written: {error.strerror or error}")
            return False
        return True
