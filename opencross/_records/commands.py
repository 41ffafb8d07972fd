"""Commands into flat records, which the gateway does once for each, and back again for the tools."""

from decimal import Decimal
from typing import Any, Final, get_args

from mypy_extensions import i64

from opencross._records import flat
from opencross._records.flat import QuoteRecord, Reader, Writer
from opencross._records.rare import Instruction, Query, decode_instruction, decode_query
from opencross.codec import encode
from opencross.commands import Away, BulkQuote, Cancel, Order, Quote, QuoteItem, Replace
from opencross.prices import NO_PRICE, to_decimal, to_signed_units, to_units

QUERIES: Final[set[type]] = set(get_args(Query))
_LATEST_S: Final = 4_000_000_000
_SECOND_NS: Final = 1_000_000_000


def write_request(out: Writer, session: str, number: int, command: Instruction, viewer: str | None) -> None:
    """`viewer` is the participant that asks, or None for the operator."""
    at: Decimal | None = getattr(command, "at", None)
    # A live cluster ignores the time, so it can be anything.
    at_ns = int(at * _SECOND_NS) if at is not None and at.is_finite() and 0 <= at < _LATEST_S else -1
    out.request(0, session, number, at_ns)
    write_command(out, 0, command, viewer)


def write_command(out: Writer, lanes: i64, command: Instruction, viewer: str | None = None) -> None:
    # Not isinstance: for a msgspec class, each one that fails costs a call to the metaclass.
    if type(command) is Order:
        _write_order(out, lanes, command)
    elif type(command) is Quote:
        _write_quote(out, lanes, command.by, command, False)
    elif type(command) is Cancel:
        out.cancel(lanes, command.symbol, command.by, command.id.encode())
    elif type(command) is Away:
        _write_quote(out, lanes, command.venue, command, True)
    elif type(command) is Replace:
        qty, price = command.qty, _units(command.price)
        bad_price = None if price else str(command.price)
        out.replace(
            lanes,
            command.symbol,
            command.by,
            bad_price,
            price,
            qty or 0,
            qty is not None,
            command.id.encode(),
        )
    elif type(command) is BulkQuote:
        out.bulk_quote(lanes, command.by, len(command.quotes))
        for item in command.quotes:
            _write_quote(out, lanes, command.by, item, False)
    elif type(command) in QUERIES:
        out.query(lanes, viewer, encode(command))
    else:
        out.instruction(lanes, encode(command))


def read_command(reader: Reader) -> Instruction:
    """The one that the reader stands on. It is left on that command's last record."""
    kind = reader.kind
    if kind == flat.ORDER:
        return _read_order(reader)
    if kind == flat.CANCEL:
        return Cancel(reader.cancel.by, reader.cancel.id.decode(), reader.cancel.symbol)
    if kind == flat.REPLACE:
        replace = reader.replace
        qty = replace.qty if replace.has_qty else None
        price = _decimal(replace.price, replace.bad_price)
        return Replace(replace.by, replace.id.decode(), replace.symbol, qty, price)
    if kind == flat.QUOTE:
        item = _read_quote(reader.quote)
        return Quote(reader.quote.by, item.symbol, item.bid, item.bid_qty, item.ask, item.ask_qty)
    if kind == flat.AWAY:
        item = _read_quote(reader.away)
        return Away(reader.away.by, item.symbol, item.bid, item.bid_qty, item.ask, item.ask_qty)
    if kind == flat.BULK_QUOTE:
        by, count = reader.bulk_quote.by, reader.bulk_quote.count
        return BulkQuote(by, [_read_quote(reader.quote) for _ in range(count) if reader.next()])
    if kind == flat.QUERY:
        return decode_query(reader.query.body)
    return decode_instruction(reader.instruction.body)


def read_net(replace: flat.ReplaceRecord) -> int | None:
    """The price of a complex order's replace, which must name one. None if no book could take it."""
    written = replace.bad_price
    return int(replace.price) if written is None else to_signed_units(Decimal(written))


def to_seconds(at_ns: int) -> Decimal:
    """An order's `expires`, as a client gives it."""
    return Decimal(at_ns) / _SECOND_NS


def _write_order(out: Writer, lanes: i64, order: Order) -> None:
    price, ticks = _units(order.price), order.protection_ticks
    has_terms = (
        order.stop is not None
        or order.display is not None
        or order.min_qty is not None
        or order.expires is not None
        or order.tif == "gtd"
    )
    out.order(
        lanes,
        symbol=order.symbol,
        by=order.by,
        bad_price=None if price else str(order.price),
        price=price,
        qty=order.qty,
        protection_ticks=ticks or 0,
        tif=order.tif,
        origin=order.origin,
        buy=order.side == "buy",
        by_fix=order.via == "fix",
        iso=order.iso,
        equote=order.equote,
        route=order.route,
        hidden=order.hidden,
        midpoint=order.midpoint,
        alo=order.alo,
        ndr=order.ndr,
        has_protection_ticks=ticks is not None,
        has_terms=has_terms,
        id=order.id.encode(),
    )
    if has_terms:
        _write_terms(out, lanes, order)


def _write_terms(out: Writer, lanes: i64, order: Order) -> None:
    stop, display, min_qty = _units(order.stop), order.display, order.min_qty
    out.order_terms(
        lanes,
        bad_stop=None if stop else str(order.stop),
        stop=stop,
        display=display or 0,
        min_qty=min_qty or 0,
        expires_ns=-1 if order.expires is None else _expires_ns(order.expires),
        has_display=display is not None,
        has_min_qty=min_qty is not None,
    )


def _expires_ns(expires: Decimal) -> int:
    """What is no time at all lies behind. What is later than the clock can go never comes."""
    if not expires.is_finite() or expires <= 0:
        return 0
    return int(expires * _SECOND_NS) if expires < _LATEST_S else _LATEST_S * _SECOND_NS


def _write_quote(out: Writer, lanes: i64, by: str, quote: Any, away: bool) -> None:
    bid, ask = _units(quote.bid), _units(quote.ask)
    bad_bid, bad_ask = None if bid else str(quote.bid), None if ask else str(quote.ask)
    if away:
        out.away(lanes, quote.symbol, by, bad_bid, bad_ask, bid, quote.bid_qty, ask, quote.ask_qty)
    else:
        out.quote(lanes, quote.symbol, by, bad_bid, bad_ask, bid, quote.bid_qty, ask, quote.ask_qty)


def _read_order(reader: Reader) -> Order:
    order = reader.order
    command = Order(
        by=order.by,
        id=order.id.decode(),
        symbol=order.symbol,
        side="buy" if order.buy else "sell",
        qty=order.qty,
        price=_decimal(order.price, order.bad_price),
        tif=order.tif,
        origin=order.origin,
        via="fix" if order.by_fix else "native",
        iso=order.iso,
        equote=order.equote,
        route=order.route,
        hidden=order.hidden,
        midpoint=order.midpoint,
        alo=order.alo,
        ndr=order.ndr,
        protection_ticks=order.protection_ticks if order.has_protection_ticks else None,
    )
    if order.has_terms and reader.next():
        terms = reader.order_terms
        command.stop = _decimal(terms.stop, terms.bad_stop)
        command.display = terms.display if terms.has_display else None
        command.min_qty = terms.min_qty if terms.has_min_qty else None
        command.expires = to_seconds(terms.expires_ns) if terms.expires_ns >= 0 else None
    return command


def _read_quote(quote: QuoteRecord) -> QuoteItem:
    bid, ask = _decimal(quote.bid, quote.bad_bid), _decimal(quote.ask, quote.bad_ask)
    return QuoteItem(quote.symbol, bid, quote.bid_qty, ask, quote.ask_qty)


def _units(price: Decimal | None) -> i64:
    """Zero for a price that no book could take."""
    return NO_PRICE if price is None else i64(max(to_units(price), 0))


def _decimal(units: i64, written: str | None) -> Decimal | None:
    if written is not None:
        return Decimal(written)
    return None if units == NO_PRICE else to_decimal(units)
