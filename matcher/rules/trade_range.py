"""The Acceptable Trade Range: an order waits at its bound, and then takes a further one."""

from mypy_extensions import i64

from opencross.matcher.book.interest import Interest
from opencross.matcher.rules.holds import is_out_of_range, join, start_hold
from opencross.matcher.rules.protection import set_range_bound
from opencross.matcher.rules.series import Hold, Series


def hold_for_range(book: Series, orders: list[Interest], price: i64) -> None:
    hold: Hold | None = None
    for order in orders:
        if is_out_of_range(book, order):
            book.cancel(order, "range")
        else:
            hold = hold or start_hold(book, "range", order.sign, price, book.market.settings.range_ns)
            join(hold, order)


def widen(hold: Hold) -> None:
    """At the deadline every member, whatever bound it had, takes the range from the hold's price."""
    for member in hold.members:
        set_range_bound(hold.book, member, hold.price)
