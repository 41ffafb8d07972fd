"""Turns a maker's messages into the exchange's commands: quotes, their cancels, and ARM's."""

from decimal import Decimal
from typing import Final

from msgspec import Struct

from opencross.commands import Arm, BulkQuote, Command, MassCancel, Origin, QuoteItem, Reengage
from opencross.gateway.fix import groups
from opencross.gateway.fix.instruments import (
    INSTRUMENT,
    NO_SYMBOL,
    is_class_of,
    read_symbol,
    short,
    spelling_of,
)
from opencross.gateway.fix.orders import NEW, NO_ORDER, FixOrder
from opencross.gateway.fix.requests import ALL
from opencross.gateway.fix.screening import refuse_others
from opencross.gateway.fix.terms import EQUOTE, LIMIT, NON_DISPLAY_REMOVE, ORIGINS, read_size
from opencross.gateway.fix.validation import DECIMAL
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal

SET_ARM: Final = "UA"
REENGAGE: Final = "UR"
QUOTING: Final = ("S", "i", "Z", SET_ARM, REENGAGE)
ARM_PERCENT: Final = 9003
ARM_PERIOD: Final = 9004
ARM_MULTIPLIERS: Final = 9005
_OF_ARM: Final = {ARM_PERCENT, ARM_PERIOD, ARM_MULTIPLIERS}
_OF_REQUEST: Final = {117, 301}
_OF_QUOTE: Final = {132, 133, 134, 135, 40, *INSTRUMENT}
_TRADEABLE: Final = "1"
_MOST_QUOTES: Final = 1000  # As in any bulk quote.


class Entry(Struct, omit_defaults=True):
    """One series' quote, as its client knows it."""

    id: str
    symbol: str
    set_id: str = ""
    sides: list[FixOrder] = []
    """Each is reported as an order would be. One that is withdrawn is left out."""
    refusal: tuple[str, str] | None = None
    is_booked: bool = False


class Quoting(Struct, omit_defaults=True):
    """What the answer to one of these messages needs."""

    kind: str
    level: str
    """Its QuoteResponseLevel."""
    symbol: str = ""
    """The Symbol of a Quote, as it was sent."""
    cancel_type: str = ""
    entries: list[Entry] = []
    refusal: tuple[str, str] | None = None
    """The reason and the text, if it has been rejected whole."""


def read_quoting(message: Message, by: str, quoting: Quoting) -> Command:
    """Adds its entries to `quoting`."""
    short(message.get(117), "QuoteID")
    # Other user-defined fields are let through, but these have a meaning here.
    for tag in {NON_DISPLAY_REMOVE, EQUOTE} | (set() if message.type == SET_ARM else _OF_ARM):
        if message.has(tag):
            raise Refusal("unsupported", f"tag {tag} does not belong in MsgType {message.type}")
    if message.type == SET_ARM:
        return _read_arm(message, by)
    if message.type == REENGAGE:
        refuse_others(message, {311, *_OF_REQUEST})
        return Reengage(by, short(message.get(311), "UnderlyingSymbol"))
    if message.type == "Z":
        return _read_cancel(message, by, quoting)
    if message.get(537) not in ("", _TRADEABLE):
        raise Refusal("unsupported", "QuoteType is 1: every quote can be traded with")
    if message.type == "S":
        refuse_others(message, {537, *_OF_REQUEST, *_OF_QUOTE})
        return _bulk(by, quoting, [_read_entry(message, message.get(117), "", message)])
    return _bulk(by, quoting, _read_sets(message))


def _read_sets(message: Message) -> list[tuple[QuoteItem, Entry]]:
    outside, sets = groups.split(message, groups.QUOTE_SETS)
    refuse_others(outside, {537, 293, 294, groups.QUOTE_SETS, *_OF_REQUEST})
    read = []
    for each in sets:
        head, entries = groups.split(each, groups.QUOTE_ENTRIES, "i")
        refuse_others(head, {302, 304, 311, 893, groups.QUOTE_ENTRIES})
        set_id, underlying = short(head.get(302), "QuoteSetID"), head.get(311)
        for entry in entries:
            refuse_others(entry, {299, *_OF_QUOTE})
            named = entry if entry.has(55) else Message([(55, underlying), *entry.fields])
            read.append(_read_entry(named, short(entry.get(299), "QuoteEntryID"), set_id, outside))
            if underlying and not is_class_of(underlying, symbol := read[-1][0].symbol):
                raise Refusal("unknown_symbol", f"the UnderlyingSymbol of its set does not describe {symbol}")
    return read


def _read_entry(entry: Message, id: str, set_id: str, whole: Message) -> tuple[QuoteItem, Entry]:
    if entry.get(40) not in ("", LIMIT):
        raise Refusal("bad_order", "the OrdType of a quote is 2 (limit)")
    symbol = read_symbol(entry)
    bid, bid_qty = _read_side(entry, 132, 134, whole.get(293), "BidSize")
    ask, ask_qty = _read_side(entry, 133, 135, whole.get(294), "OfferSize")
    spelling, by_fields = spelling_of(entry, symbol)
    sides = [
        FixOrder(id, NO_ORDER, id, symbol, side, qty, price, by_fields, whole.get(1), NEW, spelling=spelling)
        for side, price, qty in (("1", bid, bid_qty), ("2", ask, ask_qty))
        if qty
    ]
    return QuoteItem(symbol, bid, bid_qty, ask, ask_qty), Entry(id, symbol, set_id, sides)


def _read_side(
    entry: Message, price_tag: int, size_tag: int, default_size: str, name: str
) -> tuple[Decimal | None, int]:
    """One that is left out, or has a size of 0, is withdrawn."""
    price = Decimal(entry.get(price_tag) or 0) or None
    size = entry.get(size_tag) or (default_size if price else "0")
    if not size:
        raise Refusal("bad_qty", f"a side with a price needs {name}")
    qty = read_size(Message([(size_tag, size)]), size_tag, name) if Decimal(size) else None
    return (price, qty) if qty else (None, 0)


def _bulk(by: str, quoting: Quoting, read: list[tuple[QuoteItem, Entry]]) -> BulkQuote:
    if not 1 <= len(read) <= _MOST_QUOTES:
        raise Refusal("bad_order", f"it must name 1 to {_MOST_QUOTES:,} series")
    if len({item.symbol for item, _ in read}) < len(read):
        raise Refusal("bad_order", "it names a series twice")
    quoting.entries = [entry for _, entry in read]
    return BulkQuote(by, [item for item, _ in read])


def _read_cancel(message: Message, by: str, quoting: Quoting) -> Command:
    outside, entries = groups.split(message, groups.QUOTE_ENTRIES)
    kind = quoting.cancel_type = message.get(298)
    refuse_others(outside, {298, groups.QUOTE_ENTRIES, *_OF_REQUEST})
    if kind not in ("1", "3", "4"):
        raise Refusal("unsupported", "QuoteCancelType is 1 (symbols), 3 (underlying) or 4 (all)")
    for entry in entries:
        refuse_others(entry, INSTRUMENT if kind == "1" else {55, 311})
    if kind == "1":
        symbols = list(map(read_symbol, entries))
        return _bulk(by, quoting, [(QuoteItem(symbol), Entry(symbol, symbol, "1")) for symbol in symbols])
    names = {entry.get(tag) for entry in entries for tag in (55, 311)} - {"", ALL, NO_SYMBOL}
    if len(names) != (kind == "3"):
        raise Refusal("bad_order", "QuoteCancelType 3 names one underlying, and 4 names nothing")
    return MassCancel(by, short(names.pop(), "UnderlyingSymbol") if names else None, quotes_only=True)


def _read_arm(message: Message, by: str) -> Arm:
    refuse_others(message, {311, *_OF_REQUEST})
    if not any(map(message.has, _OF_ARM)):
        raise Refusal("bad_setting", f"give at least one of the tags {ARM_PERCENT} to {ARM_MULTIPLIERS}")
    multipliers: dict[Origin, Decimal] = {}
    for pair in message.get(ARM_MULTIPLIERS).split():
        code, _, value = pair.partition(":")
        if code not in ORIGINS or ORIGINS[code] in multipliers or not DECIMAL.fullmatch(value):
            text = (
                f"tag {ARM_MULTIPLIERS} gives each CustomerOrFirm once, with its multiplier, as in 0:0.5 1:3"
            )
            raise Refusal("bad_setting", text)
        multipliers[ORIGINS[code]] = Decimal(value)
    return Arm(
        by,
        short(message.get(311), "UnderlyingSymbol") if message.has(311) else None,
        Decimal(message.get(ARM_PERCENT)) if message.has(ARM_PERCENT) else None,
        message.number(ARM_PERIOD) if message.has(ARM_PERIOD) else None,
        multipliers or None,
    )
