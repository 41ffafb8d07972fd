from datetime import date, datetime

import pytest

from opencross import Close, Open, Underlying
from opencross._records.commands import write_request
from opencross._records.decoder import Decoder
from opencross._records.flat import Reader, Writer
from opencross.risk.core import Risk
from opencross.risk.schedule import Schedule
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
    [({"timezone": "Mars"}, "time zone"), ({"open": "17:00"}, "before"), ({"open": "x"}, "time of day")],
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
