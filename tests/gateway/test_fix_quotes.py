"""Quotes, ARM and mass status by FIX, on the simulated exchange."""

import random
from decimal import Decimal

import pytest
from fix_desk import (
    CALL,
    Desk,
    backed_up,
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
from opencross.gateway.fix import mass_status


@pytest.fixture(scope="module")
def world():
    with exchange() as world:
        operate(world, oc.Tick())
        yield world


class Maker(Desk):
    def __init__(self, world, role="maker"):
        super().__init__(world)
        self.stock = listed(world)
        self.call, self.high = self.stock + CALL, self.stock + CALL.replace("50000", "55000")
        operate(world, oc.Series(self.high))
        with_credentials(world, lambda *_: (role, None))
        self.log_on()

    def mass_quote(self, *entries, head="117=q"):
        group = "|".join(f"299=e{index}|{entry}" for index, entry in enumerate(entries))
        return self.ask(
            "i", f"{head};296=1|302=s|311={self.stock}|304={len(entries)}|295={len(entries)}|{group}"
        )

    def quote(self, more=""):
        return self.ask("S", f"117=q|55={self.call}|132=1|134=10|133=1.1|135=20|{more}")

    def lift(self, qty):
        operate(self.world, order("B", f"{self.number}.{qty}", self.call, "buy", qty, "1.10", tif="ioc"))
        return self.take()


@pytest.fixture
def maker(world):
    maker = Maker(world)
    yield maker
    maker.leave()


def test_a_bad_entry_is_rejected_alone_and_leaves_the_old_quote(maker):
    expect(maker.quote("1=book"), "35=AI|297=0")
    answer = maker.mass_quote(f"55={maker.call}|133=1.101", f"55={maker.high}|133=2", head="117=m|294=5")
    expect(answer, f"35=b|117=m|297=0|295=1|299=e0|55={maker.call}|368=8")
    first, *_ = expect(maker.lift(3), "11=q|1=book|54=2|38=20|14=3|151=17|39=1")
    expect(maker.lift(17), f"11=q|37={first[37]}|14=20|39=2|6=1.1")
    operate(maker.world, order("B", "h", maker.high, "buy", 5, "2"))
    expect(maker.take(), "11=e1|32=5|39=2", "35=b|297=3")


def test_an_unlisted_series_rejects_every_entry(maker):
    answer = maker.mass_quote(f"55={maker.call}|133=1.1|135=1", f"55={maker.call[:-1]}1|133=2|135=1")
    expect(answer, "35=b|297=5|300=1|296=")
    assert maker.lift(1) == []


def test_a_quote_that_trades_at_once_is_acknowledged_first_and_named_as_it_was_sent(maker):
    operate(maker.world, order("B", "b", maker.call, "buy", 2, "1.10"))
    answer = maker.mass_quote("167=OPT|541=20270115|201=1|202=50|133=1.1|135=5")
    expect(answer, "35=b|297=0", f"35=8|11=e0|55={maker.stock}|202=50|32=2|851=2")


@pytest.mark.parametrize("level,good,bad", [(0, 0, 0), (1, 0, 1), (2, 1, 1)])
def test_the_response_level_is_honoured(maker, level, good, bad):
    assert [len(maker.quote(f"301={level}|{more}")) for more in ("", "132=2")] == [good, bad]


def test_a_field_that_would_change_a_quote_is_never_dropped(maker):
    for more in (
        "62=20270101-00:00:00",
        "537=0",
        "40=1",
        "15=CAD",
        "9003=50",
        "9002=Y",
        "97=Y",
        "134=",
        "134=1.5",
    ):
        expect(maker.quote(more), "35=AI|297=5")
    entry = f"55={maker.call}|133=1.1|135=1"
    for entries in (
        [f"{entry}|62=20270101-00:00:00"],
        [entry, entry],
        [f"{entry}|647=1"],
        ["55=Q" + entry[3:]],
    ):
        expect(maker.mass_quote(*entries), "35=b|297=5")
    expect(maker.ask("i", "117=q;296=1|302=s|295=2|299=a"), "35=3|373=16")
    for more in ("", "9005=7:1", "9005=0:x", "9005=0:1 0:2", "9004=15001", "9003=0"):
        assert expect(maker.ask("UA", f"117=a|{more}"), "297=5")[0][58].startswith("bad_setting")
    assert maker.lift(1) == []


def test_a_trader_may_not_quote(world):
    trader = Maker(world, "trader")
    assert expect(trader.quote(), "297=5")[0][58].startswith("forbidden")
    expect(trader.ask("UR", f"117=r|311={trader.stock}"), "297=5|300=9")
    trader.leave()


@pytest.mark.parametrize("cancel", ["298=1;295=1|55={call}", "298=3;295=1|55={stock}", "298=4"])
def test_a_quote_cancel_leaves_orders_for_a_later_mass_cancel(maker, cancel):
    maker.quote()
    maker.ask("D", f"11=o|55={maker.call}|54=1|38=1|40=2|44=0.5")
    expect(maker.ask("Z", "117=z|" + cancel.format(**vars(maker))), f"35=b|117=z|297={cancel[4]}")
    assert maker.lift(1) == []
    expect(maker.ask("q", "11=m|530=7"), "11=o|150=4", "35=r")


def test_a_cancel_of_all_quotes_takes_equotes_and_leaves_packages(maker):
    maker.ask("D", f"11=e|55={maker.call}|54=1|38=1|40=2|44=0.5|9002=Y")
    expect(
        maker.ask("AB", f"11=p|54=1|38=1|40=2|44=0.1;555=2|600={maker.call}|624=1|600={maker.high}|624=2"),
        "150=0",
    )
    # Which comes first depends on which shard answers last.
    expect(sorted(maker.ask("Z", "117=z|298=4"), key=lambda each: each[35]), "11=e|150=4", "35=b|297=4")
    expect(maker.ask("q", "11=m|530=7"), "11=p|150=4", "35=r")


def test_a_side_that_is_cancelled_by_itself_is_reported(maker):
    maker.quote()
    operate(maker.world, oc.Participant(maker.name, self_trade="cancel_oldest"))
    operate(maker.world, order(maker.name, "own", maker.call, "buy", 1, "1.10"))
    expect(maker.take(), "11=q|54=2|150=4|58=self_trade")


def test_a_drop_copy_has_the_ids_of_a_quote(maker):
    copy = Desk(maker.world)
    with_credentials(maker.world, lambda *_: ("trader", maker.name))
    copy.log_on()
    maker.quote()
    (own,) = maker.lift(1)
    expect(copy.take(), f"11=q|37={own[37]}|17={own[17]}|151=19")
    copy.leave()


def test_a_quote_does_not_overtake_a_cancel_that_is_held(maker):
    maker.send("D", f"11=o|55={maker.call}|54=2|38=1|40=2|44=1")
    maker.send("F", "11=c|41=o")
    expect(maker.quote(), "11=o|150=0", "11=c|150=4", "35=AI|297=0")


def test_only_a_session_that_has_quoted_is_told_of_quotes(maker):
    native = oc.Quote(maker.name, maker.call, ask="1.10", ask_qty=50)
    operate(maker.world, native)
    assert maker.lift(1) == []
    maker.quote()
    operate(maker.world, native)
    expect(maker.lift(2), "37=QUOTE|11=|32=2|151=48")
    operate(maker.world, oc.Halt(maker.stock))
    assert expect(maker.take(), f"35=b|297=3|311={maker.stock}")[0][58].startswith("halt")


def test_a_fill_and_an_engagement_are_resent_after_a_restart(maker):
    maker.ask("UA", "117=a|9003=50")
    maker.quote()
    maker.world.stop("gateway")
    maker.cut()
    maker.world.start("gateway")
    assert maker.lift(10) == []
    with_credentials(maker.world, lambda *_: ("maker", None))
    expect(maker.log_on("789=4")[:3], "35=A", "43=Y|11=q|32=10", "43=Y|35=b|297=3")


def test_the_fill_of_an_auction_that_a_quote_ends_is_of_the_old_quote(maker):
    maker.quote("117=old")
    operate(maker.world, oc.Underlying(maker.stock, auction_ms=1000))
    operate(maker.world, oc.Paired("B", "agency", "contra", maker.call, "buy", 100, Decimal("1.10")))
    expect(maker.quote("117=new|132=1.1|133=1.2")[:2], "35=AI|117=new|297=0", "11=old|44=1.1|31=1.10|32=20")


def test_a_native_quote_of_the_same_size_is_not_taken_for_one_at_another_price(maker):
    maker.quote("133=1.2")
    operate(maker.world, oc.Quote(maker.name, maker.call, ask="1.10", ask_qty=20))
    expect(maker.lift(1), "37=QUOTE|11=|44=|31=1.10")


@pytest.mark.parametrize("kind,cancel", [("Z", "117=z|298=4"), ("q", "11=m|530=7")])
def test_cancelled_quotes_are_not_kept(maker, kind, cancel):
    def kept():
        count = "SELECT count(*) FROM kept WHERE login = ? AND kind LIKE 'quotes %'"
        return gateway(maker.world).store._db.execute(count, [maker.name]).fetchone()[0]

    maker.quote()
    maker.ask("q", "11=bids|530=7|54=1")
    assert kept() == 1
    maker.ask(kind, cancel)
    assert kept() == 0


def test_a_quote_that_a_restored_store_lacks_is_not_entered_again_and_its_fills_are_reported():
    with exchange() as world:
        maker = Maker(world)
        old, first = backed_up(world), maker.number
        maker.quote()
        (fill,) = maker.lift(5)
        restart_with(world, old)
        with_credentials(world, lambda *_: ("maker", None))
        maker.log_on()
        maker.number = first
        assert expect(maker.quote("43=Y|122=20000101-00:00:00"), "297=5")[0][58].startswith("not_taken")
        maker.number += 1
        assert fill[17] in [each.get(17) for each in maker.ask("2", "7=2|16=0")]
        expect(maker.lift(1), "37=QUOTE|32=1|151=14")


def test_a_mass_status_gives_each_live_order_that_fits_and_marks_the_last(maker, monkeypatch):
    monkeypatch.setattr(mass_status, "AT_ONCE", 2)
    for index in range(3):
        maker.send("D", f"11={index}|55={maker.call}|54=1|38=1|40=2|44=0.5")
    maker.ask("D", f"11=sell|55={maker.high}|54=2|38=1|40=2|44=5|1=acct")
    operate(maker.world, order(maker.name, "native", maker.call))
    reports = maker.ask("AF", f"584=m|585=2|311={maker.stock}")
    assert sorted(each[11] for each in reports) == ["0", "1", "2", "sell"]
    assert [each[912] for each in reports] == ["N", "N", "N", "Y"]
    for narrowed in ("585=7|54=2", "585=7|1=acct", f"585=1|55={maker.high}"):
        expect(maker.ask("AF", f"584=n|{narrowed}"), "11=sell|150=I|584=n|912=Y")
    for bad in ("585=3", "585=2|311=NONE", f"585=7|55={maker.call}"):
        expect(maker.ask("AF", f"584=x|{bad}"), "35=j|379=x")


def test_a_spoilt_message_is_always_answered(maker):
    draw, call, stock = random.Random(0), maker.call, maker.stock
    usual = {
        "S": f"117=q|55={call}|132=1|134=1",
        "i": f"117=q|293=1|296=1|302=s|311={stock}|304=1|295=1|299=e|55={call}|132=1",
        "Z": f"117=z|298=1|295=1|55={call}",
        "UA": f"117=a|311={stock}|9003=50|9004=10|9005=0:1",
        "UR": f"117=r|311={stock}",
        "AF": f"584=m|585=1|55={call}",
        "V": f"262=v|263=0|264=1|267=1|269=0|146=1|55={call}",
        "c": f"320=c|321=0|55={call}",
        "x": f"320=x|559=0|55={stock}",
        "e": f"324=e|263=0|55={call}",
        "g": f"335=g|263=0|336={stock}",
    }
    tags = [55, 132, 134, 146, 167, 200, 201, 202, 231, 267, 293, 295, 296, 299, 302, 311, 541, 711, 9005]
    values = ["0", "1", "2", "-1", ".5", "9" * 18, "OPT", "x" * 20, "x" * 99, "20270115", "\xe9", stock]
    for _ in range(60):
        kind = draw.choice(list(usual))
        fields = usual[kind].split("|")
        at = draw.randrange(len(fields))
        tag = draw.choice([fields[at].partition("=")[0], draw.choice(tags)])
        fields[at : at + draw.randint(0, 1)] = [f"{tag}={draw.choice(values)}"]
        maker.send(kind, ";" + "|".join(fields))
        maker.world.run_until(lambda: maker.messages, f"no answer to {kind} {fields}")
        maker.messages.clear()
    assert maker.world.processes["risk"].node._risk.faults == []
