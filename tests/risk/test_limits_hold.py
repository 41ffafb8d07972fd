"""Tries to break a limit, before a judge that keeps its own books.

An id's first letter says what the order is: `e` an eQuote, `c` a complex order, `p` one of an auction's two.
"""

import random
from collections import Counter
from decimal import Decimal

import pytest
from judge import RATE, STOCKS, Judge, series
from market import cents
from venue import Venue

import opencross as oc
from opencross.matcher.invariants import check_invariants

SYMBOLS = [symbol for stock in STOCKS for symbol in (stock, *series(stock, [2]))]
STRIKES = [1, 2, 3]


def fills(event):
    """Each party, the signed size, the id of what filled, and its fee."""
    if isinstance(event, oc.Trade):
        return [
            (event.seller, -event.qty, event.sell_id or "e", event.sell_fee or 0),
            (event.buyer, event.qty, event.buy_id or "e", event.buy_fee or 0),
        ]
    if isinstance(event, oc.Routed):
        return [(event.by, event.qty if event.side == "buy" else -event.qty, event.id, 0)]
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


def terms(draw, stock):
    fees = {
        origin: (cents(draw.choice([-30, 0, 50, 3000])), cents(draw.choice([-30, 0, 50, 3000])))
        for origin in draw.sample(["firm", "market_maker", "priority_customer"], draw.randrange(4))
    }
    return oc.Underlying(stock, margin=draw.choice(["flat", "spread", "spread"]), fees=fees)


def elaborate_attempts(draw, steps, judge):
    """The same, among complex orders, auctions and stops, with fees and margin for spreads."""
    packages = []
    for stock in STOCKS:
        yield from map(oc.Series, series(stock, STRIKES))
        yield terms(draw, stock)
    for step, command in enumerate(attempts(draw, steps // 3, judge)):
        yield command
        stock, roll, name = draw.choice(STOCKS), draw.random(), draw.choice("AABBM")
        options = series(stock, STRIKES)
        if roll < 0.25:
            for each in package_raid(draw, f"c{step}", name, options, judge):
                packages += [each] if isinstance(each, oc.Complex) else []
                yield each
        elif roll < 0.33 and packages:
            old = draw.choice(packages[-5:])
            net = draw.choice([None, cents(draw.randrange(-100, 100))])
            yield oc.Replace(old.by, old.id, old.legs[0].symbol[:3], draw.choice([None, 2, 20]), net)
        elif roll < 0.41:
            yield from auction(draw, str(step), name, draw.choice(options), judge)
        elif roll < 0.7:
            symbol = draw.choice([stock, *options])
            yield from stop_raid(draw, f"s{step}", name, symbol, judge)
        elif roll < 0.73:
            yield terms(draw, stock)


def to_the_edge(draw, name, judge):
    yield oc.Open()
    room = draw.choice([30, 300, 2000])
    yield oc.Participant(name, net_debit_cap=Decimal(int(max(-judge.balance(name), 0)) + room))
    yield oc.Deposit(name, "fund", Decimal(int(max(-judge.monitor(name), 0)) + 30))


def package_raid(draw, id, name, options, judge):
    """It commits all that it may to packages. Then the legs move, and the packages or their legs are hit."""
    yield from to_the_edge(draw, name, judge)
    pool = draw.choice([options, options[::2], options[1::2]])
    symbols = draw.sample(pool, draw.choice([2, 2, 3]))
    sides = ["buy", "sell", draw.choice(["buy", "sell"])]
    ratios = [1, draw.choice([1, 1, 1, 2]), 1]
    legs = [oc.Leg(*each) for each in zip(symbols, sides, ratios, strict=False)]
    yield from (
        oc.Away(venue, symbol, cents(1), 9, cents(150), 9) for symbol in symbols for venue in ("V1", "V2")
    )
    net = cents(draw.randrange(-60, 60))
    for qty in draw.sample([200, 50, 12, 5, 3, 1], draw.choice([1, 3, 6])):
        yield oc.Complex(name, f"{id}-{qty}", legs, qty, net, draw.choice(["day", "gtc"]))
    if draw.random() < 0.3:
        yield oc.Order(name, f"uncovers-{id}", symbols[0], "sell", draw.choice([1, 5]), cents(1))
    level = draw.choice([100, 100, 400])
    yield from (
        oc.Away(venue, symbol, cents(level - 99), 9, cents(500), 9)
        for symbol in symbols
        for venue in ("V1", "V2")
    )
    if draw.random() < 0.2:
        yield oc.Mark(symbols[0][:3], cents(draw.choice([20, 200, 400])))
    turn = draw.choice(["package", "legs", "rests"])
    if turn == "package":
        against = [oc.Leg(leg.symbol, "sell" if leg.side == "buy" else "buy", leg.ratio) for leg in legs]
        yield oc.Complex("U", id, against, draw.choice([2, 900]), -net, "ioc")
    elif turn == "legs":
        for leg in legs:
            side, price = ("sell", level - 60) if leg.side == "buy" else ("buy", level + 60)
            yield oc.Order("U", f"{id}{leg.symbol}", leg.symbol, side, draw.choice([2, 900]), cents(price))
        yield oc.MassCancel("U")


def auction(draw, id, name, symbol, judge):
    """It is run to its end, since nothing cancels its two orders if the operator turns against them."""
    yield from to_the_edge(draw, name, judge)
    yield from (oc.MassCancel(each, symbol=symbol) for each in "ABMU")
    yield from (oc.Away(venue, symbol, cents(20), 9, cents(200), 9) for venue in ("V1", "V2"))
    side, other = draw.sample(["buy", "sell"], 2)
    for qty in (200, 50, 12, 3, 1):
        yield oc.Paired(name, f"p{id}-{qty}", f"pc{id}-{qty}", symbol, side, qty, cents(100))
    for by in "ABU":
        price = cents(draw.choice([100, 300 if other == "buy" else 5]))
        yield oc.Order(by, f"r{id}", symbol, other, draw.choice([1, 12, 200]), price, "aoc")
    yield oc.Order("U", f"last{id}", symbol, side, 1, cents(100))
    yield oc.Halt(symbol[:3])
    yield oc.Resume(symbol[:3])


def stop_raid(draw, id, name, symbol, judge):
    lot, (side, other) = 100 if symbol in STOCKS else 1, draw.sample(["buy", "sell"], 2)
    stop = cents(draw.choice([20, 100, 200]))
    kind = draw.choice(
        [{"stop": stop}, {"stop": stop, "price": stop}, {"price": stop, "tif": "gtd", "expires": 9}]
    )
    if symbol in STOCKS and "price" in kind:
        kind["display"] = 10
    yield from to_the_edge(draw, name, judge) if draw.random() < 0.3 else ()
    for qty in draw.sample([50, 12, 3, 1], 2):
        yield oc.Order(name, f"{id}-{qty}", symbol, side, qty * lot, **kind)
    if draw.random() < 0.5:
        yield oc.Order("U", f"{id}-1", symbol, other, 90 * lot, stop * draw.choice([1, 2]), iso=True)
        yield oc.Order("U", f"{id}-2", symbol, side, lot, stop, "ioc", iso=True, min_qty=lot)
        yield oc.MassCancel("U", symbol=symbol)


class Trial:
    def __init__(self, racing):
        self.venue, self.judge = Venue(racing), Judge()
        self.is_judging = False
        self.seen = Counter()
        self._quote_filled = set()  # Quotes reserve nothing, so orders are unsafe until risk has heard.
        self._in_step = {}  # The limits that held before a package began to fill. It is judged whole.
        self._read = 0

    def send(self, command):
        if isinstance(command, oc.Participant | oc.Settle | oc.Underlying):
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
            before = {name: judge.holding(name) for name, *_ in fills(event)}
            for name, qty, id, fee in fills(event):
                judge.move(name, event.symbol, qty, event.price, fee)
                if id.startswith("e") or (id.startswith("p") and self._may_be_a_higher_fill(event)):
                    self._quote_filled.add(name)
                if id.startswith("c"):
                    self._in_step.setdefault(name, before[name])
            if isinstance(event, oc.ComplexFill) and event.by in self._in_step:
                before = {event.by: self._in_step.pop(event.by)}
            for name, held in before.items():
                if self.is_judging and held and name not in self._quote_filled and name not in self._in_step:
                    assert held <= judge.holding(name), event
                    self.seen["fills"] += 1
                    self.seen["judged", getattr(event, "kind", type(event))] += 1
            self.seen[getattr(event, "reason", None), type(event)] += 1
        self._read = len(self.venue.events)

    def _may_be_a_higher_fill(self, trade):
        """Than the offer that risk knew of. Live, that can be our own, and be out of date."""
        return trade.price > cents(100 if self.venue.racing else 200)


def try_to_break(seed, racing, attempts=attempts):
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
    assert all(state.account(name).reserved == 0 for name in "ABM")
    return trial.seen


@pytest.mark.parametrize("racing", [False, True], ids=["scenario", "live"])
def test_no_fill_of_an_order_breaks_a_limit_that_held(racing):
    seen = sum((try_to_break(seed, racing) for seed in range(12)), Counter())
    # It did come to the edge.
    assert seen["fills"] > 50 and seen["collateral", oc.Cancelled] and seen["debit_cap", oc.Rejected]


@pytest.mark.parametrize("racing", [False, True], ids=["scenario", "live"])
def test_nor_does_a_fill_of_a_package_an_auction_or_a_stop_with_fees_and_margin_for_spreads(racing):
    seen = sum((try_to_break(seed, racing, elaborate_attempts) for seed in range(2)), Counter())
    assert seen["judged", oc.ComplexFill] and seen["judged", "auction"] and seen[None, oc.Elected]
    assert seen["collateral", oc.Cancelled] and seen["collateral", oc.Rejected]
