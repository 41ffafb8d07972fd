"""Orders and quotes as the books hold them.

Each rule is written once, for a buy. A sell's prices are negated, so on either side higher is more
aggressive, and negating an opposite price puts it in this side's terms.

The classes marked acyclic do form cycles, but the garbage collector is spared from looking for them. An order
that ends is unlinked, and `Owner.unlink` frees the rest when a shard is dropped.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from decimal import Decimal
from enum import Enum
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from opencross.commands import MAX_OPEN_ORDERS, Origin, Participant, SelfTrade, Side, TimeInForce
from opencross.matcher.book.clock import Timer
from opencross.prices import NO_PRICE, to_decimal

BUY: Final[i64] = 1
SELL: Final[i64] = -1

# The limit of a market order; and, negated, the best price of a side that has none.
UNLIMITED: Final[i64] = 1 << 60
ABSENT: Final[i64] = -(1 << 60)

# What a stake can have: orders or a side of a Standard quote, to buy or to sell.
BUYS: Final[i64] = 0
SELLS: Final[i64] = 1
BID: Final[i64] = 2
OFFER: Final[i64] = 3


def side_name(sign: i64) -> Side:
    return "buy" if sign == BUY else "sell"


def unsigned(price: i64) -> i64:
    return price if price > 0 else -price


def public_units(price: i64) -> i64:
    return unsigned(price) if ABSENT < price < UNLIMITED else NO_PRICE


def public_price(price: i64) -> Decimal | None:
    return to_decimal(unsigned(price)) if ABSENT < price < UNLIMITED else None


class State(Enum):
    """Where an order is. Between commands none is `ENTERING`."""

    ENTERING = "entering"  # Off the book, while the rules decide what becomes of it.
    RESTING = "resting"  # On the book. Until the book opens, that is the queue for the cross.
    MANAGED = "managed"  # On the book at the away price, which it follows.
    HELD = "held"  # On the book at the price of a hold, as one of its members.
    RESPONDING = "responding"  # Unseen, until the auction or the hold on the other side ends.
    WAITING = "waiting"  # Unseen, until it has a price to work at.
    UNELECTED = "unelected"  # Unseen, until the market reaches its stop price.
    AUCTION = "auction"  # Unseen: the agency or contra order of a running auction.
    DONE = "done"


@final
class Profile:
    """A participant's choices, which hold in every underlying."""

    def __init__(self) -> None:
        self.self_trade: SelfTrade = "allow"
        self.return_unopened = False
        self.max_order_qty: i64 = 0
        self.max_open_orders: i64 = MAX_OPEN_ORDERS
        self.has_limits = False  # Risk then reserves for its orders, and must hear what becomes of them.

    def change(self, command: Participant) -> None:
        if command.self_trade is not None:
            self.self_trade = command.self_trade
        if command.return_unopened is not None:
            self.return_unopened = command.return_unopened
        if command.max_order_qty is not None:
            self.max_order_qty = command.max_order_qty
        if command.max_open_orders is not None:
            self.max_open_orders = command.max_open_orders
        if command.net_debit_cap is not None:
            self.has_limits = True


@final
class Owner:
    """What one participant has live in one underlying."""

    def __init__(self, name: str, profile: Profile) -> None:
        self.name: Final = name
        self.profile: Final = profile
        self.orders: Final[dict[bytes, Interest]] = {}
        self.equotes: Final[dict[Interest, int]] = {}  # Each with its place in the order of their acceptance.
        self.quotes: list[StandardQuote] = []
        # For each thing that a stake can have, those that have had it since it was last taken from them all.
        self.having: list[list[Stake]] = [[], [], [], []]

    def take_having(self, what: i64) -> list[Stake]:
        """For a caller that is about to take it from them all."""
        stakes = self.having[what]
        self.having[what] = []
        for stake in stakes:
            stake.had &= ~(1 << what)
        return stakes

    def listed_quotes(self) -> list[StandardQuote]:
        """During an expiry run, `quotes` still has those of the series that it has delisted."""
        return [quote for quote in self.quotes if quote.bid.stake.quote is quote]

    def keep_only(self, listed: Container[str]) -> None:
        """Forgets its stakes in the books that are no longer listed."""
        self.quotes = self.listed_quotes()
        self.having = [[stake for stake in stakes if stake.symbol in listed] for stakes in self.having]

    def unlink(self) -> None:
        for each in [
            *self.orders.values(),
            *[side for quote in self.quotes for side in (quote.bid, quote.ask)],
        ]:
            each.level = each.ahead = each.behind = each.older = each.newer = None
            each.timer = None
            each.stake.quote = None
            each.stake.newest_buy = each.stake.newest_sell = None
        self.having.clear()
        self.equotes.clear()
        self.orders.clear()
        self.quotes.clear()


@final
@mypyc_attr(acyclic=True)
class Stake:
    """What one participant has live in one book, so that finding it costs nothing for the rest."""

    def __init__(self, owner: Owner, symbol: str) -> None:
        self.owner: Final = owner
        self.symbol: Final = symbol
        self.quote: StandardQuote | None = None
        self.newest_buy: Interest | None = None
        self.newest_sell: Interest | None = None
        # Risk's guard, which binds only an owner with limits.
        self.ceiling: i64 = 0
        self.buys_barred = False
        self.sells_barred = False
        self.had: i64 = 0  # A bit for each of its owner's `having` lists that it is in.

    def has(self, what: i64) -> None:
        if not self.had & (1 << what):
            self.had |= 1 << what
            self.owner.having[what].append(self)

    def add(self, order: Interest) -> None:
        if order.sign == BUY:
            newest, self.newest_buy = self.newest_buy, order
        else:
            newest, self.newest_sell = self.newest_sell, order
        order.older = newest
        if newest is None:
            self.has(BUYS if order.sign == BUY else SELLS)
        else:
            newest.newer = order

    def remove(self, order: Interest) -> None:
        older, newer = order.older, order.newer
        if older is not None:
            older.newer = newer
        if newer is not None:
            newer.older = older
        elif order.sign == BUY:
            self.newest_buy = older
        else:
            self.newest_sell = older
        order.older = order.newer = None

    def orders(self, sign: i64) -> list[Interest]:
        """Its eQuotes too."""
        orders: list[Interest] = []
        order = self.newest_buy if sign == BUY else self.newest_sell
        while order is not None:
            orders.append(order)
            order = order.older
        return orders

    def quoted(self, sign: i64) -> list[Interest]:
        """That side of its Standard quote, if it is live."""
        quote = self.quote
        if quote is None:
            return []
        side = quote.bid if sign == BUY else quote.ask
        return [side] if side.left else []

    def live(self) -> list[Interest]:
        return self.quoted(BUY) + self.quoted(SELL) + self.orders(BUY) + self.orders(SELL)

    def standard_quote(self) -> StandardQuote:
        quote = self.quote
        if quote is None:
            quote = self.quote = StandardQuote(self)
            self.owner.quotes.append(quote)
        return quote


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Interest:
    """An order, or one side of a Standard quote, which has an empty id."""

    def __init__(self, stake: Stake, id: bytes, sign: i64, origin: Origin, tif: TimeInForce) -> None:
        # These come first, so that linking a neighbour touches only the head of it in memory.
        self.ahead: Interest | None = None  # Its neighbours in its level.
        self.behind: Interest | None = None
        self.older: Interest | None = None  # Its neighbours in its stake.
        self.newer: Interest | None = None
        self.priority: i64 = 0
        self.level: Level | None = None
        self.stake: Final = stake
        self.owner: Final = stake.owner
        self.id: Final = id
        self.sign = sign
        self.origin = origin
        self.tif = tif
        self.state = State.ENTERING
        self.limit: i64 = 0
        self.total: i64 = 0
        self.left: i64 = 0
        self.arrival: i64 = 0
        self.protection_ticks: i64 = -1  # The class's.
        self.bound: i64 = UNLIMITED
        self.range_holds: i64 = 0
        self.stop: i64 = 0  # Its stop price, until it is elected.
        self.display: i64 = 0  # A reserve order's slice.
        self.reserve: i64 = 0  # While it rests, the part of what is left that lies behind its slice.
        self.min_qty: i64 = 0  # What must fill at once, if anything does. For a FOK, all of it.
        self.timer: Timer | None = None  # A GTD order is a GTC order with one.
        self.ranged = False  # Its bound is a range bound.
        self.quote = False  # A side of a Standard quote, or an eQuote.
        self.market = False  # Its limit is then `UNLIMITED`, or the collar that risk gave it.
        self.by_fix = False
        self.iso = False
        self.route = False
        self.hidden = False  # True of a midpoint order too.
        self.midpoint = False
        self.alo = False
        self.ndr = False
        self.complex = False  # It is in its class's complex book, and in no list of its stake's.
        self.stepped = False  # Shown one tick below its booked price.

    def reach(self) -> i64:
        return min(self.limit, self.bound)

    def stated_limit(self) -> i64:
        """Its owner's, without any collar."""
        return UNLIMITED if self.market else self.limit

    def booked(self) -> i64:
        level = self.level
        return ABSENT if level is None else level.price


@final
@mypyc_attr(acyclic=True)
class StandardQuote:
    """A maker's two sides in one series. A new quote reuses them."""

    def __init__(self, stake: Stake) -> None:
        earlier = stake.owner.quotes
        self.index: int = earlier[-1].index + 1 if earlier else 0
        self.bid: Final = _quote_side(stake, BUY)
        self.ask: Final = _quote_side(stake, SELL)


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Level:
    """All that is booked at one price on one side, in time priority."""

    def __init__(self, price: i64) -> None:
        self.price = price
        self.size: i64 = 0  # Of a reserve order, only the slice.
        self.reserve: i64 = 0  # The rest of those.
        self.stepped: i64 = 0  # The part of the size that shows one tick below.
        self.first: Interest | None = None
        self.last: Interest | None = None

    def queue(self) -> list[Interest]:
        queue: list[Interest] = []
        interest = self.first
        while interest is not None:
            queue.append(interest)
            interest = interest.behind
        return queue

    def one_by_one(self) -> Iterator[Interest]:
        interest = self.first
        while interest is not None:
            yield interest
            interest = interest.behind

    def has_quote(self) -> bool:
        interest = self.first
        while interest is not None and not interest.quote:
            interest = interest.behind
        return interest is not None


def _quote_side(stake: Stake, sign: i64) -> Interest:
    side = Interest(stake, b"", sign, "market_maker", "day")
    side.quote, side.state = True, State.DONE
    return side


def _arrival(interest: Interest) -> int:
    return interest.arrival


def by_arrival(interests: list[Interest]) -> list[Interest]:
    return sorted(interests, key=_arrival)


def _price_and_time(interest: Interest) -> tuple[int, int]:
    return -interest.booked(), interest.priority


def by_rank(interests: list[Interest]) -> list[Interest]:
    """By booked price and then time priority."""
    return sorted(interests, key=_price_and_time)
