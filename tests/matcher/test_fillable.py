"""`could_fill` against a count that uses only a capture of the books."""

import random
from collections import Counter

import pytest
from flows import scenario

from opencross.cluster.inprocess.engine import Engine
from opencross.codec import encode
from opencross.matcher.book.interest import ABSENT, BUY, SELL, UNLIMITED, Interest, Stake
from opencross.matcher.rules.fillable import could_fill
from opencross.matcher.snapshot.capture import capture


def booked(state, symbol):
    """Each with its owner's name."""
    return [
        (name, order)
        for name, owner in state.underlyings["XYZ"].owners.items()
        for order in [*owner.orders, *(side for quote in owner.quotes for side in quote)]
        if order.symbol == symbol and order.booked != ABSENT
    ]


def is_blocked(order, book):
    """An MPL-ALO that locks a shown order, or crosses any."""
    overlaps = [(order.booked + other.booked, other.hidden) for _, other in book if other.sign != order.sign]
    return order.alo and order.midpoint and any(by > 0 or (by == 0 and not hidden) for by, hidden in overlaps)


def naive_count(state, symbol, by, sign, reach):
    book, choice = booked(state, symbol), state.profiles[by].self_trade
    facing = [(name, each) for name, each in book if each.sign != sign and -each.booked <= reach]
    queue = sorted(facing, key=lambda each: (-each[1].booked, each[1].hidden, each[1].priority))
    pro_rata = symbol != "XYZ" and state.underlyings["XYZ"].settings.allocation == "pro-rata"
    taken = []
    for name, order in queue:
        if is_blocked(order, book) or (name == by and choice == "cancel_oldest"):
            continue
        if name == by and choice == "cancel_newest":
            return sum(each.left for each in taken if not (pro_rata and each.booked == order.booked))
        taken.append(order)
    return sum(each.left for each in taken)


@pytest.mark.parametrize("seed", range(20))
def test_could_fill_agrees_with_a_naive_count_and_changes_nothing(seed):
    draw, engine, seen = random.Random(seed), Engine(), Counter()
    for step, command in enumerate(scenario(seed)):
        engine.run(command)
        if step < 10 or step % 4:
            continue
        underlying, state = engine.shard.underlyings["XYZ"], capture(engine.shard)
        before = encode(state)
        for symbol, book in underlying.market.books.items():
            for by, sign in [(by, sign) for by in underlying.owners for sign in (BUY, SELL)]:
                prices = [-each.booked for _, each in booked(state, symbol) if each.sign != sign]
                reach = draw.choice([UNLIMITED, *prices]) - draw.choice([0, 0, 1])
                # A stake of its own, so that asking does not put the order into the book.
                order = Interest(Stake(underlying.owners[by], symbol), b"new", sign, "firm", "fok")
                order.arrival = underlying.market.stamps + 1
                there = naive_count(state, symbol, by, sign, reach)
                for wanted in {1, max(there - 1, 1), max(there, 1), there + 1}:
                    assert could_fill(book, order, reach, wanted) == min(there, wanted), (step, symbol, by)
                seen[bool(there)] += 1
        assert encode(capture(engine.shard)) == before
        assert engine.shard.take() == []
    assert min(seen[True], seen[False]) > 50
