"""Whole days of the binary feeds, from the real cores' events, as an independent recipient reads them."""

import random
import struct
from decimal import Decimal as D
from zoneinfo import ZoneInfo

import pytest
from fakes import FakeFolder
from live import of_type, order
from tape_reader import IttoRecipient, OpraRecipient, mold_packet, opra_block

import opencross as oc
from opencross.cluster.inprocess.engine import Engine
from opencross.marketdata.core import Board
from opencross.marketdata.day import Day
from opencross.marketdata.destinations import UdpFeeds
from opencross.marketdata.memo import Memo
from opencross.matcher.shard import Shard
from opencross.sequencer.process.trouble import Trouble

CALL, PUT, LATE = "XYZ270115C00050000", "XYZ270115P00050000", "XYZ270115C00055000"
OTHER = "ABC270115C00050000"
NOON = 1_790_006_400  # In New York.


class Venue:
    def __init__(self, **udp):
        self.engine, self.shard, self.batches = Engine(), Shard(), []
        self.feeds, self.folder = UdpFeeds("opra:1", "itto:1", **udp), FakeFolder()
        self.opra, self.itto = OpraRecipient(), IttoRecipient()
        self.day, self.now_ns = None, NOON * 10**9
        self.play(oc.Tick(at=D(NOON)))
        self.restart()

    def play(self, *commands):
        """While the publisher is down, or between two of its turns."""
        for command in commands:
            for block, outcomes in self.engine.steps(command):
                assert not of_type(oc.Rejected, [event for each in outcomes for event in each.events])
                self.shard.play(block)
                for published in self.shard.take():
                    self.batches.append(published.payload)
                    if self.day is not None:
                        self.board.apply(published.payload, 0)

    def send(self, *commands):
        for command in commands:
            self.play(command)
            self.listen()

    def wait(self, seconds):
        self.send(oc.Tick(at=self.engine.now() + seconds))

    def restart(self, *meanwhile):
        self.day = None
        self.play(*meanwhile)
        self.board, self.trouble = Board(), Trouble()
        for batch in self.batches:
            self.board.apply(batch, 0)
        self.day = Day(self.feeds, ZoneInfo("America/New_York"), 1, Memo(self.folder, self.trouble))
        self.day.join(self.board, int(self.engine.now() * 10**9))
        self.listen()

    def listen(self):
        """Up to a heartbeat on each."""
        for is_last in (False, True):
            self._turn(10**9 * is_last)
            while self.day.is_busy:
                self._turn(0)
        assert all(self.opra.ranked(symbol) == best for symbol, best in self.opra.best.items())

    def _turn(self, pause_ns):
        self.now_ns += pause_ns + 1000
        for recipient, packets in zip((self.opra, self.itto), self.day.take(self.now_ns), strict=True):
            for packet in packets:
                recipient.read(packet)


def away(symbol, bid, ask, venue="V1", qty=5):
    return oc.Away(venue, symbol, bid and D(bid), qty * bool(bid), ask and D(ask), qty * bool(ask))


def quote(kind, bid=0, bid_qty=0, ask=0, ask_qty=0):
    return kind, D(bid), bid_qty, D(ask), ask_qty


def crossed(id, symbol=CALL):
    return order("B", id, symbol, qty=3, price="1.05"), order("S", id, symbol, "sell", 2, "1.05")


def listed(**udp):
    venue = Venue(**udp)
    venue.send(oc.Underlying("XYZ"), oc.Series(CALL))
    return venue


@pytest.mark.parametrize("restarts", [False, True], ids=["unbroken", "restarted at every point"])
def test_two_days(restarts):
    venue = listed()
    opra, itto = venue.opra, venue.itto

    def expect(controls, events, state, ours, symbol=CALL):
        for _ in range(1 + restarts):
            assert opra.controls.replace("K", "") == controls
            assert (itto.events[-1], itto.state(symbol), opra.standing(symbol).get("Q")) == (
                events,
                state,
                ours,
            )
            if restarts:
                before, sessions = {each: opra.standing(each) for each in opra.quotes}, len(itto.events)
                venue.restart()
                assert {each: opra.standing(each) for each in before} == before
                assert opra.controls[-1] == ("J" if controls[-1] == "J" else "K")
                assert len(itto.events) == sessions + (controls[-1] != "J")

    expect("C", "OS", "not open", None)
    venue.send(away(CALL, "0.90", "1.20"), *crossed(1))
    venue.wait(5)
    expect("C", "OS", "not open", quote("R"))
    assert itto.imbalances[-1] == (CALL, "O", 2)

    venue.send(oc.Open())
    expect("C", "OSQ", "open", quote(" ", "1.05", 1))
    assert opra.best[CALL] == [("Q", D("1.05"), 1), ("A", D("1.20"), 5)]
    venue.send(oc.Series(PUT), away(PUT, "0.40", "0.50", "V2"))
    expect("C", "OSQ", "open", None, PUT)

    venue.send(oc.Halt(), order("S", 2, CALL, "sell", 1, "1.05"), oc.Series(LATE))
    venue.wait(5)
    expect("C", "OSQ", "halted", quote("T"))
    expect("C", "OSQ", "halted", quote("T"), LATE)
    assert itto.imbalances[-1] == (CALL, "R", 1)
    assert opra.best[CALL] == [("A", D("0.90"), 5), ("A", D("1.20"), 5)]

    venue.send(oc.Resume(), order("S", 3, CALL, "sell", 4, "1.10"))
    expect("C", "OSQ", "open", quote(" ", 0, 0, "1.10", 4))
    assert opra.sales == [(CALL, "I", D("1.05"), 2), (CALL, "J", D("1.05"), 1)]
    assert list(itto.crosses.values()) == [(CALL, D("1.05"), 2), (CALL, D("1.05"), 1)]

    venue.send(oc.Close(), away(CALL, "0.95", "1.15"), oc.Underlying("ABC"), oc.Series(OTHER), oc.Close())
    expect("CJ", "OSQNLEC.", "not open", None)

    venue.wait(86_400)
    venue.send(away(PUT, "0.41", "0.50", "V2"))
    expect("CJC", "OS", "not open", None)
    assert (opra.standing(CALL), itto.state(OTHER)) == ({"A": quote(" ", "0.95", 5, "1.15", 5)}, "not open")
    venue.send(oc.Open(), oc.Close("ABC"))
    expect("CJC", "OSQ", "open", None)
    venue.send(oc.Halt(), oc.Close())
    expect("CJCJ", "OSQNLEC.", "halted", None)
    venue.send(oc.Open())
    expect("CJCJC", "OSQ", "open", None)


def test_a_restart_resets_the_numbers_and_zeroes_every_quote_before_it_gives_the_present_ones():
    venue = listed()
    venue.send(away(CALL, "0.90", "1.20"), oc.Open(), order("B", 1, CALL))
    venue.restart()
    messages = [message for _, message in venue.opra.sent.values()]
    assert [(each[:3], any(each[21:29])) for each in messages] == [
        *[(b"OHK", False), (b"Qq ", False), (b"Aq ", False), (b"Aq ", True), (b"Qq ", True)]
    ]


def test_a_close_and_an_open_that_the_publisher_missed_are_told_when_it_is_back():
    venue = listed()
    venue.send(away(CALL, "0.90", "1.20"), oc.Open(), order("B", 1, CALL))
    venue.restart(oc.Close())
    assert (venue.opra.controls, venue.itto.events[-1]) == ("CKJ", "OSQNLEC.")
    assert "Q" not in venue.opra.standing(CALL)
    venue.restart(oc.Open())
    assert (venue.opra.controls, venue.itto.state(CALL)) == ("CKJC", "open")


def test_a_day_that_ends_and_the_next_that_begins_within_one_turn_both_go_out():
    venue = listed()
    venue.send(away(CALL, "0.90", "1.20"), oc.Open())
    ended = venue.itto.session
    venue.play(oc.Close(), oc.Open())
    venue.listen()
    assert (venue.opra.controls, venue.itto.events) == ("CJC", ["OSQNLEC.", "OSQ"])
    (packet,) = venue.day.itto.answer(struct.pack(">10sQH", ended, 1, 100), 0)
    assert mold_packet(packet)[3][-1][::9] == b"SC"


def test_an_imbalance_after_the_close_begins_the_next_day():
    venue = listed()
    venue.send(away(CALL, "0.90", "1.20"), oc.Open(), oc.Close(), *crossed(1))
    venue.wait(5)
    assert (venue.opra.controls, venue.itto.events[-1]) == ("CJC", "OS")
    assert venue.itto.imbalances == [(CALL, "O", 2)]


def test_a_spin_of_many_turns_misses_no_series_and_no_change():
    venue = listed()
    symbols = [f"XYZ270115P{strike:05}000" for strike in range(1, 521)]
    venue.play(*map(oc.Series, symbols))
    venue.send(oc.Open(), oc.Close())
    venue.play(oc.Open(), away(symbols[-1], "0.90", "1.20"))
    assert venue.day.is_busy
    venue.listen()
    assert {venue.itto.state(each) for each in symbols[:-1]} <= {"open", "not open"}
    assert venue.itto.state(symbols[-1]) == "open"


def test_the_national_best_follows_appendix_d():
    venue = listed()
    venue.send(away(CALL, None, "0.05"))
    assert venue.opra.best[CALL] == [("A", 0, 0), ("A", D("0.05"), 5)]
    venue.send(away(CALL, None, "0.05", "V2"), away(CALL, None, "0.05"))
    assert venue.opra.best[CALL] == [("B", 0, 0), ("B", D("0.05"), 5)]
    draw = random.Random(1)
    for _ in range(200):
        bid, ask = draw.choice([None, "1.00", "1.01"]), draw.choice([None, "1.02", "700.00"])
        venue.send(away(CALL, bid, ask, f"V{draw.randrange(4)}", draw.choice([5, 20, 70_000])))


def test_a_retransmission_has_the_first_time_and_weighs_no_more_than_one_datagram():
    venue = listed()
    for cents in range(1, 60):
        venue.send(away(CALL, f"0.{cents:02}", "1.20"), oc.Series(f"XYZ270115P{cents:05}000"))
    for first in range(venue.opra.last + 3):
        blocks = venue.day.opra.answer(struct.pack(">IH", first, 65_535), venue.now_ns)
        assert sum(28 + len(block) for block in blocks) <= 1428
        assert bool(blocks) == (first <= venue.opra.last)
        for number, at_ns, again, messages in map(opra_block, blocks):
            assert again and number == max(first, 1)
            assert all(
                venue.opra.sent[number + index] == (at_ns, each) for index, each in enumerate(messages)
            )
            first = number + len(messages)
    (packet,) = venue.day.itto.answer(struct.pack(">10sQH", venue.itto.session, 2, 65_535), 0)
    _, first, _, messages = mold_packet(packet)
    assert (first, messages) == (2, venue.itto.sent[1 : 1 + len(messages)])
    assert 1350 < len(packet) <= 1400


def test_every_venue_gets_a_defined_letter_of_its_own_and_keeps_it(caplog):
    venue = listed(participant="Y", venues={"V0": "F", "V1": "C", "V2": "C"})
    assert caplog.text.count("udp.") == 3
    venue.send(oc.Series(PUT), *[away(PUT, f"0.{10 + each}", None, f"V{each}") for each in range(20)])
    letters = venue.opra.standing(PUT)
    assert (len(letters), letters["C"][1], "Q" in letters, venue.day.uncarried) == (19, D("0.11"), False, 1)
    venue.restart(away(CALL, "1.00", None, "V18"))
    assert venue.opra.standing(PUT) == letters


def test_what_opra_has_no_room_for_is_counted_and_never_cut_short():
    venue = listed()
    venue.send(away(CALL, None, "1000000.00"))
    assert (venue.opra.standing(CALL), venue.day.uncarried) == ({"A": quote(" ", 0, 0, 10**6, 5)}, 0)
    venue.send(away(CALL, None, "1000000.01"))
    assert (venue.opra.standing(CALL), venue.day.uncarried) == ({}, 1)
    for symbol in ("X.B" + CALL[3:], "ABCDEF" + CALL[3:]):
        venue.send(oc.Series(symbol, "XYZ"), away(symbol, "1.00", "1.10"))
    assert (list(venue.opra.quotes), venue.day.uncarried) == ([CALL], 3)


def test_a_full_disk_or_a_damaged_memo_does_not_stop_the_feeds():
    venue = listed()
    venue.folder.disk.is_full = True
    venue.send(
        away(CALL, "0.90", "1.20"), oc.Open(), *[oc.Series(f"XYZ270115P{n:05}000") for n in range(1, 9)]
    )
    assert "No space left" in venue.trouble.text()
    venue.folder.disk.is_full = False
    venue.listen()
    assert not venue.trouble.text()
    venue.restart()
    draw = random.Random(1)
    for _ in range(30):
        data = venue.folder.files["day.jsonl"].data
        data[draw.randrange(len(data))] = draw.randrange(256)
        venue.itto = IttoRecipient()  # Its ids may have changed.
        venue.restart()
        assert (venue.opra.controls[-1], venue.itto.state(CALL)) == ("K", "open")
