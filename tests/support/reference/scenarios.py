"""Seeded scenarios that mix all the rules: few names, few series and prices a few ticks apart."""

import random
from decimal import Decimal

from .terms import BUY, NAMES, PENNY, SELL, Book

PEOPLE = ("A", "B", "C", "L", "M")
MAKERS = ("L", "L", "M", "M", "A")
CUSTOMERS = ("priority_customer", "non_priority_customer")
ORIGINS = (*CUSTOMERS, "priority_customer", "firm", "firm", "broker_dealer", "market_maker")
CONTRACTS = ("270115C00010000", "270115C00011000", "270219P00010000", "270115P00011000")
# How often each kind of command comes. Each seed scales these, so that some go deep into one rule.
WEIGHTS = {
    "option_order": 22,
    "stock_order": 12,
    "quote": 12,
    "away": 9,
    "stock_away": 4,
    "sweep": 5,
    "cancel": 2,
    "replace": 7,
    "response": 6,
    "tick": 3,
    "session": 2,
    "risk": 2.5,
    "mass_cancel": 0.6,
    "stop": 6,
    "paired": 6,
    "complex": 10,
    "clearing": 1.5,
    "setting": 0.4,
    "mistake": 1,
    "thin_quote": 3,
    "reengage": 5,
}


def sometimes(draw, chance, **fields):
    return {name: value for name, value in fields.items() if draw.random() < chance}


class Scenario:
    """Yields commands. It looks at `model`, which must be sent each one, to aim at what is there."""

    def __init__(self, seed, model, length=150):
        self.draw, self.model, self.length = random.Random(seed), model, length
        self.centres, self.strategies, self.ids = {}, [], 0
        self.weights = [weight * self.pick(0, 0, 0.3, 1, 1, 1, 3, 8) for weight in WEIGHTS.values()]
        self.weights[0] += 3

    def __iter__(self):
        yield from self.listings()
        opens_at = self.pick(0, 0, 8, 25)
        for step in range(self.length):
            if step == opens_at:
                yield {"type": "open"}
            (kind,) = self.draw.choices(list(WEIGHTS), self.weights)
            is_shut = any(each.state != "open" for each in self.model.underlyings.values())
            if step > opens_at and is_shut and self.chance(0.2):
                kind = self.pick("reopen", "reopen", "clearing")
            for command in getattr(self, kind)():
                yield command | ({"at": self.later()} if self.chance(0.12) else {})
        yield {"type": "tick", "at": self.model.now + 3}
        yield from ({"type": "book", "symbol": symbol} for symbol in self.model.books)
        yield from ({"type": "positions", "by": by} for by in PEOPLE)
        yield {"type": "settle"}

    def pick(self, *choices):
        return self.draw.choice(choices)

    def chance(self, chance):
        return self.draw.random() < chance

    def later(self):
        return self.model.now + Decimal(self.pick(10, 10, 50, 50, 100, 100, 200, 500, 1000)) / 1000

    def new_id(self):
        self.ids += 1
        return str(self.ids)

    def settings(self):
        pick = self.pick
        fee = lambda: pick("-0.25", "0", "0.10", "0.45")  # noqa: E731
        return {
            "allocation": pick("time", "pro-rata", "pro-rata"),
            "protection": pick("none", "nom", "miax", "miax"),
            "lead_maker": pick("", "L", "L"),
        } | sometimes(
            self.draw,
            0.4,
            ticks=pick("penny", "nickel", "penny-all"),
            price_check=True,
            protection_ticks=pick(0, 2, 5),
            trade_range=pick("0.01", "0.02", "0.10", [["0", "0.02"], ["1.00", "0.03"]]),
            range_ms=pick(0, 100, 300),
            range_steps=pick(1, 2, 3),
            refresh_ms=pick(0, 100, 300),
            route_ms=pick(0, 100, 300),
            open_on=pick("bell", "bell", "quote", "trade"),
            open_venues=pick(1, 3),
            open_wait_ms=pick(0, 500),
            return_ms=pick(100, 500, 600),
            imbalance_ms=pick(200, 1000),
            valid_width=pick("0.03", "0.10", [["0", "0.05"], ["1.00", "0.20"]]),
            open_range=pick("0", "0.02"),
            round_lot=pick(40, 100),
            small_order=pick(0, 2, 10),
            auction_ms=pick(50, 500, 1000),
            style="european",
            delivery="cash",
            fees={origin: [fee(), fee()] for origin in ORIGINS[1:]} | {pick(*ORIGINS): [fee(), fee()]},
        )

    def listings(self):
        for root in self.pick(["XYZ"], ["XYZ"], ["XYZ"], ["XYZ", "ABC"]):
            self.centres[root] = Decimal(self.pick("10.00", "10.00", "10.00", "1.00"))
            yield {"type": "underlying", "symbol": root} | self.settings()
            for contract in CONTRACTS[: self.pick(1, 2, 2, 2, 3, 4)]:
                yield self.series(root + contract)
        for by in PEOPLE:
            if chosen := sometimes(
                self.draw,
                0.25,
                self_trade=self.pick("cancel_newest", "cancel_oldest"),
                return_unopened=True,
                lock_after=self.pick(1, 2),
                max_order_qty=self.pick(0, 0, 50, 400),
            ):
                yield {"type": "participant", "id": by} | chosen
            if self.chance(0.6):
                yield {"type": "arm", "by": by, "percent": self.pick(60, 150, 300, 1000, 1000)}

    def series(self, symbol):
        self.centres[symbol] = Decimal(self.pick("1.00", "1.00", "1.00", "0.60", "3.00", "0.05"))
        return {"type": "series", "symbol": symbol} | sometimes(self.draw, 0.5, close=self.centres[symbol])

    def option(self):
        """One in which something is going on, more often than not. The stock, if all have expired."""
        books = [book for book in self.model.books.values() if not book.is_stock]
        books += 2 * [book for book in books if book.is_busy()]
        return self.pick(*books) if books else self.stock()

    def stock(self):
        return self.pick(*self.model.underlyings.values()).stock

    def price(self, book, side, low=-4, high=3):
        """From `low` to `high` ticks more aggressive than the centre."""
        price, ticks = self.centres[book.symbol], self.draw.randint(low, high)
        for _ in range(abs(ticks)):
            price = book.tick_behind(-side if ticks > 0 else side, price) or price
        return price

    def size(self, book):
        if book.is_stock:
            return self.pick(30, 60, 100, 100, 150, 200, 300, 500)
        return self.pick(1, 2, 3, 5, 5, 7, 10, 10, 13, 20, 30, 60)

    def order(self, book, side=None, low=-4, high=3):
        side = side or self.pick(BUY, SELL)
        order = {"type": "order", "by": self.pick(*PEOPLE), "id": self.new_id(), "symbol": book.symbol}
        order |= {"side": NAMES[side], "qty": self.size(book), "price": self.price(book, side, low, high)}
        return order | {"origin": self.pick(*ORIGINS)} | sometimes(self.draw, 0.25, via="fix")

    def with_tif(self, order, *tifs):
        order["tif"] = self.pick("day", "day", "day", "day", "gtc", "gtc", "gtd", *tifs)
        if order["tif"] == "gtd":
            order["expires"] = self.later() + self.pick(0, 0, 1)
        if order["tif"] == "ioc" and self.chance(0.4):
            order["min_qty"] = self.draw.randint(1, order["qty"])
        return order

    def option_order(self, low=-4, high=3):
        book = self.option()
        order = self.order(book, None, low, high)
        if self.chance(0.15):
            yield order | {"by": self.pick(*MAKERS), "equote": True, "origin": "market_maker"}
            return
        self.with_tif(order, "ioc", "fok" if book.is_open else "opg")
        if self.chance(0.12):
            del order["price"]
        elif self.chance(0.1):
            order["iso"] = True
        if order["origin"] in CUSTOMERS and self.chance(0.6):
            order["route"] = True
        yield order | sometimes(self.draw, 0.15, protection_ticks=self.pick(0, 3, 8))

    def sweep(self):
        return self.option_order(2, 9)

    def stock_order(self):
        order = self.with_tif(self.order(self.stock()), "ioc", "fok")
        flags = self.pick(
            *("", "", "", "", "iso", "hidden", "hidden ndr", "alo", "market", "display", "display"),
            *("midpoint", "midpoint", "midpoint alo", "midpoint alo", "midpoint ndr", "display alo"),
        ).split()
        flags += ["iso"] if "market" not in flags and self.chance(0.05) else []
        order |= dict.fromkeys(flags, True)
        if order.pop("market", False):
            del order["price"]
        if "display" in order:
            order |= {"display": self.pick(100, 100, 130, 40), "qty": self.pick(100, 250, 400)}
        yield order

    def stop(self):
        book, side = self.pick(self.option(), self.option(), self.stock()), self.pick(BUY, SELL)
        order = self.with_tif(self.order(book, side, -1, 6)) | {"stop": self.price(book, side, -2, 3)}
        if self.chance(0.35):
            del order["price"]
        elif book.is_stock and self.chance(0.3):
            order["display"] = 100
        if order["origin"] in CUSTOMERS and not book.is_stock and self.chance(0.4):
            order["route"] = True
        yield order

    def two_sides(self, book, low, high):
        sides = {}
        for side, name in ((BUY, "bid"), (SELL, "ask")):
            if self.chance(0.88):
                sides |= {name: self.price(book, side, low, high), f"{name}_qty": self.size(book)}
        return sides

    def quote(self):
        book = self.option()
        sides = self.two_sides(book, *self.pick((-2, -1), (-3, -1), (-3, 2)))
        yield {"type": "quote", "by": self.pick(*MAKERS), "symbol": book.symbol} | sides

    def thin_quote(self):
        """Makers at one price, and an order that reaches through it."""
        book, side = self.option(), self.pick(BUY, SELL)
        name, price = "ask" if side == BUY else "bid", self.price(book, -side, -1, 0)
        for by in self.draw.sample(("L", "M", "A"), self.pick(1, 2, 3)):
            quote = {name: price, f"{name}_qty": self.pick(1, 3, 8, 20)}
            yield {"type": "quote", "by": by, "symbol": book.symbol} | quote
        yield self.order(book, side, 1, 6) | {"qty": self.pick(4, 9, 30, 60)}
        yield from self.response()

    def away(self, book=None):
        book = book or self.option()
        sides = self.two_sides(book, *self.pick((-5, -1), (-6, -2), (-4, 2)))
        if self.chance(0.1) and (name := self.pick("bid", "ask")) in sides:
            sides[name] += self.pick(PENNY, PENNY / 2)
        yield {"type": "away", "venue": self.pick("V1", "V1", "V2"), "symbol": book.symbol} | sides

    def stock_away(self):
        return self.away(self.stock())

    def response(self):
        for book in filter(Book.is_busy, list(self.model.books.values())):
            side = -book.auction.agency.side if book.auction else -self.pick(*book.holds)
            order = self.order(book, side, -3, 4) | {"tif": "aoc"}
            if book.auction and self.chance(0.9):
                order["price"] = book.auction.agency.limit + side * PENNY * self.pick(0, 0, 0, 1, 1, 2, 6, -1)
            elif self.chance(0.1):
                del order["price"]
            yield order

    def paired(self):
        book, side = self.option(), self.pick(BUY, SELL)
        offer = book.national(-side) or self.centres[book.symbol]
        price = offer.quantize(PENNY) - side * PENNY * self.pick(0, 0, 1, 1, 2, 3)
        order = self.order(book, side) | {"type": "paired", "contra_id": self.new_id(), "price": price}
        order.pop("via", None)
        yield order | sometimes(self.draw, 0.3, contra_origin=self.pick(*ORIGINS))
        for _ in range(self.pick(0, 1, 3)):
            yield from self.response()

    def complex(self):
        series = self.stock().underlying.series
        if len(series) < 2:
            return
        if len(self.strategies) < 2 or self.chance(0.05):
            books = self.draw.sample(series, self.draw.randint(2, len(series)))
            ratios = self.pick((1, 1, 1, 1), (1, 1, 1, 1), (1, 2, 1, 2), (2, 3, 2, 3), (3, 1, 2, 1))
            if self.chance(0.15):
                ratios = [self.draw.randint(2, 7) for _ in books]
            legs = [(book, self.pick(BUY, SELL), ratio) for book, ratio in zip(books, ratios, strict=False)]
            self.strategies.append(legs)
        way, legs = self.pick(BUY, SELL), self.pick(*self.strategies)
        legs = [(book, way * side, ratio) for book, side, ratio in self.draw.sample(legs, len(legs))]
        net = sum(side * ratio * self.price(book, side, -2, 3) for book, side, ratio in legs)
        yield {
            "type": "complex",
            "by": self.pick(*PEOPLE),
            "id": self.new_id(),
            "qty": self.pick(1, 2, 5, 12),
            "legs": [
                {"symbol": book.symbol, "side": NAMES[side], "ratio": ratio} for book, side, ratio in legs
            ],
            "price": net.quantize(PENNY) + PENNY * self.pick(-1, 0, 0, 1),
            "tif": self.pick("day", "day", "gtc", "ioc"),
            "origin": self.pick(*ORIGINS),
        }

    def live_order(self):
        """None or one, and more often one that is not simply resting."""
        orders = [each for book in self.model.books.values() for each in book.orders if each.id]
        orders += 2 * [each for each in orders if each.place != "book" or each.book.is_busy()]
        return self.draw.sample(orders, min(1, len(orders)))

    def cancel(self):
        for order in self.live_order():
            yield {"type": "cancel"} | order.names

    def replace(self):
        for order in self.live_order():
            price = self.price(order.book, order.side, -3, 5)
            if order.legs:
                price = order.limit + PENNY * self.pick(-2, 0, 1, 3, 10)
            qty = self.pick(self.size(order.book), max(1, order.qty - 1), order.qty + 1)
            changes = self.pick({"qty": qty}, {"price": price}, {"qty": qty, "price": price})
            yield {"type": "replace"} | order.names | changes

    def mass_cancel(self):
        book = self.pick(self.option(), self.stock())
        scope = {
            "underlying": book.underlying.symbol,
            "symbol": book.symbol,
            "side": self.pick("buy", "sell"),
        }
        yield {"type": "mass_cancel", "by": self.pick(*PEOPLE)} | sometimes(self.draw, 0.4, **scope)

    def tick(self):
        yield {"type": "tick", "at": self.later()}
        yield {"type": "book", "symbol": self.pick(self.option(), self.stock()).symbol}

    def of_some_class(self, type):
        return {"type": type} | sometimes(self.draw, 0.5, underlying=self.stock().symbol)

    def session(self):
        yield self.of_some_class(self.pick("halt", "halt", "close", "close", "open", "resume"))

    def reopen(self):
        yield self.of_some_class(self.pick("open", "open", "resume"))

    def reengage(self):
        model = self.model
        for each in model.underlyings.values():
            yield from (
                {"type": "reengage", "by": by, "underlying": each.symbol} for by in sorted(each.engaged)
            )
        yield from ({"type": "unlock", "by": by} for by in sorted(model.locked))
        yield from ({"type": "reinstate", "by": by} for by in sorted(model.killed))

    def risk(self):
        if self.chance(0.15):
            yield {"type": "kill", "by": self.pick(*PEOPLE)}
        elif self.chance(0.4):
            yield {"type": "arm", "by": self.pick(*MAKERS)} | sometimes(
                self.draw,
                0.5,
                underlying=self.stock().symbol,
                percent=self.pick(50, 100, 250),
                period_ms=self.pick(100, 500, 15_000),
                multipliers={self.pick(*ORIGINS): self.pick("0", "0.5", "2", "3.3")},
            )

    def clearing(self):
        for (by, symbol), qty in list(self.model.positions.items()):
            if qty > 0 and by in PEOPLE and symbol not in self.model.underlyings and self.chance(0.3):
                yield {"type": "exercise", "by": by, "symbol": symbol, "qty": self.pick(0, 1, 4, 100)}
        if self.chance(0.6):
            price = self.pick("9", "10", "10.005", "10.01", "10.50", "12")
            yield {"type": "mark", "symbol": self.stock().symbol, "price": price}
        date = self.pick("2027-01-08", "2027-01-08", "2027-01-15", "2027-02-19")
        yield self.of_some_class("expire") | {"date": date}
        if self.chance(0.2):
            yield {"type": "settle"}
        for each in self.model.underlyings.values():
            if (
                len(each.series) < 2
                and (symbol := each.symbol + self.pick(*CONTRACTS)) not in self.model.books
            ):
                yield self.series(symbol)

    def setting(self):
        names = (
            "allocation",
            "protection",
            "lead_maker",
            "fees",
            "small_order",
            "trade_range",
            "price_check",
        )
        changes = {name: value for name, value in self.settings().items() if name in names}
        yield {"type": "underlying", "symbol": self.stock().symbol} | sometimes(self.draw, 0.4, **changes)
        if (symbol := self.stock().symbol + self.pick(*CONTRACTS)) not in self.model.books:
            yield self.series(symbol)
        choice = self.pick("allow", "cancel_newest", "cancel_oldest")
        yield {"type": "participant", "id": self.pick(*PEOPLE), "self_trade": choice}

    def mistake(self):
        """An order with any fields at all, which may or may not go together."""
        book = self.pick(self.option(), self.stock())
        order = self.order(book) | {"tif": self.pick("day", "gtc", "gtd", "ioc", "fok", "opg", "aoc")}
        order |= sometimes(
            self.draw, 0.1, iso=True, route=True, hidden=True, midpoint=True, alo=True, ndr=True
        )
        order |= sometimes(self.draw, 0.15, stop=order["price"], display=100, min_qty=3, expires=self.later())
        yield order | sometimes(self.draw, 0.1, id=str(self.ids - 2), qty=0, price=order["price"] + PENNY)
