"""The in-process `Exchange`."""

from decimal import Decimal

import pytest

import opencross as oc
from opencross import Exchange

CALL = "XYZ270115C00050000"


def test_a_timer_fires_exactly_at_its_deadline():
    exchange = Exchange()
    exchange.send(
        oc.Underlying("XYZ", route_ms=200),
        oc.Series(CALL),
        oc.Open(),
        oc.Away("V", CALL, None, 0, Decimal(2), 5),
    )
    exchange.send(oc.Order("A", "1", CALL, "buy", 5, origin="priority_customer", route=True))
    assert exchange.advance(0.199) == []
    assert exchange.advance(0.001)[0] == oc.Routed("A", "1", CALL, "V", Decimal(2), 5, "buy")
    assert exchange.now == Decimal("0.2")


def test_a_malformed_command_raises_and_nothing_is_sent():
    exchange = Exchange()
    with pytest.raises(ValueError, match="use one of buy, sell"):
        exchange.send(oc.Underlying("XYZ"), oc.Order("A", "1", "XYZ", "long", 1))
    with pytest.raises(ValueError, match="must be seconds"):
        exchange.advance(-1)
    assert exchange.send(oc.ListingsQuery()) == []
