"""No FIX report is lost when the session, the store or the journal goes wrong."""

import copy
import sqlite3
from contextlib import closing

import pytest
from fix_desk import (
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
from opencross.gateway.fix import blotter, outbox
from opencross.gateway.fix.resend import AT_ONCE
from opencross.protocol import Report
from opencross.sequencer.stream.wire import SECOND


@pytest.fixture
def world():
    with exchange() as world:
        world.stock = listed(world)
        yield world


@pytest.fixture
def desk(world):
    """It has a bid `x`, for 10 at 5."""
    desk = Desk(world)
    desk.log_on()
    expect(bid(desk, "x"), "150=0")
    return desk


def bid(desk, id, more=""):
    return desk.ask("D", f"11={id}|55={desk.world.stock}|54=1|38=10|40=2|44=5|{more}")


def hit(world, qty):
    operate(world, order("OTHER", "hit", world.stock, "sell", qty, "1", tif="ioc"))


def trouble(world):
    return gateway(world).node.health().trouble


def pass_seconds(world, seconds):
    for _ in range(4 * seconds):
        world.run_for(SECOND // 4)


def test_a_fill_that_the_client_has_counted_past_comes_under_a_new_number(world, desk):
    with_credentials(world, lambda _, secret: ("trader", None) if secret == "secret" else None)
    desk.cut()
    hit(world, 4)  # Its report has number 3.
    expect(desk.log_on(secret="stale"), "35=5|34=4")
    desk.number -= 1
    expect(desk.log_on(), "35=A|34=5")
    pass_seconds(world, 2)
    (probe,) = expect(desk.take(), "35=1|34=6")
    expect(desk.ask("0", f"112={probe[112]}"), "34=7|32=4|43=")
    expect(desk.ask("2", "7=3|16=0"), "35=4|34=3|36=7", "34=7|32=4|43=Y")


def test_a_client_that_asks_for_what_it_missed_is_not_probed(world, desk):
    desk.cut()
    hit(world, 4)
    expect(desk.log_on("789=3"), "35=A|34=4", "34=3|43=Y|32=4", "35=4|34=4|36=5")
    pass_seconds(world, 2)
    expect(desk.take())


def test_what_a_client_threw_away_as_too_low_comes_again(world, desk):
    desk.cut()
    desk.log_on()
    hit(world, 4)
    desk.ask("5", "58=MsgSeqNum too low, expecting 50 but received 3")
    expect(desk.log_on(), "35=A|34=50", "34=51|32=4")


def test_numbers_start_again_in_a_live_session_and_on_a_new_day(world, desk):
    desk.number = 1
    expect(desk.ask("A", "98=0|108=0|141=Y"), "35=A|34=1|141=Y")
    hit(world, 1)
    expect(desk.take(), "34=2|14=1")
    desk.cut()
    hit(world, 2)
    desk.number = 1
    assert "too low" in expect(desk.log_on(), "35=5")[0][58]
    world.epoch_ns += 86_400 * SECOND
    desk.number = 1
    expect(desk.log_on(), "35=A|34=1|141=", "34=2|14=3")
    expect(desk.ask("5"), "35=5")
    desk.number = 1
    expect(desk.log_on(), "35=A|34=1")
    expect(desk.ask("5"), "35=5")
    desk.number = 2
    expect(desk.log_on(), "35=A|34=1", "35=2|7=1")


def test_a_reject_is_sent_again_since_it_is_all_the_answer_that_an_order_gets(desk):
    expect(bid(desk, "y", "38=many"), "35=3|34=3")
    expect(desk.ask("2", "7=3|16=0"), "35=3|34=3|43=Y|371=38")


def test_an_order_that_crosses_our_logout_is_answered(world, desk):
    desk.send("0", "52=20010101-00:00:00")
    expect(bid(desk, "y"), "35=3|373=10", "35=5")
    desk.number = 1
    expect(desk.log_on("141=Y"), "35=A", "11=y|150=0")


def test_an_order_that_is_sent_just_before_a_disconnect_is_cancelled_by_it(world, desk):
    operate(world, oc.Participant(desk.name, cancel_on_disconnect=True))
    desk.send("D", f"11=y|55={world.stock}|54=1|38=10|40=2|44=5")
    expect(desk.ask("5"), "35=5")
    assert world.clients["operator"].ask(oc.BookQuery(world.stock))[0].bids == []


def test_the_limits_of_a_login_hold_by_fix(world, desk):
    seats = gateway(world).node.seats
    (seat,) = seats.share(desk.name).seats
    seat.is_rate_limited, seat.share.orders.per_second = True, 1
    bid(desk, "y"), bid(desk, "z")
    assert expect(bid(desk, "w"), "150=8")[0][58].startswith("rate_limit")
    expect(desk.ask("F", "11=c|41=x"), "150=4")
    seats.end_stale(lambda name, *_: name != desk.name)
    assert "revoked" in expect(desk.take(), "35=5")[0][58]
    assert seats.share(desk.name).seats == []


@pytest.mark.parametrize("step_s", [-100, 100])
def test_a_step_of_the_clock_moves_no_timer(world, step_s):
    desk = Desk(world)
    desk.log_on("108=5")
    world.epoch_ns += step_s * SECOND
    pass_seconds(world, 4)
    expect(desk.take())
    pass_seconds(world, 3)
    expect(desk.take(), "35=0", "35=1")
    pass_seconds(world, 6)
    assert desk.conversation is None


def test_a_long_resend_is_served_a_little_in_each_turn(world, desk):
    count = AT_ONCE + 20
    desk.up.append(b"".join(desk.frame("H", "11=x") for _ in range(count)))
    assert len(desk.take()) == count
    desk.conversation.receive(b"".join(desk.frame("2", "7=2|16=0") for _ in range(100)))
    gateway(world).acceptor.commit(world.now_ns)
    assert b"".join(desk.down).count(b"\x0143=Y") == AT_ONCE
    assert {int(each[34]) for each in desk.take()} == set(range(2, count + 3))


def test_reports_wait_in_order_for_a_client_that_is_not_reading(world, desk):
    desk.conversation.congested(True)
    hit(world, 1)
    hit(world, 2)
    expect(desk.take())
    desk.conversation.congested(False)
    hit(world, 3)
    expect(desk.take(), "34=3|32=1", "34=4|32=2", "34=5|32=3")


def test_the_store_keeps_a_bounded_past_and_every_live_order(world, desk, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_KEPT", 5)
    monkeypatch.setattr(blotter, "MOST_FINISHED", 3)
    sizes = []
    for id in range(12):
        bid(desk, id)
        desk.ask("F", f"11=c{id}|41={id}")
        sizes += gateway(world).store._db.execute("SELECT count(*) FROM kept").fetchone()
    assert sizes[5] == sizes[-1]
    expect(bid(desk, 11), "103=6")
    desk.number = 1
    desk.log_on("141=Y")
    expect(bid(desk, 11), "150=0")
    expect(desk.ask("F", "11=late|41=c11"), "35=9|102=1")
    expect(bid(desk, "x"), "103=6|39=0")


def test_a_drop_copy_has_the_ids_and_the_side_of_the_session(world, desk):
    with_credentials(world, lambda name, _: ("trader", desk.name if name == "COPY" else None))
    drop = Desk(world, name="COPY")
    drop.log_on()
    bid(desk, "s", "54=5|44=9")
    desk.ask("G", "11=t|41=s|44=8")
    operate(
        world,
        order("OTHER", 1, world.stock, "buy", 3, "8"),
        order(desk.name, "n", world.stock, "buy", 2, "8"),
    )
    own, copied = desk.take(), drop.take()
    expect(copied, "11=t|54=5|14=3", "11=n|54=1|14=2", "11=t|54=5|14=5")
    for tag in (37, 11, 17, 54, 38, 151):
        assert [each[tag] for each in own] == [each[tag] for each in copied[::2]]


def test_a_store_that_cannot_be_written_stops_only_fix_and_loses_nothing(world, desk):
    with closing(sqlite3.connect(gateway(world).store.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        expect(bid(desk, "y"))
        assert desk.conversation is None and "FIX is down" in trouble(world)
        hit(world, 4)
        assert len(world.clients["operator"].ask(oc.BookQuery(world.stock))[0].bids) == 1
    world.run_until(lambda: not trouble(world), "FIX stayed down")
    expect(desk.log_on(), "35=A|34=4", "35=2|7=3")
    expect(desk.ask("2", "7=3|16=3"), "34=3|32=4")
    desk.number = 3
    expect(bid(desk, "y"), "11=y|150=0")


@pytest.mark.parametrize("spoil", [lambda data: data[50:], lambda data: data.replace(b"FIX.4.4", b"FIX.4.5")])
def test_a_damaged_store_is_named_and_left_alone(world, desk, spoil):
    good = backed_up(world)
    restart_with(world, spoil(good))
    hit(world, 4)
    assert "is damaged" in trouble(world)
    expect(desk.log_on())
    restart_with(world, good)
    desk.number = 1
    expect(desk.log_on("141=Y"), "35=A", "11=x|32=4")


def test_a_store_that_trails_the_journal_is_rebuilt_from_it(world, desk):
    old = backed_up(world)
    (accepted,) = bid(desk, "y", "44=4")
    desk.ask("G", "11=x2|41=x|38=8")
    hit(world, 3)
    (fill,) = desk.take()
    restart_with(world, old)
    desk.number = 1
    expect(desk.log_on("141=Y"), "35=A", "150=D|38=8|97=Y", f"17={fill[17]}|14=3|151=5|97=Y")
    expect(desk.ask("H", "11=y"), f"37={accepted[37]}|39=0|54=1|38=10|44=4.00|97=")
    expect(bid(desk, "y", "97=Y"), "150=I")
    expect(bid(desk, "z"), "150=0")
    expect(desk.ask("F", f"11=c|41=x2|37={fill[37]}"), "150=4|14=3")
    expect(desk.ask("F", "11=d|41=y"), "150=4")


def test_what_is_sent_again_after_a_restore_is_not_acted_on_twice(world, desk):
    old, first = backed_up(world), desk.number
    desk.ask("q", "11=m|530=7")
    bid(desk, "y", "44=4")
    restart_with(world, old)
    assert "2" in [each[35] for each in desk.log_on()]
    desk.number, again = first, "43=Y|122=20000101-00:00:00"
    expect(desk.ask("q", f"11=m|530=7|{again}"), "35=r|531=0")
    expect(bid(desk, "y", f"44=4|{again}"), "150=I|39=0")
    desk.number += 1
    expect(bid(desk, "z"), "150=0")
    assert [row.id for row in world.clients["operator"].ask(oc.BookQuery(world.stock))[0].bids] == ["z", "y"]


def test_a_large_outcome_is_taken_in_pieces_and_survives_a_restart_between_them(world, desk):
    ids = [f"o{number}" for number in range(450)]
    for id in ids:
        desk.send("D", f"11={id}|55={world.stock}|54=1|38=1|40=2|44=1")
    world.run_until(lambda: len(desk.messages) == len(ids), "not accepted")
    desk.leave()
    desk.messages.clear()
    commit, left = gateway(world).node.before_sending, []

    def crash_part_way(now_ns):
        wake_ns = commit(now_ns)
        left.append(gateway(world).store.all(desk.name, "unheard", Report))
        if left[-1]:
            world.after(0, world.crash, "gateway")
        return wake_ns

    gateway(world).node.before_sending = crash_part_way
    operate(world, oc.Kill(desk.name))
    assert len(max(left, key=len)) == 2
    desk.number = 1
    told = [*desk.log_on("141=Y"), *desk.take()]
    assert [each[11] for each in told if each.get(150) == "4"] == ["x", *ids]


def test_a_store_that_runs_ahead_of_the_journal_is_rebuilt_from_it(world, desk):
    bid(desk, "same", "44=2")
    bid(desk, "cancelled", "44=3")
    hit(world, 1)
    old = copy.deepcopy(world.root)
    hit(world, 2)
    bid(desk, "void", "44=4")
    desk.ask("F", "11=c|41=cancelled")
    cut_back_to(world, old)
    desk.number = 1
    _, *restated = desk.log_on("141=Y")
    expect(
        sorted(restated, key=lambda each: each[11]),
        "11=c|150=D|39=0",
        "11=void|150=4",
        "11=x|150=D|14=1|151=9",
    )
    expect(bid(desk, "new", "44=1"), "150=0")
    hit(world, 11)
    expect(desk.take(), "11=x|39=2|14=10", "11=c|14=2")
