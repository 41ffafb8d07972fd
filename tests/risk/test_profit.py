"""The queries for a participant's fills, and for its profit and loss."""

import itertools
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest
from flows import scenario
from market import CALL, PUT, Market
from msgspec import msgpack, structs

import opencross as oc
from opencross.cluster.inprocess.engine import Engine
from opencross.codec import encode
from opencross.commands import KEPT_FILLS, PAGE_ROWS
from opencross.risk.clearing.fills import KeptFill, LatestFills
from opencross.risk.clearing.securities import Security
from opencross.risk.snapshot.capture import capture
from opencross.risk.snapshot.records import Stored
from opencross.risk.snapshot.restore import restore

ids = map(str, itertools.count())


def trade(market, buyer, seller, qty, price, symbol=CALL):
    market.sell(seller, qty, price, symbol, next(ids))
    assert any(line.startswith("trade") for line in market.buy(buyer, qty, price, symbol, next(ids)))


def profit(market, by="A", **only):
    (answer,) = market.events(oc.ProfitQuery(by, **only))
    return answer


def shown(answer, fields="qty cost mark method realised unrealised"):
    return [" ".join(str(getattr(row, field)) for field in fields.split()) for row in answer.symbols]


def restored(market, change=lambda stored: None):
    stored = msgpack.decode(encode(capture(market.engine.risk.state, 0, [])))
    change(stored)
    engine = Engine(restore(msgpack.decode(encode(stored), type=Stored)))
    engine.number = market.engine.number
    return lambda query: engine.send((query,))[0]


def test_profit_is_by_average_cost_through_a_long_a_short_and_a_settlement():
    market = Market()
    trade(market, "A", "B", 2, "1.00")
    trade(market, "A", "B", 2, "2.00")
    assert shown(profit(market)) == ["4 600.00 2.00 last_trade 0.00 200.00"]
    trade(market, "B", "A", 1, "2.50")
    assert shown(profit(market), "qty average_price realised unrealised") == ["3 1.50 100.00 300.00"]
    trade(market, "B", "A", 5, "1.00")
    market.send(oc.Settle(), oc.Mark(CALL, "0.75"))
    answer = profit(market)
    assert shown(answer) == ["-2 -200.00 0.75 mark -50.00 50.00"]
    assert (answer.realised, answer.unrealised, answer.total, answer.rate) == (-50, 50, 0, None)
    assert shown(profit(market, "B")) == ["2 200.00 0.75 mark 50.00 -50.00"]
    trade(market, "A", "A", 1, "0.75")
    assert shown(profit(market)) == ["-2 -200.00 0.75 last_trade -50.00 50.00"]


def test_a_cost_that_does_not_divide_leaves_the_total_exact():
    market = Market()
    trade(market, "A", "B", 1, "1.00", "XYZ")
    trade(market, "A", "B", 2, "2.00", "XYZ")
    trade(market, "B", "A", 1, "2.00", "XYZ")
    assert shown(profit(market), "realised unrealised total") == ["0.33333333 0.66666667 1.00"]
    trade(market, "B", "A", 2, "2.00", "XYZ")
    assert shown(profit(market), "qty average_price realised unrealised") == ["0 None 1.00 0.00"]


def test_the_mark_is_the_operator_s_until_a_trade_then_the_away_midpoint_then_the_last_trade():
    market = Market()
    trade(market, "A", "B", 1, "1.00")

    def after(*commands):
        market.send(*commands)
        return shown(profit(market), "mark method unrealised")

    assert after(oc.Away("V", CALL, "1.10", 1, "1.15", 1)) == ["1.125 away_midpoint 12.50"]
    assert after(oc.Mark(CALL, "3")) == ["3.00 mark 200.00"]
    trade(market, "C", "B", 1, "1.12")
    assert after() == ["1.125 away_midpoint 12.50"]
    assert after(oc.Away("V", CALL, "1.10", 1)) == ["1.12 last_trade 12.00"]


def test_each_currency_has_its_own_total_which_a_change_of_currency_does_not_move():
    market = Market()
    market.send(oc.Fx("0.731234"), oc.Underlying("TOR", currency="CAD"), oc.Open())
    trade(market, "A", "B", 1, "10.00", "TOR")
    trade(market, "B", "A", 1, "10.01", "TOR")
    trade(market, "A", "B", 1, "1.00")
    market.send(oc.Mark(CALL, "1.02"))
    before = profit(market)
    cent = Decimal("0.01")
    assert before.currencies == {"CAD": oc.CurrencyProfit(cent, 0, cent), "USD": oc.CurrencyProfit(0, 2, 2)}
    assert (str(before.rate), str(before.total)) == ("0.731234", "2.00731234")
    assert profit(market, underlying="XYZ").total == profit(market, symbol=CALL).total == 2
    assert market.send(oc.Underlying("TOR", currency="USD")) == []
    assert profit(market).currencies == before.currencies
    trade(market, "A", "B", 1, "7.00", "TOR")
    assert shown(profit(market, symbol="TOR"), "currency qty total") == ["USD 1 0.00", "CAD 0 0.01"]
    assert restored(market)(oc.ProfitQuery("A")) == profit(market)


def test_stock_that_moves_without_a_trade_does_so_at_its_latest_price_or_else_its_first():
    market = Market()
    market.send(oc.Holding("A", "XYZ", 100), oc.Away("V", "XYZ", "49", 1, "53", 1))
    assert shown(profit(market)) == ["100 0.00 None None 0.00 0.00"]
    assert restored(market)(oc.ProfitQuery("A")) == profit(market)
    market.send(oc.Mark("XYZ", "50"), oc.Mark("XYZ", "52"), oc.Deliver("d", "A", "B", "XYZ", 40, "1"))
    assert shown(profit(market)) == ["60 3000.00 52.00 mark 80.00 120.00"]
    market.send(oc.Deliver("pends", "A", "B", "XYZ", 61, "1"), oc.Deliver("c", "CDS", "B", "XYZ", 10, "1"))
    assert shown(profit(market, "B")) == ["40 2080.00 52.00 mark 0.00 0.00"]
    market.send(oc.Credit("c"))
    assert shown(profit(market, "B")) == ["50 2600.00 52.00 mark 0.00 0.00"]


def test_a_checkpoint_from_before_costs_were_kept_counts_from_its_own_prices():
    def as_it_was(stored):
        for security in stored["securities"].values():
            del security[8:]
        for account in stored["accounts"].values():
            del account[5:]
            for position in account[4].values():
                del position[7:]

    market = Market()
    trade(market, "A", "B", 3, "1.00")
    trade(market, "B", "A", 1, "2.00")
    ask = restored(market, as_it_was)
    assert shown(ask(oc.ProfitQuery("A"))) == ["2 400.00 2.00 last_trade 0.00 0.00"]
    assert ask(oc.FillsQuery("A")) == oc.Fills("A", [])


def test_symbols_come_in_pages_that_each_carry_the_whole_total():
    market, stocks = Market(), [f"S{n:04d}" for n in range(PAGE_ROWS + 1)]
    for stock in stocks:
        market.events(oc.Underlying(stock), oc.Holding("A", stock, 1), oc.Mark(stock, 1), oc.Mark(stock, 2))
    first = profit(market)
    second = profit(market, after=first.next)
    assert [row.symbol for row in first.symbols + second.symbols] == stocks
    assert (len(second.symbols), second.next, first.total, second.total) == (1, None, 1001, 1001)


def test_asking_about_a_name_opens_no_account():
    market = Market()
    assert market.events(oc.FillsQuery("N"), oc.ProfitQuery("N"), oc.AccountQuery()) == [
        oc.Fills("N", []),
        oc.Profit("N", 0, 0, 0, None, {}, []),
    ]


def test_fills_say_when_and_how_and_name_no_other_party():
    market = Market(opened=False, route_ms=200)
    market.quote("M", "1.00", "1.10")
    market.buy("A", 1, "1.10", id="first")
    market.send(oc.Open(at=1), oc.Order("A", "next", CALL, "sell", 2, "1.00", at=2))
    market.away(None, "3.00", symbol=PUT)
    market.buy("A", 4, "3.00", PUT, "away", route=True, origin="priority_customer")
    market.send(oc.Tick(at=9))
    own, other, latest, narrowed = market.events(
        oc.FillsQuery("A"), oc.FillsQuery("M"), oc.FillsQuery("A", last=1), oc.FillsQuery("A", symbol=CALL)
    )
    assert list(map(structs.astuple, own.fills)) == [
        (1_000_000_000, "first", CALL, "buy", Decimal("1.10"), 1, "cross", 1, None, None),
        (2_000_000_000, "next", CALL, "sell", Decimal("1.00"), 2, "taker", 2, None, None),
        (2_200_000_000, "away", PUT, "buy", Decimal("3.00"), 4, "routed", None, "V1", None),
    ]
    assert [(fill.id, fill.side, fill.liquidity) for fill in other.fills] == [
        (None, "sell", "cross"),
        (None, "buy", "maker"),
    ]
    assert (latest.fills, narrowed.fills) == (own.fills[2:], own.fills[:2])
    assert (
        market.send(oc.FillsQuery("A", last=0), oc.FillsQuery("A", last=1001)) == ["rejected bad_query"] * 2
    )


def test_only_the_latest_fills_are_kept_and_the_rest_are_counted():
    market = Market()
    market.sell("S", 2000, "1.00")
    market.events(*(oc.Order("A", str(n), CALL, "buy", 1, "1.00") for n in range(1100)))
    (answer,) = market.events(oc.FillsQuery("A"))
    assert ([fill.id for fill in answer.fills], answer.dropped) == (list(map(str, range(100, 1100))), 100)
    assert restored(market)(oc.FillsQuery("A")) == answer


def test_the_fills_that_are_kept_do_not_depend_on_the_order_in_which_shards_are_heard():
    draw, stocks = random.Random(1), [Security(name, None, 0) for name in "ABC"]
    fills = [
        KeptFill(position, 0, stock, b"", 1, 1, None, match, None)
        for position in range(500)
        for stock in stocks
        for match in range(draw.randrange(3))
    ]
    latest = LatestFills()
    for stock in reversed(stocks):
        for fill in fills:
            if fill.security is stock:
                latest.add(fill)
    assert latest.kept() == fills[-KEPT_FILLS:] != fills


@pytest.mark.parametrize("seed", range(8))
def test_profit_agrees_with_exact_fractions_worked_from_the_trades(seed):
    market, cash, held, average = Market(opened=False), Counter(), Counter(), Counter()
    for event in market.events(*scenario(seed)):
        if isinstance(event, oc.Routed):
            parties = (event.by, event.venue)[:: 1 if event.side == "buy" else -1]
        elif isinstance(event, oc.Trade) and event.buyer != event.seller:
            parties = (event.buyer, event.seller)
        else:
            continue
        price = Fraction(event.price) * (1 if event.symbol == "XYZ" else 100)
        for name, qty in zip(parties, (event.qty, -event.qty), strict=True):
            key = name, event.symbol
            if held[key] * qty >= 0:
                average[key] = (average[key] * held[key] + price * qty) / (held[key] + qty)
            elif abs(qty) > abs(held[key]):
                average[key] = price
            held[key] += qty
            cash[key] -= price * qty
    answers = [profit(market, name) for name in {name for name, _ in cash}]
    assert sum(answer.total for answer in answers) == 0 < len(answers)
    rows = {(answer.by, row.symbol): row for answer in answers for row in answer.symbols}
    assert rows.keys() == {key for key in cash if cash[key] or held[key]}
    for key, row in rows.items():
        value = Fraction(row.mark) * (1 if row.symbol == "XYZ" else 100) * held[key]
        assert (row.qty, row.total, row.realised + row.unrealised) == (
            held[key],
            cash[key] + value,
            row.total,
        )
        assert abs(Fraction(row.cost) - average[key] * held[key]) < Fraction(1, 10**6)
