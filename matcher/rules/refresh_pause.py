"""The liquidity refresh pause (SR-MIAX-2014-17, Rule 515(c)(2))."""

from mypy_extensions import i64

from opencross.events import LiquidityRefresh
from opencross.matcher.book.interest import Interest, Level, side_name, unsigned
from opencross.matcher.rules.fillable import could_fill
from opencross.matcher.rules.holds import join, start_hold
from opencross.matcher.rules.series import Series
from opencross.prices import to_decimal


def may_pause(book: Series, order: Interest) -> bool:
    """Asked as the order comes in."""
    return (
        book.market.settings.pauses
        and (order.tif == "day" or order.tif == "gtc")
        and order.origin != "market_maker"
        and not order.iso
        and book.hold(order.sign) is None
        and not book.is_nationally_crossed()
    )


def would_exhaust_a_quote(book: Series, order: Interest, level: Level, away: i64) -> bool:
    """It would use the level up and want more, and that level is a maker's, better than the away offer."""
    return -level.price < min(order.limit, away) and _outlasts(book, order, level) and level.has_quote()


def _outlasts(book: Series, order: Interest, level: Level) -> bool:
    """Self-trade prevention or a guard may cancel part of the level. Version 1 counted that part too."""
    if order.left > level.size:
        return True
    market = book.market
    may_shrink = market.guarded or order.owner.profile.self_trade == "cancel_oldest"
    return (
        may_shrink
        and market.rules_version >= 2
        and could_fill(book, order, -level.price, order.left) < order.left
    )


def start_pause(book: Series, order: Interest, price: i64) -> None:
    join(start_hold(book, "pause", order.sign, price, book.market.settings.refresh_ns), order)
    book.tape.add(
        LiquidityRefresh(book.symbol, side_name(order.sign), order.left, to_decimal(unsigned(price)))
    )
