"""Simulated participants. They are pure: events in, commands out, and all chance from seeded dice."""

from collections import deque
from decimal import Decimal
from typing import Final

from opencross.cluster.load.market import Dice, Instrument, Market
from opencross.commands import (
    Arm,
    Away,
    BulkQuote,
    Cancel,
    Command,
    Deposit,
    Order,
    Origin,
    Participant,
    Quote,
    QuoteItem,
    Reengage,
    Replace,
    Side,
    TimeInForce,
)
from opencross.events import Accepted, ArmEngaged, Cancelled, Event, QuotesPulled, Rejected, Routed, Trade
from opencross.feed_messages import FeedLiquidityRefresh, FeedRouteNotice
from opencross.prices import to_decimal, to_units

MAX_RESTING: Final = 100  # Of one agent's acknowledged orders. With this many, it only cancels.
_BULK: Final = 4
_ROUND_LOT: Final = 100
_LIMIT: Final = Decimal(10_000_000_000)


class Agent:
    def __init__(self, name: str, market: Market, dice: Dice) -> None:
        self.name = name
        self.market = market
        self.dice = dice

    def act(self) -> Command:
        raise NotImplementedError

    def set_up(self, rate: float) -> list[Command]:
        """What the operator sends for it before the run."""
        return []

    def hear(self, events: list[Event]) -> None:
        """Takes the events of one of its reports."""

    def size(self, instrument: Instrument, most: int) -> int:
        lots = 1 + int(self.dice() * most)
        return lots if instrument.option else lots * _ROUND_LOT


class Venue(Agent):
    """Another exchange, whose quotes are a little wider than the makers' here."""

    def act(self) -> Command:
        instrument = self.market.lately_quoted()
        if self.dice() < 0.25:
            instrument = instrument.chain.shares
        edges = 1.5 + 2 * self.dice()
        bid, ask, qty = instrument.bid(edges), to_decimal(instrument.ask(edges)), self.size(instrument, 50)
        if not bid:
            return Away(self.name, instrument.symbol, None, 0, ask, qty)
        return Away(self.name, instrument.symbol, to_decimal(bid), qty, ask, qty)


class _Working:
    """An order that may rest."""

    def __init__(self, id: str, instrument: Instrument, buy: bool, qty: int) -> None:
        self.id = id
        self.instrument = instrument
        self.buy = buy
        self.left = qty


class Trader(Agent):
    """A customer or a firm. It rests orders, moves and cancels them, and sometimes takes."""

    def __init__(self, name: str, market: Market, dice: Dice, origin: Origin, run: str) -> None:
        super().__init__(name, market, dice)
        self.origin: Origin = origin
        self._run = run
        self._count = 0
        self._working: dict[str, _Working] = {}
        # Oldest first. An order that has ended stays until its turn comes.
        self._resting: deque[_Working] = deque()

    def set_up(self, rate: float) -> list[Command]:
        """Firms and brokers have limits, wide enough that the checks seldom turn an order away."""
        if self.origin != "firm" and self.origin != "broker_dealer":
            return []
        return [Participant(self.name, net_debit_cap=_LIMIT), Deposit(self.name, "fund", _LIMIT)]

    def act(self) -> Command:
        roll = self.dice()
        tended = self.tend(roll, 0.28, 0.08)
        if tended is not None:
            return tended
        instrument = self.market.lately_quoted()
        chain = instrument.chain
        if not chain.open:
            # Some of these cross, so that the series opens with a trade.
            return self.rest(instrument, "opg" if roll > 0.9 else "day", 4 * self.dice() - 1.5, False)
        if self.dice() < 0.3:
            instrument = chain.shares
            if roll < 0.4:
                return self._unshown(instrument)
        if roll < 0.84:
            return self.rest(instrument, "gtc" if roll > 0.78 else "day", 6 * self.dice(), False)
        if roll < 0.87:
            # Large enough, now and then, to use up a maker's quote and reach the away market.
            order = self.rest(instrument, "day", -4.0, False, 60 if instrument.option else 10)
            order.route = instrument.option and self.origin == "priority_customer"
            return order
        return self._take(instrument, "ioc" if roll < 0.94 else "fok" if roll < 0.96 else "day")

    def hear(self, events: list[Event]) -> None:
        for event in events:
            if type(event) is Accepted:
                order = self._working.get(event.id)
                if order is not None:
                    self._resting.append(order)
            elif type(event) is Cancelled:
                self._forget(event.id)
            elif type(event) is Trade:
                self._fill(event.buy_id, event.qty)
                self._fill(event.sell_id, event.qty)
            elif type(event) is Routed:
                self._fill(event.id, event.qty)
            elif type(event) is QuotesPulled:
                self._forget_equotes(event.underlying)
            elif type(event) is Rejected:
                self._forget(event.id)

    def tend(self, roll: float, cancels: float, replaces: float) -> Command | None:
        """With those chances, cancels or reprices its oldest order."""
        full = len(self._resting) >= MAX_RESTING
        if not full and roll >= cancels + replaces:
            return None
        while self._resting:
            order = self._resting.popleft()
            if not order.left:
                continue
            symbol = order.instrument.symbol
            if full or roll < cancels or not order.instrument.chain.open:
                self._forget(order.id)
                return Cancel(self.name, order.id, symbol)
            self._resting.append(order)
            price = order.instrument.limit(order.buy, 1 + 5 * self.dice())
            return Replace(self.name, order.id, symbol, None, to_decimal(price))
        return None

    def rest(
        self, instrument: Instrument, tif: TimeInForce, edges: float, equote: bool, most: int = 10
    ) -> Order:
        id, buy, qty = self._next_id(), self.dice() < 0.5, self.size(instrument, most)
        self._working[id] = _Working(id, instrument, buy, qty)
        price = to_decimal(instrument.limit(buy, edges))
        order = Order(
            self.name, id, instrument.symbol, "buy" if buy else "sell", qty, price, tif, self.origin
        )
        if equote:
            order.equote = True
        return order

    def _unshown(self, stock: Instrument) -> Order:
        """A midpoint order, now and then ALO or with Non-Display Remove; or a hidden one."""
        roll = self.dice()
        order = self.rest(stock, "day", 2 * self.dice() - (2.0 if roll < 0.7 else 0.0), False)
        order.midpoint, order.hidden = roll < 0.7, roll >= 0.7
        order.alo, order.ndr = roll < 0.15, 0.15 <= roll < 0.3
        return order

    def _take(self, instrument: Instrument, tif: TimeInForce) -> Command:
        """An order that cannot rest: an IOC, a FOK, or for the day at the market."""
        id, buy, qty = self._next_id(), self.dice() < 0.5, self.size(instrument, 5)
        price = None if tif == "day" else to_decimal(instrument.limit(buy, -3.0))
        return Order(self.name, id, instrument.symbol, "buy" if buy else "sell", qty, price, tif, self.origin)

    def _next_id(self) -> str:
        self._count += 1
        return self._run + str(self._count)

    def _fill(self, id: str | None, qty: int) -> None:
        order = None if id is None else self._working.get(id)
        if order is not None:
            order.left -= qty
            if order.left <= 0:
                self._forget(id)

    def _forget_equotes(self, underlying: str) -> None:
        # Of a maker's orders, those in options are its eQuotes.
        for order in list(self._working.values()):
            if order.instrument.option and order.instrument.chain.symbol == underlying:
                self._forget(order.id)

    def _forget(self, id: str | None) -> None:
        order = None if id is None else self._working.pop(id, None)
        if order is not None:
            order.left = 0


class Maker(Trader):
    """Quotes options around their value, singly, in bulk and by eQuote, and rests orders in stocks."""

    def __init__(self, name: str, market: Market, dice: Dice, origin: Origin, run: str) -> None:
        super().__init__(name, market, dice, origin, run)
        self._engaged: list[str] = []

    def set_up(self, rate: float) -> list[Command]:
        """Customers' fills count least toward ARM, and other makers' most."""
        multipliers: dict[Origin, Decimal] = {
            "priority_customer": Decimal("0.5"),
            "non_member_market_maker": Decimal(2),
        }
        # In step with the busiest class's rate, so that it engages only now and then.
        percent = Decimal(max(150, int(0.6 * rate / len(self.market.chains) ** 0.5)))
        arm = Arm(self.name, percent=percent, period_ms=1000, multipliers=multipliers)
        return [arm, *[Reengage(self.name, chain.symbol) for chain in self.market.chains]]

    def hear(self, events: list[Event]) -> None:
        super().hear(events)
        self._engaged += [event.underlying for event in events if type(event) is ArmEngaged]

    def act(self) -> Command:
        if self._engaged:
            return Reengage(self.name, self._engaged.pop())
        roll = self.dice()
        tended = self.tend(roll, 0.13, 0.02)
        if tended is not None:
            return tended
        chain = self.market.chain()
        instrument = chain.pick(self.dice())
        self.market.quoted(instrument)
        if not instrument.option or (chain.open and roll > 0.9):
            return self.rest(chain.shares, "day", 2 * self.dice(), False)
        if roll > 0.85:
            return self.rest(instrument, "day", 2 * self.dice(), True)
        if roll > 0.82:
            first = int(self.dice() * chain.size)
            ranks = range(first, min(first + _BULK, chain.size))
            return BulkQuote(self.name, [self._quote(chain.series(rank)) for rank in ranks])
        item = self._quote(instrument)
        return Quote(self.name, item.symbol, item.bid, item.bid_qty, item.ask, item.ask_qty)

    def respond(self, notice: FeedLiquidityRefresh | FeedRouteNotice) -> Command:
        """Answers a refresh pause or a route notice with an AOC order at its price, or the tick beyond."""
        side: Side = "sell" if notice.side == "buy" else "buy"
        ticks, price = self.market.ticks(notice.symbol), to_units(notice.price)
        if not ticks.holds(price):
            price = ticks.above(price)
        qty = 1 + int(self.dice() * notice.qty)
        return Order(
            self.name, self._next_id(), notice.symbol, side, qty, to_decimal(price), "aoc", self.origin
        )

    def _quote(self, series: Instrument) -> QuoteItem:
        edges = 0.5 + self.dice()
        bid, ask, qty = series.bid(edges), to_decimal(series.ask(edges)), 10 * self.size(series, 5)
        if not bid:
            return QuoteItem(series.symbol, None, 0, ask, qty)
        return QuoteItem(series.symbol, to_decimal(bid), qty, ask, qty)
