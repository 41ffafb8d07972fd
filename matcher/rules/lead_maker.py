"""The lead maker's share of the first level that a new arrival trades with, in a pro-rata class."""

from typing import Final

from opencross.matcher.book.interest import BUY, SELL, UNLIMITED, Interest, Level
from opencross.matcher.rules.allocation import Fill, in_tiers, pro_rata, tradable
from opencross.matcher.rules.series import Series

_PERCENT_AGAINST_ONE: Final = 60
_PERCENT_AGAINST_MORE: Final = 40


def has_share(book: Series, taker: Interest, level: Level) -> bool:
    """Not while an away offer is lower, or a hold runs on either side."""
    return book.away.facing(taker.sign) >= -level.price and book.hold(BUY) is None and book.hold(SELL) is None


def take_with_lead(book: Series, taker: Interest, level: Level) -> None:
    settings = book.market.settings
    queue = tradable(book, taker, level)
    fills = pro_rata(queue, taker.left, UNLIMITED, 0)
    for each in queue:
        if len(each.id) == 0 and each.owner.name == settings.lead_maker:
            fills = _with_share(each, queue, taker.left, taker.total <= settings.small_order, fills)
    for resting, share in fills:
        book.take(taker, resting, level.price, share)


def _with_share(
    lead: Interest, queue: list[Interest], qty: int, small: bool, usual: list[Fill]
) -> list[Fill]:
    """`lead` is its Standard quote, and `usual` is what pro rata alone would give."""
    customers, quotes, others = in_tiers(queue)
    left = qty - sum([int(each.left) for each in customers])
    rivals = len({each.owner for each in quotes if each.owner is not lead.owner})
    if left <= 0 or not (small or rivals):
        return usual
    percent = 100 if small else _PERCENT_AGAINST_ONE if rivals == 1 else _PERCENT_AGAINST_MORE
    share = min(max(left * percent // 100, dict(usual).get(lead, 0), 1), int(lead.left))
    shares = dict(pro_rata([each for each in queue if each is not lead], qty - share, UNLIMITED, 0))
    shares[lead] = share
    return [(each, shares[each]) for each in customers + quotes + others if each in shares]
