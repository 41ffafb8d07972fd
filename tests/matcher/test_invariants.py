"""What must hold after every command, whatever the orders and settings."""

from collections import Counter
from decimal import Decimal
from functools import cache

import pytest
from flows import elaborate_scenario, scenario
from msgspec.structs import replace

import opencross as oc
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import type_name
from opencross.matcher.book.interest import State
from opencross.matcher.invariants import check_invariants
from opencross.sequencer.stream.wire import SECOND

SEEDS = range(70)
PLAIN_SEEDS = 45
# In one process, so that each seed is run only once.
pytestmark = pytest.mark.xdist_group("invariants")


class Witness:
    """Follows a scenario from its commands and events alone."""

    def __init__(self):
        self.orders, self.left, self.sweeps = {}, Counter(), set()
        self.quotes, self.aways, self.open, self.not_firm = {}, {}, set(), {}
        self.legs = {}  # By complex order: the symbol, side, price and size of each fill in the present step.
        self.seen = Counter()

    def away(self, symbol):
        quotes = [quote for (where, _), quote in self.aways.items() if where == symbol]
        bid = max((quote.bid for quote in quotes if quote.bid_qty), default=0)
        ask = min((quote.ask for quote in quotes if quote.ask_qty), default=Decimal("Infinity"))
        return (bid, ask) if bid <= ask else (0, Decimal("Infinity"))

    def outcome(self, command, events):
        if command is not None and not any(isinstance(event, oc.Rejected) for event in events):
            if isinstance(command, oc.Away):
                self.aways[command.symbol, command.venue] = replace(command)
            elif isinstance(command, oc.Quote):
                self.quotes[command.by, command.symbol] = command
        for event in events:
            self.seen[type_name(event) + getattr(event, "reason", "")] += 1
            getattr(self, type_name(event), lambda *_: None)(event, command)

    def accepted(self, event, command):
        if isinstance(command, oc.Paired):
            command = oc.Order(command.by, event.id, command.symbol, command.side, command.qty, command.price)
        self.orders[event.id], self.left[event.id] = replace(command), command.qty

    def replaced(self, event, _):
        order = self.orders[event.id]
        self.left[event.id] += event.qty - order.qty
        order.qty, order.price = event.qty, event.price

    def elected(self, event, _):
        assert self.orders[event.id].stop is not None
        self.orders[event.id].stop = None

    def cancelled(self, event, _):
        if event.id is not None:
            assert self.left.pop(event.id) == event.qty

    def quotes_pulled(self, event, _):
        for id in [id for id in self.left if self.orders[id].by == event.by]:
            if getattr(self.orders[id], "equote", False):
                del self.left[id]

    def complex_fill(self, event, _):
        order, fills = self.orders[event.id], self.legs.pop(event.id)
        sizes = Counter()
        for symbol, side, _, qty in fills:
            sizes[symbol, side] += qty
        assert sizes == {(leg.symbol, leg.side): leg.ratio * event.qty for leg in order.legs}, (
            "whole packages"
        )
        paid = sum(price * qty * (1 if side == "buy" else -1) for _, side, price, qty in fills)
        assert paid == event.price * event.qty <= order.price * event.qty
        self.left[event.id] -= event.qty
        assert self.left[event.id] == event.left >= 0

    def fill(self, by, id, symbol, side, price, qty):
        if isinstance(self.orders.get(id), oc.Complex):
            self.legs.setdefault(id, []).append((symbol, side, price, qty))
            return
        if id is None:
            quote = self.quotes[by, symbol]
            limit = quote.bid if side == "buy" else quote.ask
        else:
            limit = self.orders[id].price
            assert self.orders[id].stop is None, "a stop traded before it was elected"
            self.left[id] -= qty
            assert self.left[id] >= 0
        assert qty > 0
        assert limit is None or (price <= limit if side == "buy" else price >= limit), "outside its limit"

    def trade(self, event, command):
        self.fill(event.buyer, event.buy_id, event.symbol, "buy", event.price, event.qty)
        self.fill(event.seller, event.sell_id, event.symbol, "sell", event.price, event.qty)
        if event.kind == "auction":
            self.seen["auction"] += 1
            return  # It heeds neither self-trade prevention nor the away market.
        assert event.buyer != event.seller or event.buyer not in "AB", "a self-trade that was ruled out"
        taker = event.buy_id if event.taker == "buy" else event.sell_id
        is_new = taker is not None and taker == getattr(command, "id", None)
        sweeps = is_new and event.kind is None and self.orders[taker].iso
        bid, ask = self.away(event.symbol)
        assert sweeps or event.taker == "sell" or event.price <= ask, "bought through the away offer"
        assert sweeps or event.taker == "buy" or event.price >= bid, "sold through the away bid"
        self.seen["cross"] += event.taker is None

    def routed(self, event, _):
        self.fill(event.by, event.id, event.symbol, event.side, event.price, event.qty)
        quote, side = self.aways[event.symbol, event.venue], "ask" if event.side == "buy" else "bid"
        assert event.price == getattr(quote, side) == self.away(event.symbol)[side == "ask"]
        setattr(quote, f"{side}_qty", getattr(quote, f"{side}_qty") - event.qty)
        assert getattr(quote, f"{side}_qty") >= 0

    def bbo(self, event, _):
        assert event.symbol in self.open
        assert event.bid is None or event.ask is None or event.bid < event.ask, "locked or crossed"

    def opened(self, event, _):
        self.open.add(event.symbol)

    def halted(self, event, _):
        self.open.discard(event.symbol)

    closed = halted


@cache
def witness(seed):
    engine, witness = Engine(), Witness()
    for command in (scenario if seed < PLAIN_SEEDS else elaborate_scenario)(seed):
        for outcome in engine.run(command):
            witness.outcome(None if outcome.rank else command, outcome.events)
        check_books(engine, witness)
    return witness


def check_books(engine, witness):
    underlying = engine.shard.underlyings["XYZ"]
    check_invariants(underlying)
    assert witness.legs == {}, "a leg traded without its package"
    assert engine.shard.common.faults == engine.risk.faults == []
    live = {id.decode(): order for owner in underlying.owners.values() for id, order in owner.orders.items()}
    assert {id: order.left for id, order in live.items()} == +witness.left, "contracts are conserved"
    for order in live.values():
        assert order.tif not in ("ioc", "fok", "opg") or not underlying.market.book_of(order).trading, (
            "an IOC rests"
        )
        assert (
            order.level is not None
            or order.midpoint
            or isinstance(witness.orders[order.id.decode()], oc.Complex)
            or order.state in (State.UNELECTED, State.AUCTION)
            or (order.tif == "aoc" and order.state is State.RESPONDING)
        )
    now_ns = engine.shard.clock.now_ns
    for book in underlying.day.series():
        for hold in (book.bid_hold, book.ask_hold):
            assert hold is None or (hold.members and now_ns < hold.deadline_ns <= now_ns + SECOND)
        for level in book.bids.levels + book.asks.levels:
            assert level.size == sum(order.left for order in level.queue()) > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_invariants_hold_after_every_command(seed):
    assert witness(seed).seen["accepted"] > 50


def test_the_scenarios_reach_every_rule():
    seen = sum((witness(seed).seen for seed in SEEDS), Counter())
    reasons = ["aoc", "opg", "range", "protection", "no_bid", "alo", "unopened", "self_trade", "close"]
    kinds = ["cross", "routed", "liquidity_refresh", "route_notice", "imbalance", "rejectedno_midpoint"]
    reasons += ["expired", "auction"]
    kinds += ["elected", "auction", "rejectedauction_running", "complex_fill"]
    assert [kind for kind in kinds + [f"cancelled{reason}" for reason in reasons] if not seen[kind]] == []
