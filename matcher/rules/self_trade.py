"""A participant may trade with itself, unless it has asked not to. One of the two is then cancelled."""

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest


def is_self_trade(one: Interest, other: Interest) -> bool:
    return one.owner is other.owner and one.owner.profile.self_trade != "allow"


def loser(one: Interest, other: Interest) -> Interest:
    newest, oldest = (one, other) if one.arrival > other.arrival else (other, one)
    return newest if one.owner.profile.self_trade == "cancel_newest" else oldest


def prevents(book: Book, one: Interest, other: Interest) -> bool:
    """True if the two may not trade, and one of them has been cancelled."""
    if not is_self_trade(one, other):
        return False
    book.cancel(loser(one, other), "self_trade")
    return True
