"""The arithmetic of a split: a whole price from each of a few ranges, so that with their ratios they add up.

The work does not depend on the ranges' widths. Let R be the largest ratio. `_start` picks prices whose sum is
under R short of the target, and the least sum that reaches the target is at most R above theirs. Take the
prices with that sum that are the fewest one-penny moves away. Make a move up while the running change is not
positive, and a move down while it is: the change stays within (-R, R]. It never has one value twice, or the
moves in between could be left out. So there are fewer than 2R moves, and no leg need be tried further than
that from its start. All the sums that near are the bits of one integer.
"""

from typing import final


@final
class Range:
    """The prices that one leg may have, both ends included."""

    def __init__(self, ratio: int, low: int, high: int) -> None:
        self.ratio = ratio
        self.low = low
        self.high = high

    def within(self, low: int, high: int) -> "Range":
        return Range(self.ratio, max(self.low, low), min(self.high, high))

    def negated(self) -> "Range":
        return Range(self.ratio, -self.high, -self.low)


def least_sum(ranges: list[Range], target: int) -> int | None:
    """The least sum that the ranges can make, of `target` or more."""
    if target > _highest(ranges):
        return None
    target = max(target, _lowest(ranges))
    start = _start(ranges, target)
    if sum([each.ratio * price for each, price in zip(ranges, start, strict=True)]) == target:
        return target
    near = _around(ranges, start, _furthest(ranges))
    reaching = _sums(near)[-1] >> (target - _lowest(near))
    return target + (reaching & -reaching).bit_length() - 1


def prices_for(ranges: list[Range], total: int) -> list[int]:
    """For a sum that the ranges can make. Every price is about as far through its range as the others."""
    start, distance, furthest = _start(ranges, total), 1, _furthest(ranges)
    while True:
        near = _around(ranges, start, distance)
        sums, excess = _sums(near), total - _lowest(near)
        if sums[-1] >> excess & 1:
            return _trace_back(near, start, sums, excess)
        assert distance < furthest
        distance = min(2 * distance, furthest)


def _start(ranges: list[Range], target: int) -> list[int]:
    """The same fraction of every range, rounded down, and then up where the target leaves room."""
    lowest = _lowest(ranges)
    width = max(_highest(ranges) - lowest, 1)
    prices = [each.low + (each.high - each.low) * (target - lowest) // width for each in ranges]
    short = target - sum([each.ratio * price for each, price in zip(ranges, prices, strict=True)])
    for index, each in enumerate(ranges):
        if each.ratio <= short and prices[index] < each.high:
            prices[index] += 1
            short -= each.ratio
    return prices


def _around(ranges: list[Range], prices: list[int], distance: int) -> list[Range]:
    return [
        each.within(price - distance, price + distance) for each, price in zip(ranges, prices, strict=True)
    ]


def _sums(ranges: list[Range]) -> list[int]:
    """For no legs, the first, the first two and so on: bit N is set if they can make N over their lowest."""
    sums = [1]
    for each in ranges:
        bits, tried, count = sums[-1], 1, each.high - each.low + 1
        while tried < count:
            more = min(tried, count - tried)
            bits |= bits << (more * each.ratio)
            tried += more
        sums.append(bits)
    return sums


def _trace_back(ranges: list[Range], start: list[int], sums: list[int], excess: int) -> list[int]:
    """From the last leg to the first, the price nearest its start that lets those before it make the rest."""
    prices = list(start)
    for index in range(len(ranges) - 1, -1, -1):
        each, move = ranges[index], 0
        before = sums[index].to_bytes(sums[-1].bit_length() // 8 + 1, "little")  # A shift would copy it all.
        while True:
            price = start[index] + move
            rest = excess - (price - each.low) * each.ratio
            if each.low <= price <= each.high and rest >= 0 and before[rest // 8] >> rest % 8 & 1:
                break
            move = -move if move > 0 else 1 - move
        prices[index], excess = price, rest
    return prices


def _furthest(ranges: list[Range]) -> int:
    return 2 * max([each.ratio for each in ranges])


def _lowest(ranges: list[Range]) -> int:
    return sum([each.ratio * each.low for each in ranges])


def _highest(ranges: list[Range]) -> int:
    return sum([each.ratio * each.high for each in ranges])
