from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial
from zoneinfo import ZoneInfo

import msgspec
import pytest
from live import wait_for
from market import CALL
from venue import Venue

from opencross import Close, Expire, Mark, Open, Series, Underlying
from opencross._records.commands import write_request
from opencross._records.decoder import Decoder
from opencross._records.flat import Reader, Writer
from opencross.cluster.files.config import read_config
from opencross.cluster.files.text import InputError
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.status import status
from opencross.cluster.run.supervisor import Supervisor
from opencross.risk.core import Risk
from opencross.risk.schedule import Bells, Schedule
from opencross.risk.state import RiskState

EVERY_DAY = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
NEW_YORK = ZoneInfo("America/New_York")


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


def marked_venue():
    venue = Venue()
    venue.send(Underlying("XYZ"), Series(CALL), Mark("XYZ", Decimal(50)))
    return venue


def sessions(schedule, since, count):
    """The next ones, by New York's clock, with the hours that each really lasts."""
    found, at_ns = [], ns(since)
    while len(found) < count:
        latest_ns, opens, at_ns = schedule.bells_around(at_ns)
        if opens:
            ends = [datetime.fromtimestamp(round(each / 1e9), NEW_YORK) for each in (latest_ns, at_ns)]
            found.append(f"{ends[0]:%a %H:%M} to {ends[1]:%a %H:%M}, {(at_ns - latest_ns) / 3600e9:g}")
    return found


@pytest.mark.parametrize(
    ("schedule", "since", "expected"),
    [
        pytest.param(
            Schedule(
                "18:00", "17:00", holidays=(date(2026, 11, 26),), early_closes={date(2026, 11, 27): "13:00"}
            ),
            "2026-11-25T03:00",
            ["Tue 18:00 to Wed 17:00, 23", "Thu 18:00 to Fri 13:00, 19", "Sun 18:00 to Mon 17:00, 23"],
            id="overnight, a session belongs to the day on which it ends",
        ),
        pytest.param(
            Schedule("20:00", "04:00", early_closes={date(2027, 1, 15): "23:00"}),
            "2027-01-14T12:00",
            ["Thu 20:00 to Thu 23:00, 3", "Sun 20:00 to Mon 04:00, 8"],
            id="an early close on the eve",
        ),
        pytest.param(
            Schedule(early_closes={date(2026, 12, 24): "13:00"}),
            "2026-12-23T12:00",
            ["Wed 09:30 to Wed 16:00, 6.5", "Thu 09:30 to Thu 13:00, 3.5"],
            id="an early close",
        ),
        pytest.param(
            Schedule("00:00", "00:00"),
            "2027-01-15T12:00",
            ["Fri 00:00 to Sat 00:00, 24", "Mon 00:00 to Tue 00:00, 24"],
            id="a close at midnight ends its day",
        ),
        pytest.param(
            Schedule("17:00", "17:00", days=EVERY_DAY),
            "2027-03-13T12:00",
            ["Fri 17:00 to Sat 17:00, 24", "Sat 17:00 to Sun 17:00, 23", "Sun 17:00 to Mon 17:00, 24"],
            id="the clocks go forward",
        ),
        pytest.param(
            Schedule("01:30", "01:30", days=EVERY_DAY),
            "2026-10-31T12:00",
            ["Sat 01:30 to Sun 01:30, 24", "Sun 01:30 to Mon 01:30, 25"],
            id="a time that comes twice rings once",
        ),
        pytest.param(
            Schedule("03:00", "02:30", days=EVERY_DAY),
            "2027-03-13T12:00",
            ["Sat 03:00 to Sun 03:00, 23", "Sun 03:00 to Mon 02:30, 23.5"],
            id="a close that is skipped still comes before the next open",
        ),
        pytest.param(
            Schedule("02:30", "03:15", days=EVERY_DAY),
            "2027-03-13T00:00",
            ["Sat 02:30 to Sat 03:15, 0.75", "Mon 02:30 to Mon 03:15, 0.75"],
            id="a session that is skipped",
        ),
    ],
)
def test_the_sessions_of_a_schedule(schedule, since, expected):
    assert sessions(schedule, since, len(expected)) == expected


def test_early_closes_are_read_as_written_and_stored(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text(
        '[schedule]\nexpire = 17:30:00\nearly_closes = { 2026-11-27 = 13:00:00, "24 Dec 2026" = "13:15" }'
    )
    config = read_config(str(path))
    closes = {date(2026, 11, 27): "13:00:00", date(2026, 12, 24): "13:15"}
    assert config.schedule == Schedule(expire="17:30:00", early_closes=closes)
    assert msgspec.json.decode(msgspec.json.encode(config), type=Config) == config
    path.write_text('[schedule]\nearly_closes = { 2026-12-24 = "13:00", "24 Dec 2026" = "13:15" }')
    with pytest.raises(InputError, match=r"line 2: .* a date is given twice"):
        read_config(str(path))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"timezone": "Mars"}, "time zone"),
        ({"open": "x"}, "time of day"),
        ({"expire": "16:00"}, "after close"),
        ({"expire": ""}, "time of day"),
        ({"expire": "09:30"}, "before the next open"),
        ({"open": "18:00", "close": "17:00", "expire": "18:30"}, "before the next open"),
        ({"open": "17:00", "close": "17:00", "expire": "17:30"}, "the time of the close, 17:00"),
        ({"early_closes": {date(2027, 1, 16): "13:00"}}, "2027-01-16 .* not a trading day"),
        ({"early_closes": {date(2027, 1, 15): "16:00"}}, "2027-01-15, 16:00, must be"),
        ({"early_closes": {date(2027, 1, 15): "09:30"}}, "2027-01-15, 09:30, must be"),
        ({"early_closes": {date(2027, 1, 15): "01:00"}}, "2027-01-15, 01:00, must be"),
        ({"early_closes": {date(2027, 1, 15): "1pm"}}, "time of day"),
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


def follow(venue, bells):
    """What risk rings now, and the nanoseconds until more is due."""
    before = len(venue.journal)
    for _ in range(20):
        wait_ns = venue.risk.follow(bells)
        venue.risk.step_expiry()
        venue._commit()
        venue.hear_all()
    entries = [each for block in venue.journal[before:] for each in Decoder().entries(1, 0, block.payload)]
    return [each.command for each in entries if isinstance(each.command, Open | Close | Expire)], wait_ns


def start(venue, schedule, text):
    """What a risk process that starts then has rung, and the minutes until more is due."""
    venue.restart()
    rung, wait_ns = follow(venue, Bells(schedule, lambda: ns(text)))
    return rung, round(wait_ns / (60 * 10**9))


def test_each_evening_s_run_comes_once_and_those_missed_come_before_the_next_open():
    schedule, venue = Schedule(timezone="UTC", expire="17:30", holidays=(date(2027, 1, 18),)), Venue()
    started_at = partial(start, venue, schedule)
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


def test_overnight_the_run_is_for_the_day_that_closed_and_what_was_missed_is_made_up():
    early = {date(2027, 1, 14): "13:00"}
    schedule = Schedule(
        "18:00", "17:00", "UTC", holidays=(date(2027, 1, 18),), expire="17:30", early_closes=early
    )
    started_at = partial(start, marked_venue(), schedule)
    assert started_at("2027-01-12T23:00") == ([Open()], 18 * 60)
    assert started_at("2027-01-13T01:00") == ([], 16 * 60)
    assert started_at("2027-01-13T19:00") == ([Close(), Expire(date(2027, 1, 13)), Open()], 18 * 60)
    assert started_at("2027-01-14T13:00") == ([Close()], 4 * 60 + 30)
    missed = [Expire(date(2027, 1, 14)), Close(), Expire(date(2027, 1, 15))]
    assert started_at("2027-01-17T19:00") == (missed, 23 * 60)
    assert started_at("2027-01-18T18:00") == ([Open()], 23 * 60)


def test_a_run_after_midnight_is_for_the_day_before():
    started_at = partial(start, marked_venue(), Schedule("09:00", "24:00", "UTC", expire="00:30"))
    assert started_at("2027-01-15T23:00") == ([Open()], 60)
    assert started_at("2027-01-16T00:10") == ([Close()], 20)
    assert started_at("2027-01-16T00:30")[0] == [Expire(date(2027, 1, 15))]


@pytest.mark.parametrize("expire", [None, "17:00"])
@pytest.mark.parametrize("late_ns", [0, 10**6], ids=["on time", "late"])
def test_round_the_clock_each_day_closes_expires_and_opens_in_that_order(expire, late_ns):
    venue, now_ns, rung = marked_venue(), ns("2027-01-14T12:00"), []
    bells = Bells(Schedule("17:00", "17:00", "UTC", EVERY_DAY, expire=expire), lambda: now_ns)
    while now_ns < ns("2027-01-16T12:00"):
        more, wait_ns = follow(venue, bells)
        rung += more
        now_ns += wait_ns + late_ns
    first, second = ([Expire(date(2027, 1, day))] if expire else [] for day in (14, 15))
    assert rung == [Open(), Close(), *first, Open(), Close(), *second, Open()]
    assert (CALL in venue.risk.state.ledger.securities) == (expire is None)


def test_round_the_clock_a_restart_rings_what_it_missed_and_nothing_twice():
    started_at = partial(start, marked_venue(), Schedule("17:00", "17:00", "UTC", EVERY_DAY, expire="17:00"))
    assert started_at("2027-01-13T17:00") == ([Open()], 24 * 60)
    missed = [Close(), Expire(date(2027, 1, 14)), Close(), Expire(date(2027, 1, 15)), Open()]
    assert started_at("2027-01-15T17:00") == (missed, 24 * 60)
    assert started_at("2027-01-15T18:00") == ([], 23 * 60)


def test_a_scheduled_run_that_lacks_a_mark_is_in_the_log_and_the_status(tmp_path):
    # Where it is now about noon, the night's short session is over.
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    hours = ("00:01", "00:02", zone, EVERY_DAY)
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


@pytest.mark.parametrize("schedule", [Schedule(), Schedule(early_closes={date(2026, 12, 24): "13:00"})])
def test_a_schedule_survives_the_toml_that_containers_are_given(tmp_path, schedule):
    (tmp_path / "node.toml").write_bytes(msgspec.toml.encode(Config(schedule=schedule)))
    assert read_config(str(tmp_path / "node.toml")).schedule == schedule
