"""Orders and quotes as the books hold them.

Each rule is written once, for a buy. A sell's prices are negated, so on either side higher is more
aggressive, and negating an opposite price puts it in this side's terms.
"""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Final

from opencross.commands import Origin, Participant, SelfTrade, Side, TimeInForce
from opencross.prices import to_decimal
from opencross.risk.arm import ArmCounter, ArmSettings

if TYPE_CHECKING:
    from opencross.matcher.book.book import Book
    from opencross.matcher.book.ladder import Level
    from opencross.matcher.rules.holds import Hold

BUY: Final = 1
SELL: Final = -1

# The limit of a market order; and, negated, the best price of a side that has none.
UNLIMITED: Final = 1 << 60
ABSENT: Final = -(1 << 60)


def side_name(sign: int) -> Side:
    return "buy" if sign == BUY else "sell"


def signed(sign: int, price: int) -> int:
    # Compiled, a product of large or negative numbers takes the slow path.
    return price if sign == BUY else -price


def public_price(price: int) -> Decimal | None:
    if not ABSENT < price < UNLIMITED:
        return None
    return to_decimal(price if price > 0 else -price)


class Profile:
    """A participant's choices, which hold in every underlying."""

    def __init__(self) -> None:
        self.self_trade: SelfTrade = "allow"
        self.return_unopened = False
        self.max_order_qty = 0
        self.arm = ArmSettings()

    def change(self, command: Participant) -> None:
        if command.self_trade is not None:
            self.self_trade = command.self_trade
        if command.return_unopened is not None:
            self.return_unopened = command.return_unopened
        if command.max_order_qty is not None:
            self.max_order_qty = command.max_order_qty


class Owner:
    """What one participant has live in one underlying."""

    def __init__(self, name: str, profile: Profile) -> None:
        self.name = name
        self.profile = profile
        self.orders: dict[str, Interest] = {}
        self.quotes: dict[str, StandardQuote] = {}
        self.arm: ArmCounter | None = None  # From its first quote.

    def counter(self, underlying: str) -> ArmCounter:
        if self.arm is None:
            self.arm = ArmCounter(self.profile.arm, underlying)
        return self.arm


class Interest:
    """An order, or one side of a Standard quote. It is live while `left` is above zero."""

    def __init__(self, book: Book, owner: Owner, id: str | None, sign: int, origin: Origin) -> None:
        self.book = book
        self.owner = owner
        self.id = id
        self.sign = sign
        self.origin = origin
        self.limit = 0
        self.total = 0
        self.left = 0
        self.tif: TimeInForce = "day"
        self.arrival = 0
        self.priority = 0
        self.quote = False  # A side of a Standard quote, or an eQuote.
        self.market = False  # Its limit is then `UNLIMITED`, or the collar that risk gave it.
        self.by_fix = False
        self.iso = False
        self.route = False
        self.hidden = False  # True of a midpoint order too.
        self.midpoint = False
        self.alo = False
        self.ndr = False
        self.protection_ticks = -1  # The class's.
        self.bound = UNLIMITED
        self.ranged = False  # Its bound is a range bound.
        self.range_holds = 0
        self.stepped = False  # Shown one tick below its booked price.
        self.managed = False
        self.hold: Hold | None = None  # As a member, or as a response.
        self.level: Level | None = None
        self.ahead: Interest | None = None
        self.behind: Interest | None = None

    def reach(self) -> int:
        return min(self.limit, self.bound)

    def booked(self) -> int:
        return ABSENT if self.level is None else self.level.price


class StandardQuote:
    """A maker's two sides in one series. A new quote reuses them."""

    def __init__(self, book: Book, owner: Owner) -> None:
        self.bid = Interest(book, owner, None, BUY, "market_maker")
        self.ask = Interest(book, owner, None, SELL, "market_maker")
        self.bid.quote = self.ask.quote = True


def _arrival(interest: Interest) -> int:
    return interest.arrival


def by_arrival(interests: list[Interest]) -> list[Interest]:
    return sorted(interests, key=_arrival)
