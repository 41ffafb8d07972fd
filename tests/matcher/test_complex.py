"""Complex orders, clause by clause. The split has tests of its own."""

import random
from decimal import Decimal
from itertools import product

import pytest
from batches import records, units
from market import CALL, PUT, Market, cents

import opencross as oc
from opencross._records.commands import write_command
from opencross._records.entries import begin_entry
from opencross._records.flat import NOTE, Writer
from opencross._records.rare import decode_note
from opencross.sequencer.log.block import Block

HIGH = "XYZ270115C00055000"
HIGH_PUT = "XYZ270115P00055000"
LATER = "XYZ270219C00050000"
VERTICAL = {CALL: 1, HIGH: -1}
NAMES = {CALL: "call", HIGH: "high", PUT: "put", LATER: "later"}


def legs(ratios):
    return [oc.Leg(symbol, "buy" if ratio > 0 else "sell", abs(ratio)) for symbol, ratio in ratios.items()]


def reverse(ratios):
    return {symbol: -ratio for symbol, ratio in ratios.items()}


def told(event):
    if isinstance(event, oc.Trade):
        return f"{event.buyer} buys {event.qty} {NAMES[event.symbol]} at {event.price} from {event.seller}"
    if isinstance(event, oc.ComplexFill):
        return f"{event.id} fills {event.qty} at {event.price}"
    if isinstance(event, oc.Cancelled):
        return f"{event.id} cancelled {event.reason}"
    if isinstance(event, oc.Rejected):
        return event.reason
    if isinstance(event, oc.ArmEngaged | oc.Elected):
        return f"{type(event).__name__} {event.by}"
    return None


class Spreads(Market):
    """The vertical is 1.80 to 2.20 away, unless a test says otherwise."""

    def __init__(self, away=True, **settings):
        super().__init__(**settings)
        self.events(*map(oc.Series, (HIGH, HIGH_PUT, LATER)), oc.Arm("MM", percent=1000))
        if away:
            self.away("2.90", "3.10")
            self.away("0.90", "1.10", symbol=HIGH)

    def send(self, *commands):
        return [text for text in map(told, self.events(*commands)) if text]

    def complex(self, id, qty, net, ratios=VERTICAL, by=None, **more):
        return self.send(oc.Complex(by or id.upper(), id, legs(ratios), qty, net, **more))

    def offer(self, id, qty, net, ratios=VERTICAL, **more):
        return self.complex(id, qty, -Decimal(net), reverse(ratios), **more)

    def make(self, qty=10, by="MM"):
        """Our own vertical is then 1.90 to 2.10."""
        return self.quote(by, "2.95", "3.05", qty) + self.quote(by, "0.95", "1.05", qty, HIGH)

    def resting(self):
        (book,) = self.events(oc.ComplexBookQuery("XYZ"))
        return [order.id for each in book.strategies for order in each.bids + each.asks]


def fills(lines):
    return [line for line in lines if " buys " not in line]


@pytest.mark.parametrize(
    ("ratios", "qty", "net", "tif", "reason"),
    [
        ({CALL: 1}, 1, "1", "day", "bad_order"),
        ({CALL: 1, "XYZ": -1}, 1, "1", "day", "bad_order"),
        ({CALL: 1, "XYZ270115C00099000": -1}, 1, "1", "day", "unknown_symbol"),
        ({CALL: 1, HIGH: 0}, 1, "1", "day", "bad_order"),
        ({CALL: 2, HIGH: -2}, 1, "1", "day", "bad_order"),
        ({CALL: 2, HIGH: -4, PUT: 3}, 1, "1", "day", None),
        ({CALL: 3, HIGH: -1}, 1, "1", "day", None),
        ({CALL: 4, HIGH: -1}, 1, "1", "day", "bad_order"),
        ({CALL: 99, HIGH: -98}, 1, "1", "day", None),
        ({CALL: 99, HIGH: -100}, 1, "1", "day", "bad_order"),
        *[(VERTICAL, 1, "1", tif, "bad_order") for tif in ("fok", "opg", "aoc", "gtd")],
        (VERTICAL, 0, "1", "day", "bad_qty"),
        ({CALL: 3, HIGH: -1}, 333_333, "1", "gtc", None),
        ({CALL: 3, HIGH: -1}, 333_334, "1", "day", "bad_qty"),
        ({CALL: 3, HIGH: -1}, 2**63 - 1, "1", "day", "bad_qty"),
        *[({CALL: 1, PUT: -1}, 1, net, "day", "bad_price") for net in ("1.005", "NaN", "-1E+7")],
        *[({CALL: 1, PUT: -1}, 1, net, "day", None) for net in ("0", "-0", "-9999999.99")],
        ({CALL: 2, PUT: 1}, 1, "0.02", "day", "bad_price"),
        ({CALL: 2, PUT: 1}, 1, "0.03", "day", None),
        ({CALL: -2, PUT: -1}, 1, "-0.02", "day", "bad_price"),
        ({CALL: -2, PUT: -1}, 1, "-0.03", "day", None),
        ({CALL: -2, PUT: -1}, 1, "1.00", "day", "bad_price"),
        ({PUT: -1, HIGH_PUT: 1}, 1, "5.10", "day", None),
        ({PUT: -1, HIGH_PUT: 1}, 1, "5.11", "day", "bad_price"),
        ({HIGH_PUT: -1, PUT: 1}, 1, "0.10", "day", None),
        ({HIGH_PUT: -1, PUT: 1}, 1, "0.11", "day", "bad_price"),
        ({HIGH: 1, CALL: -1}, 1, "-5.11", "day", "bad_price"),
        ({LATER: 1, HIGH: -1}, 1, "9.00", "day", None),
        ({CALL: 2, HIGH: -1}, 1, "9.00", "day", None),
    ],
)
def test_the_checks_hold_before_the_open_too(ratios, qty, net, tif, reason):
    assert Spreads(opened=False).complex("a", qty, net, ratios, tif=tif) == ([reason] if reason else [])


def test_the_legs_are_two_to_eight_different_series_of_one_class():
    market, symbols = Spreads(), [f"XYZ270115P000{strike}000" for strike in range(60, 69)]
    market.send(*map(oc.Series, symbols), oc.Underlying("ABC"), oc.Series("ABC270115C00050000"))
    assert market.complex("a", 1, "1", dict.fromkeys(symbols, 1)) == ["bad_order"]
    assert market.complex("a", 1, "1", dict.fromkeys(symbols[:8], 1)) == []
    assert market.send(oc.Complex("B", "b", legs({CALL: 1}) + legs({CALL: -1}), 1, "0")) == ["bad_order"]
    assert market.complex("b", 1, "1", {CALL: 1, "ABC270115C00050000": -1}) == ["bad_order"]


def test_a_participant_s_limits_and_ids_cover_both_kinds_of_order():
    market = Spreads()
    market.send(oc.Participant("A", max_order_qty=10, max_open_orders=2))
    assert market.complex("a", 6, "1", {CALL: 1, HIGH: -2}) == ["max_order_qty"]
    assert market.complex("a", 5, "1", {CALL: 1, HIGH: -2}) == []
    assert market.send(oc.Replace("A", "a", "XYZ", 6)) == ["max_order_qty"]
    assert market.buy("A", 1, "1.00") == ["duplicate_id"]
    assert market.buy("A", 1, "1.00", id="b") == []
    assert market.complex("c", 1, "1", by="A") == ["max_open_orders"]
    market.send(oc.Participant("A", max_open_orders=0))
    assert market.complex("b", 1, "1", by="A") == ["duplicate_id"]
    assert market.send(oc.Cancel("A", "a", CALL)) == ["unknown_order"]


def test_a_step_takes_whole_packages_from_the_best_levels_in_the_taker_s_order_of_legs():
    market = Spreads()
    market.sell("S", 9, "3.00")
    market.buy("P", 3, "1.00", HIGH)
    market.buy("Q", 2, "1.00", HIGH)
    market.buy("R", 9, "0.99", HIGH)
    # One contract is then left at 1.00, which is no package, and hides the level behind it.
    assert market.complex("a", 5, "1.50", {HIGH: -2, CALL: 1}) == [
        *("P buys 3 high at 1.00 from A", "Q buys 1 high at 1.00 from A", "A buys 2 call at 3.00 from S"),
        "a fills 2 at 1.00",
    ]
    assert fills(market.send(oc.Cancel("Q", "q", HIGH))) == ["q cancelled user", "a fills 3 at 1.02"]


def test_a_leg_s_trades_count_down_what_the_order_has_left_in_contracts():
    market = Spreads()
    market.make(2)
    market.make(2, by="M2")
    events = market.events(oc.Complex("A", "a", legs({CALL: 2, HIGH: -1}), 5, "5.15"))
    trades = [(each.kind, each.taker, each.buy_left, each.sell_left) for each in events[1:4]]
    assert trades == [("legged", "buy", 8, 0), ("legged", "buy", 6, 0), ("legged", "sell", 0, 3)]


def test_a_leg_is_allocated_pro_rata_with_no_share_for_the_lead():
    market = Spreads(allocation="pro-rata", lead_maker="MM")
    market.make(10)
    market.make(30, by="M2")
    market.sell("C", 1, "3.05", origin="priority_customer")
    assert market.complex("a", 5, "2.10")[:3] == [
        *("A buys 1 call at 3.05 from C", "A buys 1 call at 3.05 from MM", "A buys 3 call at 3.05 from M2")
    ]


def test_a_leg_trades_at_its_booked_price_even_between_pennies():
    market = Spreads()
    market.away("0.90", "1.005", symbol=HIGH)
    market.buy("P", 1, "1.05", HIGH)
    market.sell("S", 1, "3.00")
    assert fills(market.complex("a", 1, "2.00")) == ["a fills 1 at 1.995"]


def test_a_crossed_away_market_does_not_stop_a_leg():
    market = Spreads()
    market.make()
    market.away("2.90", "3.00")
    assert market.complex("a", 1, "2.10") == []
    assert fills(market.away("3.01", "3.20", venue="V2")) == ["a fills 1 at 2.10"]


def test_an_away_offer_that_routing_uses_up_frees_a_leg():
    market = Spreads(route_ms=0)
    market.make()
    market.away("2.90", "3.00", 1)
    market.complex("a", 1, "2.10")
    routed = market.buy("C", 1, "3.00", origin="priority_customer", route=True)
    assert fills(routed) == ["a fills 1 at 2.10"]


def test_arm_looks_after_the_whole_step_and_no_pause_starts():
    market = Spreads(protection="miax")
    market.send(oc.Arm("MM", percent=50))
    market.make(2)
    market.quote("MM", "0.10", "0.20", symbol=PUT)
    market.sell("S", 5, "3.06")
    market.buy("P", 5, "0.94", HIGH)
    assert fills(market.complex("a", 4, "2.20")) == [
        "a fills 2 at 2.10",
        "ArmEngaged MM",
        "a fills 2 at 2.12",
    ]


def test_quotes_that_arm_pulls_in_another_series_can_free_an_order_there():
    market = Spreads()
    market.send(oc.Arm("MM", percent=50))
    market.quote("MM", None, "1.00", 1, PUT)  # Too small for a package, and in the way.
    market.sell("S", 2, "1.01", PUT)
    market.sell("T", 1, "4.00", LATER)
    assert market.complex("b", 1, "7.00", {PUT: 2, LATER: 1}) == []
    market.complex("a", 1, "2.10")
    assert fills(market.make(1)) == ["a fills 1 at 2.10", "ArmEngaged MM", "b fills 1 at 6.02"]


@pytest.mark.parametrize("mode", ["cancel_newest", "cancel_oldest"])
def test_its_owner_s_interest_anywhere_in_a_level_cancels_the_complex_order(mode):
    market = Spreads()
    market.send(oc.Participant("A", self_trade=mode))
    market.make()
    market.buy("A", 1, "0.95", HIGH, id="own")
    assert market.complex("a", 1, "2.10") == ["a cancelled self_trade"]
    assert market.complex("a", 1, "2.09") == []
    assert market.sell("S", 1, "3.04") == ["a cancelled self_trade"]


@pytest.mark.parametrize(
    ("mode", "outcome"),
    [
        ("allow", ["b fills 1 at 2.00", "s fills 1 at -2.00"]),
        ("cancel_newest", ["b cancelled self_trade"]),
        ("cancel_oldest", ["s cancelled self_trade", "b fills 1 at 2.01", "t fills 1 at -2.01"]),
    ],
)
def test_self_trade_prevention_between_complex_orders(mode, outcome):
    market = Spreads()
    market.send(oc.Participant("A", self_trade=mode), oc.Halt())
    market.offer("s", 1, "2.00", by="A")
    market.offer("t", 1, "2.01")
    market.complex("b", 1, "2.05", by="A")
    assert fills(market.send(oc.Resume())) == outcome


def test_an_order_with_no_split_is_passed_over_before_self_trade_prevention():
    market = Spreads()
    market.send(oc.Participant("A", self_trade="cancel_oldest"))
    market.offer("s", 1, "2.30", by="A")
    assert market.complex("b", 1, "2.40", by="A") == []


@pytest.mark.parametrize(
    ("away_bid", "first"),
    [("3.05", "A buys 1 call at 3.05 from MM"), ("3.04", "A buys 1 call at 3.04 from S")],
)
def test_the_legs_go_first_unless_the_net_once_moved_is_better(away_bid, first):
    market = Spreads()
    market.make()
    market.offer("s", 1, "2.00")
    market.away("0.90", "0.95", symbol=HIGH)
    market.away(away_bid, "3.10")
    assert market.complex("a", 1, "2.10")[0] == first


def test_a_split_needs_an_offer_in_every_leg_but_no_bid():
    market = Spreads(away=False)
    market.away(None, "3.10")
    market.away("0.90", None, symbol=HIGH)
    market.offer("s", 1, "3.09")
    assert market.complex("b", 1, "3.09") == []
    assert market.away(None, "1.10", symbol=HIGH) == [
        *("B buys 1 call at 3.10 from S", "S buys 1 high at 0.01 from B"),
        *("b fills 1 at 3.09", "s fills 1 at -3.09"),
    ]


def test_a_split_is_in_pennies_whatever_the_ticks():
    market = Spreads(ticks="nickel")
    market.offer("s", 1, "2.02")
    assert market.complex("b", 1, "2.02")[:2] == [
        "B buys 1 call at 3.01 from S",
        "S buys 1 high at 0.99 from B",
    ]


def test_a_customer_that_leaves_a_leg_frees_two_crossed_orders():
    market = Spreads(away=False)
    market.quote("MM", "1.00", "1.01")
    market.quote("MM", "0.40", "0.41", symbol=HIGH)
    market.buy("C", 1, "1.00", origin="priority_customer")
    market.sell("D", 1, "1.01", origin="priority_customer")
    market.offer("s", 1, "0.60")
    assert market.complex("b", 1, "0.60") == []
    assert fills(market.send(oc.Cancel("D", "d", CALL)))[1:] == ["b fills 1 at 0.60", "s fills 1 at -0.60"]


def test_only_a_trade_against_the_book_elects_a_stop_and_is_the_last_trade():
    market = Spreads()
    market.buy("T", 1, "1.00", stop="2.99")
    market.offer("s", 1, "2.00")
    assert fills(market.complex("b", 1, "2.00")) == ["b fills 1 at 2.00", "s fills 1 at -2.00"]
    assert market.events(oc.ListingsQuery("XYZ"))[0].closes[0] is None
    market.make()
    assert fills(market.complex("b", 1, "2.10")) == ["b fills 1 at 2.10", "Elected T"]
    assert market.events(oc.ListingsQuery("XYZ"))[0].closes[0] == Decimal("3.05")


def test_resting_orders_go_before_each_round_of_stops():
    market = Spreads()
    market.buy("P", 9, "0.95", HIGH)
    market.complex("a", 2, "2.10")
    market.buy("Q", 1, "2.95")
    market.sell("T", 1, "3.04", stop="2.95")
    assert fills(market.sell("S", 2, "2.95")) == ["a fills 1 at 2.00", "Elected T", "a fills 1 at 2.09"]


OBSTACLES = {
    "a halt": (oc.Halt(), oc.Resume()),
    "a route timer": (
        oc.Order("C", "c", HIGH, "buy", 1, "1.10", origin="priority_customer", route=True),
        oc.Tick(at=Decimal(1)),
    ),
    "an auction": (oc.Paired("I", "i", "j", HIGH, "buy", 1, "1.00"), oc.Tick(at=Decimal(1))),
}


@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_nothing_trades_until_every_leg_can(obstacle):
    market, (start, end) = Spreads(), OBSTACLES[obstacle]
    market.offer("s", 1, "2.00")
    market.send(start)
    assert market.complex("a", 1, "2.05", tif="ioc") == ["a cancelled ioc"]
    assert market.complex("b", 1, "2.05") == []
    assert fills(market.send(end))[-2:] == ["b fills 1 at 2.00", "s fills 1 at -2.00"]


def test_the_earliest_of_the_best_goes_first_across_strategies():
    market = Spreads()
    market.buy("P", 9, "1.00", HIGH)
    market.buy("Q", 9, "1.00", PUT)
    market.complex("a", 1, "2.00")
    market.complex("b", 1, "2.00", {CALL: 1, PUT: -1})
    market.complex("c", 1, "2.01")
    market.complex("d", 1, "2.00", origin="priority_customer")
    assert fills(market.sell("S", 4, "3.00")) == [f"{id} fills 1 at 2.00" for id in "bcda"]


def test_a_resting_order_takes_only_those_that_arrived_before_it():
    market = Spreads()
    market.send(oc.Halt())
    market.complex("a", 1, "2.10")
    market.offer("s", 2, "2.05")
    market.complex("b", 1, "2.06")
    market.offer("t", 1, "1.90")
    # The best that can take are b and t. The order s could too, but it is not the best of its side.
    assert fills(market.send(oc.Resume())) == [
        *("b fills 1 at 2.05", "s fills 1 at -2.05", "t fills 1 at -2.10", "a fills 1 at 2.10")
    ]


def test_a_resting_order_keeps_its_priority_when_it_takes():
    market = Spreads()
    market.complex("a", 2, "2.10")
    market.complex("b", 2, "2.10")
    assert fills(market.make(1)) == ["a fills 1 at 2.10"]
    assert market.resting() == ["a", "b"]


def test_a_replace_is_checked_and_keeps_priority_only_for_less_at_the_same_net():
    market = Spreads()
    for id in "abc":
        market.complex(id, 5, "2.00")
    market.offer("s", 2, "2.00")
    assert market.send(oc.Replace("A", "a", "XYZ", price="5.11")) == ["bad_price"]
    assert market.send(oc.Replace("A", "a", "XYZ", price="2.001")) == ["bad_price"]
    assert market.send(oc.Replace("A", "a", "XYZ", 0)) == ["bad_qty"]
    market.send(oc.Replace("A", "a", "XYZ", 4, "2.00"), oc.Replace("B", "b", "XYZ", 6))
    assert market.resting() == ["a", "c", "b"]
    for net in ("0.00", "-0.05"):
        assert market.events(oc.Replace("C", "c", "XYZ", price=net))[0].price == Decimal(net)
    market.offer("t", 1, "2.02")
    assert fills(market.send(oc.Replace("C", "c", "XYZ", price="2.03")))[0] == "c fills 1 at 2.02"
    assert market.send(oc.Replace("A", "a", "XYZ", 2)) == ["a cancelled user"]


@pytest.mark.parametrize(
    ("command", "cancelled"),
    [
        (oc.Halt(), []),
        (oc.Close(), ["a cancelled close", "x cancelled close"]),
        (oc.Kill("A"), ["a cancelled killed", "x cancelled killed", "g cancelled killed"]),
        (oc.MassCancel("A"), ["a cancelled user", "x cancelled user", "g cancelled user"]),
        (oc.MassCancel("A", symbol="XYZ"), ["a cancelled user", "x cancelled user", "g cancelled user"]),
        (oc.MassCancel("A", side="buy"), ["x cancelled user"]),
        (oc.MassCancel("A", side="sell"), []),
        (oc.MassCancel("A", symbol=CALL), []),
    ],
)
def test_what_takes_a_complex_order_away(command, cancelled):
    market = Spreads()
    market.complex("a", 1, "2.00")
    market.buy("A", 1, "50.00", "XYZ", id="x")
    market.offer("g", 1, "2.10", by="A", tif="gtc")
    assert market.send(command) == cancelled
    assert market.resting() == [id for id in "ag" if id not in [line[0] for line in cancelled]]


def test_an_order_ends_with_the_first_of_its_legs_to_expire():
    market = Spreads()
    market.complex("a", 1, "2.00", {LATER: 1, CALL: -1}, tif="gtc")
    market.send(oc.Close(), oc.Mark("XYZ", "50"))
    assert market.send(oc.Expire("2027-01-15")) == ["a cancelled expired"]
    assert market.resting() == []


def test_a_step_that_would_break_a_limit_cancels_the_order():
    market = Spreads()
    market.send(oc.Participant("A", net_debit_cap="10000"), oc.Deposit("A", "fund", "1500"))
    assert market.complex("a", 1, "2.00") == []
    # The net is the same, but a short that is sold at 21.00 needs far more.
    market.away("22.90", "23.10")
    market.away("20.90", "21.10", symbol=HIGH)
    assert market.offer("s", 1, "2.00") == ["a cancelled collateral"]
    assert market.resting() == ["s"]


def test_the_queries_give_each_order_in_its_own_terms_and_each_strategy_in_one():
    market = Spreads()
    market.complex("a", 3, "-2.10", {HIGH: 1, CALL: -1})
    market.complex("b", 1, "2.00")
    market.complex("c", 1, "1.00", {PUT: 1, LATER: 1})
    (row,) = market.events(oc.OrdersQuery("A"))[0].orders
    assert (row.kind, row.symbol, row.side, row.price, row.left) == (
        "complex",
        "XYZ",
        "buy",
        Decimal("-2.10"),
        3,
    )
    assert list(row.legs) == legs({HIGH: 1, CALL: -1})
    assert market.events(oc.BookQuery("XYZ"))[0].bids == []
    (strategy,) = market.events(oc.ComplexBookQuery(HIGH))[0].strategies
    assert list(strategy.legs) == legs(VERTICAL)
    assert [(each.id, str(each.price)) for each in strategy.bids + strategy.asks] == [
        ("b", "2.00"),
        ("a", "2.10"),
    ]


def test_many_orders_come_in_pages():
    market = Spreads()
    market.buy("A", 1, "50.00", "XYZ", id="x")
    market.sell("A", 1, "60.00", "XYZ", id="y")
    market.sell("A", 1, "9.00", id="z")
    for id in range(1100):
        (market.offer if id % 2 else market.complex)(str(id), 1, 1 + 2 * (id % 2), by="A")
    (first,) = market.events(oc.OrdersQuery("A"))
    (second,) = market.events(oc.OrdersQuery("A", after=first.next))
    assert sorted(row.id for row in first.orders + second.orders) == sorted([*map(str, range(1100)), *"xyz"])
    assert (len(market.resting()), market.events(oc.ComplexBookQuery("XYZ"))[0].more) == (1000, True)


def test_the_feed_is_told_of_a_best_net_once_a_command_and_only_if_it_has_changed():
    shard = Spreads().engine.shard

    def noted(*commands):
        out, position = Writer(), shard.position + 1
        for slot, command in enumerate(commands):
            write_command(out, begin_entry(out, slot, "XYZ", "s", position + slot), command)
        shard.play(Block(position, position + len(commands) - 1, 0, out.take()))
        batches = [each.payload for each in shard.take()]
        notes = [
            decode_note(each.note.body) for batch in batches for each in records(batch) if each.kind == NOTE
        ]
        assert all(note.legs == [(CALL, "buy", 1), (HIGH, "sell", 1)] for note in notes)
        return [(note.bid, note.bid_qty, note.ask, note.ask_qty) for note in notes]

    def bid(id, qty, net, origin="firm"):
        return oc.Complex("B", id, legs(VERTICAL), qty, Decimal(net), origin=origin)

    assert noted(bid("a", 1, "2.00"), bid("b", 2, "2.00", "priority_customer"), bid("c", 4, "1.00")) == [
        *((units(2), 1, None, 0), (units(2), 3, None, 0))
    ]
    assert noted(oc.Complex("S", "s", legs({HIGH: 1, CALL: -1}), 5, Decimal(-2))) == [
        (units(1), 4, units(2), 2)
    ]
    assert noted(oc.Close("XYZ"))[-1:] == [(None, 0, None, 0)]
    assert shard.underlyings["XYZ"].market.complex_book.by_leg == {}


@pytest.mark.parametrize("seed", range(4))
def test_a_crossed_book_uncrosses_as_trying_every_pair_would(seed):
    draw, market, ratios = random.Random(seed), Spreads(), {CALL: 2, HIGH: -3}
    market.send(oc.Halt())
    market.away("1.00", "1.01")
    market.away("0.40", "0.41", symbol=HIGH)
    waiting = [(n, draw.choice([1, -1]), draw.randint(75, 84), draw.random() < 0.3) for n in range(60)]
    for n, sign, net, customer in waiting:
        enter = market.complex if sign > 0 else market.offer
        enter(str(n), 1, cents(net), ratios, origin="priority_customer" if customer else "firm")
    waiting.sort(key=lambda each: (-each[1] * each[2], not each[3], each[0]))

    def first_pair(sign):
        for taker, other in product(waiting, waiting):
            if taker[1] == sign == -other[1] and other[0] < taker[0]:
                nets = [net for net in range(other[2], taker[2] + sign, sign) if net in (77, 79, 80, 82)]
                if nets:
                    return [(taker, other, sign * nets[0])]
        return []

    expected = []
    while pairs := first_pair(1) + first_pair(-1):
        taker, other, net = min(pairs)
        expected += [f"{taker[0]} fills 1 at {cents(net)}", f"{other[0]} fills 1 at {cents(-net)}"]
        waiting = [each for each in waiting if each not in (taker, other)]
    assert len(expected) > 10 and fills(market.send(oc.Resume())) == expected
