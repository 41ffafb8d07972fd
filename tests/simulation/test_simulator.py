"""An agent in the simulator sees what a client of a live cluster would, and when its latency says."""

import traceback
from decimal import Decimal as D

import pytest

import opencross as oc
from opencross.simulation.simulator import Simulator

CALL = "XYZ270115C00050000"
JOINING = [oc.FeedSnapshot, oc.FeedOpened, oc.FeedBbo]


class Script(oc.Agent):
    """Sends each list of commands at its time, and keeps all that it is told."""

    def __init__(self, name, sends=None, *, role="trader", latency_ms=1.0, follows=()):
        self.name, self.role, self.latency_ms = name, role, latency_ms
        self.sends, self.follows = sends or {}, follows
        self.events, self.messages, self.times = [], [], []

    def on_start(self):
        for symbols, options in self.follows:
            self.subscribe(*symbols, **options)
        for seconds, commands in self.sends.items():
            self.after(seconds, lambda commands=commands: self.send(*commands))

    def on_event(self, event):
        self.events.append(event)
        self.times.append(self.now)

    def on_feed(self, message):
        self.messages.append(message)


def play(*agents, record=None, seconds=5, **settings):
    simulator = Simulator(1, record)
    simulator.operate(oc.Underlying("XYZ", **settings), oc.Series(CALL), oc.Open())
    for agent in agents:
        simulator.seat(agent)
    simulator.run(seconds)
    return simulator


def order(by, side, qty, price, symbol="XYZ", id="1", **terms):
    return oc.Order(by, id, symbol, side, qty, price, **terms)


def kinds(things):
    return [type(each) for each in things]


def test_the_quicker_agent_wins_and_each_hears_after_its_round_trip():
    seller = Script("S", {0: [order("S", "sell", 10, "1.00")]})
    slow = Script("SLOW", {1: [order("SLOW", "buy", 10, "1.00", tif="ioc")]}, latency_ms=20)
    quick = Script("QUICK", {1.01: [order("QUICK", "buy", 10, "1.00", tif="ioc")]}, latency_ms=2)
    play(seller, slow, quick)
    assert kinds(quick.events) == [oc.Accepted, oc.Trade]
    assert kinds(slow.events) == [oc.Accepted, oc.Cancelled]
    assert (seller.times, quick.times, slow.times) == ([0.002, 1.013], [1.014] * 2, [1.04] * 2)


def test_an_agent_sees_only_its_own_affairs():
    seller = Script("S", {0: [order("S", "sell", 10, "1.00", id="s")]})
    asks = [oc.BookQuery("XYZ"), oc.PositionsQuery("B")]
    buyer = Script("B", {1: [order("B", "buy", 4, "1.00"), order("B", "buy", 3, "0.90", id="2"), *asks]})
    other = Script("C")
    play(seller, buyer, other)
    assert buyer.events == [
        oc.Accepted("B", "1", "XYZ"),
        oc.Trade("XYZ", D("1.00"), 4, "B", "1", None, None, "buy", "firm", "firm", 1),
        oc.Accepted("B", "2", "XYZ"),
        oc.Book("XYZ", [oc.Resting("B", "2", D("0.90"), 3)], []),
        oc.Positions("B", {"XYZ": 4}),
    ]
    assert seller.events[1] == oc.Trade("XYZ", D(1), 4, None, None, "S", "s", "buy", "firm", "firm", 1, 0, 6)
    assert other.events == other.messages == []


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (order("OTHER", "buy", 1, "1.00"), "forbidden"),
        (oc.Quote("A", CALL, D(1), 1), "forbidden"),
        (oc.Halt(), "forbidden"),
        (oc.ListingsQuery(), "forbidden"),
        (order("A", "up", 1, "1.00"), "bad_command"),
        (order("A", "buy", 1.5, "1.00"), "bad_command"),
        ("buy", "bad_command"),
        (order("A", "buy", 1, "1.00", symbol="NONE"), "unknown_symbol"),
        (oc.BookQuery("NONE"), "unknown_symbol"),
        (order("A", "buy", 1, "1.001"), "bad_price"),
    ],
)
def test_a_refusal_is_an_event_and_costs_the_next_command_nothing(command, reason):
    agent = Script("A", {0: [command, order("A", "buy", 1, "1.00", id="next")]})
    play(agent)
    assert kinds(agent.events) == [oc.Rejected, oc.Accepted]
    assert agent.events[0].reason == reason


def test_a_command_is_taken_as_it_was_sent_and_its_time_is_ignored():
    class Reuser(Script):
        def on_start(self):
            command = order("A", "buy", 1, "1.00", at=D(100))
            self.send(command)
            command.id = "2"
            self.send(command)

    agent = Reuser("A")
    play(agent)
    assert [event.id for event in agent.events] == ["1", "2"]
    assert agent.times == [0.002, 0.002]


def test_the_exchange_s_timer_fires_at_its_deadline_with_nobody_sending():
    away = Script("V", {0: [oc.Away("V", CALL, D("1.00"), 10, D("1.10"), 10)]}, role="operator")
    routable = order("C", "buy", 5, "1.10", CALL, route=True, origin="priority_customer")
    customer, steps = Script("C", {1: [routable]}), []
    play(away, customer, route_ms=250, record=lambda *step: steps.append(step))
    assert kinds(customer.events) == [oc.Accepted, oc.Routed]
    assert customer.times == [1.002, 1.252]
    at_ns, command, events = steps[-1]
    assert (at_ns, command, events[0]) == (1_251_000_000, None, customer.events[1])


def test_the_feed_gives_what_was_subscribed_to_once_and_in_order():
    trader = Script("T", {1: [order("T", "sell", 10, "1.00")], 2: [order("T", "buy", 4, "1.00", id="2")]})
    plain = Script("P", follows=[(["XYZ"], {}), (["XYZ"], {})])
    trades = Script("R", follows=[([], {"underlyings": ["XYZ"], "kinds": [oc.FeedTrade]})])
    deep = Script("D", follows=[(["XYZ"], {"kinds": [oc.FeedDepth]})])
    padded = Script("O", follows=[(["XYZ   270115C00050000"], {})])
    play(trader, plain, trades, deep, padded)
    assert kinds(plain.messages) == [*JOINING, oc.FeedBbo, oc.FeedTrade, oc.FeedBbo]
    assert [message.number for message in plain.messages] == [2, 2, 2, 3, 4, 5]
    assert trades.messages == [oc.FeedTrade("XYZ", 4, 2_001_000_000, D("1.00"), 4, "buy")]
    assert [message.asks for message in deep.messages] == [[], [(D(1), 10)], [(D(1), 6)]]
    assert [message.symbol for message in padded.messages] == [CALL] * len(JOINING)


def test_the_nbbo_and_away_quotes_go_to_those_who_ask():
    away = Script("V", {1: [oc.Away("V", CALL, D("1.00"), 10, D("1.10"), 7)]}, role="operator")
    bids = {2: [order("B", "buy", 5, "1.00", CALL)], 3: [order("B", "buy", 5, "0.50", CALL, id="2")]}
    asker = Script("N", follows=[([CALL], {"kinds": [oc.FeedNbbo, oc.FeedAway]})])
    plain = Script("P", follows=[([CALL], {})])
    play(away, Script("B", bids), asker, plain)
    assert asker.messages == [
        oc.FeedAway(CALL, 0, 1_001_000_000, "V", D("1.00"), 10, D("1.10"), 7),
        oc.FeedNbbo(CALL, 0, 1_001_000_000, D("1.00"), 10, D("1.10"), 7),
        oc.FeedNbbo(CALL, 0, 2_001_000_000, D("1.00"), 15, D("1.10"), 7),
    ]
    assert kinds(plain.messages) == [*JOINING, oc.FeedBbo]


def test_an_agent_s_exception_keeps_its_traceback():
    class Faulty(Script):
        def on_event(self, event):
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        play(Faulty("A", {0: [order("A", "buy", 1, "1.00")]}))
    assert traceback.extract_tb(caught.tb)[-1].name == "on_event"


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ([Script("A"), Script("A")], "two agents are named 'A'"),
        ([Script], "not an instance"),
        ([Script("")], "an agent's name"),
        ([Script("A", role="boss")], "one of trader, maker, operator"),
        ([Script("A", latency_ms=-1)], "latency_ms"),
        ([Script("A", latency_ms=float("nan"))], "latency_ms"),
    ],
)
def test_an_agent_that_cannot_be_seated_is_told_why(agents, cause):
    with pytest.raises(ValueError, match=cause):
        play(*agents)


@pytest.mark.parametrize("delay", [0, 1e-9])
def test_a_loop_that_holds_the_clock_is_named(delay):
    class Spinner(oc.Agent):
        def on_start(self):
            self.after(delay, self.on_start)

    with pytest.raises(RuntimeError, match="ME was woken 100,000 times at 0 s"):
        play(Spinner())


def test_it_is_too_late_to_subscribe_after_the_start():
    class Late(oc.Agent):
        def on_start(self):
            self.after(1, self.subscribe)

    with pytest.raises(RuntimeError, match="only in on_start"):
        play(Late())


def test_an_agent_can_ask_for_its_own_orders_fills_and_profit():
    asks = [oc.OrdersQuery("S"), oc.FillsQuery("S"), oc.ProfitQuery("S"), oc.OrdersQuery("B")]
    seller = Script("S", {0: [order("S", "sell", 10, "1.00")], 2: asks})
    play(seller, Script("B", {1: [order("B", "buy", 4, "1.00")]}))
    answers = {type(event): event for event in seller.events[2:]}
    assert answers.keys() == {oc.Orders, oc.Fills, oc.Profit, oc.Rejected}
    assert [fill.qty for fill in answers[oc.Fills].fills] == [4]
    assert [each.id for each in answers[oc.Orders].orders] == ["1"]
