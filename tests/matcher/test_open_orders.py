"""The query for a participant's open orders."""

from decimal import Decimal

import pytest
from flows import scenario
from market import CALL, PUT, Market
from msgspec import structs

import opencross as oc
from opencross._records.pages import merge_pages
from opencross._records.rare import decode_event
from opencross.codec import encode
from opencross.commands import PAGE_ROWS
from opencross.matcher.open_orders import open_orders


def rows(market, by, *fields, **only):
    (answer,) = market.events(oc.OrdersQuery(by, **only))
    return [tuple(getattr(row, field) for field in fields) for row in answer.orders]


def pages(market, by, **only):
    (page,) = market.events(oc.OrdersQuery(by, **only))
    yield page
    while page.next:
        (page,) = market.events(oc.OrdersQuery(by, after=page.next, **only))
        yield page


def test_an_order_an_equote_and_a_quote_are_each_described():
    market = Market()
    market.quote("M", "1.00", "1.20")
    market.buy("M", 5, "1.05", id="e", equote=True)
    market.sell("M", 7, "1.15", id="o", tif="gtc", iso=True)
    market.buy("B", 2, "1.15")
    (answer,) = market.events(oc.OrdersQuery("M"))
    assert (answer.by, answer.next) == ("M", None)
    bid, ask, low, high = map(Decimal, ["1.00", "1.20", "1.05", "1.15"])
    assert {(each.stop, each.display, each.expires, each.legs) for each in answer.orders} == {
        (None, None, None, ())
    }
    assert [structs.astuple(each)[:-4] for each in answer.orders] == [
        (None, CALL, "XYZ", "quote", "buy", bid, 10, 10, "day", "resting", bid, "market_maker", ()),
        (None, CALL, "XYZ", "quote", "sell", ask, 10, 10, "day", "resting", ask, "market_maker", ()),
        ("e", CALL, "XYZ", "equote", "buy", low, 5, 5, "day", "resting", low, "market_maker", ()),
        ("o", CALL, "XYZ", "order", "sell", high, 7, 5, "gtc", "resting", high, "firm", ("iso",)),
    ]
    assert market.events(oc.OrdersQuery("B"), oc.OrdersQuery("?")) == [oc.Orders("B", []), oc.Orders("?", [])]


def test_each_state_is_named_with_the_limit_and_the_booked_price():
    market, fields = Market(opened=False), ("state", "price", "booked")
    market.buy("Q", 1)
    assert rows(market, "Q", *fields) == [("queued", None, None)]
    market = Market()
    market.away("1.00", "1.10")
    market.buy("M", 1, "1.50")
    assert rows(market, "M", *fields) == [("managed", Decimal("1.50"), Decimal("1.10"))]
    market.buy("H", 1, "1.20", route=True, origin="priority_customer")
    market.sell("R", 1, "1.15", tif="aoc")
    market.buy("W", 100, "9.00", "XYZ", midpoint=True)
    assert [rows(market, by, *fields) for by in "HRW"] == [
        [("held", Decimal("1.20"), Decimal("1.10"))],
        [("responding", Decimal("1.15"), None)],
        [("waiting", Decimal("9.00"), None)],
    ]


def test_it_narrows_to_an_underlying_or_a_symbol_and_refuses_what_it_cannot_find():
    market = Market()
    market.send(oc.Underlying("ABC"), oc.Open())
    for symbol in (PUT, "XYZ", "ABC", CALL):
        market.buy("A", 1, "1.00", symbol, id=symbol)
    assert rows(market, "A", "id") == [("ABC",), ("XYZ",), (CALL,), (PUT,)]
    assert rows(market, "A", "id", underlying="ABC") == [("ABC",)]
    assert rows(market, "A", "id", symbol="XYZ   270115P00050000") == [(PUT,)]
    assert rows(market, "A", "id", underlying="ABC", symbol=PUT) == []
    assert market.send(oc.OrdersQuery("A", "NONE"), oc.OrdersQuery("A", after="page 2")) == [
        "rejected unknown_symbol",
        "rejected bad_query",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_books_on_random_flow_and_goes_on_from_any_row(seed):
    market = Market(opened=False)
    for step, command in enumerate(scenario(seed, 200)):
        market.events(command)
        if step % 20 == 19:
            books = market.events(*map(oc.BookQuery, ("XYZ", CALL, PUT)))
            booked = [
                (row.by, book.symbol, side, row.id or "", row.price, row.qty)
                for book in books
                for side, own in (("buy", book.bids), ("sell", book.asks))
                for row in own
            ]
            told = {by: [row for page in pages(market, by) for row in page.orders] for by in "ABCDEF"}
            assert set(booked) == {
                (by, row.symbol, row.side, row.id or "", row.booked, row.left)
                for by, own in told.items()
                for row in own
                if row.state != "responding"
            }
            for by, own in told.items():
                for index, row in enumerate(own):
                    after = f"{row.underlying} {row.symbol} {row.side} {row.id or ''}"
                    assert market.events(oc.OrdersQuery(by, after=after))[0].orders == own[index + 1 :]


@pytest.fixture(scope="module")
def crowded():
    market = Market()
    market.send(oc.Underlying("ABC"), oc.Underlying("ZZZ"), oc.Open())
    for symbol, count in (("ZZZ", 300), (CALL, 1100), ("ABC", 700)):
        market.events(*(oc.Order("A", f"{symbol} {n}", symbol, "buy", 1, "1.00") for n in range(count)))
    return market


def test_pages_hold_each_order_once_and_shards_parts_merge_into_the_same_pages(crowded):
    found, underlyings = list(pages(crowded, "A")), crowded.engine.shard.underlyings
    assert [len(page.orders) for page in found] == [PAGE_ROWS, PAGE_ROWS, 100]
    assert len({row.id for page in found for row in page.orders}) == 2100
    for after, page in zip([None, *(page.next for page in found)], found, strict=False):
        for shards in ([["ZZZ", "ABC"], ["XYZ"]], [["XYZ"], [], ["ZZZ"], ["ABC"]]):
            query = oc.OrdersQuery("A", after=after)
            parts = [open_orders([underlyings[name] for name in names], query) for names in shards]
            assert decode_event(merge_pages(list(map(encode, parts)))) == page


def test_no_order_is_missed_when_the_last_of_a_page_ends_before_the_next_is_asked_for(crowded):
    walk = pages(crowded, "A")
    first = next(walk)
    last = first.orders[-1]
    crowded.events(oc.Cancel("A", last.id, last.symbol))
    assert len({row.id for page in [first, *walk] for row in page.orders}) == 2100
    crowded.events(oc.Order("A", last.id, last.symbol, "buy", 1, "1.00"))
