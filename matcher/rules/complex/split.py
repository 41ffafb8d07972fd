"""The split: each leg's price in a trade between two complex orders.

Prices are signed as in the books, so a sold leg's is negated and a net is the sum of prices times ratios.
"""

from typing import final

from mypy_extensions import i64

from opencross.matcher.book.interest import ABSENT, BUY, SELL
from opencross.matcher.book.ladder import Ladder
from opencross.matcher.rules.complex.knapsack import Range, least_sum, prices_for
from opencross.matcher.rules.complex.strategy import Leg
from opencross.prices import CENT


@final
class Split:
    """A net that has a split. Its prices are worked out only if it trades."""

    def __init__(self, ranges: list[Range], pennies: int) -> None:
        self.net: i64 = pennies * CENT
        self._ranges = ranges
        self._pennies = pennies

    def prices(self) -> list[int]:
        return [price * CENT for price in prices_for(self._ranges, self._pennies)]


@final
class Splits:
    """All those that the legs' markets allow now."""

    def __init__(self, legs: list[Leg]) -> None:
        self._choices = _choices(legs)

    def at_least(self, net: i64) -> Split | None:
        """The lowest net that has a split, from this one up."""
        target = int(net) // CENT
        best: Split | None = None
        for ranges in self._choices:
            pennies = least_sum(ranges, target)
            if pennies == target:
                return Split(ranges, target)
            if pennies is not None and (best is None or pennies * CENT < best.net):
                best = Split(ranges, pennies)
        return best


def _choices(legs: list[Leg]) -> list[list[Range]]:
    """Each is a range for every leg, from which any prices make a split. Together they hold every split.

    Either no leg is at a priority customer's price, or some one leg is strictly inside our own market.
    """
    allowed: list[Range] = []
    clear: list[Range] = []
    inside: list[Range] = []
    for leg in legs:
        book, sign = leg.book, leg.sign
        if book.national(SELL) == ABSENT:
            return []
        # In the leg's own terms, in which a sold leg's lower bound comes from the offers.
        below, above = book.ladder(sign), book.ladder(-sign)
        own_low, own_high = int(below.best_price()), -int(above.best_price())
        low, high = max(own_low, int(book.national(sign))), min(own_high, -int(book.national(-sign)))
        low, high = (max(low, CENT), high) if sign == BUY else (low, min(high, -CENT))
        whole = Range(leg.ratio, -(-low // CENT), high // CENT)
        strictly = whole.within(own_low // CENT + 1, -(-own_high // CENT) - 1)
        allowed.append(whole)
        inside.append(strictly)
        clear.append(
            whole.within(
                strictly.low if _has_customer(below) else whole.low,
                strictly.high if _has_customer(above) else whole.high,
            )
        )
    if all(_same(one, other) for one, other in zip(clear, allowed, strict=True)):
        choices = [allowed]
    else:
        choices = [clear] + [[*allowed[:at], inside[at], *allowed[at + 1 :]] for at in range(len(legs))]
    return [ranges for ranges in choices if all(each.low <= each.high for each in ranges)]


def _same(one: Range, other: Range) -> bool:
    return one.low == other.low and one.high == other.high


def _has_customer(ladder: Ladder) -> bool:
    """At its best price, the only one that a split can touch."""
    order = ladder.levels[-1].first if ladder.levels else None
    while order is not None and order.origin != "priority_customer":
        order = order.behind
    return order is not None
