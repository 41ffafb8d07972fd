"""Fills a hole in a journal from another copy of the same history."""

from typing import NamedTuple

from opencross.cluster.stored.survey import Hole, Survey
from opencross.sequencer.log.block import HEADER_BYTES, Block
from opencross.sequencer.log.segment import PREAMBLE, segment_name


class Patch(NamedTuple):
    hole: Hole
    blocks: list[Block]
    source: str
    """Empty if the hole lacks no position."""


def find_patch(journal: Survey, hole: Hole, sources: list[Survey]) -> Patch | None:
    if hole.last is not None and hole.last < hole.first:
        return Patch(hole, [], "")
    for source in sources:
        blocks = _blocks_for(hole, source)
        if blocks and _is_same_history(journal, source, hole.first - 1, blocks[-1].last + 1):
            return Patch(hole, blocks, str(source.folder.path))
    return None


def rewrite(journal: Survey, file: int, patches: list[Patch], head: int | None = None) -> None:
    """In one step: the file's sound blocks and its patches, up to `head`."""
    blocks = [block for patch in patches if patch.hole.file == file for block in patch.blocks]
    by_first = {block.first: block for block in [*blocks, *journal.blocks_in(file)]}
    kept = [block.pack() for first, block in sorted(by_first.items()) if head is None or first <= head]
    journal.folder.create(segment_name(file), PREAMBLE + b"".join(kept))


def _blocks_for(hole: Hole, source: Survey) -> list[Block]:
    """All that the hole lacks, or none. At the journal's end, they must account for all that is known."""
    blocks: list[Block] = []
    position, size = hole.first, 0
    for block in source.blocks(position - 1):
        if block.first != position or (hole.last is not None and block.last > hole.last):
            break
        blocks.append(block)
        position, size = block.last + 1, size + HEADER_BYTES + len(block.payload)
        if block.last == hole.last:
            return blocks
    return blocks if hole.last is None and size >= hole.size and position > hole.reaches else []


def _is_same_history(journal: Survey, source: Survey, before: int, after: int) -> bool:
    """A block has its time and its writer's random number, so no other history has the same one."""
    pairs = [(_holding(journal, each), _holding(source, each)) for each in (before, after)]
    compared = [ours == theirs for ours, theirs in pairs if ours and theirs]
    return bool(compared) and all(compared)


def _holding(log: Survey, position: int) -> bytes | None:
    block = next(log.blocks(position - 1), None)
    return block.pack() if block is not None and block.first <= position else None
