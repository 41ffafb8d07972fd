"""What the shard does with a series that expires."""

from datetime import date

from market import CALL, PUT, Market, acts

import opencross as oc
from opencross.matcher.invariants import check_invariants
from opencross.matcher.snapshot.capture import capture
from opencross.matcher.snapshot.restore import restore

LATER = "XYZ270219C00050000"
EXPIRE = oc.Expire(date(2027, 1, 15))


def evening():
    market = Market(opened=False)
    market.send(oc.Series(LATER), oc.Mark("XYZ", "50"))
    market.quote("M", "1.00", "1.10")
    market.quote("M", "2.00", "2.10", symbol=LATER)
    market.buy("A", 1, "1.20", tif="gtd", expires=60)
    market.buy("S", 2, stop="3.00", tif="gtc")
    market.sell("M", 3, "1.30", equote=True)
    return market


def test_orders_stops_and_each_side_of_a_quote_are_cancelled_and_no_timer_is_left():
    market = evening()
    assert market.send(EXPIRE) == [
        *("cancelled M - 10 expired", "cancelled M - 10 expired", "cancelled A a 1 expired"),
        *("cancelled S s 2 expired", "cancelled M m 3 expired", "expired 50.00", f"expired {PUT} 50.00"),
    ]
    assert market.engine.shard.next_timer() is None
    assert market.buy("A", 1, "1.00") == ["rejected unknown_symbol"]
    assert [each.symbol for each in market.events(oc.OrdersQuery("M"))[0].orders] == [LATER, LATER]
    state = capture(market.engine.shard)
    restored = restore([state], 0, 1)
    check_invariants(restored.underlyings["XYZ"])
    assert capture(restored) == state


def test_listed_again_it_starts_afresh_and_comes_last():
    market = evening()
    market.send(EXPIRE, oc.Series(CALL))
    opened = market.events(oc.Open())
    assert [each.symbol for each in opened if isinstance(each, oc.Bbo)] == ["XYZ", LATER, CALL]
    market.quote("M", "1.00", "1.10")
    assert acts(market.buy("A", 1, "1.10")) == ["trade 1.10 1 A M"]
    assert market.send(oc.MassCancel("M"))[0] == "quotes_pulled M XYZ user"
    assert market.events(oc.OrdersQuery("M"))[0].orders == []
