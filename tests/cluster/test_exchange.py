"""The in-process `Exchange`."""

import pickle
from decimal import Decimal

import pytest

import opencross as oc
from opencross import Exchange
from opencross.codec import to_json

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


def held_for_routing():
    exchange = Exchange()
    exchange.send(
        oc.Underlying("XYZ", route_ms=200), oc.Series(CALL), oc.Open(), oc.Away("V", CALL, None, 0, 2, 5)
    )
    return exchange, oc.Order("A", "1", CALL, "buy", 5, origin="priority_customer", route=True, at=1)


def test_each_event_has_its_own_time_and_a_timer_s_is_its_deadline():
    exchange, order = held_for_routing()
    events = exchange.send(order, oc.Cancel("A", "1", "UNLISTED", at=3), oc.PositionsQuery("A", at=4))
    assert [(type(each), each.at) for each in events if not isinstance(each, oc.Bbo)] == [
        (oc.Accepted, 1),
        (oc.RouteNotice, 1),
        (oc.Routed, Decimal("1.2")),
        (oc.Rejected, 3),
        (oc.Positions, 4),
    ]


def test_an_event_s_time_is_no_part_of_its_value():
    exchange, order = held_for_routing()
    timed, made = exchange.send(order)[0], oc.Accepted("A", "1", CALL)
    assert (timed.at, made.at) == (1, None)
    assert (timed, repr(timed), to_json(timed)) == (made, repr(made), to_json(made))
    assert pickle.loads(pickle.dumps(timed)) == made


def test_the_next_timer_is_known_until_it_fires_or_is_stopped():
    exchange, order = held_for_routing()
    assert exchange.next_timer is None
    exchange.send(order)
    assert exchange.next_timer == Decimal("1.2")
    exchange.send(oc.Cancel("A", "1", CALL))
    assert exchange.next_timer is None
    exchange.send(order)
    assert isinstance(exchange.advance(exchange.next_timer - exchange.now)[0], oc.Routed)
    assert exchange.next_timer is None
