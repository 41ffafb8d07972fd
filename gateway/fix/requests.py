"""Turns a FIX order's fields into the exchange's own."""

from datetime import date
from decimal import Decimal
from typing import Final

from opencross.commands import MAX_QTY, Order, Origin, Side, TimeInForce
from opencross.gateway.fix.wire import Message
from opencross.refusal import Refusal
from opencross.symbols import Contract

NON_DISPLAY_REMOVE: Final = 9001
EQUOTE: Final = 9002
_MOST_CHARACTERS: Final = 64
_SIDES: Final[dict[str, Side]] = {"1": "buy", "2": "sell", "5": "sell", "6": "sell"}
TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = {
    "": "day",
    "0": "day",
    "1": "gtc",
    "2": "opg",
    "3": "ioc",
    "4": "fok",
    "5": "aoc",
}
ORIGINS: Final[dict[str, Origin]] = {
    "0": "priority_customer",
    "1": "firm",
    "2": "broker_dealer",
    "4": "market_maker",
    "5": "non_member_market_maker",
    "8": "non_priority_customer",
}
_CAPACITIES: Final[dict[str, Origin]] = {"A": "priority_customer", "I": "priority_customer"}
# Besides those that set a flag: not held, and the two ways to say "do not route". They change nothing here.
_INSTRUCTIONS: Final = {"f", "g", "M", "6", "1", "h", "d"}


def read_order(message: Message, by: str) -> Order:
    """Raises Refusal for what has no meaning here: it is never dropped in silence."""
    instructions, kind = set(message.get(18).split()), message.get(40)
    if kind not in ("1", "2") and not (kind == "P" and "M" in instructions):
        raise Refusal("bad_order", "OrdType is 1 (market), 2 (limit), or P with ExecInst M (midpoint)")
    if unknown := instructions - _INSTRUCTIONS:
        raise Refusal("bad_order", f"ExecInst {min(unknown)} is not supported")
    if any(Decimal(message.get(tag) or 0) for tag in (110, 111)):
        raise Refusal("bad_order", "MinQty and reserve orders are not supported; MaxFloor 0 hides an order")
    if message.get(54) not in _SIDES or message.get(59) not in TIMES_IN_FORCE:
        raise Refusal("bad_order", "Side is 1, 2, 5 or 6, and TimeInForce is 0 to 5")
    if message.get(204) and message.get(204) not in ORIGINS:
        raise Refusal("bad_order", f"CustomerOrFirm is one of {', '.join(ORIGINS)}")
    qty, price = read_qty(message), None if kind == "1" else read_price(message)
    if qty is None or (kind != "1" and price is None):
        raise Refusal("bad_order", "an order needs OrderQty and, unless it is a market order, Price")
    return Order(
        by=by,
        id=short(message.get(11), "ClOrdID"),
        symbol=read_symbol(message),
        side=_SIDES[message.get(54)],
        qty=qty,
        price=price,
        tif=TIMES_IN_FORCE[message.get(59)],
        origin=ORIGINS.get(message.get(204)) or _CAPACITIES.get(message.get(528)),
        via="fix",
        iso="f" in instructions,
        equote=message.get(EQUOTE) == "Y",
        route="g" in instructions,
        hidden=bool(message.get(111)),
        midpoint="M" in instructions,
        alo="6" in instructions,
        ndr=message.get(NON_DISPLAY_REMOVE) == "Y",
        protection_ticks=message.number(1090) if message.get(1090) else None,
    )


def read_qty(message: Message) -> int | None:
    if not message.get(38):
        return None
    qty = Decimal(message.get(38))
    if qty != qty.to_integral_value() or not 1 <= qty <= MAX_QTY:
        raise Refusal("bad_qty", f"OrderQty is a whole number from 1 to {MAX_QTY:,}")
    return int(qty)


def read_price(message: Message) -> Decimal | None:
    return Decimal(message.get(44)) if message.get(44) else None


def read_symbol(message: Message) -> str:
    """A stock; or an option by its OSI symbol, or by root, maturity, put or call, and strike."""
    symbol, cfi = short(message.get(55), "Symbol"), message.get(461)
    if len(symbol) > 15:
        return symbol[:-15].rstrip() + symbol[-15:]
    if not (message.get(167) == "OPT" or cfi.startswith("O") or message.get(202)):
        if message.get(167) not in ("", "CS"):
            raise Refusal("bad_order", "SecurityType is CS or OPT")
        return symbol
    maturity = message.get(541) or message.get(200)
    maturity += message.get(205).zfill(2) if len(maturity) == 6 else ""
    right = {"0": "P", "1": "C"}.get(message.get(201), cfi[1:2])
    try:
        mills = Decimal(message.get(202) or "0") * 1000
        if mills != mills.to_integral_value() or not maturity.startswith("20"):
            raise ValueError
        return Contract.parse(f"{symbol}{date.fromisoformat(maturity):%y%m%d}{right}{int(mills):08d}").symbol
    except ValueError:
        raise Refusal(
            "unknown_symbol", "an option needs a root, a full maturity date, put or call, and a strike"
        ) from None


def short(text: str, name: str) -> str:
    if not 1 <= len(text) <= _MOST_CHARACTERS:
        raise Refusal("bad_order", f"{name} has 1 to {_MOST_CHARACTERS} characters")
    return text
