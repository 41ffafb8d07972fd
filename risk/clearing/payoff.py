"""What options pay at expiry, as a function of the stock's price, and the least that it can come to.

A payoff is for one share of each contract, in the units of a price. It is straight between strikes.
"""

from __future__ import annotations

from typing import final


@final
class Corner:
    def __init__(self, price: int, pays: int) -> None:
        self.price = price
        self.pays = pays


@final
class Payoff:
    """Of the options of one expiry."""

    def __init__(self) -> None:
        self.calls = 0  # Long less short, as are the others.
        self.puts = 0
        self.at_zero = 0  # What it pays if the stock is worthless.
        self.bends: dict[int, int] = {}  # By strike, how much its slope rises there.

    def add(self, is_put: bool, strike: int, qty: int) -> None:
        if is_put:
            self.puts += qty
            self.at_zero += strike * qty
        else:
            self.calls += qty
        bend = self.bends.get(strike, 0) + qty
        if bend:
            self.bends[strike] = bend
        else:
            self.bends.pop(strike, None)

    def is_nothing(self) -> bool:
        return not (self.bends or self.puts or self.at_zero)

    def copy(self) -> Payoff:
        other = Payoff()
        other.calls, other.puts, other.at_zero = self.calls, self.puts, self.at_zero
        other.bends = self.bends.copy()
        return other


@final
class Floor:
    """What some options can be counted on for before they expire, at each price of the stock.

    That is the highest convex line under their payoff. Beyond its corners it rises only by the calls and
    the puts that are left over. So a long keeps what it is in the money, and a spread counts at its worst.
    """

    def __init__(self, corners: list[Corner], calls: int, puts: int, loss: int) -> None:
        self.corners = corners  # The lowest price first.
        self.calls = calls
        self.puts = puts
        self.loss = loss  # The greatest of these options, or of any later expiries of them alone.

    def with_earlier(self, payoff: Payoff) -> Floor:
        """With the options of an earlier expiry. Together they must be short of neither calls nor puts."""
        calls, puts = self.calls + payoff.calls, self.puts + payoff.puts
        turns = {corner.price for corner in self.corners}
        hull: list[Corner] = []
        price, pays, slope, passed = 0, payoff.at_zero, -payoff.puts, 0
        for strike in sorted(turns.union(payoff.bends)):
            bend, is_turn = payoff.bends.get(strike, 0), strike in turns
            price, pays, slope = strike, pays + slope * (strike - price), slope + bend
            if is_turn:
                passed += 1
            # A convex line can touch only where the slope rises.
            if is_turn or bend > 0:
                _extend(hull, Corner(strike, pays + self._at(strike, passed)))
        while len(hull) > 1 and _rises_by(hull[-2], hull[-1], calls):
            hull.pop()
        while len(hull) > 1 and _rises_by(hull[1], hull[0], puts):
            hull.pop(0)
        return Floor(hull, calls, puts, max(self.loss, -min([corner.pays for corner in hull])))

    def _at(self, price: int, passed: int) -> int:
        """Rounded down. So many corners are at or below that price."""
        if passed == 0:
            return self.corners[0].pays + self.puts * (self.corners[0].price - price)
        left = self.corners[passed - 1]
        if passed == len(self.corners):
            return left.pays + self.calls * (price - left.price)
        right = self.corners[passed]
        return left.pays + (right.pays - left.pays) * (price - left.price) // (right.price - left.price)


def calls_without_expiry(count: int, strike: int) -> Floor:
    return Floor([Corner(strike, 0)], count, 0, 0)


def _rises_by(inner: Corner, outer: Corner, slope: int) -> bool:
    """At least so steeply, outwards."""
    return outer.pays - inner.pays >= slope * abs(outer.price - inner.price)


def _extend(hull: list[Corner], new: Corner) -> None:
    """Drops the corners that would lie on or above the line to the new one."""
    while len(hull) > 1:
        first, last = hull[-2], hull[-1]
        rise, run = last.pays - first.pays, last.price - first.price
        if rise * (new.price - first.price) < (new.pays - first.pays) * run:
            break
        hull.pop()
    hull.append(new)
