"""An order's size, price and other terms, from the fields that every kind of order shares."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, Final
from zoneinfo import ZoneInfo

from opencross.commands import MAX_QTY, Origin, Side, TimeInForce
from opencross.gateway.fix.wire import Message, read_timestamp
from opencross.refusal import Refusal

NON_DISPLAY_REMOVE: Final = 9001
EQUOTE: Final = 9002
MARKET: Final = "1"
LIMIT: Final = "2"
STOP: Final = "3"
STOP_LIMIT: Final = "4"
PEGGED: Final = "P"
SIDES: Final[dict[str, Side]] = {"1": "buy", "2": "sell", "5": "sell", "6": "sell"}
TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = {
    "": "day",
    "0": "day",
    "1": "gtc",
    "2": "opg",
    "3": "ioc",
    "4": "fok",
    "5": "aoc",
    "6": "gtd",
}
ORIGINS: Final[dict[str, Origin]] = {
    "0": "priority_customer",
    "1": "firm",
    "2": "broker_dealer",
    "4": "market_maker",
    "5": "non_member_market_maker",
    "8": "non_priority_customer",
}
INSTRUCTIONS: Final = {"iso": "f", "route": "g", "midpoint": "M", "alo": "6"}
OF_ORIGIN: Final = {204, 528, 47}
TERMS: Final = {11, 54, 38, 40, 44, 59, 18, 99, 110, 111, 126, 432, 210, 1090, *OF_ORIGIN}
_CAPACITIES: Final[dict[str, Origin]] = {"A": "priority_customer", "I": "priority_customer"}
_NOT_HELD: Final = "1"
_DO_NOT_ROUTE: Final = {"h", "d"}
_MARKET_ZONE: Final = "America/New_York"  # ExpireDate is a "local market date".
_YEARS: Final = range(1970, 2200)


def read_size(message: Message, tag: int, name: str) -> int | None:
    if not message.get(tag):
        return None
    size = Decimal(message.get(tag))
    if size != size.to_integral_value() or not 1 <= size <= MAX_QTY:
        raise Refusal("bad_qty", f"{name} is a whole number from 1 to {MAX_QTY:,}")
    return int(size)


def read_qty(message: Message) -> int | None:
    return read_size(message, 38, "OrderQty")


def read_price(message: Message) -> Decimal | None:
    price = Decimal(message.get(44)) if message.has(44) else None
    if message.get(40) not in (MARKET, STOP):
        return price
    if price:
        raise Refusal("bad_order", "a market order has no Price, nor has a stop unless OrdType is 4")
    return None


def read_origin(message: Message) -> Origin | None:
    if message.has(204) and message.get(204) not in ORIGINS:
        raise Refusal("bad_order", f"CustomerOrFirm is one of {', '.join(ORIGINS)}")
    return ORIGINS.get(message.get(204)) or _CAPACITIES.get(message.get(528) or message.get(47))


def read_terms(message: Message) -> dict[str, Any]:
    """The fields of an `Order`, other than size and price, of which the message says something."""
    instructions, kind = set(message.get(18).split()), message.get(40)
    if kind not in ("", MARKET, LIMIT, STOP, STOP_LIMIT) and not (kind == PEGGED and "M" in instructions):
        raise Refusal("bad_order", "OrdType is 1 to 4, or P with ExecInst M (midpoint)")
    if unknown := instructions - {*INSTRUCTIONS.values(), _NOT_HELD, *_DO_NOT_ROUTE}:
        raise Refusal("bad_order", f"ExecInst {min(unknown)} is not supported")
    if INSTRUCTIONS["route"] in instructions and instructions & _DO_NOT_ROUTE:
        raise Refusal("bad_order", "ExecInst says both to route and not to")
    if message.has(210) and Decimal(message.get(210)) != read_qty(message):
        raise Refusal("bad_order", "MaxShow is not supported; a reserve order has MaxFloor")
    if message.get(59) not in TIMES_IN_FORCE:
        raise Refusal("bad_order", "TimeInForce is 0 to 6")
    display = _size_unless_zero(message, 111, "MaxFloor")
    given: list[tuple[int, str, object]] = [
        *[(18, name, code in instructions) for name, code in INSTRUCTIONS.items()],
        *[(tag, "origin", read_origin(message)) for tag in OF_ORIGIN],
        *[(tag, "expires", _read_expiry(message)) for tag in (126, 432)],
        (59, "tif", TIMES_IN_FORCE[message.get(59)]),
        (99, "stop", Decimal(message.get(99) or 0) or None),
        (110, "min_qty", _size_unless_zero(message, 110, "MinQty")),
        (111, "display", display),
        (111, "hidden", display is None),
        (1090, "protection_ticks", message.number(1090)),
        (NON_DISPLAY_REMOVE, "ndr", message.get(NON_DISPLAY_REMOVE) == "Y"),
        (EQUOTE, "equote", message.get(EQUOTE) == "Y"),
    ]
    return {name: value for tag, name, value in given if message.has(tag)}


def read_plain_terms(message: Message, what: str, *tifs: TimeInForce) -> dict[str, Any]:
    """Those of an order that can have only a limit, an origin, and one of these times in force."""
    terms = read_terms(message)
    defaults = {"tif": "day", "origin": "firm"}
    plain = {name: terms.pop(name) or default for name, default in defaults.items() if name in terms}
    if extra := [name for name, value in terms.items() if value is not None and value is not False]:
        raise Refusal("bad_order", f"{what} cannot have `{extra[0]}`")
    if message.get(40) not in ("", LIMIT):
        raise Refusal("bad_order", f"the OrdType of {what} is 2 (limit)")
    if plain.get("tif", "day") not in tifs:
        raise Refusal("bad_order", f"the TimeInForce of {what} is {' or '.join(tifs)}")
    return plain


def _size_unless_zero(message: Message, tag: int, name: str) -> int | None:
    return read_size(message, tag, name) if Decimal(message.get(tag) or 0) else None


def _read_expiry(message: Message) -> Decimal | None:
    """In seconds since the epoch. An order is good through the whole of its ExpireDate."""
    text = message.get(126) or message.get(432)
    if not text:
        return None
    if message.has(126) and message.has(432):
        raise Refusal("bad_order", "an order has ExpireTime or ExpireDate, and not both")
    if int(text[:4]) not in _YEARS:
        raise Refusal("bad_order", f"an order expires in a year from {_YEARS[0]} to {_YEARS[-1]}")
    if message.has(126):
        return Decimal(f"{read_timestamp(text)}.{text.partition('.')[2][:9]}")
    next_day = date.fromisoformat(text) + timedelta(days=1)
    return Decimal(int(datetime.combine(next_day, time(), ZoneInfo(_MARKET_ZONE)).timestamp()))
