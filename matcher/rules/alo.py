"""Add-liquidity-only orders, and Non-Display Remove (SR-NYSE-2024-41)."""

from mypy_extensions import i64

from opencross.matcher.book.interest import Interest, by_rank
from opencross.matcher.rules.allocation import may_trade
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.reserve import take_slice


def alo_reach(book: Stock, alo: Interest, working: i64, reach: i64) -> i64:
    """An ALO takes only what is priced below its limit.

    An MPL-ALO takes only what is a whole increment or more below its working price.
    """
    return working - book.ticks.increment(working) if alo.midpoint else min(reach, alo.limit - 1)


def would_lock(book: Stock, alo: Interest, price: i64) -> bool:
    """A shown ALO may not rest locking a shown order."""
    return book.ladder(-alo.sign).has_within(price)


def offer_to_removers(book: Stock, alo: Interest, price: i64) -> None:
    """An order that is not shown, and is marked to, takes an ALO that comes to rest at its price."""
    if not alo.left or not book.can_be_taken(alo):
        return
    for remover in by_rank(book.removers.side(-alo.sign).at(-price)):
        while alo.left and remover.left and may_trade(book, remover, alo, price):
            take_slice(book, remover, alo, price)
