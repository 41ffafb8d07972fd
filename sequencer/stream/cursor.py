"""How far someone has read the shards' events, in a form that outlives a change of shard count."""

from typing import final

from opencross._records.lanes import ALL_SHARDS, shard_of


@final
class Cursor:
    """It is saved as rows, each a journal position for every shard.

    A row from another shard count is kept until the reader has passed all of it.
    """

    def __init__(self, shards: int, rows: list[list[int]]) -> None:
        floor = max([min(row) for row in rows], default=0)
        self.positions = [floor] * shards
        self._earlier: list[list[int]] = []
        for row in rows:
            if len(row) == shards:
                self.positions = [max(pair) for pair in zip(self.positions, row, strict=True)]
            elif max(row) > floor:
                self._earlier.append(row)

    def is_new(self, shard: int, position: int) -> bool:
        """True only if nothing from this position on has been seen, in any underlying."""
        return position > self.positions[shard] and not self._earlier

    def has_seen(self, shard: int, underlying: str, position: int) -> bool:
        if position <= self.positions[shard]:
            return True
        for row in self._earlier:
            if position <= (min(row) if underlying == ALL_SHARDS else row[shard_of(underlying, len(row))]):
                return True
        return False

    def has_seen_in(self, underlying: str, position: int) -> bool:
        return self.has_seen(shard_of(underlying, len(self.positions)), underlying, position)

    def advance(self, shard: int, position: int) -> None:
        if position > self.positions[shard]:
            self.positions[shard] = position
            if self._earlier:
                floor = min(self.positions)
                self._earlier = [row for row in self._earlier if max(row) > floor]

    def rows(self) -> list[list[int]]:
        return [*self._earlier, list(self.positions)]
