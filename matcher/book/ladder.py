"""One side of a book: price levels, each a queue in time priority."""

from opencross.matcher.book.interest import ABSENT, Interest
from opencross.ticks import Ticks


class Level:
    def __init__(self, price: int) -> None:
        self.price = price
        self.size = 0
        self.stepped = 0  # The part of the size that shows one tick below.
        self.first: Interest | None = None
        self.last: Interest | None = None

    def queue(self) -> list[Interest]:
        queue: list[Interest] = []
        interest = self.first
        while interest is not None:
            queue.append(interest)
            interest = interest.behind
        return queue

    def has_quote(self) -> bool:
        interest = self.first
        while interest is not None and not interest.quote:
            interest = interest.behind
        return interest is not None


class Ladder:
    def __init__(self) -> None:
        # Best last, where nearly all changes are. `make bench` compares this list with a SortedDict.
        self.levels: list[Level] = []

    def best_price(self) -> int:
        return self.levels[-1].price if self.levels else ABSENT

    def has_within(self, reach: int) -> bool:
        """Whether an opposite order with this reach gets to the best level."""
        return len(self.levels) > 0 and -self.levels[-1].price <= reach

    def down_to(self, price: int) -> list[Level]:
        """The levels at this price or better, best first."""
        levels = self.levels[self._index(price) :]
        levels.reverse()
        return levels

    def add(self, interest: Interest, price: int) -> None:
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
        level.size += interest.left
        if interest.stepped:
            level.stepped += interest.left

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
        level.size -= interest.left
        if interest.stepped:
            level.stepped -= interest.left
        if level.first is None:
            self.levels.pop(self._index(level.price))

    def shown(self, ticks: Ticks) -> tuple[int, int]:
        """The best shown price, and the size shown there."""
        best, size = ABSENT, 0
        for index in range(len(self.levels) - 1, -1, -1):
            level = self.levels[index]
            if level.price < best:
                break
            if level.size > level.stepped:
                return level.price, level.size - level.stepped + (size if level.price == best else 0)
            below = ticks.below(level.price)
            if below != 0 and below >= best:
                best, size = below, size + level.stepped
        return best, size

    def protected(self, ticks: Ticks, round_lot: int) -> int:
        """The best shown price at or better than which the shown size adds up to a round lot."""
        size = stepped = below = 0  # `stepped` has yet to be counted, at the price `below`.
        for index in range(len(self.levels) - 1, -1, -1):
            level = self.levels[index]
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

    def _index(self, price: int) -> int:
        """Where the level at this price is, or would go."""
        levels = self.levels
        low, high = 0, len(levels)
        while low < high:
            middle = (low + high) >> 1
            if levels[middle].price < price:
                low = middle + 1
            else:
                high = middle
        return low
