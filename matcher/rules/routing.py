"""The route timer, and routing to away venues (SR-MIAX-2014-17, Rule 529)."""

from mypy_extensions import i64

from opencross.events import Routed, RouteNotice
from opencross.matcher.book.interest import Interest, by_rank, side_name, unsigned
from opencross.matcher.rules.guard import stops
from opencross.matcher.rules.holds import Terms, join, start_hold
from opencross.matcher.rules.managed import managed_at
from opencross.matcher.rules.series import Series
from opencross.prices import to_decimal


def routes_at_once(book: Series, order: Interest, terms: Terms) -> bool:
    return terms.routes_now or book.market.settings.route_ns == 0 or book.hold(order.sign) is not None


def start_route_timer(book: Series, order: Interest, away: i64) -> None:
    """Managed orders that are booked at the away offer become members too."""
    hold = start_hold(book, "route", order.sign, away, book.market.settings.route_ns)
    members = by_rank(managed_at(book, order.sign, away))
    # All leave first, so that none has to find its place by walking past the others.
    for member in members:
        book.lift(member)
    for member in members:
        join(hold, member)
    join(hold, order)
    book.tape.add(RouteNotice(book.symbol, side_name(order.sign), order.left, to_decimal(unsigned(away))))


def route(book: Series, order: Interest, away: i64) -> None:
    """Venues are known only by their quotes, so it fills at the quoted price and uses the size up."""
    if stops(book, order, away):
        return
    by, id = order.owner.name, order.id.decode()
    price, side = to_decimal(unsigned(away)), side_name(order.sign)
    for venue, qty in book.away.take(order.sign, order.left):
        book.tape.add(Routed(by, id, book.symbol, venue, price, qty, side, order.left - qty))
        book.reduce(order, qty)
    for quote in book.away.quotes:
        book.tape.note_away(book.symbol, quote)
