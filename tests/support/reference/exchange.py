"""The clock, the commands, and what follows when a command or timer is otherwise done."""

from collections import Counter, defaultdict
from collections.abc import Callable
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from . import arm, clearing, continuous, holds, opening, orders, packages, stocks, stops
from .orders import Rejection, refuse
from .terms import BUY, INFINITY, MAX_QTY, SELL, SIDES, Book, Order, Underlying, by_time, cancel, decimal

ORDER_FIELDS = (
    *("tif", "origin", "via", "protection_ticks", "display", "min_qty"),
    *("iso", "route", "hidden", "midpoint", "alo", "ndr"),
)
QUOTE_SIDES = {BUY: "bid", SELL: "ask"}


class Timer(NamedTuple):
    deadline: Decimal
    started: int
    is_wanted: Callable
    fire: Callable


class Reference:
    def __init__(self):
        self.now, self.timers, self.stamp = Decimal(0), [], count(1).__next__
        self.underlyings, self.books, self.participants = {}, {}, defaultdict(dict)
        self.arm_settings, self.engagements, self.locked, self.killed = {}, {}, set(), set()
        self.positions, self.balances, self.marks = defaultdict(int), defaultdict(Decimal), {}
        self.events, self.suggestions = [], []
        self.seen = Counter()  # What has happened, so that a test can tell that its scenarios reach it.

    def send(self, command, suggestions=()):
        """Returns the events. A rejection's `reason` is the set of all that apply.

        The rules leave a split to the exchange. `suggestions` are another exchange's trades between complex
        orders, and their prices are adopted if they are a valid split.
        """
        self.events, self.suggestions = [], list(suggestions)
        self.advance(decimal(command.get("at", self.now)))
        try:
            getattr(self, f"on_{command['type']}")(command)
        except Rejection as rejection:
            self.emit("rejected", by=command.get("by"), id=command.get("id"), reason=rejection.args[0])
        self.finish()
        return self.events

    def emit(self, type, **fields):
        self.events.append({"type": type, "at": self.now, **fields})

    def suggested_price(self, book):
        trade = next((each for each in self.suggestions if each["symbol"] == book.symbol), None)
        return trade and self.suggestions.pop(self.suggestions.index(trade))["price"]

    def setting(self, participant, name, default=None):
        return self.participants[participant].get(name, default)

    def start_timer(self, deadline, is_wanted, fire):
        self.timers.append(Timer(deadline, self.stamp(), is_wanted, fire))

    def after(self, ms, is_wanted, fire):
        self.start_timer(self.now + Decimal(ms) / 1000, is_wanted, fire)

    def advance(self, to):
        for each in self.underlyings.values():
            period = Decimal(each.settings["imbalance_ms"]) / 1000
            if (multiple := (self.now // period + 1) * period) <= to:
                publish = lambda each=each: opening.publish_imbalances(each)  # noqa: E731
                self.timers.append(Timer(multiple, INFINITY, lambda: True, publish))
        while due := [timer for timer in self.timers if timer.deadline <= to]:
            timer = min(due, key=lambda timer: (timer.deadline, timer.started))
            self.timers.remove(timer)
            if timer.is_wanted():
                self.now = timer.deadline
                timer.fire()
                self.finish()
        self.now = to

    def finish(self):
        for underlying in self.underlyings.values():
            stocks.reprice(underlying.stock)
            while True:
                opening.open_what_can(underlying)
                if not (packages.trade_resting(underlying) or stops.run_round(underlying)):
                    break
        if arm.pull_locked(self):
            self.finish()
        for book in self.books.values():
            if book.is_open and (bbo := quote_of(book)) != book.last_bbo:
                book.last_bbo = bbo
                self.emit("bbo", symbol=book.symbol, **bbo)

    def book(self, symbol):
        refuse(unknown_symbol=symbol not in self.books)
        return self.books[symbol]

    def classes(self, command):
        if "underlying" not in command:
            return list(self.underlyings.values())
        refuse(unknown_symbol=command["underlying"] not in self.underlyings)
        return [self.underlyings[command["underlying"]]]

    def new_order(self, book, command, side, **fields):
        named = {name: command[name] for name in ORDER_FIELDS if name in command}
        named |= {name: decimal(command.get(name)) for name in ("stop", "expires")}
        named |= {"id": command["id"], "qty": command["qty"], "limit": decimal(command.get("price"))}
        return Order(book, command["by"], side=side, **named | fields)

    def own_order(self, command):
        book = self.book(command["symbol"])
        order = orders.find(book.underlying, command["by"], command["id"])
        refuse(unknown_order=not order or order.book is not book)
        refuse(auction_running=order.kind == "paired")
        return order

    def on_underlying(self, command):
        symbol = command["symbol"]
        if symbol not in self.underlyings:
            underlying = self.underlyings[symbol] = Underlying(self, symbol)
            underlying.stock = self.books[symbol] = Book(underlying, symbol)
        self.underlyings[symbol].settings.update(command)

    def on_series(self, command):
        symbol = command["symbol"]
        underlying = self.underlyings[command.get("underlying", symbol[:-15])]
        self.books[symbol] = Book(underlying, symbol, decimal(command.get("close")))
        underlying.series.append(self.books[symbol])

    def on_participant(self, command):
        self.participants[command["id"]].update(command)

    def on_open(self, command):
        for underlying in self.classes(command):
            if underlying.state != "open":
                opening.start_trading(underlying, underlying.settings["open_on"])

    def on_resume(self, command):
        for underlying in self.classes(command):
            if underlying.state == "halted":
                opening.start_trading(underlying, "bell")

    def on_halt(self, command):
        for underlying in self.classes(command):
            if underlying.state != "closed":
                opening.stop_trading(underlying, "halt")

    def on_close(self, command):
        for underlying in self.classes(command):
            opening.stop_trading(underlying, "close")

    def on_away(self, command):
        book = self.book(command["symbol"])
        book.venues[command["venue"]] = quoted_sides(command)
        if book.is_stock:
            if book.underlying.waits_for == "quote":
                book.underlying.waits_for = None
        elif book.is_open:
            holds.end_pauses_if_crossed(book)
            continuous.follow_away(book)

    def on_order(self, command):
        equote = {"kind": "equote", "origin": "market_maker"} if command.get("equote") else {}
        orders.submit(self.new_order(self.book(command["symbol"]), command, SIDES[command["side"]], **equote))

    def on_quote(self, command):
        book, by = self.book(command["symbol"]), command["by"]
        sides = [
            Order(book, by, None, side, qty, price, origin="market_maker", kind="quote")
            for side, (price, qty) in quoted_sides(command).items()
        ]
        orders.submit_quote(book, by, sides)

    def on_paired(self, command):
        book, side = self.book(command["symbol"]), SIDES[command["side"]]
        agency = {"origin": command.get("origin", "priority_customer")}
        contra = {"origin": command.get("contra_origin", "firm"), "id": command["contra_id"]}
        orders.submit_pair(
            self.new_order(book, command, side, kind="paired", **agency),
            self.new_order(book, command, -side, kind="paired", **contra),
        )

    def on_complex(self, command):
        legs = [
            packages.Leg(self.book(leg["symbol"]), SIDES[leg["side"]], leg.get("ratio", 1))
            for leg in command["legs"]
        ]
        orders.submit(self.new_order(legs[0].book.underlying.stock, command, BUY, kind="complex", legs=legs))

    def on_cancel(self, command):
        cancel(self.own_order(command), "user")

    def on_replace(self, command):
        order = self.own_order(command)
        orders.replace(order, command.get("qty", order.qty), decimal(command.get("price", order.limit)))

    def on_mass_cancel(self, command, reason="user"):
        symbol, side = command.get("symbol"), SIDES.get(command.get("side"))
        refuse(unknown_symbol=symbol and symbol not in self.books)

        def fits(order):
            fits_side = side is None or (side == order.side and order.kind != "complex")
            return order.by == command["by"] and symbol in (None, order.book.symbol) and fits_side

        for underlying in self.classes(command):
            arm.pull(underlying, command["by"], reason, fits)
            for order in filter(fits, underlying.orders):
                if order.kind != "paired":
                    cancel(order, reason)

    def on_kill(self, command):
        self.killed.add(command["by"])
        self.on_mass_cancel(command, "killed")

    def on_reinstate(self, command):
        self.killed.discard(command["by"])

    def on_arm(self, command):
        refuse(bad_setting=not arm.is_valid(command))
        arm.configure(self, command)

    def on_reengage(self, command):
        self.underlyings[command["underlying"]].engaged.discard(command["by"])

    def on_unlock(self, command):
        self.locked.discard(command["by"])
        self.engagements[command["by"]] = []

    def on_mark(self, command):
        self.marks[self.book(command["symbol"]).symbol] = decimal(command["price"])

    def on_exercise(self, command):
        book = self.book(command["symbol"])
        refuse(bad_order=book.is_stock, bad_qty=not 0 <= command["qty"] <= MAX_QTY)
        book.instructions[command["by"]] = command["qty"]

    def on_expire(self, command):
        classes, date = self.classes(command), command["date"]
        refuse(
            still_open=any(underlying.state != "closed" for underlying in classes),
            no_mark=any(clearing.lacks_mark(underlying, date) for underlying in classes),
        )
        for underlying in classes:
            clearing.run_expiry(underlying, date)

    def on_settle(self, command):
        clearing.settle(self)

    def on_tick(self, command):
        pass

    def on_positions(self, command):
        held = {symbol: qty for (by, symbol), qty in self.positions.items() if by == command["by"] and qty}
        self.emit("positions", by=command["by"], positions=held)

    def on_book(self, command):
        book = self.book(command["symbol"])
        self.emit("book", symbol=book.symbol, bids=rows_of(book, BUY), asks=rows_of(book, SELL))


def quoted_sides(command):
    return {
        side: [decimal(command[name]), command[f"{name}_qty"]]
        for side, name in QUOTE_SIDES.items()
        if command.get(name) and command.get(f"{name}_qty")
    }


def quote_of(book):
    bbo = {}
    for side, name in QUOTE_SIDES.items():
        price = book.best_shown(side)
        size = sum(order.exposed for order in book.resting(side) if price and order.shown == price)
        bbo |= {name: price, f"{name}_qty": size, f"{name}_firm": -side not in book.holds}
    return bbo


def rows_of(book, side):
    booked = sorted(book.resting(side), key=lambda order: -side * order.booked if order.booked else -INFINITY)
    waiting = by_time(order for order in book.at("no_midpoint") if order.side == side)
    return [
        {"by": each.by, "id": each.id, "price": each.booked, "qty": each.left} for each in booked + waiting
    ]
