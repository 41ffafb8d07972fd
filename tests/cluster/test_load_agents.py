"""The simulated clients against the real shard core, with no socket."""

from collections import Counter
from datetime import date
from decimal import Decimal
from typing import get_args

import pytest
from batches import batch_of
from msgspec.structs import replace
from sight import view

from opencross import (
    Away,
    BookQuery,
    ListingsQuery,
    Open,
    Order,
    Rejected,
    Series,
    Trade,
    Underlying,
)
from opencross.cluster.inprocess.engine import Engine
from opencross.cluster.load.agents import MAX_RESTING
from opencross.cluster.load.crowd import FULL_ROSTER, Crowd
from opencross.cluster.load.stage import own_market
from opencross.codec import type_name
from opencross.commands import Origin
from opencross.gateway.permissions import check_permitted
from opencross.marketdata.core import Board
from opencross.prices import DOLLAR

OWN = list(own_market(date(2027, 1, 4)))
ODD = [
    Underlying("PENNY"),
    Away("X", "PENNY", Decimal("0.0001"), 1, Decimal("0.0002"), 1),
    Underlying("DEAR"),
    Away("X", "DEAR", Decimal("9999998"), 1, Decimal("9999999"), 1),
    Underlying("FAR", "nickel"),
    Series("FAR270115C00000500", close=Decimal("2.987")),
    Series("FAR270115C99999000"),
    Series("FAR270115P00000000"),
    Open(),
]


class Floor:
    def __init__(self, commands):
        self.engine, self.board, self.ms = Engine(), Board(), 0
        for command in commands:
            assert not any(isinstance(event, Rejected) for event in self.send(command))

    def send(self, command):
        self.ms += 1
        outcomes = self.engine.run(replace(command, at=Decimal(self.ms).scaleb(-3)))
        for outcome in outcomes:
            self.board.apply(
                batch_of((outcome.position, outcome.at_ns, outcome.events), underlying=outcome.underlying), 0
            )
        return [event for outcome in outcomes for event in outcome.events]

    def crowd(self, seed=1, clients=FULL_ROSTER):
        crowd = Crowd(self.send(ListingsQuery()), clients, seed)
        for command in crowd.set_up(1000):
            assert self.send(command) == []
        return crowd

    def trade(self, crowd, count):
        commands, events = [], []
        for _ in range(count):
            ((client, command),) = crowd.take(1)
            name = crowd.agents[client].name
            check_permitted(command, name, crowd.roles[name])
            caused = self.send(command)
            for index, agent in enumerate(crowd.agents):
                crowd.hear(index, view(caused, agent.name, index == client))
            while self.board.notices:
                crowd.notice(self.board.notices.pop(0))
            commands.append(command)
            events += caused
        return commands, events


def flow(listed, count, **options):
    floor = Floor(listed)
    return floor.trade(floor.crowd(**options), count)


def test_a_seed_decides_the_flow():
    assert flow(OWN, 1000, seed=7) == flow(OWN, 1000, seed=7) != flow(OWN, 1000, seed=8)


def test_every_kind_of_command_is_sent_and_both_stocks_and_options_trade():
    commands, events = flow(OWN, 8000)
    orders = [command for command in commands if isinstance(command, Order)]
    assert set(map(type_name, commands)) == {
        "order",
        "cancel",
        "replace",
        "quote",
        "bulk_quote",
        "away",
        "reengage",
    }
    assert {order.origin for order in orders} == set(get_args(Origin))
    assert {order.tif for order in orders} == {"day", "gtc", "ioc", "fok", "aoc"}
    for flag in ("equote", "route", "hidden", "midpoint", "alo", "ndr"):
        assert any(getattr(order, flag) for order in orders), flag
    assert any(order.price is None for order in orders)
    assert {len(event.symbol) > 15 for event in events if isinstance(event, Trade)} == {True, False}


@pytest.mark.parametrize("clients", [1, 2, FULL_ROSTER])
@pytest.mark.parametrize("listed", [OWN, ODD], ids=["own", "odd"])
def test_with_no_report_in_flight_only_collateral_rejects(listed, clients):
    _, events = flow(listed, 3000, clients=clients)
    # The firms with limits cannot afford every stock, or reserve for a market order with no price known.
    assert {event.reason for event in events if isinstance(event, Rejected)} <= {"collateral", "debit_cap"}
    assert any(isinstance(event, Trade) for event in events)


def test_a_closed_market_gets_only_what_may_rest_before_the_open():
    _, events = flow([command for command in OWN if not isinstance(command, Open)], 2000)
    assert set(map(type_name, events)) == {"accepted", "cancelled"}


def test_books_stay_bounded():
    floor = Floor(OWN)
    floor.trade(floor.crowd(), 30_000)
    books = [floor.send(BookQuery(symbol))[-1] for symbol in floor.engine.risk.state.ledger.securities]
    orders = Counter(row.by for book in books for row in book.bids + book.asks if row.id is not None)
    assert 0 < max(orders.values()) <= MAX_RESTING


def test_a_real_chain_is_priced_from_its_away_quotes():
    call, put = "XYZ270115C00050000", "XYZ270115P00050000"
    listed = [Underlying("XYZ"), Series(call), Series(put, close=Decimal("1.00"))]
    listed.append(Away("X", call, Decimal("3.90"), 1, Decimal("4.10"), 1))
    (chain,) = Floor(listed).crowd().market.chains
    values = {each.symbol: each.value() / DOLLAR for each in (chain.series(0), chain.series(1), chain.shares)}
    assert values == pytest.approx({call: 4, put: 1, "XYZ": 53}, abs=0.01)
