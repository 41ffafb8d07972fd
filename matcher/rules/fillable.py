"""What could fill? Every rule that needs a size before it trades asks here, and asking changes nothing."""

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest
from opencross.matcher.rules.guard import is_unaffordable
from opencross.matcher.rules.self_trade import is_self_trade, loser


def could_fill(book: Book, order: Interest, reach: i64, wanted: i64) -> i64:
    """How much of `wanted` the order could take now, at prices up to `reach`.

    It looks no further than that takes, and stops where self-trade prevention would cancel the order.
    """
    # Pro rata, prevention looks at the whole of a level before any of it trades.
    prevented = order.owner.profile.self_trade != "allow"
    whole_levels = prevented and book.option and book.market.settings.pro_rata
    guarded = book.market.guarded
    found: i64 = 0
    for level in book.levels_facing(order.sign, reach):
        before = found
        first = level.first
        if first is not None and not (prevented or guarded or first.hidden):
            found += level.size + level.reserve
        else:
            reserves: i64 = 0  # Their slices come after all that is there now.
            for resting in book.takeable(level):
                if found >= wanted and not whole_levels:
                    break
                if is_self_trade(order, resting):
                    if loser(order, resting) is order:
                        return before if whole_levels else found
                elif not (guarded and is_unaffordable(resting, level.price)):
                    found += resting.left - resting.reserve
                    reserves += resting.reserve
            found += reserves
        if found >= wanted:
            return wanted
    return found


def is_killed(book: Book, order: Interest, reach: i64) -> bool:
    """A FOK trades whole or not at all, and an IOC with a minimum size at least that much."""
    least = order.min_qty
    return least > 0 and could_fill(book, order, reach, least) < least


def has_met_minimum(order: Interest) -> bool:
    """What was promised must trade, so ARM does not look until then."""
    return order.total - order.left >= order.min_qty
