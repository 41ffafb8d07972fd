"""What goes wrong."""

from fakes import SECTOR_BYTES

from opencross.sequencer.stream.wire import MS, SECOND

# Each kind, and the share of seeds that have it. With only some kinds, a run goes deeper into each.
FAULTS = {
    "loss": 0.7,
    "crash": 0.7,
    "power": 0.5,
    "hang-up": 0.7,
    "partition": 0.4,
    "freeze": 0.3,
    "corruption": 0.4,
    "corrupt journal": 0.15,
    "full disk": 0.4,
    "clock": 0.4,
    "migration": 0.06,
    "rate limit": 0.2,
    "slices": 0.15,
}


class Storm:
    def __init__(self, world, faults):
        self._world, self._draw = world, world.draw
        self._is_lossy = "loss" in faults
        self._has_spoilt = False
        self._originals = []  # Of the journal's files, as a backup has them.
        upsets = {
            "crash": self._crash,
            "power": self._lose_power,
            "hang-up": self._hang_up,
            "partition": self._partition,
            "freeze": self._freeze,
            "corruption": self._corrupt,
            "corrupt journal": self._corrupt_journal,
            "full disk": self._fill_disk,
            "clock": self._step_clock,
        }
        self._upsets = [upset for name, upset in upsets.items() if name in faults]
        if "migration" in faults:
            for _ in range(self._draw.randrange(4)):
                world.run_for(self._draw.choice([1, 3, 10, 60]) * MS)
                self._draw.choice([self._crash, self._lose_power])()

    def blow(self):
        self._world.is_lossy = self._is_lossy
        if self._upsets and self._draw.random() < 0.3:
            self._draw.choice(self._upsets)()
        self._world.run_for(self._draw.choice([2, 10, 10, 60]) * MS)

    def pass_over(self):
        world = self._world
        world.is_lossy = world.root.disk.is_full = False
        world.cut_links.clear()
        for file, original in reversed(self._originals):
            file.data[:] = original
        if self._has_spoilt:
            world.lose_power(world.shards)  # So that no file is served from memory.
            world.is_journal_corrupt = False

    def _lasting(self):
        return self._draw.choice([20, 200, 700, 2500]) * MS

    def _crash(self):
        self._world.crash(self._draw.choice(self._world.names()))

    def _lose_power(self):
        self._world.lose_power(self._draw.choice([self._world.shards, self._draw.randint(1, 3)]))

    def _hang_up(self):
        self._draw.choice(list(self._world.clients.values())).cut(self._draw.choice([0, 0, 300]) * MS)

    def _partition(self):
        """Some processes from the rest, in one direction or both."""
        world, names = self._world, self._world.names()
        apart = self._draw.sample(names, self._draw.randint(1, 2))
        links = {(one, other) for one in apart for other in names if other not in apart}
        back = {link[::-1] for link in links}
        links = self._draw.choice([links, back, links | back])
        world.cut_links |= links
        world.after(self._lasting(), world.cut_links.difference_update, links)

    def _freeze(self):
        if process := self._world.processes.get(self._draw.choice(self._world.names())):
            process.frozen_until_ns = self._world.now_ns + self._lasting()

    def _corrupt(self):
        """A sector of a file that the journal can give again."""
        files = self._world.root.child(self._draw.choice(["events", "events", "checkpoints"])).all_files()
        if files:
            self._spoil(self._draw.choice(files))

    def _corrupt_journal(self):
        """Nothing can give it again, so the operator puts the file back when the storm is over."""
        journal = self._world.root.child("journal")
        if closed := journal.names()[:-1]:
            file = journal.files[self._draw.choice(closed)]
            self._originals.append((file, bytes(file.data)))
            self._world.is_journal_corrupt = True
            self._spoil(file)

    def _spoil(self, file):
        self._has_spoilt, at = True, self._draw.randrange(len(file.data))
        start = at - at % SECTOR_BYTES
        size = min(SECTOR_BYTES, len(file.data) - start)
        if self._draw.random() < 0.5:
            file.data[at] ^= 1 << self._draw.randrange(8)
        else:
            file.data[start : start + size] = self._draw.choice([bytes(size), self._draw.randbytes(size)])

    def _fill_disk(self):
        disk = self._world.root.disk
        disk.is_full = True
        self._world.after(self._lasting(), setattr, disk, "is_full", False)

    def _step_clock(self):
        self._world.epoch_ns += self._draw.choice([-3600, -3600, -2, 2, 3600]) * SECOND
