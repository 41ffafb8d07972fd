"""Which stock or option a FIX message names. Every field that describes it must agree."""

import re
from datetime import date
from decimal import Decimal
from typing import Final

from opencross.gateway.fix.wire import FIX42, Field, Message
from opencross.refusal import Refusal
from opencross.symbols import Contract

NO_SYMBOL: Final = "[N/A]"
_OSI_TAIL: Final = 15  # The expiry, the right and the strike.
_MOST_CHARACTERS: Final = 64
_RIGHTS: Final = {"0": "P", "1": "C"}
_OF_OPTIONS: Final = (200, 201, 205, 541)
# Each can name another instrument than Symbol does, and we know instruments by Symbol alone.
_UNREADABLE: Final = {65: "SymbolSfx", 206: "OptAttribute", 455: "SecurityAltID", 762: "SecuritySubType"}
_OF_UNDERLYINGS: Final = {305, 309, 312, 313, 315, 316, 317, 458, 542}
INSTRUMENT: Final = {55, 48, 22, 167, 461, 202, 231, 311, *_OF_OPTIONS, *_UNREADABLE, *_OF_UNDERLYINGS}


class LegInstrument(Message):
    """A leg's option, under the tags that a single order has for it."""

    TAGS: Final = dict(
        [
            *[(55, 600), (65, 601), (48, 602), (22, 603), (455, 605), (461, 608), (167, 609), (762, 764)],
            *[(200, 610), (541, 611), (202, 612), (206, 613), (231, 614), (201, 1358)],
        ]
    )

    def __init__(self, leg: Message) -> None:
        super().__init__([(tag, leg.get(sent)) for tag, sent in self.TAGS.items() if leg.has(sent)])


def read_symbol(message: Message) -> str:
    """A stock; or an option by its OSI symbol, or by root, maturity, put or call, and strike."""
    symbol = unpadded(short(message.get(55), "Symbol"))
    if len(symbol) <= _OSI_TAIL and _names_an_option(message):
        symbol = _from_fields(message, symbol)
    check_instrument(message, symbol, by_root=True)
    return symbol


def spelling_of(message: Message, symbol: str) -> tuple[str, bool]:
    """The Symbol as the client wrote it, if that was padded; and whether it named an option by fields."""
    by_fields = len(message.get(55)) <= _OSI_TAIL < len(symbol)
    return "" if by_fields or message.get(55) == symbol else message.get(55), by_fields


def describe(version: str, symbol: str, by_root: bool = False) -> list[Field]:
    """All that its symbol says of it, in the standard's order, which an engine may insist on in a group."""
    if len(symbol) <= _OSI_TAIL:
        return [(55, symbol), (167, "CS")]
    root, expiry, right, strike = Contract.parse(symbol)
    kind = [
        (55, root if by_root else symbol),
        (461, "" if version == FIX42 else f"O{right}XXXX"),
        (167, "OPT"),
    ]
    day = (205, str(expiry.day)) if version == FIX42 else (541, f"{expiry:%Y%m%d}")
    return [
        *kind,
        (200, f"{expiry:%Y%m}"),
        day,
        (201, str(int(right == "C"))),
        (202, f"{strike.normalize():f}"),
    ]


def root_of(symbol: str) -> str:
    return symbol[:-_OSI_TAIL] or symbol


def is_class_of(name: str, option: str) -> bool:
    """The gateway has no listings. A root begins as its underlying does: SPXW for SPX, BRKB for BRK.B."""
    stem, root = (re.sub("[^A-Za-z0-9]", "", each) for each in (name, root_of(option)))
    return bool(stem) and root.startswith(stem)


def check_instrument(message: Message, symbol: str, by_root: bool) -> None:
    """`by_root` lets the root alone stand for an option, as it may in a request on an order that is known."""
    for tag, name in _UNREADABLE.items():
        if message.has(tag):
            raise Refusal(
                "unknown_symbol",
                f"{name} ({_as_sent(message, tag)}) is not supported; give the whole name in Symbol",
            )
    try:
        contract = Contract.parse(symbol)
    except ValueError:
        if len(symbol) > _OSI_TAIL and unpadded(message.get(55)) == symbol:
            return  # The exchange lists no such thing, and will say so.
        contract = None
    names = {symbol, contract.root} if contract and (by_root or _names_an_option(message)) else {symbol}
    agrees = {
        55: unpadded(message.get(55)) in names,
        48: unpadded(message.get(48)) == symbol,
        22: message.get(22) == "8",
        **dict.fromkeys(_OF_UNDERLYINGS, False),
        **(_as_stock(message, symbol) if contract is None else _as_option(message, contract)),
    }
    for tag, is_right in agrees.items():
        if message.has(tag) and not is_right:
            given = f"{_as_sent(message, tag)}={message.get(tag)[:_MOST_CHARACTERS]}"
            raise Refusal("unknown_symbol", f"{given} does not describe {symbol}")


def short(text: str, name: str) -> str:
    if not 1 <= len(text) <= _MOST_CHARACTERS:
        raise Refusal("bad_order", f"{name} has 1 to {_MOST_CHARACTERS} characters")
    return text


def _as_sent(message: Message, tag: int) -> int:
    return message.TAGS[tag] if isinstance(message, LegInstrument) else tag


def unpadded(symbol: str) -> str:
    return symbol[:-_OSI_TAIL].rstrip() + symbol[-_OSI_TAIL:]


def _names_an_option(message: Message) -> bool:
    return (
        message.get(167) == "OPT"
        or message.get(461).startswith("O")
        or bool(Decimal(message.get(202) or 0))
        or any(message.has(tag) for tag in _OF_OPTIONS)
    )


def _from_fields(message: Message, root: str) -> str:
    maturity = message.get(541) or message.get(200)
    maturity += message.get(205).zfill(2) if len(maturity) == 6 else ""
    right = _RIGHTS.get(message.get(201), message.get(461)[1:2])
    try:
        mills = int(Decimal(message.get(202)) * 1000) if message.has(202) else -1
        return Contract.parse(f"{root}{date.fromisoformat(maturity):%y%m%d}{right}{mills:08d}").symbol
    except ValueError:
        text = "an option needs a root, a full maturity date, put or call, and a strike"
        raise Refusal("unknown_symbol", text) from None


def _as_stock(message: Message, symbol: str) -> dict[int, bool]:
    return {
        **dict.fromkeys(_OF_OPTIONS, False),
        167: message.get(167) == "CS",
        461: message.get(461).startswith("E"),
        202: not Decimal(message.get(202) or 0),
        231: Decimal(message.get(231) or 0) == 1,
        311: message.get(311) == symbol,
    }


def _as_option(message: Message, contract: Contract) -> dict[int, bool]:
    expiry, cfi = f"{contract.expiry:%Y%m%d}", message.get(461)
    return {
        167: message.get(167) == "OPT",
        461: cfi[:1] == "O" and cfi[1:2] in ("", "X", contract.right),
        200: message.get(200) in (expiry, expiry[:6]),
        205: message.number(205) == contract.expiry.day,
        541: message.get(541) == expiry,
        201: _RIGHTS.get(message.get(201)) == contract.right,
        202: Decimal(message.get(202) or 0) == contract.strike,
        231: Decimal(message.get(231) or 0) == 100,
        311: message.get(311) == contract.root,
    }
