"""A page of open orders: where one begins, and how the shards' parts of it make one."""

from operator import attrgetter
from typing import Final, NamedTuple

from msgspec import msgpack

from opencross.codec import encode
from opencross.commands import PAGE_ROWS
from opencross.events import OpenOrder, Orders
from opencross.refusal import Refusal

_decode: Final = msgpack.Decoder(Orders).decode


class Bookmark(NamedTuple):
    """The last row of the page before."""

    underlying: str
    symbol: str
    side: str
    id: str
    """Empty for a side of a Standard quote."""


def read_bookmark(after: str | None) -> Bookmark:
    """With no `after`, one that lies before every row."""
    if after is None:
        return Bookmark("", "", "buy", "")
    words = after.split(" ", 3)  # Only an id can hold a space.
    if len(words) != 4 or words[2] not in ("buy", "sell"):
        raise Refusal("bad_query", "`after` must be the `next` of an earlier answer")
    return Bookmark(*words)


def page(by: str, rows: list[OpenOrder], has_more: bool = False) -> Orders:
    """The first of these rows."""
    if len(rows) <= PAGE_ROWS and not has_more:
        return Orders(by, rows)
    last = rows[PAGE_ROWS - 1]
    return Orders(by, rows[:PAGE_ROWS], f"{last.underlying} {last.symbol} {last.side} {last.id or ''}")


def merge_pages(parts: list[bytes]) -> bytes:
    """Each shard gives the first page of its own underlyings, so the first of all is among them."""
    pages = [_decode(part) for part in parts]
    rows = sorted((row for each in pages for row in each.orders), key=attrgetter("underlying"))
    return encode(page(pages[0].by, rows, any(each.next for each in pages)))
