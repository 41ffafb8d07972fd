from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from live import wait_for
from market import CALL
from venue import Venue

from opencross import Close, Expire, Mark, Open, Series, Underlying
from opencross._records.commands import write_request
from opencross._records.decoder import Decoder
from opencross._records.flat import Reader, Writer
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.status import status
from opencross.cluster.run.supervisor import Supervisor
from opencross.risk.core import Risk
from opencross.risk.schedule import Bells, Schedule
from opencross.risk.state import RiskState


def ns(text):
    return int(datetime.fromisoformat(text + "Z").timestamp()) * 10**9


def test_bells_follow_the_time_zone_weekends_and_holidays():
    schedule = Schedule(holidays=(date(2027, 3, 15),))
    assert schedule.bells_around(ns("2027-03-12T14:30")) == (
        ns("2027-03-12T14:30"),
        True,
        ns("2027-03-12T21:00"),
    )
    # The clocks go forward over this weekend.
    assert schedule.bells_around(ns("2027-03-15T15:00")) == (
        ns("2027-03-12T21:00"),
        False,
        ns("2027-03-16T13:30"),
    )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"timezone": "Mars"}, "time zone"),
        ({"open": "17:00"}, "before"),
        ({"open": "x"}, "time of day"),
        ({"expire": "16:00"}, "after close"),
    ],
)
def test_a_bad_schedule_names_the_cause(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Schedule(**fields)


def test_a_bell_rings_once_and_a_missed_close_is_made_up():
    risk, requests = Risk(RiskState(), scheduled=True), Writer()

    def journalled():
        return [entry.command for entry in Decoder().entries(1, 0, risk.take()[1])]

    def ring(at_ns, opens):
        risk.ring(at_ns - 5, at_ns, opens)
        return journalled()

    assert [ring(10, True), ring(10, True), ring(30, True)] == [[Open()], [], [Close(), Open()]]
    # Down over the whole of one day's session, and then up for the next's close and open.
    assert [ring(35, False), ring(50, True)] == [[Close()], [Close(), Open()]]
    assert [ring(55, False), ring(60, True)] == [[Close()], [Open()]]
    write_request(requests, "s", 1, Underlying("X"), None)
    risk.admit_all(Reader(), requests.take())
    assert journalled() == [Underlying("X"), Open("X")]


def test_each_evening_s_run_comes_once_and_those_missed_come_before_the_next_open():
    schedule, venue = Schedule(timezone="UTC", expire="17:30", holidays=(date(2027, 1, 18),)), Venue()

    def started_at(text):
        """What a risk process that starts then has rung, and the minutes until more is due."""
        venue.restart()
        bells, before = Bells(schedule, lambda: ns(text)), len(venue.journal)
        for _ in range(20):
            wait_ns = venue.risk.follow(bells)
            venue.risk.step_expiry()
            venue._commit()
            venue.hear_all()
        entries = [
            each for block in venue.journal[before:] for each in Decoder().entries(1, 0, block.payload)
        ]
        rung = [each.command for each in entries if isinstance(each.command, Open | Close | Expire)]
        return rung, wait_ns // (60 * 10**9)

    venue.send(Underlying("XYZ"), Series(CALL))
    assert started_at("2027-01-13T15:00") == ([Open()], 60)
    assert started_at("2027-01-13T17:00") == ([Close()], 30)
    assert started_at("2027-01-13T17:30") == ([Expire(date(2027, 1, 13))], 16 * 60)
    assert started_at("2027-01-13T18:30") == ([], 15 * 60)
    missed = [Close(), Expire(date(2027, 1, 14)), Close(), Expire(date(2027, 1, 15)), Open()]
    assert started_at("2027-01-19T15:00") == (missed, 60)
    assert "2027-01-15 was refused (no_mark): XYZ has no mark" in venue.risk.state.expiry.trouble
    venue.send(Mark("XYZ", Decimal(50)))
    assert started_at("2027-01-19T18:30")[0] == [Close(), Expire(date(2027, 1, 19))]
    assert (venue.risk.state.expiry.trouble, list(venue.risk.state.ledger.securities)) == ("", ["XYZ"])


def test_a_scheduled_run_that_lacks_a_mark_is_in_the_log_and_the_status(tmp_path):
    # Where it is now about noon, the night's short session is over.
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    hours = ("00:01", "00:02", zone, ("mon", "tue", "wed", "thu", "fri", "sat", "sun"))
    data = DataDir(tmp_path)

    def trouble():
        return next(each.trouble for each in status(data).processes if each.role == "risk")

    with Supervisor(data, Config(schedule=Schedule(*hours))), data.operator() as operator:
        operator.send(Underlying("XYZ"))
        operator.send(Series("XYZ200117C00050000"))
    with Supervisor(data, Config(schedule=Schedule(*hours, expire="00:03"))), data.operator() as operator:
        wait_for(lambda: "XYZ has no mark" in trouble())
        assert "XYZ has no mark" in data.log_path.read_text()
        operator.send(Mark("XYZ", Decimal(50)))
        assert [each.symbol for each in operator.send(Expire(date(2020, 1, 17)))] == ["XYZ200117C00050000"]
        wait_for(lambda: not trouble())
