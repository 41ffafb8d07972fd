"""Multileg orders and crosses by FIX, on the real nodes in simulated time."""

import copy
import sys
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import pytest
from fix_desk import (
    CALL,
    Desk,
    backed_up,
    cut_back_to,
    exchange,
    expect,
    gateway,
    listed,
    operate,
    restart_with,
    with_credentials,
)
from live import order

import opencross as oc
from opencross.gateway.fix.groups import GROUPS, LEGS, SIDES

DICTIONARY = Path(sys.prefix, "share", "quickfix", "FIX44.xml")


class Spreader(Desk):
    """Its package is the vertical of two calls, `low` at 3.00 to 3.20 and `high` at 1.00 to 1.20."""

    def __init__(self, world):
        super().__init__(world)
        self.stock = listed(world)
        self.low, self.high = self.stock + CALL, self.stock + CALL.replace("50000", "55000")
        self.legs = f"555=2|600={self.low}|624=1|654=L|600={self.high}|624=2|654=H"
        operate(
            world, oc.Series(self.high), quote(self.low, "3.00", "3.20"), quote(self.high, "1.00", "1.20")
        )
        self.log_on()

    def package(self, text, kind="AB", legs=None):
        return self.ask(kind, f"54=1|38=10|40=2|44=2.00|{text};{legs or self.legs}")

    def cross(self, text="", buy="", sell=""):
        sides = f"552=2|54=1|11=b|38=10|{buy}|54=2|11=s|38=10|{sell}"
        return self.ask("s", f"548=x|549=2|550=1|55={self.low}|40=2|44=3.10|{text};{sides}")

    def is_offered(self, qty, net="2.00", by="OTHER"):
        legs = [oc.Leg(self.low, "sell"), oc.Leg(self.high, "buy")]
        operate(self.world, oc.Complex(by, "offer", legs, qty, -Decimal(net), tif="ioc"))

    def open_orders(self):
        return self.world.clients["operator"].ask(oc.OrdersQuery(self.name))[0].orders

    def comes_back(self):
        self.number = 1
        return [*self.log_on("141=Y"), *self.take()][1:]


def quote(symbol, bid, ask):
    return oc.Quote("MM", symbol, Decimal(bid), 100, Decimal(ask), 100)


@pytest.fixture(scope="module")
def world():
    with exchange() as world:
        yield world


@pytest.fixture
def desk(world):
    desk = Spreader(world)
    yield desk
    desk.leave()


@pytest.fixture
def alone():
    """On an exchange of its own, which the test may harm."""
    with exchange() as world:
        yield Spreader(world)


def test_each_leg_and_the_package_add_up_their_own_fills(desk):
    operate(desk.world, order("OTHER", 1, desk.high, "buy", 4, "1.10"))
    legs = f"555=2|600={desk.low}|624=1|654=L|600={desk.high}|623=2|687=20|624=5|654=H"
    reports = expect(
        desk.package("11=p|44=1.20", legs=legs),
        f"150=0|442=3|55={desk.stock}|167=MLEG|555=2|38=10|151=10",
        f"150=F|39=1|442=2|654=L|55={desk.low}|54=1|38=10|32=2|31=3.20|14=2|151=8|6=3.2|44=|58=legged",
        f"150=F|39=1|442=2|654=H|55={desk.high}|54=5|38=20|32=4|31=1.10|14=4|151=16|6=1.1",
        "150=F|39=1|442=3|32=2|31=1.00|14=2|151=8|6=1|44=1.20|58=legged",
        "39=2|654=L|32=8|14=10|151=0|6=3.2",
        "39=2|654=H|32=16|31=1.00|14=20|151=0|6=1.02",
        "39=2|442=3|32=8|31=1.20|14=10|151=0|6=1.16",
    )
    assert [each[527] for each in reports[1:]] == [reports[3][17]] * 3 + [reports[6][17]] * 3
    assert len({each[17] for each in reports}) == len(reports)


@pytest.mark.parametrize("side", "2C")
def test_selling_a_package_reverses_its_legs_and_keeps_its_price(desk, side):
    expect(desk.package(f"11=p|54={side}|44=1.90"), f"150=0|54={side}|44=1.90")
    (row,) = desk.open_orders()
    assert (row.price, row.legs) == (Decimal("-1.90"), (oc.Leg(desk.low, "sell"), oc.Leg(desk.high, "buy")))
    expect(
        desk.package(f"11=r|41=p|54={side}|44=1.80", "AC"),
        "150=5|11=r|41=p|44=1.80",
        "654=L|54=2|31=3.00",
        "654=H|54=1|31=1.20",
        f"442=3|54={side}|31=1.80|6=1.8|39=2",
    )


def test_a_net_may_be_zero_or_a_credit(desk):
    expect(desk.package("11=zero|44=0"), "150=0|44=0")
    expect(desk.package("11=z2|41=zero|44=-0.05", "AC"), "150=5|44=-0.05")
    expect(desk.package("11=z3|41=z2|44=0", "AC"), "150=5|44=0.00")
    credit = f"555=2|600={desk.low}|624=2|600={desk.high}|624=1"
    expect(desk.package("11=p|44=-1.80", legs=credit), "150=0", "54=2", "54=1", "442=3|31=-1.80|6=-1.8")


def test_a_package_is_replaced_asked_after_and_cancelled(desk):
    desk.send("AB", f"11=p|55={desk.stock}|54=B|38=10|40=2|44=2;{desk.legs}")
    expect(desk.package("11=r|41=p|38=8", "AC"), "150=0", "150=5|38=8|442=3")
    desk.is_offered(3)
    expect(desk.take(), "442=2|38=8|151=5|58=complex", "442=2|38=8|151=5", "442=3|31=2.00|151=5|58=complex")
    expect(desk.ask("H", "11=r|55=[N/A]|54=B"), "150=I|39=1|14=3|442=3")
    expect(desk.package("97=Y|11=p"), "150=I|14=3")
    for change in ("54=2", "59=1", "528=A", "563=0", "40=1|44=", "55=OTHER", "1=other"):
        expect(desk.package(f"11=n|41=r|{change}", "AC"), "35=9|434=2|39=1")
    for legs in (
        desk.legs.replace("624=2", "624=1"),
        desk.legs + "|623=2",
        desk.legs.replace("55000", "60000"),
    ):
        expect(desk.package("11=n|41=r", "AC", legs), "35=9|434=2")
    expect(desk.ask("G", "11=n|41=r|38=9"), "35=9|434=2")
    expect(desk.ask("F", "11=c|41=r|54=C"), "35=9|434=1")
    expect(desk.ask("F", f"11=c|41=r|55={desk.stock}|54=1"), "150=4|14=3|151=0|442=3")
    assert desk.open_orders() == []


def test_a_cancel_finds_an_underlying_that_is_not_the_root(desk):
    low, high = (desk.stock + "W" + each.removeprefix(desk.stock) for each in (desk.low, desk.high))
    operate(desk.world, oc.Series(low, desk.stock), oc.Series(high, desk.stock))
    desk.send("AB", f"11=p|54=1|38=1|40=2|44=2;555=2|600={low}|624=1|600={high}|624=2")
    expect(desk.ask("F", f"11=c|41=p|55={desk.stock}"), f"150=0|55={desk.stock}", "150=4")


def test_a_package_or_a_cross_does_not_pass_a_cancel_in_its_series(desk):
    desk.send("D", f"11=x|55={desk.low}|54=2|38=10|40=2|44=3.05")
    desk.send("F", "11=y|41=x")
    desk.send("AB", f"11=p|54=1|38=10|40=2|44=2.10;{desk.legs}")
    told = [*desk.cross(), *desk.take()]
    assert [(each[11], each[150]) for each in told[:5]] == list(zip("xypbs", "04000", strict=True))
    assert len({each[37] for each in told}) == 4


def test_fees_are_told_once_whichever_reports_are_asked_for(desk):
    operate(desk.world, oc.Underlying(desk.stock, fees={"firm": (Decimal(0), Decimal("0.5"))}))
    for wanted, parts, fees in (("0", "3", [10]), ("1", "223", [5, 5]), ("2", "22", [5, 5])):
        _, *fills = desk.package(f"11=p{wanted}|44=2.20|563={wanted}")
        assert "".join(each[442] for each in fills) == parts
        assert [Decimal(each[12]) for each in fills if 12 in each] == fees


def test_what_a_package_cannot_have_is_rejected(desk):
    for text in (
        *("40=1|44=", "44=", "38=", "54=5", "59=4", "59=6|432=21000101", "99=1", "110=2", "111=0", "18=6"),
        *("9002=Y", "1090=0", "563=3", "55=ABC", "167=CS", "202=50", "624=1"),
    ):
        expect(desk.package(f"11=p|{text}"), "150=8|37=NONE|442=3")
    for more in ("566=1.00", "623=1.5", "687=11", "612=60", "609=FUT", "601=A", "556=EUR", "588=20270101"):
        (rejected,) = expect(desk.package("11=p", legs=f"{desk.legs}|{more}"), "150=8")
        assert "leg 2" in rejected[58] and (more[:3] in rejected[58] or "Qty" in rejected[58])
    for legs in ("555=0", f"555=1|600={desk.low}|624=1", desk.legs.replace("624=2|", "")):
        expect(desk.package("11=p", legs=legs), "150=8")
    assert expect(desk.package("11=p|44=5.20"), "150=8|442=3")[0][58].startswith("bad_price")
    assert desk.open_orders() == []


def test_groups_are_held_to_the_standard(desk):
    first = f"600={desk.low}|624=1"
    second = f"600={desk.high}|624=2"
    for legs, fault in (
        (f"555=3|{first}|{second}", "373=16|371=555"),
        (f"555=2|624=1|{first}|{second}", "373=15|371=624"),
        (f"555=2|{first}|624=2|{second}", "373=13|371=624"),
        (f"555=2|{first}|539=2|524=A|{second}", "373=16|371=539"),
        (f"555=2|{first}|59=0|{second}", "373=16|371=555"),
        (f"555=2|{first}|{second}|555=2|{first}|{second}", "373=13|371=555"),
        (f"555=2|{first}|623=x|{second}", "373=6|371=623"),
        ("59=0", "373=1|371=555"),
    ):
        expect(desk.package("11=p", legs=legs), f"35=3|{fault}")
    parties = "539=2|524=A|538=1|804=1|545=x|805=1|524=B|538=4"
    legs = f"453=1|448=F|452=1|555=2|{first}|564=O|{parties}|7777=theirs|{second}|{parties}|59=1"
    expect(desk.package("11=p", legs=legs), "150=0")
    assert desk.open_orders()[0].tif == "gtc"


@pytest.mark.skipif(not DICTIONARY.exists(), reason="QuickFIX has no wheel for this Python")
@pytest.mark.parametrize(("count", "name"), [(LEGS, "LegOrdGrp"), (SIDES, "SideCrossOrdModGrp")])
def test_the_groups_that_are_read_have_every_field_of_the_standard(count, name):
    root = ElementTree.parse(DICTIONARY).getroot()
    numbers = {each.get("name"): int(each.get("number")) for each in root.find("fields")}
    components = {each.get("name"): each for each in root.find("components")}

    def tags(parent):
        for each in parent:
            if each.tag == "component":
                yield from tags(components[each.get("name")])
                continue
            yield numbers[each.get("name")]
            if each.tag == "group":
                first, *others = tags(each)
                ours = GROUPS[numbers[each.get("name")]]
                assert first == ours[0] and set(others) <= ours[1], each.get("name")

    assert list(tags(components[name])) == [count]


def test_fix_42_has_neither_message(world):
    desk = Desk(world, "FIX.4.2")
    desk.log_on()
    for kind in ("AB", "AC", "s"):
        expect(desk.ask(kind, "11=p"), "35=3|373=11")
    desk.leave()


def test_an_auction_reports_both_sides_and_its_responses(desk):
    operate(desk.world, oc.Underlying(desk.stock, auction_ms=500))
    rival = Desk(desk.world, "FIX.4.2")
    rival.log_on()
    agency, contra = expect(desk.cross(buy="1=client"), "11=b|150=0|548=x|1=client", "11=s|150=0|548=x|1=")
    assert agency[37] != contra[37]
    rival.send("D", f"11=r1|55={desk.low}|54=2|38=4|40=2|44=3.05|59=5")
    rival.send("D", f"11=r2|55={desk.low}|54=2|38=9|40=2|44=3.10|59=5")
    assert expect(desk.ask("F", "11=c|41=s"), "35=9|39=0")[0][58].startswith("auction_running")
    desk.world.run_until(lambda: desk.messages, "the auction did not end")
    expect(
        desk.take(),
        "11=b|32=4|31=3.05|58=auction|851=2",
        "11=b|32=1|31=3.10",
        "11=b|32=5|39=2|6=3.08",
        "11=s|32=5|39=1|375=priority_customer",
        "11=s|150=4|14=5|151=0|58=auction|548=x",
    )
    expect(rival.take(), "150=0", "150=0", "11=r1|39=2|58=auction", "11=r2|32=1", "11=r2|150=4|58=aoc")
    rival.leave()


@pytest.mark.parametrize(
    ("text", "buy", "sell", "agency", "origin"),
    [
        ("550=2", "", "", "s", "priority_customer"),
        ("550=0", "528=P", "528=A", "s", "priority_customer"),
        ("550=0", "528=W|204=2", "", "b", "broker_dealer"),
        ("550=1", "528=P", "528=A", "b", "firm"),
    ],
)
def test_the_agency_side_is_the_prioritized_one_or_the_one_for_a_client(
    desk, text, buy, sell, agency, origin
):
    fills = [each for each in [*desk.cross(text, buy, sell), *desk.take()] if 32 in each]
    assert {each[851]: each[11] for each in fills}["2"] == agency
    assert {each[851]: each[375] for each in fills}["1"] == origin


def test_a_cross_that_cannot_be_honoured_is_rejected_on_both_sides(desk):
    both = ("11=b|150=8|548=x|54=1", "11=s|150=8|548=x|54=2")
    for text in ("549=1", "549=3", "550=0", "40=1|44=", "44=", "59=1", "111=5", "18=f", "204=0"):
        expect(desk.cross(text), *both)
    for sell in ("152=100", "204=4", "9001=Y"):
        expect(desk.cross(sell=sell), *both)
    start = f"548=x|549=2|550=1|55={desk.low}|40=2|44=3.10;552="
    for sides in (
        "2|54=1|11=b|38=1|54=2|11=s|38=2",
        "2|54=1|11=b|38=1|54=1|11=s|38=1",
        "2|54=1|11=b|38=1|54=2|11=b|38=1",
    ):
        expect(desk.ask("s", start + sides), "150=8", "150=8")
    expect(desk.ask("s", start + "1|54=1|11=b|38=1"), "150=8")
    expect(desk.ask("s", start + "2|54=1|11=b|38=1|54=2|38=1"), "35=3|373=1|371=11")
    assert all(each[58].startswith("bad_price") for each in expect(desk.cross("44=3.25"), *both))
    expect(desk.cross("97=Y"), "11=b|150=I|39=8", "11=s|150=I|39=8")


def test_a_drop_copy_has_packages_and_legs_from_every_session(alone):
    desk, world = alone, alone.world
    with_credentials(world, lambda name, _: ("trader", desk.name if name == "COPY" else None))
    drop = Desk(world, name="COPY")
    drop.log_on()
    _, *own = desk.package("11=p|54=2|44=1.80")
    copied = drop.take()
    for tag in (37, 11, 17, 527, 442, 55, 54, 38, 31, 14, 151, 6):
        assert [each[tag] for each in copied] == [each[tag] for each in own]
    legs = [oc.Leg(desk.low, "buy"), oc.Leg(desk.high, "sell")]
    operate(world, oc.Complex(desk.name, "n", legs, 5, Decimal(2)))
    desk.is_offered(1)
    desk.is_offered(2)
    expect(
        drop.take()[3:],
        f"11=n|442=2|55={desk.low}|54=1|38=5|14=3|151=2",
        f"11=n|442=2|55={desk.high}|54=2|38=5|14=3|151=2",
        f"11=n|442=3|55={desk.stock}|54=B|555=2|38=5|32=2|14=3|151=2|6=2",
    )
    expect(desk.take())
    operate(world, oc.Cancel(desk.name, "n", desk.stock))
    drop.take()
    for kind in ("order", "step", "expected"):
        assert gateway(world).store.all("COPY", kind, object) == []


def test_a_restart_keeps_a_package_and_an_auction(alone):
    desk = alone
    operate(desk.world, oc.Underlying(desk.stock, auction_ms=1000))
    desk.package("11=p")
    desk.is_offered(3)
    desk.cross()
    restart_with(desk.world, backed_up(desk.world))
    told = desk.comes_back()
    desk.world.run_until(lambda: told or desk.messages, "the auction did not end")
    expect([*told, *desk.take()], "11=b|39=2|548=x", "11=s|39=2|548=x")
    desk.is_offered(7)
    expect(desk.take(), "654=L|14=10", "654=H|14=10", "442=3|14=10|39=2")


def test_a_store_that_trails_finds_packages_stops_and_crosses_in_the_journal(alone):
    desk = alone
    old = backed_up(desk.world)
    desk.package("11=p")
    desk.package("11=sold|54=2|44=2.10")
    desk.ask("D", f"11=stop|55={desk.low}|54=1|38=1|40=4|44=4|99=3.90|59=1")
    desk.is_offered(3)
    fills = [each for each in [*desk.cross(), *desk.take()] if 32 in each]
    restart_with(desk.world, old)
    again = desk.comes_back()
    for tag in (37, 11, 17, 442, 55, 38, 31, 14, 151):
        assert [each.get(tag) for each in again] == [each.get(tag) for each in fills]
    expect(desk.ask("H", "11=p"), "39=1|442=3|54=B|555=2|38=10|14=3|44=2.00")
    expect(desk.ask("H", "11=stop"), "39=0|40=4|99=3.90|636=N")
    for change in ("99=3.95", "59=0", "111=0"):
        expect(desk.ask("G", f"11=n|41=stop|38=2|{change}"), "35=9")
    expect(desk.package("11=r|41=sold|54=2|44=2.15", "AC"), "150=5|54=B|44=-2.15")
    expect(desk.ask("F", "11=c|41=p|54=1"), "150=4|14=3")


def test_a_store_that_runs_ahead_takes_back_the_fills_of_legs_too(alone):
    desk = alone
    desk.package("11=p")
    desk.is_offered(1)
    desk.cross(), desk.take()
    old = copy.deepcopy(desk.world.root)
    desk.is_offered(2)
    desk.take()
    cut_back_to(desk.world, old)
    expect(desk.comes_back(), "11=p|150=D|14=1|151=9")
    desk.is_offered(4)
    expect(desk.take(), "654=L|14=5", "654=H|14=5", "442=3|14=5")
