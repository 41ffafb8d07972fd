"""An option book with no data structure but a list: slow, and plainly right."""

from dataclasses import dataclass
from decimal import Decimal

from opencross import Away, Cancel, Order, Quote, Replace

PENNY = Decimal("0.01")


@dataclass(eq=False)
class Resting:
    by: str
    id: str | None
    buy: bool
    limit: Decimal | None
    total: int
    origin: str
    quote: bool = False
    tif: str = "day"
    iso: bool = False
    filled: int = 0
    arrival: int = 0
    booked: Decimal | None = None
    shown: Decimal | None = None

    @property
    def left(self):
        return self.total - self.filled

    def allows(self, price, worst):
        return worst is None or (price <= worst if self.buy else price >= worst)


class NaiveBook:
    def __init__(self, pro_rata):
        self.pro_rata = pro_rata
        self.orders, self.venues, self.out = [], {}, []
        self.arrivals = 0
        self.quoted = "bbo - 0 - 0"

    def send(self, command):
        self.out = []
        handlers = {
            Order: self.order,
            Cancel: self.cancel,
            Replace: self.replace,
            Quote: self.quote,
            Away: self.away,
        }
        handlers[type(command)](command)
        quoted = f"bbo {self.top(True)} {self.top(False)}"
        if quoted != self.quoted:
            self.quoted = quoted
            self.out.append(quoted)
        return self.out

    def top(self, buy):
        shown = [order for order in self.orders if order.buy == buy]
        best = (max if buy else min)((order.shown for order in shown), default="-")
        return f"{best} {sum(order.left for order in shown if order.shown == best)}"

    def find(self, command):
        return next(
            (order for order in self.orders if (order.by, order.id) == (command.by, command.id)), None
        )

    def order(self, c):
        if self.find(c):
            self.out.append("rejected duplicate_id")
        else:
            self.out.append(f"accepted {c.by} {c.id}")
            self.arrive(
                Resting(c.by, c.id, c.side == "buy", c.price, c.qty, c.origin, c.equote, c.tif, c.iso)
            )

    def cancel(self, command):
        if order := self.find(command):
            self.orders.remove(order)
            self.cancelled(order, "user")
        else:
            self.out.append("rejected unknown_order")

    def replace(self, command):
        order = self.find(command)
        if order is None or (command.qty or order.total) <= order.filled:
            self.cancel(command)
            return
        total, limit = command.qty or order.total, command.price or order.limit
        self.out.append(f"replaced {order.by} {order.id} {total} {limit}")
        keeps = limit == order.limit and total <= order.total
        order.total, order.limit = total, limit
        if not keeps:
            self.orders.remove(order)
            order.iso = False
            self.arrive(order)

    def quote(self, command):
        self.orders = [order for order in self.orders if (order.by, order.id) != (command.by, None)]
        for buy, price, qty in ((True, command.bid, command.bid_qty), (False, command.ask, command.ask_qty)):
            if qty:
                self.arrive(Resting(command.by, None, buy, price, qty, "market_maker", True))

    def away(self, command):
        self.venues[command.venue] = command
        for order in sorted(self.orders, key=lambda order: (not order.buy, order.arrival)):
            away = self.facing(order)
            if (
                order in self.orders
                and order.shown != order.booked
                and not (away and order.allows(away, order.booked))
            ):
                self.orders.remove(order)
                order.iso = False
                self.enter(order)

    def facing(self, order):
        bid = max((venue.bid for venue in self.venues.values() if venue.bid_qty), default=None)
        ask = min((venue.ask for venue in self.venues.values() if venue.ask_qty), default=None)
        return None if order.iso or (bid and ask and bid > ask) else ask if order.buy else bid

    def arrive(self, order):
        self.arrivals += 1
        order.arrival = self.arrivals
        self.enter(order)

    def enter(self, order):
        away = self.facing(order)
        contra = [other for other in self.orders if other.buy != order.buy]
        contra = [
            other
            for other in contra
            if order.allows(other.booked, order.limit) and order.allows(other.booked, away)
        ]
        if order.tif == "fok" and sum(other.left for other in contra) < order.left:
            self.cancelled(order, "fok")
            return
        for price in sorted({other.booked for other in contra}, reverse=not order.buy):
            for other, qty in self.allocate([other for other in contra if other.booked == price], order.left):
                buyer, seller = (order, other) if order.buy else (other, order)
                self.out.append(f"trade {price} {qty} {buyer.by} {seller.by}")
                order.filled += qty
                other.filled += qty
        self.orders = [other for other in self.orders if other.left]
        if order.left and (order.tif == "ioc" or order.limit is None):
            self.cancelled(order, "ioc" if order.tif == "ioc" else "no_market")
        elif order.left:
            order.booked = order.shown = order.limit
            if away and order.allows(away, order.limit):
                order.booked, order.shown = away, away - PENNY if order.buy else away + PENNY
            self.orders.append(order)

    def allocate(self, level, qty):
        def tier(order):
            return 1 if order.quote else 0 if order.origin == "priority_customer" else 2

        shares = {}
        for rank in range(3):
            members = [order for order in level if (tier(order) if self.pro_rata else 0) == rank]
            size = sum(order.left for order in members)
            wanted = min(size, qty - sum(shares.values()))
            for order in members:
                shares[order] = (
                    wanted * order.left // size if rank else min(order.left, qty - sum(shares.values()))
                )
            odd = wanted - sum(shares[order] for order in members)
            for order in sorted(members, key=lambda order: -order.left)[:odd]:
                shares[order] += 1
        return [(order, share) for order, share in shares.items() if share]

    def cancelled(self, order, reason):
        self.out.append(f"cancelled {order.by} {order.id} {order.left} {reason}")
