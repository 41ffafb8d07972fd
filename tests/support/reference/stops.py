"""Stop orders."""

from . import auction, orders, stocks
from .terms import by_arrival, cancel, within


def elect(stop, cause):
    if not stop.elected:
        stop.elected = True
        stop.book.exchange.seen[f"stop elected by {cause}"] += 1


def elect_by_trade(book, price, kind):
    for stop in book.at("stop"):
        if within(stop.side, stop.stop, price):
            elect(stop, f"{kind or 'plain'} trade")


def elect_by_quote(book):
    for stop in book.at("stop"):
        bid = book.best_shown(stop.side)
        if book.is_open and bid is not None and within(stop.side, stop.stop, bid):
            elect(stop, "quote")


def run_round(underlying):
    """Says whether there was one."""
    for book in underlying.series:
        elect_by_quote(book)
    elected = by_arrival(stop for book in underlying.books for stop in book.at("stop") if stop.elected)
    for stop in elected:
        book = stop.book
        stop.place, stop.stop = "nowhere", None
        if not orders.is_priced_through(stop) and auction.is_ended_by(stop):
            auction.end_early(book)
        book.exchange.emit("elected", **stop.names)
        if orders.is_priced_through(stop):
            cancel(stop, "price_through")
        else:
            orders.arrive(stop)
        stocks.reprice(underlying.stock)
    return bool(elected)
