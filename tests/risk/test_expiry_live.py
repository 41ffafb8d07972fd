"""An expiry run where risk hears late, restarts, and has other commands to admit."""

import csv
import os
import random
import signal
from collections import Counter
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from live import cli, drain, events_of, log_in, of_type, order, wait_for
from market import CALL, PUT, brief
from venue import Venue

import opencross as oc
from opencross._records.decoder import Decoder
from opencross.cluster.files.scenario import scenario_line
from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_supervisor
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.scenarios import run_on_cluster
from opencross.cluster.stored.export import export
from opencross.cluster.stored.verify import verify
from opencross.codec import command_from_json
from opencross.risk import queries

EXPIRY = date(2027, 1, 15)
FEES = {"firm": (Decimal("-0.25"), Decimal("0.50"))}


def day_of_trading(stocks=("AAA", "DDD"), holders=6, strikes=3):
    """Those two stocks are on different shards of two."""
    draw, names = random.Random(1), [f"P{number}" for number in range(holders)]
    series = [
        f"{stock}{expiry}{right}{(49 + strike) * 1000:08d}"
        for expiry in ("270115", "270219")
        for stock in stocks
        for right in "CP"
        for strike in range(strikes)
    ]
    commands = [oc.Underlying(stock, fees=FEES, margin="spread") for stock in stocks]
    commands += [*map(oc.Series, series), oc.Open(), oc.Participant("P0", net_debit_cap=Decimal(10**7))]
    commands += [oc.Deposit("P0", "fund", Decimal(10**7)), *[oc.Mark(stock, Decimal(50)) for stock in stocks]]
    for symbol in series:
        draw.shuffle(names)
        for seller, buyer in zip(names[::2], names[1::2], strict=True):
            qty = draw.randint(1, 9)
            commands += [order(seller, "s", symbol, "sell", qty), order(buyer, "b", symbol, "buy", qty)]
        commands += [order("P0", symbol, symbol, "sell", price="9.00", tif="gtc")]
        commands += [oc.Exercise(names[1], symbol, draw.randint(0, 3))]
    return [*commands, oc.Close()]


def venue_after(commands):
    venue = Venue()
    venue.restart()
    venue.send(*commands)
    return venue


def step(venue):
    """False if the run is over or waits."""
    stepped = venue.risk.step_expiry()
    venue.risk.review()
    venue._commit()
    return stepped


def finish(venue):
    venue.hear_all()
    while step(venue):
        venue.hear_all()
    assert venue.risk.state.expiry.run is None


def books(venue):
    state = venue.risk.state
    asked = [oc.AccountQuery(), oc.PositionsQuery()]
    asked += [
        query(name) for name in sorted(state.ledger.accounts) for query in (oc.ProfitQuery, oc.FillsQuery)
    ]
    return list(state.ledger.securities), [queries.answer(state, query) for query in asked]


def test_a_run_waits_for_the_fills_that_risk_has_yet_to_hear():
    venue = venue_after([oc.Underlying("XYZ"), oc.Series(CALL), oc.Open(), oc.Mark("XYZ", Decimal(55))])
    venue.deaf = True
    venue.send(order("S", 1, CALL, "sell"), order("A", 1, CALL), oc.Close(), oc.Expire(EXPIRY))
    assert not step(venue)
    finish(venue)
    assert list(map(brief, venue.events[-3:])) == ["exercised A 1", "assigned S 1", "expired 55.00"]


def test_what_may_and_may_not_go_between_the_steps():
    listings = [oc.Underlying("XYZ"), oc.Series(CALL), oc.Underlying("ABC"), oc.Mark("XYZ", Decimal(55))]
    venue = venue_after([*listings, oc.Expire(EXPIRY, "XYZ")])
    for refused in (oc.Open(), oc.Open("XYZ"), oc.Settle(), oc.Expire(EXPIRY, "ABC")):
        assert venue.send(refused) == ["rejected expiry_running"]
    assert venue.send(oc.Open("ABC"))[0].startswith("opened")
    venue.send(oc.Mark("XYZ", Decimal(1)), oc.Series(PUT), oc.Exercise("A", CALL, 1), order("A", 1, CALL))
    assert step(venue)
    assert list(map(brief, venue.events[-2:])) == ["cancelled A 1 1 expired", "expired 55.00"]
    assert venue.send(order("A", 1, CALL), oc.Series(CALL)) == [
        "rejected unknown_symbol",
        "rejected expiry_running",
    ]
    finish(venue)
    assert (list(venue.risk.state.ledger.securities), venue.risk.state.expiry.instructions) == (
        ["XYZ", "ABC", PUT],
        {},
    )


@pytest.mark.parametrize("from_checkpoints", [False, True])
def test_a_restart_at_every_step_neither_loses_nor_repeats_anything(monkeypatch, from_checkpoints):
    monkeypatch.setattr("opencross.risk.expiry.run.STEP_SIZE", 4)
    calm, troubled = (venue_after([*day_of_trading(strikes=1), oc.Expire(EXPIRY)]) for _ in range(2))
    steps = 0
    # A checkpoint takes a position of its own, and the tick stands for that.
    while calm.send(oc.Tick()) == [] and step(calm):
        calm.hear_all()
        troubled.checkpoint() if from_checkpoints else troubled.send(oc.Tick())
        assert step(troubled)
        troubled.restart()
        steps += 1
    assert steps > 8
    assert (troubled.events, books(troubled)) == (calm.events, books(calm))
    assert troubled.risk.state.sessions["test"] == troubled._number
    entries = [entry for block in calm.journal for entry in Decoder().entries(block.first, 0, block.payload)]
    announced = [entry.command.parts for entry in entries if hasattr(entry.command, "parts")]
    assert max(sum(len(part.closings) for part in parts) for parts in announced) < 2 * 4
    assert not all(part.is_last for parts in announced for part in parts)
    held = Counter()
    for each in books(calm)[1][1]:
        held.update(each.positions)
    assert not any(held.values()) and not any("270115" in symbol for symbol in held)
    assert sum(each.usd for each in books(calm)[1][0]) == 0


@pytest.mark.parametrize("checkpoints", [False, True])
def test_a_shard_lets_go_of_expired_quotes_whatever_comes_between_the_steps(monkeypatch, checkpoints):
    monkeypatch.setattr("opencross.risk.expiry.run.STEP_SIZE", 1)
    series = [CALL, PUT, later := "XYZ270219C00050000"]
    quotes = [oc.Quote("M", each, bid=Decimal(1), bid_qty=1, ask=Decimal(2), ask_qty=1) for each in series]
    listings = [oc.Underlying("XYZ"), *map(oc.Series, series), oc.Mark("XYZ", Decimal(50))]
    venue = venue_after([*listings, *quotes, oc.Expire(EXPIRY)])
    assert step(venue)
    if checkpoints:
        venue.checkpoint()
    assert venue.send(oc.MassCancel("M"))[0].startswith("quotes_pulled")
    venue.send(quotes[-1])
    finish(venue)
    (maker,) = [each.underlyings["XYZ"].owners["M"] for each in venue.shards if "XYZ" in each.underlyings]
    kept = [quote.bid.stake for quote in maker.quotes] + [stake for each in maker.having for stake in each]
    assert {stake.symbol for stake in kept} == {later}


def test_the_size_of_the_steps_changes_nothing(monkeypatch):
    scenario = list(enumerate([*day_of_trading(), oc.Expire(EXPIRY), oc.PositionsQuery(), oc.Settle()], 1))
    whole = list(run_here(scenario))
    monkeypatch.setattr("opencross.risk.expiry.run.STEP_SIZE", 2)
    assert list(run_here(scenario)) == whole


def test_a_scenario_gives_the_same_on_three_shards():
    evening = [oc.Expire(date(2027, 1, 8), "AAA"), oc.Open("AAA"), oc.Expire(EXPIRY), oc.Close()]
    after = [oc.Expire(EXPIRY), oc.Open(), oc.Close(), oc.Settle(), oc.Expire(date.max)]
    scenario = list(enumerate([*day_of_trading(), *evening, *after], 1))
    here = list(run_here(scenario))
    assert sum(b'"expired","symbol"' in line for line in here) == 24
    assert list(run_on_cluster(scenario, 3)) == here


def test_a_cluster_tells_each_party_survives_a_crash_and_keeps_it_all():
    with private_supervisor(Config(shards=2, snapshot_every=400)) as supervisor:
        data = supervisor.data
        with data.operator() as operator, log_in(data, "P1") as holder:
            later = order("G", 1, "AAA270219C00049000", tif="gtd", expires=Decimal(3 * 10**9))
            day = events_of(pipeline(operator, [*day_of_trading(holders=24, strikes=5), later]))
            assert not of_type(oc.Rejected, day)
            # A shard that stands still holds the run up, so the client has to send its `expire` again.
            shard = data.pids().processes[data.layout().matchers[0]]
            os.kill(shard, signal.SIGSTOP)
            try:
                operator.submit(oc.Expire(EXPIRY))
                assert operator.send(oc.Settle())[0].reason == "expiry_running"
                supervisor.restart("gateway")
            finally:
                with suppress(ProcessLookupError):  # On a slow machine it has been replaced.
                    os.kill(shard, signal.SIGCONT)
            reports = wait_for(lambda: [each for each in operator.receive(1) if each.events])
            supervisor.restart("risk")
            reports += drain(operator)
            run, final = events_of(reports), operator.send(oc.PositionsQuery())
            assert [each.done for each in reports] == [False] * (len(reports) - 1) + [True]
            assert len(of_type(oc.Expired, run)) == len(of_type(oc.Cancelled, run)) == 20
            holder.submit(oc.PositionsQuery("P1"))
            told = of_type(oc.Exercised | oc.Assigned, events_of(drain(holder)))
            own = [each for each in of_type(oc.Exercised | oc.Assigned, run) if each.by == "P1"]
            assert sorted(map(brief, told)) == sorted(map(brief, own)) != []
            settled = {each.by: each.amount for each in operator.send(oc.Settle())}

        def statement(*arguments):
            printed = cli("statement", *arguments, "--data", data.path).stdout
            return list(csv.DictReader(printed.lstrip("\ufeff").splitlines()))

        # The `settle` that was refused ended no day.
        held = [(row["day"], row["participant"], row["symbol"]) for row in statement("positions")]
        assert len(held) == len(set(held)) > 0
        moves = statement("expiry", "--by", "P1")
        assert {row["outcome"] for row in moves} == {"exercised", "assigned", "lapsed"}
        assert len([row for row in moves if row["outcome"] != "lapsed"]) == len(own)
        fills = [row for row in statement("--by", "P1") if row["record"] == "fill"]
        cash = sum(
            Decimal(row["price"])
            * int(row["qty"])
            * (1 if row["symbol"] in ("AAA", "DDD") else 100)
            * (1 if row["side"] == "sell" else -1)
            - Decimal(row["fees"] or 0)
            for row in fills
        )
        assert (cash, sum(settled.values())) == (settled["P1"], 0)
        assert verify(data, 0).events > len(run)
        exchange, exported = oc.Exchange(), [command_from_json(scenario_line(each)) for each in export(data)]
        again = exchange.send(*exported)
        assert sorted(map(brief, of_type(oc.Exercised | oc.Assigned | oc.Expired, again))) == sorted(
            map(brief, of_type(oc.Exercised | oc.Assigned | oc.Expired, run))
        )
        assert exchange.send(oc.PositionsQuery()) == final
        assert exchange.send(oc.Tick(at=Decimal(3 * 10**9 - 1))) == []
        assert exchange.send(oc.Tick(at=Decimal(3 * 10**9)))[0].reason == "expired"
