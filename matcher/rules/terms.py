"""What a stop, a reserve, an expiry time and a minimum size each go with."""

from mypy_extensions import i64

from opencross._records.flat import OrderTermsRecord
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest
from opencross.matcher.rules.fields import checked_price
from opencross.matcher.rules.good_till import GoodTill
from opencross.prices import NO_PRICE
from opencross.refusal import Refusal


def read_terms(book: Book, order: Interest, terms: OrderTermsRecord) -> None:
    if order.tif == "gtd" or terms.expires_ns >= 0:
        _read_expiry(book, order, terms.expires_ns)
    if terms.stop != NO_PRICE:
        _read_stop(book, order, terms.stop, terms.bad_stop)
    if terms.has_display:
        _read_display(book, order, terms.display)
    if terms.has_min_qty:
        _read_minimum(book, order, terms.min_qty)


def _read_expiry(book: Book, order: Interest, expires_ns: i64) -> None:
    _require(order.tif == "gtd" and expires_ns >= 0, "a GTD order, and no other, says when it expires")
    _require(expires_ns > book.market.clock.now_ns, "expires must lie ahead")
    order.tif, order.timer = "gtc", GoodTill(book, order, expires_ns)


def _read_stop(book: Book, order: Interest, stop: i64, written: str | None) -> None:
    _require(_can_rest(order), "a stop is a day, GTC or GTD order")
    _require(
        not (order.iso or order.quote or order.hidden or order.alo or order.ndr),
        "a stop cannot be iso, equote, hidden, midpoint, alo or ndr",
    )
    order.stop = order.sign * checked_price(book, stop, written)


def _read_display(book: Book, order: Interest, display: i64) -> None:
    _require(
        _can_rest(order) and not (book.option or order.market or order.hidden),
        "display is for a shown limit order in a stock that can rest",
    )
    lot = book.market.settings.round_lot
    _require(display >= lot, f"display is at least the round lot of {lot:,}")
    order.display = display


def _read_minimum(book: Book, order: Interest, min_qty: i64) -> None:
    _require(order.tif == "ioc", "min_qty goes only with IOC")
    _require(1 <= min_qty <= order.total, "min_qty is from 1 to the order's size")
    if not book.trading:
        raise Refusal("not_open", f"{book.symbol} is not open")
    order.min_qty = min_qty


def _can_rest(order: Interest) -> bool:
    return order.tif == "day" or order.tif == "gtc"


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise Refusal("bad_order", rule)
