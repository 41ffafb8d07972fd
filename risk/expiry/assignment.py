"""Who exercises one series, who is assigned, and what lapses."""

from typing import Final

from opencross._records.expiry import Closing
from opencross.prices import CENT

# A long position that is this far in the money at expiry is exercised without an instruction.
AUTOMATIC_FROM: Final = CENT


def closings(held: dict[str, int], asked: dict[str, int], expires: bool, in_the_money: int) -> list[Closing]:
    """`held` has every position that is not zero, and `asked` the instructions. Each kind comes by name."""
    names = sorted(held)
    automatic = expires and in_the_money >= AUTOMATIC_FROM
    exercised = {
        name: min(held[name], asked.get(name, held[name] if automatic else 0))
        for name in names
        if held[name] > 0
    }
    assigned = assign(sum(exercised.values()), {name: -held[name] for name in names if held[name] < 0})
    found = [Closing(name, "exercised", qty) for name, qty in exercised.items() if qty]
    found += [Closing(name, "assigned", -qty) for name, qty in assigned.items() if qty]
    for name in names if expires else ():
        if left := held[name] - exercised.get(name, 0) + assigned.get(name, 0):
            found.append(Closing(name, "lapsed", left))
    return found


def assign(contracts: int, shorts: dict[str, int]) -> dict[str, int]:
    """Pro rata: whole parts first, then one each by largest fraction, and then by name."""
    total = sum(shorts.values())
    assigned = {name: contracts * short // total for name, short in shorts.items()}
    if odd := contracts - sum(assigned.values()):
        for name in sorted(shorts, key=lambda name: (-(contracts * shorts[name] % total), name))[:odd]:
            assigned[name] += 1
    return assigned
