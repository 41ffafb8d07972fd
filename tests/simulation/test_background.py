"""The background agents, at the real cores."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from itertools import pairwise
from statistics import mean

import pytest

import opencross as oc
from opencross.simulation import made_up
from opencross.simulation.background import Background
from opencross.simulation.parameters import Parameters
from opencross.simulation.simulator import Simulator

MADE_UP = made_up.listings(date(2026, 1, 5))
ALFA = [each for each in MADE_UP if getattr(each, "symbol", "").startswith("ALFA")]
NO_FLOW = dict.fromkeys(["customer.rate", "sweeper.rate", "stock_customer.rate", "midpoint.rate"], 0)


class Market:
    """A simulation, with all that an observer of its commands and events would know."""

    def __init__(self, listing=ALFA, settings=None, seed=1, opened=True):
        self.commands, self.events, self.crossed = [], [], []
        self.bbo, self.away, self.gains = {}, defaultdict(dict), Counter()
        self.world = None
        self.simulator = Simulator(seed, self.record)
        self.operate = self.simulator.operate
        self.operate(*listing, *[oc.Open()] * opened)
        self.start(settings or {})

    def start(self, settings):
        parameters = Parameters()
        for name, value in settings.items():
            parameters = parameters.changed(name, value)
        background = Background(self.simulator.listings(), parameters, self.simulator.seed)
        self.world = background.world
        self.operate(*background.set_up)
        for agent in background.agents:
            self.simulator.seat(agent)

    def record(self, at_ns, command, events):
        self.commands.append(command)
        self.events += events
        if isinstance(command, oc.Away):
            quotes = self.away[command.symbol]
            quotes[command.venue] = (command.bid or 0, command.ask or 10**9)
            if max(bid for bid, _ in quotes.values()) >= min(ask for _, ask in quotes.values()):
                self.crossed.append(command)
        for event in events:
            if isinstance(event, oc.Bbo):
                self.bbo[event.symbol] = event
            elif isinstance(event, oc.Trade) and self.world and event.symbol in self.world.symbols:
                gain = event.qty * (self.value(event.symbol) - float(event.price))
                self.gains[event.buyer, event.seller] += gain
                self.gains[event.seller, event.buyer] -= gain

    def run(self, until):
        """Stops late in a step of the prices, when everybody has reacted to it."""
        self.simulator.run(until + 0.09)

    def value(self, symbol):
        return self.world.model_of[symbol].value(symbol)

    def all(self, kind):
        return [each for each in self.events + self.commands if isinstance(each, kind)]

    def two_sided(self):
        return {
            each: bbo for each in self.world.symbols if (bbo := self.bbo.get(each)) and bbo.bid and bbo.ask
        }

    def spread(self):
        return mean(bbo.ask - bbo.bid for bbo in self.two_sided().values())

    def quotes(self, maker, symbol):
        sent = [each for each in self.all(oc.BulkQuote) if each.by == maker]
        return [item for each in sent for item in each.quotes if item.symbol == symbol]

    def assert_fresh(self):
        """Each series that is worth a bid is two-sided, and no away quote is or was crossed or is stale."""
        assert {each for each in self.world.symbols if self.value(each) > 0.06} <= set(self.two_sided())
        assert not self.crossed
        for symbol in self.world.model_of:
            assert self.away[symbol]
            assert all(bid <= self.value(symbol) <= ask for bid, ask in self.away[symbol].values()), symbol


def call(strike=180):
    return oc.Contract("ALFA", date(2026, 1, 9), "C", Decimal(strike)).symbol


@pytest.fixture(scope="module")
def ordinary():
    market = Market(MADE_UP)
    market.run(30)
    return market


def test_every_kind_trades_and_uses_the_rules(ordinary):
    trades = ordinary.all(oc.Trade)
    names = {each.id for each in ordinary.all(oc.Participant)}
    assert {trade.buyer for trade in trades} | {trade.seller for trade in trades} == names
    assert len({trade.buy_origin for trade in trades}) == 6
    for kind in (oc.LiquidityRefresh, oc.RouteNotice, oc.Routed, oc.ArmEngaged, oc.Cancel, oc.Replace):
        assert ordinary.all(kind), kind
    orders = ordinary.all(oc.Order)
    for flag in ("iso", "hidden", "midpoint", "alo"):
        assert any(getattr(order, flag) for order in orders), flag


def test_agents_are_rejected_only_when_they_lose_a_race(ordinary):
    reasons = Counter(each.reason for each in ordinary.all(oc.Rejected))
    assert set(reasons) <= {"unknown_order", "arm_engaged", "no_auction", "no_midpoint", "bad_price"}
    # A customer's order may stand in the way of a stop price, and a quote may move past it.
    assert {each.by for each in ordinary.all(oc.Rejected) if each.reason == "bad_price"} <= {"wholesaler"}
    assert reasons["bad_price"] < len(ordinary.all(oc.Paired)) / 4
    assert reasons.total() < len(ordinary.commands) / 200


def test_makers_earn_from_customers_and_lose_to_the_informed(ordinary):
    def gain(contra):
        pairs = ordinary.gains.items()
        return sum(
            each for (one, other), each in pairs if one.startswith("maker") and other.startswith(contra)
        )

    assert gain("customer") > -gain("informed") > 0


def test_resting_orders_do_not_pile_up(ordinary):
    books = ordinary.operate(*map(oc.BookQuery, ordinary.world.model_of))
    resting = sum(bool(each.id) for book in books for each in book.bids + book.asks)
    assert 0 < resting < len(ordinary.all(oc.Order)) / 8


def test_busy_series_are_requoted_most_often(ordinary):
    assert len(ordinary.quotes("maker-1", call(180))) > 3 * len(ordinary.quotes("maker-1", call(200)))


def test_no_spread_of_strikes_is_an_arbitrage_even_when_stocks_run():
    market = Market(settings={**NO_FLOW, "market.volatility": 20, "informed.series": 0, "maker.series": 10})
    for second in range(1, 6):
        market.run(second)
        market.assert_fresh()
        strips = defaultdict(list)
        for symbol, bbo in sorted(market.two_sided().items()):
            contract = oc.Contract.parse(symbol)
            assert bbo.bid <= market.value(symbol) <= bbo.ask
            strips[contract.expiry, contract.right].append((contract.strike, bbo))
        for (_, right), strip in strips.items():
            for (low, first), (high, second) in pairwise(strip):
                dear, cheap = (first, second) if right == "C" else (second, first)
                assert cheap.bid <= dear.ask
                assert dear.bid - cheap.ask <= high - low
    assert market.quotes("wing-maker", call(200))


@pytest.mark.parametrize("percent", [-5, 5])
def test_a_shock_engages_arm_and_widens_spreads_which_then_recover(percent):
    market = Market(settings=NO_FLOW)
    market.run(1)
    before = market.spread()
    assert not market.all(oc.ArmEngaged)

    market.world.shock("ALFA", percent)
    market.run(2)
    assert {each.by for each in market.all(oc.ArmEngaged)} == {"maker-1", "maker-2", "maker-3"}
    market.assert_fresh()
    assert market.spread() > 2 * before

    market.run(9)
    market.assert_fresh()
    assert market.spread() < Decimal("1.3") * before


def still_market(**settings):
    market = Market(settings={**NO_FLOW, "market.volatility": 0, "maker.count": 1, **settings})
    market.run(0.5)
    return market


def test_a_maker_that_is_long_lowers_its_prices():
    market, symbol = still_market(**{"arm.percent": 10_000}), call(165)
    first = market.bbo[symbol]
    for turn in range(6):
        market.operate(oc.Order("ME", str(turn), symbol, "sell", 20, market.bbo[symbol].bid, "ioc", iso=True))
        market.run(0.6 + turn / 10)
    assert market.bbo[symbol].bid < first.bid
    assert market.value(symbol) < market.bbo[symbol].ask < first.ask


def test_a_maker_widens_after_a_loss_without_arm():
    market, symbol = still_market(**{"informed.series": 0}), call(165)
    before, ask = market.spread(), market.bbo[symbol].ask
    market.world.shock("ALFA", 0.04)
    market.simulator.run(0.61)  # The value has moved, and the maker has not yet looked.
    market.operate(oc.Order("ME", "1", symbol, "buy", 1, ask, "ioc", iso=True))
    market.run(1)
    assert market.value(symbol) > ask
    assert market.spread() > Decimal("1.2") * before
    assert not market.all(oc.ArmEngaged)


def test_variants_meet_the_same_customers():
    def orders(market):
        market.run(3)
        random = [each for each in market.all(oc.Order) if "customer" in each.by or each.by == "sweeper"]
        return [(each.by, each.id, each.symbol, each.side, each.qty) for each in random]

    first, again = Market(), Market()
    other = Market(settings={"maker.count": 1, "arm.percent": 10, "away.width": 3, "customer.taking": 0.9})
    assert orders(first) == orders(again) == orders(other) != orders(Market(seed=2))
    assert first.events == again.events != other.events


def test_a_day_with_a_late_open_a_halt_a_new_series_and_a_close():
    market = Market([*ALFA, oc.Underlying("ALFA", open_on="quote"), oc.Underlying("BARE")], opened=False)
    market.run(0.5)
    assert not market.all(oc.Order | oc.BulkQuote)
    market.operate(oc.Open())
    market.run(1)
    market.assert_fresh()
    assert market.bbo["BARE"].bid < market.bbo["BARE"].ask

    market.operate(oc.Halt())
    market.world.shock("ALFA", -5)
    market.run(2)
    market.operate(oc.Resume(), oc.Series(call(300)), oc.Order("ME", "1", call(300), "buy", 1, Decimal(1)))
    market.run(3)
    market.assert_fresh()
    assert market.bbo["ALFA"].bid < market.value("ALFA") < market.bbo["ALFA"].ask

    market.operate(oc.Close())
    market.run(4)
    books = market.operate(*map(oc.BookQuery, market.world.model_of))
    assert not any(book.bids or book.asks for book in books)
    assert len(market.all(oc.Rejected)) < 5


def test_a_restart_replaces_what_an_earlier_run_left():
    low, high, symbol = Decimal(90), Decimal(91), call(200)
    leftovers = [
        oc.Arm("maker-1", percent=Decimal(1)),
        oc.Quote("maker-1", symbol, ask=high, ask_qty=1),
        oc.Open(),
        oc.Order("ME", "1", symbol, "buy", 1, high),
        oc.Quote("maker-2", call(195), ask=high, ask_qty=1),
        oc.Order("sweeper", "1", symbol, "sell", 1, high),
        oc.Order("stock-maker-1", "1", "ALFA", "buy", 100, low),
        oc.Away("AWAY2", symbol, ask=high, ask_qty=1),
    ]
    market = Market([*ALFA, *leftovers], NO_FLOW)
    assert market.all(oc.ArmEngaged)
    market.run(0.5)
    market.assert_fresh()
    assert not market.all(oc.Rejected)
    books = market.operate(*map(oc.BookQuery, market.world.model_of))
    assert not {low, high} & {each.price for book in books for each in book.bids + book.asks}
    assert "maker-1" in {each.by for book in books for each in book.asks}


def test_a_maker_comes_back_after_a_kill():
    market = still_market()
    market.operate(oc.Kill("maker-1"))
    market.run(2)
    assert not market.two_sided()
    assert len(market.all(oc.Rejected)) == 1
    market.operate(oc.Reinstate("maker-1"))
    market.run(6)
    market.assert_fresh()


def test_a_paused_market_is_silent_but_follows_a_shock():
    market = Market()
    market.run(1)
    market.world.paused = True
    market.run(1.5)
    sent = len(market.commands)
    market.run(10)
    assert len(market.commands) == sent
    market.world.shock("ALFA", -5)
    market.run(12)
    market.assert_fresh()


def test_stocks_with_no_options_trade():
    market = Market([oc.Underlying("BARE")])
    market.run(3)
    assert market.all(oc.Trade)
    market.assert_fresh()
