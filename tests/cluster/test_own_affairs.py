"""Open orders, fills and profit on real processes: as in one process, and through restarts and reshards."""

import asyncio
import csv
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from live import cli, credentials, drain, log_in, order, wait_for
from msgspec import structs
from upgrade import load_expected, unpacked

import opencross as oc
from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.scenarios import run_on_cluster
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.stored.checkpoint import take_checkpoint
from opencross.simulation.simulator import Simulator

STOCKS = ("XYZ", "ABC", "TOR", "HAL")  # Two or three shards each get some.
QUERIES = (oc.OrdersQuery, oc.FillsQuery, oc.ProfitQuery)


def listed():
    return [*map(oc.Underlying, STOCKS), oc.Open()]


def trading(label, price):
    """A buys three of each, and is left wanting two more."""
    return [
        command
        for stock in STOCKS
        for command in (order("A", label, stock, "buy", 5, price), order("B", label, stock, "sell", 3, price))
    ]


def ask(client, name="A"):
    return [event for kind in QUERIES for event in client.send(kind(name))]


def statement(data, *arguments):
    printed = cli("statement", *arguments, "--data", data.path).stdout
    return list(csv.DictReader(printed.lstrip("\ufeff").splitlines()))


def test_a_scenario_prints_the_same_answers_on_three_shards():
    def scenario():
        many = [order("A", n, STOCKS[n % 4], price="0.50") for n in range(1010)]
        asked = [*(kind("A") for kind in QUERIES), oc.OrdersQuery("A", after="XYZ XYZ buy 40")]
        return enumerate([*listed(), *trading("x", "10.00"), *many, *trading("y", "11.00"), *asked], 1)

    here = list(run_here(scenario()))
    assert list(run_on_cluster(scenario(), 3)) == here
    assert b'"next":"XYZ XYZ buy ' in here[-4]


def test_a_simulated_agent_trades_with_numpy_s_numbers_and_is_answered():
    class Asker(oc.Agent):
        def on_start(self):
            self.answers = []
            self.send(oc.Order("ME", "1", "XYZ", "buy", np.float64(5), np.float32(1.1)))
            self.send(*(kind("ME") for kind in QUERIES), oc.ProfitQuery("B"))

        def on_event(self, event):
            self.answers.append(event)

    simulator, agent = Simulator(), Asker()
    simulator.operate(*listed(), order("B", 1, "XYZ", "sell", 3, "1.00"))
    simulator.seat(agent)
    simulator.run(1)
    told = {type(event): event for event in agent.answers}
    assert [(row.price, row.left) for row in told[oc.Orders].orders] == [(Decimal("1.1"), 2)]
    assert [fill.qty for fill in told[oc.Fills].fills] == [row.qty for row in told[oc.Profit].symbols] == [3]
    assert told[oc.Rejected].reason == "forbidden"


@pytest.fixture(scope="module")
def resharded(tmp_path_factory):
    """Its trades lie on both sides of a checkpoint. Also gives A's answers from before the reshard."""
    data = DataDir(tmp_path_factory.mktemp("venue"))
    with Supervisor(data, Config(shards=2)), data.operator() as operator:
        for command in [*listed(), *trading("x", "10.00")]:
            operator.submit(command)
        drain(operator)
        operator.send(oc.Settle())
        take_checkpoint(data)
        for command in [*trading("y", "11.00"), oc.Away("V", "XYZ", "12.00", 1, "12.01", 1)]:
            operator.submit(command)
        drain(operator)
        before = ask(operator)
    with Supervisor(data, Config(shards=3)):
        yield data, before


def test_the_answers_survive_a_checkpoint_a_restart_and_a_reshard(resharded):
    data, before = resharded
    orders, fills, profit = before
    assert [(row.symbol, row.id, row.left) for row in orders.orders] == [
        (stock, id, 2) for stock in sorted(STOCKS) for id in "yx"
    ]
    assert [(fill.id, fill.symbol) for fill in fills.fills] == [
        (id, stock) for id in "xy" for stock in STOCKS
    ]
    assert profit.total == 3 * 3 + Decimal("9.03")
    with log_in(data, "A") as client:
        assert ask(client) == before


def test_a_participant_sees_only_its_own(resharded):
    with log_in(resharded[0], "B") as client:
        assert [event.reason for event in ask(client, "A")] == ["forbidden"] * 3
        orders, fills, profit = ask(client, "B")
    assert (orders.orders, {fill.side for fill in fills.fills}) == ([], {"sell"})
    assert profit.total == -resharded[1][2].total


def test_both_clients_take_numpy_s_numbers_and_a_bad_one_costs_nothing(resharded):
    login = credentials(resharded[0], "N")

    async def from_asyncio():
        async with oc.AsyncClient(*login) as client:
            await client.send(oc.Order("N", "2", "HAL", "buy", 3.0, np.float64(0.7)))
            return await client.send(oc.OrdersQuery("N"))

    with oc.Client(*login) as client:
        with pytest.raises(ValueError, match="price is NaN"):
            client.send(oc.Order("N", "0", "ABC", "buy", 1, np.float64("nan")))
        client.send(oc.Order("N", "1", np.str_("ABC"), "buy", np.int64(2), np.float32(1.1)))
        assert client.unanswered == 0
    (answer,) = asyncio.run(from_asyncio())
    assert [(row.qty, str(row.price)) for row in answer.orders] == [(2, "1.10"), (3, "0.70")]


def test_a_participant_s_statement_agrees_with_its_queries(resharded):
    data, (_, fills, profit) = resharded
    rows = statement(data, "--by", "A")
    assert Counter((row["day"], row["record"]) for row in rows) == {
        (day, record): count for day in "12" for record, count in (("fill", 4), ("position", 4), ("total", 1))
    }
    fields = ("id", "symbol", "side", "qty", "price", "liquidity", "match")
    assert {tuple(row[name] for name in fields) for row in rows if row["record"] == "fill"} == {
        tuple(str(getattr(fill, name)) for name in fields) for fill in fills.fills
    }
    for row, told in zip(rows[-5:], [*profit.symbols, profit.currencies["USD"]], strict=True):
        assert row.items() >= {name: str(value) for name, value in structs.asdict(told).items()}.items()
    trades = statement(data, "trades", "--by", "B", "--day", 2)
    assert [(row["buyer"], row["buy_id"], row["seller"]) for row in trades] == [("", "", "B")] * 4
    assert "--by NAME" in cli("statement", "--data", data.path, status=2).stderr


def test_what_the_release_stored_has_its_whole_profit_and_its_fills(tmp_path):
    trades = load_expected("stopped")["statements"]["trades"]
    with unpacked("stopped", tmp_path, Path(sys.executable).with_name("nats-server")) as path:
        data = DataDir(path)
        with Supervisor(data, data.layout().config), data.operator() as operator:
            names = [each.by for each in operator.send(oc.PositionsQuery())]

            def matches():
                fills = [fill for name in names for fill in operator.send(oc.FillsQuery(name))[0].fills]
                return Counter((fill.symbol, str(fill.match)) for fill in fills if fill.match)

            wanted = {(row["symbol"], row["match"]): 2 for row in trades if row["match"]}
            wait_for(lambda: matches().items() >= wanted.items())
            positions = {each.by: each.positions for each in operator.send(oc.PositionsQuery())}
            profits = [operator.send(oc.ProfitQuery(name))[0] for name in names]
    assert {
        each.by: {row.symbol: row.qty for row in each.symbols if row.qty} for each in profits
    } == positions
    options = [row.total for each in profits for row in each.symbols if len(row.symbol) > 15]
    assert wanted and any(options) and sum(options) == 0
