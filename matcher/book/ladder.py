"""One side of a book: price levels, each a queue in time priority."""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from opencross.matcher.book.interest import ABSENT, Interest, Level
from opencross.ticks import Ticks


@final
class Ladder:
    def __init__(self) -> None:
        # Best last, where nearly all changes are. `make bench` compares this list with a SortedDict.
        self.levels: Final[list[Level]] = []

    def best_price(self) -> i64:
        return self.levels[-1].price if self.levels else ABSENT

    def has_within(self, reach: i64) -> bool:
        """Whether an opposite order with this reach gets to the best level."""
        return len(self.levels) > 0 and -self.levels[-1].price <= reach

    def down_to(self, price: i64) -> list[Level]:
        """The levels at this price or better, best first."""
        levels = self.levels[self._index(price) :]
        levels.reverse()
        return levels

    def best_first(self, price: i64) -> Iterator[Level]:
        """The same one by one, for a caller that changes nothing and may stop early."""
        for level in reversed(self.levels):
            if level.price < price:
                return
            yield level

    def best_within(self, price: i64) -> Level | None:
        """The best level that is no better than this price."""
        index = self._index(price + 1)
        return self.levels[index - 1] if index else None

    def add(self, interest: Interest, price: i64) -> None:
        index = self._index(price)
        if index < len(self.levels) and self.levels[index].price == price:
            level = self.levels[index]
        else:
            level = Level(price)
            self.levels.insert(index, level)
        ahead = level.last
        behind: Interest | None = None
        while ahead is not None and ahead.priority > interest.priority:
            ahead, behind = ahead.ahead, ahead
        interest.level, interest.ahead, interest.behind = level, ahead, behind
        if ahead is None:
            level.first = interest
        else:
            ahead.behind = interest
        if behind is None:
            level.last = interest
        else:
            behind.ahead = interest
        size = interest.left
        if interest.reserve:
            size -= interest.reserve
            level.reserve += interest.reserve
        level.size += size
        if interest.stepped:
            level.stepped += size

    def remove(self, interest: Interest, level: Level) -> None:
        ahead, behind = interest.ahead, interest.behind
        if ahead is None:
            level.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            level.last = ahead
        else:
            behind.ahead = ahead
        interest.level = interest.ahead = interest.behind = None
        size = interest.left
        if interest.reserve:
            size -= interest.reserve
            level.reserve -= interest.reserve
            interest.reserve = 0
        level.size -= size
        if interest.stepped:
            level.stepped -= size
        if level.first is None:
            assert level.size == 0
            self.levels.pop(self._index(level.price))

    def shown(self, ticks: Ticks) -> tuple[i64, i64]:
        """The best shown price, and the size shown there."""
        best: i64 = ABSENT
        size: i64 = 0
        for level in reversed(self.levels):
            if level.price < best:
                break
            if level.size > level.stepped:
                if level.price > best:
                    size = 0
                return level.price, size + level.size - level.stepped
            below = ticks.below(level.price)
            if below != 0 and below >= best:
                best, size = below, size + level.stepped
        return best, size

    def protected(self, ticks: Ticks, round_lot: i64) -> i64:
        """The best shown price at or better than which the shown size adds up to a round lot."""
        size: i64 = 0
        stepped: i64 = 0  # It has yet to be counted, at the price `below`.
        below: i64 = 0
        for level in reversed(self.levels):
            if stepped and below >= level.price:
                size, stepped = size + stepped, 0
                if size >= round_lot:
                    return below
            size += level.size - level.stepped
            if size >= round_lot:
                return level.price
            if level.stepped and ticks.below(level.price):
                stepped, below = stepped + level.stepped, ticks.below(level.price)
        return below if size + stepped >= round_lot else ABSENT

    def ranked(self) -> list[Interest]:
        return [interest for level in reversed(self.levels) for interest in level.queue()]

    def _index(self, price: i64) -> i64:
        """Where the level at this price is, or would go."""
        levels = self.levels
        low: i64 = 0
        high: i64 = len(levels)
        while low < high:
            middle = (low + high) >> 1
            if levels[middle].price < price:
                low = middle + 1
            else:
                high = middle
        return low
