"""Orders, books, ticks and best prices."""

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

BUY, SELL = 1, -1
SIDES = {"buy": BUY, "sell": SELL}
NAMES = {BUY: "buy", SELL: "sell"}
PENNY = Decimal("0.01")
INFINITY = Decimal("Infinity")
MAX_QTY = 999_999
RESTING_TIFS = ("day", "gtc", "gtd")
# The fine step, the price from which the coarse one applies, and the coarse one.
TICKS = {
    "penny-all": (PENNY, 3, PENNY),
    "penny": (PENNY, 3, Decimal("0.05")),
    "nickel": (Decimal("0.05"), 3, Decimal("0.10")),
    "stock": (Decimal("0.0001"), 1, PENNY),
}
SETTINGS = {
    "ticks": "penny-all",
    "allocation": "time",
    "protection": "none",
    "price_check": False,
    "open_on": "bell",
    "open_venues": 2,
    "open_wait_ms": 0,
    "return_ms": 300_000,
    "imbalance_ms": 5000,
    "valid_width": "5.00",
    "open_range": "0.10",
    "trade_range": "0.05",
    "range_ms": 1000,
    "range_steps": 5,
    "protection_ticks": 1,
    "refresh_ms": 1000,
    "route_ms": 1000,
    "round_lot": 100,
    "lead_maker": "",
    "small_order": 5,
    "auction_ms": 100,
    "style": "american",
    "delivery": "stock",
    "fees": {},
}


def decimal(value):
    return None if value is None else Decimal(str(value))


def round_down(price, step=PENNY):
    return (price / step).to_integral_value(ROUND_FLOOR) * step


def round_up(price, step=PENNY):
    return (price / step).to_integral_value(ROUND_CEILING) * step


def best(side, *prices):
    """The highest for a buy and the lowest for a sell, of those that there are."""
    return max((price for price in prices if price is not None), key=lambda price: side * price, default=None)


def within(side, price, limit):
    """Whether there is a price, and a buyer with this limit (or none) would pay it."""
    return price is not None and (limit is None or side * price <= side * limit)


def crossed(bid, offer):
    return bid is not None and offer is not None and bid > offer


def by_arrival(orders):
    return sorted(orders, key=lambda order: order.arrival)


def by_time(orders):
    return sorted(orders, key=lambda order: order.priority)


@dataclass(eq=False)
class Order:
    book: "Book"  # For a complex order, the stock's.
    by: str
    id: str | None
    side: int
    qty: int
    limit: Decimal | None
    tif: str = "day"
    origin: str = "firm"
    via: str = "native"
    kind: str = "order"  # Or quote, equote, paired or complex.
    protection_ticks: int | None = None
    iso: bool = False
    route: bool = False
    hidden: bool = False
    midpoint: bool = False
    alo: bool = False
    ndr: bool = False
    stop: Decimal | None = None
    display: int | None = None
    min_qty: int | None = None
    expires: Decimal | None = None
    legs: tuple = ()

    left: int = 0
    place: str = "nowhere"  # Or book, stop, hold_response, auction_response, no_midpoint or complex_book.
    arrival: int = 0
    priority: int = 0
    booked: Decimal | None = None  # None in the book is a queued market order.
    shown: Decimal | None = None
    slice: int = 0
    bound: Decimal | None = None
    bound_is_range: bool = False
    range_holds: int = 0
    managed: bool = False
    elected: bool = False

    @property
    def is_quote(self):
        return self.kind in ("quote", "equote")

    @property
    def is_dark(self):
        return self.hidden or self.midpoint

    @property
    def is_customer(self):
        return self.origin == "priority_customer"

    @property
    def reach(self):
        return best(-self.side, self.limit, self.bound)

    @property
    def exposed(self):
        """What it shows, and what one trade can take from it."""
        return self.slice if self.display else self.left

    @property
    def names(self):
        return {"by": self.by, "id": self.id, "symbol": self.book.symbol}


@dataclass(eq=False)
class Underlying:
    exchange: object
    symbol: str
    settings: dict = field(default_factory=lambda: dict(SETTINGS))
    state: str = "closed"  # Or open or halted.
    waits_for: str | None = None  # The stock's first quote or trade.
    stock: "Book" = None
    series: list = field(default_factory=list)
    executions: dict = field(default_factory=dict)  # Maker to ARM's (time, percentage) pairs.
    unexamined: list = field(default_factory=list)  # Makers with executions that ARM has not yet looked at.
    engaged: set = field(default_factory=set)

    @property
    def books(self):
        return [self.stock, *self.series]

    @property
    def orders(self):
        return by_arrival(order for book in self.books for order in book.orders)

    def amount(self, setting, price):
        """A setting that is an amount, or bands picked by the price."""
        bands = self.settings[setting]
        if not isinstance(bands, list):
            return decimal(bands)
        return decimal([bands[0][1], *(amount for start, amount in bands if decimal(start) <= price)][-1])


class Book:
    """One stock or series."""

    def __init__(self, underlying, symbol, close=None):
        self.underlying, self.exchange, self.settings = underlying, underlying.exchange, underlying.settings
        self.symbol, self.is_stock = symbol, symbol == underlying.symbol
        if not self.is_stock:
            self.expiry = f"20{symbol[-15:-13]}-{symbol[-13:-11]}-{symbol[-11:-9]}"
            self.is_call, self.strike = symbol[-9] == "C", Decimal(symbol[-8:]) / 1000
        self.orders = []  # All that are live, wherever they are.
        self.venues = {}  # Name to side to [price, size].
        self.holds = {}  # By side.
        self.auction = None
        self.is_open = False
        self.process = None  # The opening process, once it has started.
        self.last_price = close
        self.last_bbo = None
        self.instructions = {}

    @property
    def ticks(self):
        return TICKS["stock" if self.is_stock else self.settings["ticks"]]

    @property
    def lowest_tick(self):
        return self.ticks[0]

    def on_tick(self, price):
        fine, change, coarse = self.ticks
        return price > 0 and price % (fine if price < change else coarse) == 0

    def tick_behind(self, side, price):
        """The highest valid price strictly below this one, if there is one."""
        fine, change, coarse = self.ticks
        if side == SELL:
            step = fine if price < change else coarse
            return round_down(price, step) + step
        step = fine if price <= change else coarse
        return round_up(price, step) - step or None

    def at(self, place):
        return [order for order in self.orders if order.place == place]

    def resting(self, side):
        """In time priority."""
        return by_time(order for order in self.orders if order.place == "book" and order.side == side)

    def level(self, side, price):
        return [order for order in self.resting(side) if order.booked == price]

    def best_booked(self, side):
        return best(side, *(order.booked for order in self.resting(side)))

    def best_shown(self, side):
        return best(side, *(order.shown for order in self.resting(side)))

    def raw_away(self, side):
        return best(side, *(quote[side][0] for quote in self.venues.values() if side in quote))

    def away_is_crossed(self):
        return crossed(self.raw_away(BUY), self.raw_away(SELL))

    def away(self, side):
        return None if self.away_is_crossed() else self.raw_away(side)

    def national(self, side):
        return best(side, self.away(side), self.best_shown(side))

    def is_busy(self):
        return bool(self.holds or self.auction)


def put_in_book(order, price, behind=False, keep_priority=False):
    """Books it at the price. It shows there too, or a tick `behind`."""
    book = order.book
    order.place, order.booked, order.shown, order.managed = "book", price, price, False
    if order.is_dark or price is None:
        order.shown = None
    elif behind or not book.on_tick(price):
        order.shown = book.tick_behind(order.side, price)
    if order.display:
        order.slice = min(order.display, order.left)
    if not keep_priority:
        order.priority = book.exchange.stamp()


def lift(order):
    """Takes it out of the book and out of any hold, which is over if it was the last member."""
    order.place, order.booked, order.shown, order.managed = "nowhere", None, None, False
    book = order.book
    hold = book.holds.get(order.side)
    if hold and order in hold.members:
        hold.members.remove(order)
        if not hold.members:
            del book.holds[order.side]
            for response in book.at("hold_response"):
                if response.side != order.side:
                    cancel(response, "aoc")


def remove(order):
    order.left = 0
    order.book.orders.remove(order)
    lift(order)


def cancel(order, reason):
    if order.left:
        order.book.exchange.emit("cancelled", **order.names, qty=order.left, reason=reason)
        remove(order)


def reduce(order, qty):
    order.left -= qty
    if not order.left:
        remove(order)
    elif order.display and order.place == "book":
        order.slice -= qty
        if not order.slice:
            order.slice, order.priority = min(order.display, order.left), order.book.exchange.stamp()
