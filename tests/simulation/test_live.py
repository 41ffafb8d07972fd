"""Agents at a real cluster."""

import asyncio
import json
import os
import signal
from decimal import Decimal

import pytest
from live import cli, credentials, list_market, log_in, of_type, order, unique

import opencross as oc
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.simulation.live import MOST_UNANSWERED

STRATEGY = """
import opencross as oc

class Bidder(oc.Agent):
    name = "BIDDER"

    def on_start(self):
        self.send(oc.Order(self.name, str(self.random.random()), "{stock}", "buy", 1, "1.00"))
"""


@pytest.fixture(scope="module")
def data():
    with private_cluster(Config()) as data:
        yield data


class Listener(oc.Agent):
    def __init__(self, start, role="trader"):
        self.name, self.role, self.on_start = unique("A"), role, lambda: start(self)
        self.events, self.messages = [], []
        self.on_event, self.on_feed = self.events.append, self.messages.append


def trade(data, agent, **options):
    address, _, secret = credentials(data, agent.name, agent.role)
    oc.trade(agent, address, secret, data.endpoint("feed"), **{"seconds": 60} | options)


def test_one_that_joins_late_is_told_the_state_and_then_each_message_once(data):
    stock, _ = list_market(data)
    with log_in(data, "SELLER") as seller:
        seller.send(order("SELLER", 1, stock, "sell", 5))

    def start(agent):
        agent.subscribe(stock, kinds=(oc.FeedOpened, oc.FeedBbo, oc.FeedTrade))
        agent.subscribe(underlyings=[stock], kinds=(oc.FeedTrade,))
        agent.send(order(agent.name, 1, stock, "buy", 2))

    def has_seen_it_all():
        return any(each.ask_qty == 3 for each in of_type(oc.FeedBbo, agent.messages)) and (
            of_type(oc.FeedTrade, agent.messages) and of_type(oc.Trade, agent.events)
        )

    agent = Listener(start)
    trade(data, agent, until=has_seen_it_all)
    assert type(agent.messages[0]) is oc.FeedOpened
    assert [each.ask_qty for each in of_type(oc.FeedBbo, agent.messages)][-2:] == [5, 3]
    assert [each.qty for each in of_type(oc.FeedTrade, agent.messages)] == [2]
    assert [(each.buyer, each.seller) for each in of_type(oc.Trade, agent.events)] == [(agent.name, None)]


def test_timers_wait_for_the_exchange_and_nothing_is_lost_when_the_gateway_dies(data):
    _, call = list_market(data)
    gateway, unanswered = data.pids().processes["gateway"], []
    quotes = [oc.QuoteItem(call, Decimal(1), 1)] * 999

    def burst():
        if not unanswered:
            os.kill(gateway, signal.SIGKILL)
        unanswered.append(len(unanswered) - len(agent.events))
        agent.send(oc.BulkQuote(agent.name, quotes), order(agent.name, len(unanswered), call))
        if len(unanswered) < 12:
            agent.after(0, burst)

    agent = Listener(lambda agent: agent.after(0, burst), "maker")
    trade(data, agent, until=lambda: len(agent.events) == 12)
    assert [(type(each), each.id) for each in agent.events] == [(oc.Accepted, str(n)) for n in range(1, 13)]
    assert max(unanswered) == MOST_UNANSWERED // 1000


@pytest.mark.parametrize(
    ("action", "error"),
    [
        (lambda agent: 1 / 0, ZeroDivisionError),
        (lambda agent: agent.subscribe("XYZ"), RuntimeError),
    ],
)
def test_an_agent_s_fault_ends_the_run_even_in_a_notebook(data, action, error):
    async def cell():
        trade(data, Listener(lambda agent: agent.after(0, lambda: action(agent))))

    with pytest.raises(error):
        asyncio.run(cell())


def test_a_command_goes_as_it_was_when_sent_and_a_malformed_one_is_rejected(data):
    stock, _ = list_market(data)

    def start(agent):
        reused = order(agent.name, 1, stock)
        agent.send(reused)
        reused.qty = 1.5
        agent.send(reused)

    agent = Listener(start)
    trade(data, agent, until=lambda: len(agent.events) == 2)
    assert [each.reason for each in of_type(oc.Rejected, agent.events)] == ["bad_command"]
    assert len(of_type(oc.Accepted, agent.events)) == 1


def test_a_wrong_secret_is_refused(data):
    with pytest.raises(oc.Refused):
        oc.trade(oc.Agent(), data.endpoint("native"), "wrong", data.endpoint("feed"), seconds=60)


def test_the_command_runs_a_file_and_prints_its_events(data, tmp_path):
    (tmp_path / "mine.py").write_text(STRATEGY.format(stock=list_market(data)[0]))
    run = ["trade", f"{tmp_path}/mine.py:Bidder", "--seconds", "0.01"]
    assert json.loads(cli(*run, "--data", data.path).stdout)["type"] == "accepted"
    address, _, secret = credentials(data, "BIDDER")
    remote = ["--address", address, "--feed", data.endpoint("feed")]
    again = cli(*run, *remote, env=os.environ | {"OPENCROSS_SECRET": secret})
    assert json.loads(again.stdout)["reason"] == "duplicate_id"  # The same seed, and its first order stayed.
    assert "--secret" in cli(*run, *remote, status=2).stderr
