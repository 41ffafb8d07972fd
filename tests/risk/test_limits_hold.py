"""Tries to break a limit. The judge keeps its own books, from the commands and the trades alone."""

import random
from collections import Counter, defaultdict
from decimal import Decimal

import pytest
from market import cents
from venue import Venue

import opencross as oc
from opencross.matcher.invariants import check_invariants

STOCKS = ("XYZ", "ABC")
STRIKE = Decimal(2)
SYMBOLS = [stock + suffix for stock in STOCKS for suffix in ("", "270115C00002000", "270115P00002000")]
HAIRCUT, MARGIN = Decimal("0.1"), Decimal("0.2")
RATE, FACTOR = Decimal("0.75"), Decimal("0.03")


class Judge:
    """ABC and its options are in CAD."""

    def __init__(self):
        self.cash = defaultdict(Decimal)  # By name, and whether it is CAD.
        self.deposits, self.marks = defaultdict(Decimal), defaultdict(Decimal)
        self.held, self.highest = Counter(), defaultdict(Decimal)
        self.caps = {}

    def command(self, command):
        if isinstance(command, oc.Mark):
            self.marks[command.symbol] = command.price
        elif isinstance(command, oc.Deposit):
            self.deposits[command.by] += command.amount
        elif isinstance(command, oc.Holding):
            self.move(command.by, command.symbol, command.qty, 0)
        elif isinstance(command, oc.Participant) and command.net_debit_cap is not None:
            self.caps[command.id] = command.net_debit_cap
        elif isinstance(command, oc.Settle):
            self.cash.clear()

    def move(self, name, symbol, qty, price):
        self.cash[name, symbol.startswith("ABC")] -= qty * price * (1 if symbol in STOCKS else 100)
        self.held[name, symbol] += qty
        sale = max(self.highest[name, symbol], price if qty < 0 else 0)
        self.highest[name, symbol] = sale if self.held[name, symbol] < 0 else 0

    def value(self, name, symbol):
        qty, stock = self.held[name, symbol], self.marks[symbol[:3]]
        price = max(self.marks[symbol], self.highest[name, symbol])
        if symbol in STOCKS:
            return qty * (stock * (1 - HAIRCUT) if qty > 0 else price * (1 + HAIRCUT))
        base, is_put = stock or STRIKE, symbol[9] == "P"
        price = max(price, STRIKE - base if is_put else base - STRIKE)
        return min(qty, 0) * 100 * (price + MARGIN * (max(base, STRIKE / 2) if is_put else base))

    def balance(self, name):
        return self.cash[name, False] + in_usd(self.cash[name, True])

    def monitor(self, name):
        values = [self.value(name, symbol) for symbol in SYMBOLS]
        return self.balance(name) + self.deposits[name] + sum(values[:3]) + sum(map(in_usd, values[3:]))

    def holding(self, name):
        """The limits that hold."""
        if name not in self.caps:
            return set()
        room = {"monitor": self.monitor(name), "cap": self.balance(name) + self.caps[name]}
        return {limit for limit, amount in room.items() if amount >= 0}


def in_usd(cad):
    return cad * RATE * (1 - FACTOR if cad > 0 else 1 + FACTOR)


def fills(event):
    """Each party, the signed size, and the id of what filled."""
    if isinstance(event, oc.Trade):
        return [(event.seller, -event.qty, event.sell_id), (event.buyer, event.qty, event.buy_id)]
    if isinstance(event, oc.Routed):
        return [(event.by, event.qty if event.side == "buy" else -event.qty, event.id)]
    return []


def listing(draw):
    yield oc.Fx(RATE)
    for stock in STOCKS:
        yield oc.Underlying(
            stock,
            allocation=draw.choice(["time", "pro-rata"]),
            protection=draw.choice(["none", "nom", "miax"]),
            protection_ticks=100,
            trade_range=cents(40),
            route_ms=draw.choice([0, 500]),
            round_lot=10,
            currency="CAD" if stock == "ABC" else "USD",
        )
    yield from (oc.Series(symbol, close=cents(100)) for symbol in SYMBOLS if symbol not in STOCKS)
    for name in "ABM":
        yield oc.Deposit(name, "fund", Decimal(draw.choice([300, 1500, 4000])))
        yield oc.Holding(name, "XYZ", 200)
    yield from (oc.Arm(name, percent=Decimal(10**6)) for name in "MU")
    yield oc.Participant("A", net_debit_cap=Decimal(2000))
    yield oc.Open()


def attempts(draw, steps, judge):
    """A and B send only orders, M quotes too, and U never has limits."""
    orders, clock = [], Decimal(0)
    for step in range(steps):
        symbol, roll = draw.choice(SYMBOLS), draw.random()
        low, high = sorted(cents(draw.choice([1, 20, 50, 80, 100, 120, 200, 400])) for _ in range(2))
        qty = draw.choice([1, 3, 10]) * (100 if symbol in STOCKS else 1)
        if roll < 0.15:
            yield from raid(draw, str(step), symbol, judge)
        elif roll < 0.6 or not orders:
            orders.append(random_order(draw, str(step), symbol, qty, draw.choice([low, high])))
            yield orders[-1]
        elif roll < 0.68:
            old = draw.choice(orders[-20:])
            yield oc.Replace(old.by, old.id, old.symbol, draw.choice([None, qty]), draw.choice([None, low]))
        elif roll < 0.75:
            yield oc.Quote(draw.choice("MU"), symbol, low, qty, high, qty)
        elif roll < 0.83:
            yield oc.Away(draw.choice(["V1", "V2"]), symbol, low, draw.choice([0, qty]), high, qty)
        elif roll < 0.88:
            yield oc.Mark(symbol, high)
        elif roll < 0.92:
            clock += Decimal("0.7")
            yield oc.Tick(at=clock)
        else:
            name = draw.choice("ABM")
            yield draw.choice(
                [
                    *(oc.Halt(), oc.Close(), oc.Settle(), *[oc.Open()] * 5, oc.Resume(), oc.MassCancel(name)),
                    *[oc.Deposit(name, "fund", Decimal(1000))] * 2,
                    *[oc.Participant(name, net_debit_cap=Decimal(draw.choice([500, 3000])))] * 3,
                ]
            )


def raid(draw, id, symbol, judge):
    """One participant commits all that it may. Then things turn against it, and all its orders are hit."""
    name, side, lot = draw.choice("AB"), draw.choice(["buy", "sell", "sell"]), 100 if symbol in STOCKS else 1
    yield oc.Open()
    yield oc.Participant(name, net_debit_cap=Decimal(int(max(-judge.balance(name), 0)) + 2000))
    yield oc.Deposit(name, "fund", Decimal(int(max(-judge.monitor(name), 0)) + 100))
    turn = draw.choice(["bid first", "cross", "away", "mark", "cap"])
    high_bid = oc.Order("U", f"{id}-bid", symbol, "buy", 900 * lot, cents(400), iso=True)
    if turn == "bid first":
        yield high_bid
    price, floats = cents(200 if side == "buy" else 20), turn == "away" and symbol in STOCKS
    for qty in (200, 50, 12, 3):
        yield oc.Order(name, f"{id}-{qty}", symbol, side, qty * lot, price, hidden=floats)
    if turn == "cross":
        yield from (oc.Halt(), high_bid, oc.Quote("U", symbol, cents(390), 1, cents(410), 1), oc.Resume())
    elif turn == "away":
        yield from (oc.Away(venue, symbol, cents(390), lot, cents(410), lot) for venue in ("V1", "V2"))
    elif turn == "mark":
        yield oc.Mark(symbol, cents(1 if side == "buy" else 400))
    elif turn == "cap":
        yield oc.Participant(name, net_debit_cap=Decimal(int(max(-judge.balance(name), 0)) + 1))
    against, price = ("sell", cents(1)) if side == "buy" else ("buy", cents(400))
    yield oc.Order("U", f"{id}-hit", symbol, against, 900 * lot, price, "ioc", iso=True)
    yield oc.MassCancel("U", symbol=symbol)


def random_order(draw, id, symbol, qty, price):
    order = oc.Order(draw.choice("AABBMUUU"), id, symbol, draw.choice(["buy", "sell"]), qty, price)
    kind = draw.choice(["hidden", "midpoint", "alo"] if symbol in STOCKS else ["route", "equote", "aoc"])
    kind = draw.choice([kind, kind, "market", "iso", "gtc", "fok", "ioc", "day"])
    if kind == "market":
        order.price = None
    elif kind == "equote":
        order.by, order.id, order.equote = draw.choice("MU"), f"e{id}", True
    elif kind in ("gtc", "fok", "ioc", "day", "aoc"):
        order.tif = kind
    else:
        setattr(order, kind, True)
        order.origin, order.ndr = "priority_customer", kind == "hidden" and draw.random() < 0.5
    return order


class Trial:
    def __init__(self, racing):
        self.venue, self.judge = Venue(racing), Judge()
        self.is_judging = False
        self.seen = Counter()
        self._quote_filled = set()  # Quotes reserve nothing, so orders are unsafe until risk has heard.
        self._read = 0

    def send(self, command):
        if isinstance(command, oc.Participant | oc.Settle):
            self.catch_up()  # The operator does not send these into a burst.
        self.judge.command(command)
        self.venue.run(command)
        self.read()
        if not self.venue.deaf or isinstance(command, oc.Participant):
            self.catch_up()

    def catch_up(self):
        self.venue.hear_all()
        self.read()
        self._quote_filled.clear()

    def read(self):
        judge = self.judge
        for event in self.venue.events[self._read :]:
            before = {name: judge.holding(name) for name, _, _ in fills(event)}
            for name, qty, id in fills(event):
                judge.move(name, event.symbol, qty, event.price)
                if id is None or id.startswith("e"):
                    self._quote_filled.add(name)
            for name, held in before.items():
                if self.is_judging and held and name not in self._quote_filled:
                    assert held <= judge.holding(name), event
                    self.seen["fills"] += 1
            self.seen[getattr(event, "reason", None), type(event)] += 1
        self._read = len(self.venue.events)


def try_to_break(seed, racing):
    draw, trial = random.Random(seed), Trial(racing)
    venue, switch = trial.venue, draw.choice([0, 0, 60])
    for command in listing(draw):
        trial.send(command)
    for step, command in enumerate(attempts(draw, 120, trial.judge)):
        if step == switch or (step > switch and draw.random() < 0.01):
            venue.restart()
            trial.catch_up()
            trial.is_judging, venue.deaf = True, racing
        trial.send(command)
        if draw.random() < 0.01:
            venue.checkpoint()
        while draw.random() < 0.6:
            venue.hear(draw.randrange(2))
        trial.read()
    trial.catch_up()
    for name in "ABM":
        assert abs(venue.risk.state.account(name).monitor - trial.judge.monitor(name)) <= Decimal("0.005")
    for shard in venue.shards:
        for underlying in shard.underlyings.values():
            check_invariants(underlying)
    trial.send(oc.Close())
    for name in "ABM":
        trial.send(oc.MassCancel(name))
    trial.catch_up()
    state = venue.risk.state
    assert not any(ids for own in state.checks.reservations.tickets.values() for ids in own.values())
    assert not any(side.left or side.asked for side in state.checks.quoting.sides.values())
    assert not any(account.held_headroom() for account in state.ledger.accounts.values())
    return trial.seen


@pytest.mark.parametrize("racing", [False, True], ids=["scenario", "live"])
def test_no_fill_of_an_order_breaks_a_limit_that_held(racing):
    seen = sum((try_to_break(seed, racing) for seed in range(12)), Counter())
    # It did come to the edge.
    assert seen["fills"] > 50 and seen["collateral", oc.Cancelled] and seen["debit_cap", oc.Rejected]
