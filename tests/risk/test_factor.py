import json
import math
from datetime import date, timedelta

import pytest
from live import cli

from opencross.cluster.files.errors import InputError
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.rates import read_rates
from opencross.cluster.files.table import read_table
from opencross.risk.clearing.factor import calibrate

DAYS = [date(2000, 1, 1) + timedelta(count) for count in range(15 * 365)]
# Calm, but for 2001, in which a four-day return reaches 6.2% either way.
RATES = {
    day: 1 + (0.032 if day.year == 2001 else 0.001) * math.sin(count * math.pi / 4)
    for count, day in enumerate(DAYS)
}


def test_a_stress_year_before_the_lookback_still_counts():
    found = calibrate(RATES, date(2014, 6, 30))
    assert (found.stress_start.year, str(found.factor), found.next_due) == (2001, "0.07", date(2014, 12, 30))
    assert found.returns == 3652 + 365
    assert found.percentile == pytest.approx(0.968 / 1.032 - 1)


def test_under_ten_years_is_an_error():
    with pytest.raises(ValueError, match="ten years"):
        calibrate(RATES, date(2009, 12, 31))


def test_a_plain_file_asks_which_way_round_and_is_plotted(tmp_path):
    path = tmp_path / "plain.csv"
    path.write_text("".join(f"{day},{rate}\n" for day, rate in RATES.items()))
    with pytest.raises(InputError, match="--quoted"):
        read_rates(read_table(path), None, None, None, Notes(""))
    done = cli("factor", path, "--quoted", "usd-per-cad", "--json", "--plot", tmp_path / "plot.svg")
    assert json.loads(done.stdout)["factor"] == "0.07"
    assert "stress year" in (tmp_path / "plot.svg").read_text()
