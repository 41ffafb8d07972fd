"""OPRA's binary output format, version 6: blocks, and the messages in them.

A price's denominator is its Decimal's number of places, so that a message encodes back to the bytes it came
from.
"""

import struct
from contextlib import suppress
from decimal import Decimal
from typing import Any, Final

from msgspec import Struct

from opencross.sequencer.stream.wire import SECOND
from opencross.symbols import Contract

MAX_BLOCK_BYTES: Final = 1000
LAST_NUMBER: Final = 2**32 - 1
_BLOCK: Final = struct.Struct(">BHccBIBIIH")
HEADER_BYTES: Final = _BLOCK.size
_HEADER: Final = struct.Struct(">4sII")
_LONG: Final = struct.Struct(">5sx3sciciIiI")
_SHORT: Final = struct.Struct(">4s3sHHHHH")
_SALE: Final = struct.Struct(">5sx3sciIciI4x")
_BEST: Final = struct.Struct(">cciI")
_DENOMINATORS: Final = "IABCDEFGH"
_PRICE_LIMIT: Final = 10**8  # Eight digits, though the field has room for more (3.04).


class CannotCarry(ValueError):
    """The format has no room for a value."""


class Best(Struct):
    participant: str
    price: Decimal
    qty: int


class _Message(Struct, kw_only=True):
    participant: str
    kind: str
    """The message type within its category."""
    transaction: int = 0
    reference: int = 0


class Quote(_Message, tag="quote"):
    symbol: str
    strike: Decimal
    bid: Decimal
    bid_qty: int
    ask: Decimal
    ask_qty: int
    indicator: str
    short: bool = False
    best_bid: Best | None = None
    best_ask: Best | None = None


class Sale(_Message, tag="sale"):
    symbol: str
    strike: Decimal
    price: Decimal
    qty: int


class Control(_Message, tag="control"):
    pass


class Text(_Message, tag="text"):
    text: str


Message = Quote | Sale | Control | Text


class Block(Struct):
    first: int
    at_ns: int
    retransmitted: bool
    messages: list[Message]


def is_root(root: str) -> bool:
    """Section 7.29."""
    return len(root) <= 5 and root.isalnum()


def fits_short(quote: Quote) -> bool:
    values = (quote.strike * 10, quote.bid * 100, quote.ask * 100, quote.bid_qty, quote.ask_qty)
    root = quote.symbol[:-15]
    return len(root) <= 4 and is_root(root) and all(value == int(value) and value < 2**16 for value in values)


def encode_message(message: Message) -> bytes:
    try:
        category, indicator, body = _body(message)
    except struct.error as error:
        raise CannotCarry(f"a value is too large: {error}") from None
    letters = f"{message.participant}{category}{message.kind}{indicator}".encode()
    return _HEADER.pack(letters, message.transaction, message.reference) + body


def pack_block(first: int, at_ns: int, messages: list[bytes], retransmitted: bool = False) -> bytes:
    body = b"".join(messages)
    body += bytes((HEADER_BYTES + len(body)) % 2)
    size, flag = HEADER_BYTES + len(body), b"V" if retransmitted else b" "
    header = _BLOCK.pack(6, size, b"O", flag, 0, first, len(messages), *divmod(at_ns, SECOND), 0)
    return header[:-2] + ((sum(header) + sum(body)) % 2**16).to_bytes(2, "big") + body


def is_retransmitted(block: bytes) -> bool:
    return block[4:5] == b"V"


def decode_block(data: bytes) -> Block:
    """Raises ValueError for anything else."""
    try:
        version, size, feed, _, _, first, count, seconds, nanoseconds, checksum = _BLOCK.unpack_from(data)
        if (version, size, feed) != (6, len(data), b"O"):
            raise ValueError("this is not an OPRA block of version 6")
        if (sum(data) - sum(data[HEADER_BYTES - 2 : HEADER_BYTES])) % 2**16 != checksum:
            raise ValueError("an OPRA block fails its checksum")
        messages, offset = [], HEADER_BYTES
        for _ in range(count):
            message, offset = _decode_message(data, offset)
            messages.append(message)
    except struct.error:
        raise ValueError("an OPRA block is cut short") from None
    if not 0 <= size - offset <= 1:
        raise ValueError(f"an OPRA block has {size} bytes, but its {count} messages end at {offset}")
    return Block(first, seconds * SECOND + nanoseconds, is_retransmitted(data), messages)


def _body(message: Message) -> tuple[str, str, bytes]:
    if isinstance(message, Control):
        return "H", " ", b""
    if isinstance(message, Text):
        return "C", " ", len(message.text).to_bytes(2, "big") + message.text.encode("latin-1")
    symbol = message.symbol
    if not is_root(symbol[:-15]):
        raise CannotCarry("a root is at most five letters and digits")
    root, month = symbol[:-15].encode(), int(symbol[-13:-11]) - 1 + 12 * (symbol[-9] == "P")
    expiry = bytes([ord("A") + month, int(symbol[-11:-9]), int(symbol[-15:-13])])
    if isinstance(message, Sale):
        return (
            "a",
            " ",
            _SALE.pack(
                root.ljust(5), expiry, *_scaled(message.strike), message.qty, *_scaled(message.price), 0
            ),
        )
    bests = [best for best in (message.best_bid, message.best_ask) if best is not None]
    appended = b"".join(
        [_BEST.pack(best.participant.encode(), *_scaled(best.price), best.qty) for best in bests]
    )
    if message.short:
        strike, bid, ask = int(message.strike * 10), int(message.bid * 100), int(message.ask * 100)
        return (
            "q",
            message.indicator,
            _SHORT.pack(root.ljust(4), expiry, strike, bid, message.bid_qty, ask, message.ask_qty) + appended,
        )
    letter, bid, ask = _scaled(message.bid, message.ask)
    body = _LONG.pack(
        root.ljust(5), expiry, *_scaled(message.strike), letter, bid, message.bid_qty, ask, message.ask_qty
    )
    return "k", message.indicator, body + appended


def _scaled(*prices: Decimal) -> tuple[Any, ...]:
    """Their common denominator, and each as a whole number."""
    places = max(0, *(-int(price.as_tuple().exponent) for price in prices))
    while max(prices).scaleb(places) >= _PRICE_LIMIT:
        places -= 1
        if places < 0 or any(price.scaleb(places) % 1 for price in prices):
            raise CannotCarry("a price has at most eight digits")
    return _DENOMINATORS[places].encode(), *(int(price.scaleb(places)) for price in prices)


def _price(letter: bytes, whole: int) -> Decimal:
    places = _DENOMINATORS.find(letter.decode("latin-1"))
    if places < 0 or whole < 0:
        raise ValueError(f"{whole} with the denominator {letter.decode('latin-1')!r} is not an OPRA price")
    return Decimal(whole).scaleb(-places)


def _decode_message(data: bytes, offset: int) -> tuple[Message, int]:
    """The message, and where it ends."""
    letters, transaction, reference = _HEADER.unpack_from(data, offset)
    participant, category, kind, indicator = letters.decode("latin-1")
    header = {"participant": participant, "kind": kind, "transaction": transaction, "reference": reference}
    offset += _HEADER.size
    if category == "H":
        return Control(**header), offset
    if category == "C":
        end = offset + 2 + int.from_bytes(data[offset : offset + 2], "big")
        return Text(data[offset + 2 : end].decode("latin-1"), **header), end
    if category == "a":
        root, expiry, strike_letter, strike, qty, letter, price, _ = _SALE.unpack_from(data, offset)
        series = _series(root, expiry, _price(strike_letter, strike))
        return Sale(*series, _price(letter, price), qty, **header), offset + _SALE.size
    if category == "q":
        root, expiry, strike, bid, bid_qty, ask, ask_qty = _SHORT.unpack_from(data, offset)
        strike_letter, letter, offset = b"A", b"B", offset + _SHORT.size
    elif category == "k":
        root, expiry, strike_letter, strike, letter, bid, bid_qty, ask, ask_qty = _LONG.unpack_from(
            data, offset
        )
        offset += _LONG.size
    else:
        raise ValueError(f"OPRA category {category!r} is not one that is read here")
    series = _series(root, expiry, _price(strike_letter, strike))
    sides = (_price(letter, bid), bid_qty, _price(letter, ask), ask_qty)
    quote = Quote(*series, *sides, indicator, category == "q", **header)
    for side, appended in (("best_bid", "MNOP"), ("best_ask", "CGKO")):
        if indicator in appended:
            who, letter, price, qty = _BEST.unpack_from(data, offset)
            setattr(quote, side, Best(who.decode("latin-1"), _price(letter, price), qty))
            offset += _BEST.size
    return quote, offset


def _series(root: bytes, expiry: bytes, strike: Decimal) -> tuple[str, Decimal]:
    put, month = divmod(expiry[0] - ord("A"), 12)
    name, day = root.decode("latin-1").rstrip(" "), f"{expiry[2]:02d}{month + 1:02d}{expiry[1]:02d}"
    if put in (0, 1) and len(day) == 6 and strike < 100_000 and not strike * 1000 % 1:
        with suppress(ValueError):
            return Contract.parse(f"{name}{day}{'CP'[put]}{int(strike * 1000):08d}").symbol, strike
    raise ValueError(f"the root {name!r}, expiry {expiry.hex()} and strike {strike} are not an OPRA series")
