"""The sizes and prices that a book takes."""

from mypy_extensions import i64

from opencross.codec import clip
from opencross.commands import MAX_QTY
from opencross.matcher.book.book import Book
from opencross.prices import to_decimal
from opencross.refusal import Refusal


def checked_qty(qty: i64) -> i64:
    if not 1 <= qty <= MAX_QTY:
        raise Refusal("bad_qty", f"a size is 1 to {MAX_QTY:,}, not {qty}")
    return qty


def checked_price(book: Book, price: i64, written: str | None) -> i64:
    """`written` is the client's own text, for a price that has no units."""
    if not book.ticks.holds(price):
        shown = clip(written or str(to_decimal(price)), 32)
        raise Refusal("bad_price", f"{shown} is not a positive price on a tick of {book.symbol}")
    return price
