"""Orders by FIX, on the real nodes in simulated time.

The cases are those of the order state matrices: FIX 4.2's appendix D, and FIX 4.4's volume 4.
"""

import sys
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import pytest
from fix_desk import CALL, Desk, exchange, expect, listed, operate, parsed
from live import order

import opencross as oc
from opencross.gateway.fix.requests import read_order
from opencross.gateway.fix.screening import HARMLESS
from opencross.gateway.fix.validation import find_fault
from opencross.gateway.fix.wire import Message, timestamp
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import SECOND

DICTIONARIES = sorted(Path(sys.prefix, "share", "quickfix").glob("FIX4[24].xml"))


@pytest.fixture(scope="module")
def world():
    with exchange() as world:
        yield world


class Trading(Desk):
    """It has a stock of its own, and buys 10 at 5 unless told otherwise."""

    def __init__(self, world, version):
        super().__init__(world, version)
        self.stock, self.is_new = listed(world), version == "FIX.4.4"
        self.log_on()

    def frame(self, kind, text):
        terms = "|38=10|40=2|44=5" * (kind in "DG")
        return super().frame(kind, f"55={self.stock}|54=1{terms}|{text}" if kind in "DFGH" else text)

    def is_hit(self, qty):
        operate(self.world, order("OTHER", self.number, self.stock, "sell", qty, "1", tif="ioc"))

    def book(self):
        (book,) = self.world.clients["operator"].ask(oc.BookQuery(self.stock))
        return [(each.id, each.price, each.qty) for each in book.bids + book.asks]


@pytest.fixture(params=["FIX.4.2", "FIX.4.4"])
def both(request, world):
    desk = Trading(world, request.param)
    yield desk
    desk.leave()


@pytest.fixture
def desk(world):
    desk = Trading(world, "FIX.4.4")
    yield desk
    desk.leave()


def test_an_order_is_filled_in_parts(both):
    partial, full = ("F", "F") if both.is_new else "12"
    expect(both.ask("D", "11=x"), "150=0|39=0|38=10|14=0|151=10")
    both.is_hit(3)
    both.is_hit(7)
    expect(both.take(), f"150={partial}|39=1|32=3|14=3|151=7|6=5", f"150={full}|39=2|32=7|14=10|151=0")
    expect(both.ask("F", "11=y|41=x"), "35=9|11=y|41=x|39=2|102=0|434=1")


def test_a_part_filled_order_is_cancelled(both):
    both.ask("D", "11=x")
    both.is_hit(3)
    expect(both.ask("F", "11=y|41=x"), "39=1", "150=4|39=4|11=y|41=x|38=10|14=3|151=0")
    expect(both.ask("F", "11=z|41=never"), "35=9|37=NONE|39=8|102=1")


def test_requests_that_follow_an_order_at_once_keep_their_order(both):
    both.send("D", "11=x")
    both.send("G", "11=y|41=x|38=8")
    both.send("G", "11=z|41=y|38=6")
    both.send("F", "11=w|41=z")
    replaced = "0" if both.is_new else "5"
    expect(
        both.ask("D", "11=sell|54=2"),
        "11=x|150=0",
        f"11=y|41=x|150=5|39={replaced}|151=8",
        "11=z|41=y|150=5|151=6",
        "11=w|41=z|150=4",
        "11=sell|150=0",
    )


def test_a_mass_cancel_does_not_pass_an_order_that_is_held_back(desk):
    desk.send("D", "11=x")
    desk.send("F", "11=y|41=x")
    desk.send("D", "11=z")
    expect(desk.ask("q", "11=m|530=7"), "11=x", "11=y", "11=z|150=0", "11=z|150=4", "35=r|531=7")


@pytest.mark.parametrize("qty", [7, 5])
def test_a_replace_to_no_more_than_is_filled_leaves_the_order_filled(both, qty):
    both.ask("D", "11=x")
    both.is_hit(7)
    expect(both.ask("G", f"11=y|41=x|38={qty}"), "39=1", "150=5|39=2|11=y|41=x|38=7|14=7|151=0")
    assert both.book() == []


def test_a_replace_that_is_rejected_leaves_the_chain_as_it_was(both):
    both.ask("D", "11=x")
    expect(both.ask("G", "11=y|41=x|44=5.001"), "35=9|11=y|41=x|39=0|434=2|102=2")
    expect(both.ask("G", "11=z|41=x|44=4"), "150=5|11=z|41=x")
    expect(both.ask("F", "11=z|41=z"), f"35=9|39=0|102={6 if both.is_new else 2}")


def test_what_another_session_does_to_an_order_is_reported_unasked(both):
    both.ask("D", "11=x")
    operate(both.world, oc.Replace(both.name, "x", both.stock, 4), oc.Cancel(both.name, "x", both.stock))
    expect(both.take(), "150=D|39=0|11=x|41=|38=4|151=4|378=4", "150=4|11=x|41=")


def test_a_duplicate_is_rejected_with_the_state_of_the_order(both):
    both.ask("D", "11=x")
    both.is_hit(4)
    expect(both.ask("D", "11=x|38=99"), "39=1", "150=8|103=6|39=1|38=10|14=4|151=6")
    status = "150=I" if both.is_new else "20=3|150=1"
    expect(both.ask("D", "97=Y|11=x"), f"{status}|39=1|14=4|151=6")
    expect(both.ask("D", "97=Y|11=y"), "150=0|11=y")


def test_immediate_orders_end_cancelled(both):
    operate(both.world, order("OTHER", "rests", both.stock, "sell", 4, "5"))
    expect(both.ask("D", "11=x|59=4"), "150=0", "150=4|14=0|151=0")
    expect(both.ask("D", "11=y|59=3"), "150=0", "39=1|14=4", "150=4|14=4|151=0")


def test_a_status_request_is_answered_with_its_id(desk):
    desk.ask("D", "11=x")
    expect(desk.ask("H", "11=x|790=r"), "150=I|39=0|790=r")
    expect(desk.ask("H", "11=never|790=s"), "150=I|39=8|103=5|790=s")
    expect(desk.ask("H", "11=x|54=2"), "35=j|379=x")


@pytest.mark.parametrize("kind", "FG")
def test_a_request_behind_a_rejected_order_leaves_a_native_order_alone(desk, kind):
    operate(desk.world, order(desk.name, "x", desk.stock, "sell", 10, "30"))
    desk.send("D", "11=x")
    expect(desk.ask(kind, "11=y|41=x"), "150=8|103=6", "35=9|11=y|39=8")
    assert desk.book() == [("x", 30, 10)]


def test_a_request_that_says_something_else_of_the_order_is_rejected(desk):
    desk.ask("D", "11=x|59=1|1=mine")
    for change in (
        *("59=3", "59=0", "40=1|44=", "40=4|99=6", "18=6", "111=0", "204=0", "110=5", "54=2", "55=ABC"),
        *("65=B", "1=other", "37=other", "126=20270101-00:00:00", "111=5", "99=6", "40=4", "432=20270101"),
    ):
        expect(desk.ask("G", f"11=y|41=x|{change}"), "35=9|39=0|434=2")
    for change in ("54=2", "55=ABC", "202=50", "37=other"):
        expect(desk.ask("F", f"11=y|41=x|{change}"), "35=9|39=0|434=1")
    expect(desk.ask("G", "11=y|41=x|59=1|204=1|1=mine|38=9"), "150=5")


def test_mass_cancels_are_answered(desk):
    desk.ask("D", "11=x")
    for refused in ("530=7|54=8", "530=7|54=5", f"530=7|55={desk.stock}", "530=7|167=OPT", "530=3"):
        expect(desk.ask("q", f"11=m|{refused}"), "35=r|531=0")
    expect(desk.ask("q", "11=m|530=1|55=NOPE"), "531=0|532=1")
    expect(desk.ask("q", "11=m|530=2|311=NOPE"), "531=0|532=2")
    expect(desk.ask("q", "11=m|530=7|54=2"), "531=7|54=2")
    expect(desk.ask("q", "97=Y|11=m|530=7"), "531=0")
    expect(desk.ask("F", "11=n|41=*|55=*"), "11=x|150=4", "35=8|11=n|41=*|150=4")


def test_a_padded_symbol_comes_back_as_it_was_sent(desk):
    padded = desk.stock.ljust(6) + CALL
    expect(desk.ask("D", f"11=x|55={padded}"), f"150=0|55={padded}")
    expect(desk.ask("F", f"11=y|41=x|55={desk.stock}{CALL}"), f"150=4|55={padded}")


@pytest.mark.parametrize(("terms", "echo"), [("40=3|44=", "40=3|44="), ("40=4|44=7", "40=4|44=7")])
def test_a_stop_is_restated_when_it_is_elected(both, terms, echo):
    waiting, working = ("N", "Y") if both.is_new else ("", "")
    expect(both.ask("D", f"11=x|{terms}|99=6"), f"150=0|{echo}|99=6|636={waiting}")
    for change in ("99=6.5", "99=0", "40=2|44=7", "40=1|44="):
        expect(both.ask("G", f"11=y|41=x|{terms}|{change}"), "35=9")
    expect(both.ask("G", f"11=y|41=x|{terms}|99=6|38=8"), f"150=5|38=8|99=6|636={waiting}")
    operate(
        both.world,
        order("OTHER", 1, both.stock, "sell", 9, "6"),
        order("THIRD", 1, both.stock, "buy", 1, "6"),
    )
    expect(both.take(), f"150=D|39=0|11=y|58=elected|636={working}", "39=2|32=8|31=6.00")


def test_a_reserve_order_shows_its_floor(both):
    expect(both.ask("D", "11=x|38=300|111=100"), "150=0|111=100")
    expect(both.ask("G", "11=y|41=x|38=300|111=200"), "35=9")
    both.is_hit(150)
    expect(both.take(), "32=100|151=200", "32=50|151=150")


def test_an_order_is_expired_at_its_time(both):
    when = timestamp(both.world.wall_ns() + SECOND // 2)
    expect(both.ask("D", f"11=x|59=6|126={when}"), f"150=0|59=6|126={when}")
    expect(both.ask("G", f"11=y|41=x|59=6|126={when}|38=8"), "150=5")
    both.world.run_until(lambda: both.messages, "it did not expire")
    expect(both.take(), "150=C|39=C|11=y|151=0|58=expired")
    for terms in ("59=6", f"59=6|126={when}", "59=1|432=21000101"):
        expect(both.ask("D", f"11=z{len(terms)}|{terms}"), "150=8")


def test_a_minimum_size_fills_or_cancels(both):
    operate(both.world, order("OTHER", "rests", both.stock, "sell", 4, "5"))
    expect(both.ask("D", "11=x|110=4"), "150=8")
    expect(both.ask("D", "11=y|59=3|110=5"), "150=0|110=5", "150=4|14=0|58=ioc")
    expect(both.ask("D", "11=z|59=3|110=4"), "150=0", "32=4", "150=4|14=4")


def test_a_fill_has_its_fee_or_rebate(both):
    both.ask("D", "11=x|38=300")
    both.is_hit(100)
    expect(both.take(), "32=100|12=|13=")
    operate(both.world, oc.Underlying(both.stock, fees={"firm": (Decimal("-0.20"), Decimal("0.30"))}))
    both.is_hit(200)
    operate(both.world, order("OTHER", "rests", both.stock, "sell", 10, "5"))
    rebate, _, fee = expect(both.ask("D", "11=y"), "13=3", "150=0|12=", "13=3")
    assert (Decimal(rebate[12]), Decimal(fee[12])) == (Decimal("-0.4"), Decimal("0.03"))


def read(text):
    message = Message(
        list(parsed(f"8=FIX.4.4|35=D|49=A|56=B|34=1|52=20270101-00:00:00|{BASE}|{text}").items())
    )
    if fault := find_fault(message):
        raise Refusal("session", fault.text)
    return read_order(message, "A")


BASE = "11=1|55=XYZ|54=1|40=2|38=5.0|44=1.5"
PLAIN = {
    "by": "A",
    "id": "1",
    "symbol": "XYZ",
    "side": "buy",
    "qty": 5,
    "price": Decimal("1.5"),
    "via": "fix",
}


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("40=1|44=0|59=2", {"price": None, "tif": "opg"}),
        ("40=P|18=M 6", {"midpoint": True, "alo": True}),
        ("111=0|9001=Y", {"hidden": True, "ndr": True}),
        ("18=f g|204=8", {"iso": True, "route": True, "origin": "non_priority_customer"}),
        ("59=5|9002=Y|528=A", {"tif": "aoc", "equote": True, "origin": "priority_customer"}),
        ("47=I|1090=3", {"origin": "priority_customer", "protection_ticks": 3}),
        ("40=3|44=0|99=2", {"price": None, "stop": 2}),
        ("40=4|99=2|111=3", {"stop": 2, "display": 3}),
        ("59=3|110=2", {"tif": "ioc", "min_qty": 2}),
        ("59=6|126=20270115-00:00:01.250", {"tif": "gtd", "expires": Decimal("1799971201.25")}),
        ("59=6|432=20270114", {"tif": "gtd", "expires": 1799971200 + 5 * 3600}),
        ("461=OPXXXX|200=20270115|202=52.5", {"symbol": "XYZ270115P00052500"}),
        ("55=XYZ   270115C00050000|167=OPT|201=1|202=50|231=100", {"symbol": "XYZ270115C00050000"}),
        ("21=1|15=USD|48=XYZ|22=8|167=CS|110=0|99=0.00|210=5|7777=theirs", {}),
    ],
)
def test_fields_map_as_the_manual_says(text, fields):
    assert read(text) == oc.Order(**PLAIN | fields)


def test_what_has_no_meaning_here_is_refused():
    option = "200=20270115|201=1|202=50"
    for text in (
        *("40=3", "40=1", "18=G", "110=1.5", "111=-1", "210=1", "59=7", "38=1.5", "9001=y", "15=EUR"),
        *("40=4", "99=1", "40=3|99=1", "40=4|99=0", "432=20270230", "432=99991231", "126=00010101-00:00:00"),
        "432=20270115|126=20270115-00:00:00",
        *("100=XNYS", "1138=1", "65=B", "48=037833100|22=1"),
        *("18=g h", "167=OPT", "167=BOO", "201=1", "200=202701", "541=20270115|201=0", "461=FXXXXX"),
        *(
            f"{option}|{more}"
            for more in ("167=FUT", "167=CS", "461=OPXXXX", "541=20270116", "231=10", "202=50.0001")
        ),
        "55=XYZ270115C00050000|202=55",
    ):
        with pytest.raises(Refusal):
            pytest.fail(f"{text} gave {read(text)}")


@pytest.mark.parametrize("path", DICTIONARIES, ids=lambda path: path.stem)
def test_no_field_of_the_standard_is_dropped_unless_it_is_known_to_be_harmless(path):
    root = ElementTree.parse(path).getroot()
    tags = {int(each.get("number")): each.get("name") for each in root.find("fields")}
    envelope = {each.get("name") for part in ("header", "trailer") for each in root.find(part).iter()}
    dropped = set()
    for tag in (
        {tag for tag, name in tags.items() if name not in envelope}
        - HARMLESS
        - {369, 370, 627, 628, 629, 630}
    ):
        try:
            if read(f"{tag}=7") == oc.Order(**PLAIN):
                dropped.add(tags[tag])
        except Refusal:
            pass
    # Any capacity but a customer's is a firm's, which is the default.
    assert dropped <= {"Rule80A", "OrderCapacity"}
