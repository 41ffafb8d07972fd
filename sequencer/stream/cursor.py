"""How far someone has read the shards' events, in a form that outlives a change of shard count."""

from opencross.records import ALL_SHARDS, shard_of


class Cursor:
    """A mark is one journal position for each shard. Marks made under other counts stay until passed."""

    def __init__(self, shards: int, marks: list[list[int]]) -> None:
        floor = max([min(mark) for mark in marks], default=0)
        self.positions = [floor] * shards
        self._earlier: list[list[int]] = []
        for mark in marks:
            if len(mark) == shards:
                self.positions = [max(pair) for pair in zip(self.positions, mark, strict=True)]
            elif max(mark) > floor:
                self._earlier.append(mark)

    def is_new(self, shard: int, position: int) -> bool:
        """True only if nothing from this position on has been seen, in any underlying."""
        return position > self.positions[shard] and not self._earlier

    def has_seen(self, shard: int, underlying: str, position: int) -> bool:
        if position <= self.positions[shard]:
            return True
        for mark in self._earlier:
            if position <= (min(mark) if underlying == ALL_SHARDS else mark[shard_of(underlying, len(mark))]):
                return True
        return False

    def has_seen_in(self, underlying: str, position: int) -> bool:
        return self.has_seen(shard_of(underlying, len(self.positions)), underlying, position)

    def advance(self, shard: int, position: int) -> None:
        if position > self.positions[shard]:
            self.positions[shard] = position
            if self._earlier:
                floor = min(self.positions)
                self._earlier = [mark for mark in self._earlier if max(mark) > floor]

    def marks(self) -> list[list[int]]:
        return [*self._earlier, list(self.positions)]
