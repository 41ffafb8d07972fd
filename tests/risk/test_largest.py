"""The largest price times the largest size is far beyond 64 bits, and must stay exact."""

from decimal import ROUND_HALF_UP, Decimal

import pytest
from market import CALL, Market
from msgspec import msgpack

import opencross as oc
from opencross.codec import encode
from opencross.risk.snapshot.capture import capture
from opencross.risk.snapshot.records import Stored
from opencross.risk.snapshot.restore import restore

PRICE, QTY, TRADES = Decimal("9999999.99"), 999_999, 3
RATE, FUND = Decimal("0.123457"), Decimal(10**15 - 1)


def to_cent(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


def market_in(currency):
    market = Market(currency=currency, price_check=False)
    assert market.send(oc.Fx(RATE)) == []
    return market


def in_usd(debit, currency):
    return to_cent(debit * RATE * Decimal("1.03")) if currency == "CAD" else debit


@pytest.mark.parametrize("currency", ["USD", "CAD"])
@pytest.mark.parametrize(("symbol", "multiplier"), [(CALL, 100), ("XYZ", 1)])
def test_the_largest_trades_give_exact_accounts_and_settlement(symbol, multiplier, currency):
    market, total = market_in(currency), TRADES * PRICE * QTY * multiplier
    for id in range(TRADES):
        market.sell("S", QTY, PRICE, symbol, f"s{id}")
        events = market.events(oc.Order("B", f"b{id}", symbol, "buy", QTY, PRICE))
        assert [(each.price, each.qty) for each in events if isinstance(each, oc.Trade)] == [(PRICE, QTY)]
    buyer, seller = accounts = market.events(oc.AccountQuery("B"), oc.AccountQuery("S"))
    assert [getattr(each, currency.lower()) for each in accounts] == [-total, total]
    assert (buyer.net_debit, seller.net_debit) == (in_usd(total, currency), 0)
    assert market.events(oc.PositionsQuery("S")) == [oc.Positions("S", {symbol: -TRADES * QTY})]
    stored = msgpack.decode(encode(capture(market.engine.risk.state, 0, [])), type=Stored)
    assert [restore(stored).account(name) for name in "BS"] == accounts
    assert sorted(market.events(oc.Settle()), key=lambda each: each.by) == [
        oc.Settlement("B", currency, -total),
        oc.Settlement("S", currency, total),
    ]


@pytest.mark.parametrize("currency", ["USD", "CAD"])
def test_the_largest_order_is_judged_and_reserved_for_to_the_cent(currency):
    market, cent = market_in(currency), Decimal("0.01")
    cost = in_usd(PRICE * QTY * 100, currency)
    market.send(oc.Participant("B", net_debit_cap=cost - cent), oc.Deposit("B", "fund", FUND))
    assert market.buy("B", QTY, PRICE) == ["rejected debit_cap"]
    market.send(oc.Participant("B", net_debit_cap=cost + cent))
    assert market.buy("B", QTY, PRICE)[0] == "accepted B b"
    (account,) = market.events(oc.AccountQuery("B"))
    assert (account.reserved, account.debit_room) == (cost, cent)
