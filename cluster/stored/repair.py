"""Makes a damaged journal whole again, by the way that loses least.

A hole is filled from another copy if there is one. Otherwise, if it lies before a checkpoint, the history up
to that is pruned. Only otherwise is the journal cut. What is changed or removed is kept, and a repair that is
cut short is finished by the next.
"""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from opencross._records.format1 import upgraded
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.journal_home import home_of
from opencross.cluster.stored.checkpoint import shows_risk_has_read
from opencross.cluster.stored.damage import fault_in
from opencross.cluster.stored.logs import journal_folders
from opencross.cluster.stored.patch import Patch, find_patch, rewrite
from opencross.cluster.stored.prune import prune_at
from opencross.cluster.stored.survey import Hole, Survey
from opencross.matcher.history import log_names
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.checkpoints import complete, parts_in
from opencross.sequencer.log.disk import DiskFolder, make_folder, read_whole, sync_folder
from opencross.sequencer.log.segment import segment_name


class Repair:
    """The plan for one copy of the journal. Making it changes nothing."""

    def __init__(self, data: DataDir, journal: Survey, sources: list[Survey]) -> None:
        self.journal = journal
        self.is_copy = home_of(data) is not None
        """If so, the stream gives again whatever is cut."""
        self.holes = journal.holes()
        self.patches: list[Patch] = []
        self.prune_to = 0
        self.cut: Hole | None = None
        self.reached = 0 if self.is_copy else reached(data)
        self._data = data
        self._add_missing_end()
        left = []
        for hole in self.holes:
            patch = find_patch(journal, hole, sources)
            if patch is None:
                left.append(hole)
            else:
                self.patches.append(patch)
        self._choose(left)

    def lost_blocks(self) -> Iterator[Block]:
        """Those that are cut, though they can be read."""
        return iter(()) if self.cut is None else self._readable(self.cut.first - 1)

    def time_of(self, position: int) -> int | None:
        block = next(self.journal.blocks(position - 1), None)
        return block.at_ns if block is not None and block.first <= position else None

    def carry_out(self, kept: Path) -> None:
        journal, cut = self.journal, self.cut
        sync_folder(kept.parent)  # What is kept must outlast a power cut before anything is removed.
        if journal.bad_mark:
            self._keep(journal.folder, "pruned", kept)
            journal.folder.remove("pruned")
        for file in sorted({patch.hole.file for patch in self.patches}):
            following = journal.following(file)
            is_pruned = following is not None and following <= self.prune_to + 1
            if not is_pruned and (cut is None or file < cut.file):
                self._keep(journal.folder, segment_name(file), kept)
                rewrite(journal, file, self.patches)
        if cut is not None:
            if not self.is_copy:
                self._cut_derived(cut.first - 1, kept)
            self._cut_log(journal, cut.file, cut.first - 1, self.patches, kept)
        if self.prune_to:
            prune_at(self._data, self.prune_to, kept)

    def _add_missing_end(self) -> None:
        """A journal that has lost its end can look whole. Only what was derived from it shows otherwise."""
        journal, head = self.journal, self.journal.head()
        file = journal.files[-1] if journal.files else head + 1
        if self.holes and self.holes[-1].last is None:
            self.holes[-1] = self.holes[-1]._replace(reaches=self.reached)
        elif self.reached > (head := max(head, file - 1)):
            text = f"{journal.folder.path} ends at position {head:,}, before its events or checkpoints do"
            self.holes.append(Hole(file, head + 1, None, 0, text, self.reached))

    def _choose(self, holes: list[Hole]) -> None:
        """Prunes away as many of them as it can, and cuts at the first of the rest."""
        for count in range(0 if self.is_copy else len(holes), 0, -1):
            self.cut = holes[count] if count < len(holes) else None
            self.prune_to = self._checkpoint_after(holes[count - 1], self.cut)
            if self.prune_to:
                return
        self.cut = holes[0] if holes else None

    def _checkpoint_after(self, hole: Hole, cut: Hole | None) -> int:
        """The first from which every role can start without the hole's file, or 0."""
        data, following = self._data, self.journal.following(hole.file)
        for position in complete([part for part in parts_in(data.checkpoints) if not fault_in(data, part)]):
            blocks = takewhile(lambda block: cut is None or block.last < cut.first, self._readable(position))
            if following is not None and following <= position + 1 and shows_risk_has_read(blocks, position):
                return position
        return 0

    def _readable(self, after: int) -> Iterator[Block]:
        for block in self.journal.blocks(after):
            yield Block(block.first, block.last, block.at_ns, upgraded(block.payload))

    def _cut_derived(self, head: int, kept: Path) -> None:
        """Before the journal, which would otherwise look whole beside them."""
        data = self._data
        for part in parts_in(data.checkpoints):
            if part.position > head:
                self._keep(data.checkpoints, part.name, kept)
                data.checkpoints.remove(part.name)
        for name in log_names(data.events):
            log = Survey(data.events.child(str(name)), name.start, expendable=True)
            if name.start > head:
                make_folder(kept / "events")
                log.folder.path.replace(kept / "events" / str(name))
            elif log.files and max(log.head(), log.files[-1] - 1) > head:
                file = max([each for each in log.files if each <= head + 1], default=log.files[0])
                whole = [block.last for block in log.blocks_in(file) if block.last <= head]
                self._cut_log(log, file, max(whole, default=0), [], kept)

    def _cut_log(self, log: Survey, file: int, head: int, patches: list[Patch], kept: Path) -> None:
        later = [segment_name(each) for each in log.files if each > file]
        for name in [segment_name(file), *later]:
            self._keep(log.folder, name, kept)
        for name in reversed(later):
            log.folder.remove(name)
        rewrite(log, file, patches, head)

    def _keep(self, folder: DiskFolder, name: str, kept: Path) -> None:
        source, target = folder.path / name, DiskFolder(kept / folder.path.relative_to(self._data.path))
        if source.exists():
            make_folder(target.path)
            try:
                (target.path / name).hardlink_to(source)  # It needs no room, and no read of a bad sector.
            except OSError:
                target.create(name, read_whole(folder, name))
            sync_folder(target.path)


def plan_repairs(data: DataDir, sources: list[DiskFolder]) -> list[Repair]:
    """One for each copy of the journal that needs it."""
    copies, others = [Survey(each) for each in journal_folders(data)], [Survey(each) for each in sources]
    plans = [Repair(data, copy, [each for each in copies if each is not copy] + others) for copy in copies]
    return [plan for plan in plans if plan.holes]


def reached(data: DataDir) -> int:
    """The last position that the shards' events or a checkpoint show to have been journalled."""
    logs = [Survey(data.events.child(str(name)), name.start, True) for name in log_names(data.events)]
    return max([0, *[log.head() for log in logs], *[part.position for part in parts_in(data.checkpoints)]])
