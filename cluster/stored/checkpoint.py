"""Asks a running cluster for a checkpoint."""

import time
from collections.abc import Iterable
from contextlib import closing
from typing import Final

from opencross._records import flat
from opencross._records.flat import Reader
from opencross._records.rare import Heard, decode_note
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.stored.logs import journal_blocks, journal_floor
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.checkpoints import complete, parts_in
from opencross.sequencer.process.caller import Caller
from opencross.sequencer.stream.wire import RISK, AskCheckpoint

_ANSWER_S: Final = 10
_WRITTEN_S: Final = (3, 15, 45)  # For each try.


def newest_checkpoint(data: DataDir) -> int:
    """The position of the newest that every role has written, or 0."""
    return max(complete(parts_in(data.checkpoints)), default=0)


def risk_has_read(data: DataDir, position: int) -> bool:
    return shows_risk_has_read(journal_blocks(data, max(position, journal_floor(data))), position)


def shows_risk_has_read(blocks: Iterable[Block], position: int) -> bool:
    """Whether they show that risk needs none of the shards' events up to that position again."""
    reader = Reader()
    for block in blocks:
        reader.open(block.payload)
        while reader.next():
            note = decode_note(reader.note.body) if reader.kind == flat.NOTE else None
            if isinstance(note, Heard) and max(map(min, note.cursor), default=0) >= position:
                return True
    return False


def take_checkpoint(data: DataDir) -> int:
    """Returns its position, once every role has written its part and a prune could begin there."""
    data.endpoint("native")
    layout = data.layout()
    # A role that is still writing the last checkpoint leaves this one out, and then it takes another.
    for written_s in _WRITTEN_S:
        with closing(Caller(layout.inner, _ANSWER_S, layout.key())) as caller:
            position = caller.look([RISK], AskCheckpoint()).get(RISK)
        if position is None:
            raise ClusterError(f"risk has not journalled a checkpoint in {_ANSWER_S} s; see opencross status")
        deadline = time.monotonic() + written_s
        while time.monotonic() < deadline:
            if (newest := newest_checkpoint(data)) >= position and risk_has_read(data, position):
                return newest
            time.sleep(0.02)
    raise ClusterError(
        f"some roles have not written their parts to {data.checkpoints.path}; see {data.log_path}"
    )
