"""Listings, market data and trading states by FIX, on the simulated exchange."""

import pytest
from fix_desk import CALL, Desk, exchange, expect, listed, operate
from live import order

import opencross as oc
from opencross.marketdata import samples
from opencross.sequencer.stream.wire import MS, SECOND

ENTRY = (279, 269, 270, 271)


@pytest.fixture(scope="module")
def world():
    with exchange() as world:
        yield world


class Viewer(Desk):
    def __init__(self, world):
        super().__init__(world)
        self.stock = listed(world)
        self.call = self.stock + CALL
        self.log_on()

    def take(self):
        self.world.run_for(100 * MS)
        return super().take()

    def watch(self, more="", symbols=None, types="012"):
        symbols = [f"55={each}" for each in symbols or [self.call]]
        groups = [f"267={len(types)}", *[f"269={each}" for each in types], f"146={len(symbols)}", *symbols]
        return self.ask("V", f"262=w|263=1|264=1|{more};{'|'.join(groups)}")

    def order(self, id, *terms):
        operate(self.world, order("B", id, self.call, *terms))
        return [each.all(*ENTRY) for each in self.take()]


@pytest.fixture
def desk(world):
    desk = Viewer(world)
    yield desk
    desk.leave()


def test_increments_follow_the_snapshot_until_the_client_unsubscribes(desk):
    desk.order("a", "buy", 5, "1.00")
    assert expect(desk.watch(), f"35=W|55={desk.call}")[0].all(*ENTRY) == "269=0|270=1.00|271=5"
    assert desk.order("b", "sell", 2, "1.00") == ["279=0|269=2|270=1.00|271=2|279=1|269=0|270=1.00|271=3"]
    assert desk.order("c", "buy", 1, "1.05") == ["279=2|269=0|270=1.00|279=0|269=0|270=1.05|271=1"]
    assert desk.order("d", "buy", 1, "0.50") == []
    expect(desk.watch(), "35=Y|281=1")
    assert desk.ask("V", "262=w|263=2") == desk.order("e", "buy", 1, "1.06") == []
    expect(desk.ask("V", "262=w|263=2"), "35=Y")


def test_full_refreshes_and_a_halt(desk):
    expect(desk.watch("265=0", types="1"), "35=W|268=0")
    assert desk.order("a", "buy", 5, "1.00") == []
    assert desk.order("b", "sell", 5, "1.10") == ["269=1|270=1.10|271=5"]
    operate(desk.world, oc.Halt(desk.stock))
    expect(desk.take(), "35=W|268=0")


def test_what_cannot_be_served_is_rejected_whole(desk):
    for more, reason in [("264=0", 5), ("265=2", 6), ("266=N", 7), ("547=Y", "")]:
        expect(desk.watch(more), f"35=Y|262=w|281={reason}")
    expect(desk.watch(symbols=[desk.call, "NONE"]), "35=Y|281=0")
    expect(desk.watch(symbols=[f"N{index}" for index in range(201)]), "35=Y|281=2")
    assert desk.order("a") == []


def test_a_slow_subscriber_is_sent_nothing_and_then_every_trade_and_the_present_quote(desk, monkeypatch):
    monkeypatch.setattr(samples, "MOST_TRADES", 25)
    count = 30
    desk.order("rest", "sell", count + 1)
    desk.watch()
    desk.conversation.congested(True)
    operate(desk.world, *[order("C", index, desk.call) for index in range(count)])
    assert desk.take() == []
    desk.conversation.congested(False)
    told = "|".join(each.all(*ENTRY) for each in desk.take() + desk.take())
    assert told.count("269=2") == count
    assert told.count("269=1") == told.count("279=1|269=1|270=1.00|271=1|") == 1


def test_market_data_is_gap_filled_and_ends_with_the_connection(desk):
    desk.watch()
    expect(desk.ask("D", f"11=o|55={desk.call}|54=1|38=1|40=2|44=1") + desk.take(), "35=8", "35=X")
    expect(desk.ask("2", "7=2|16=0"), "35=4|34=2|36=3", "35=8|43=Y", "35=4|34=4|36=5")
    desk.log_on()
    assert desk.order("a", "buy", 1, "1.05") == []


def test_a_subscription_outlives_a_restart_of_market_data_and_is_ended_aloud_by_a_long_outage(desk):
    desk.watch(types="0")
    desk.world.stop("marketdata")
    assert desk.order("a") == []
    desk.world.start("marketdata")
    desk.world.run_until(lambda: desk.messages, "no update")
    expect(desk.take(), "35=X|270=1.00")
    desk.world.stop("marketdata")
    desk.world.run_for(5 * SECOND)
    assert expect(desk.take(), "35=Y|262=w")[0][58].startswith("unavailable")
    desk.world.start("marketdata")
    desk.world.run_for(SECOND)


def test_trades_from_before_a_checkpoint_of_market_data_are_said_to_be_lost(desk):
    desk.order("rest", "sell", 5)
    desk.watch(types="2")
    desk.conversation.congested(True)
    operate(desk.world, *[order("C", index, desk.call) for index in range(2)])
    for _ in range(3):
        operate(desk.world, *[oc.Tick()] * desk.world.checkpoint_every)
        desk.take()
    desk.world.stop("marketdata")
    desk.world.start("marketdata")
    desk.conversation.congested(False)
    desk.world.run_until(lambda: desk.messages, "no update")
    expect(desk.take(), "35=X|268=1|58=trades_lost")


def test_a_list_in_42_takes_its_underlying_from_the_standard_group(world):
    desk, stock = Desk(world, "FIX.4.2"), listed(world)
    desk.log_on()
    expect(desk.ask("c", f"320=l|321=3|167=OPT;146=1|311={stock}"), f"35=d|393=1|55={stock}{CALL}")
    desk.leave()


def test_a_list_that_is_too_long_still_costs_its_client(desk, monkeypatch):
    monkeypatch.setattr(samples, "MOST_SYMBOLS", 1)
    start_ns = desk.world.now_ns
    for id in "lm":
        desk.send("x", f"320={id}|559=4")
    desk.world.run_until(lambda: len(desk.messages) == 2, "no answers")
    assert all(each[58].startswith("too_many") for each in desk.messages)
    assert desk.world.now_ns - start_ns >= SECOND  # Of simulated time.


def test_a_long_list_comes_in_fragments(desk):
    series = [f"{desk.call[:-8]}{strike:05d}000" for strike in range(100, 220)]
    operate(desk.world, *map(oc.Series, series))
    parts = expect(desk.ask("x", f"320=l|559=1|167=OPT|311={desk.stock}"), "393=121|893=N", "146=21|893=Y")
    assert "|".join(part.all(55) for part in parts) == "|".join(f"55={each}" for each in [desk.call, *series])
    (stocks,) = desk.ask("x", "320=l|559=1|167=CS")
    assert f"55={desk.stock}" in stocks.all(55).split("|") and 202 not in stocks
    expect(desk.ask("x", "320=l|559=0|55=NONE"), "35=y|560=2")
    for more in ("559=3", "559=4|263=1", "559=4|202=50"):
        expect(desk.ask("x", f"320=l|{more}"), "35=j|379=l")


def test_a_stock_that_has_yet_to_open_is_listed_and_can_be_followed(desk):
    operate(desk.world, oc.Underlying("NEW"), oc.Series("NEW" + CALL))
    assert desk.ask("x", "320=l|559=0|55=NEW")[0].all(55) == f"55=NEW|55=NEW{CALL}"
    expect(desk.ask("g", "335=t|263=1|336=NEW"), "340=3")
    operate(desk.world, oc.Open("NEW"))
    expect(desk.take(), "340=2")


def test_states_are_told_as_they_change(desk):
    expect(desk.ask("g", f"335=t|263=1|336={desk.stock}"), "35=h|340=2")
    expect(desk.ask("e", f"324=s|263=1|55={desk.call}"), "35=f|326=17")
    expect(desk.ask("e", "324=n|263=0|55=NONE"), "35=f|326=20")
    assert desk.order("a") == []
    operate(desk.world, oc.Close())
    expect(desk.take(), "35=h|340=3|325=Y", "35=f|326=18|325=Y")
    expect(desk.ask("g", "335=all|263=0"), "336=OPENCROSS|340=3")
