import json
from datetime import date, timedelta

import pandas as pd
import pytest

from opencross.cluster.files.errors import InputError
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.rates import read_rates
from opencross.cluster.files.table import read_table

RIGHT = {date(2020, 1, 2): 0.8, date(2020, 1, 6): 0.78125}
H10 = (
    '"Series Description","Euro","Canadian Dollar"\n"Unit:","Currency:_Per_EUR","Currency:_Per_USD"\n'
    '"Multiplier:","0.01","1"\n"Currency:","USD","CAD"\n'
    '"Unique Identifier: ","H10/H10/RXI$US_N.B.EU","H10/H10/RXI_N.B.CA"\n'
    '"Time Period","RXI$US_N.B.EU","RXI_N.B.CA"\n'
)
YAHOO = pd.DataFrame(
    [[1.1, 1.25, 1.1, 1.3], [1.2, 1.28, 1.2, 1.4]],
    pd.DatetimeIndex(list(RIGHT), name="Date"),
    pd.MultiIndex.from_product([["Close", "High"], ["EURCAD=X", "CAD=X"]], names=["Price", "Ticker"]),
)
VALET = {
    "seriesDetail": {"FXUSDCAD": {"label": "USD/CAD", "dimension": {"key": "d", "name": "Date"}}},
    "observations": [
        {"d": "2020-01-02", "FXAUDCAD": {"v": "0.9"}, "IEXE0101": {"v": "1.250"}},
        {"d": "2020-01-06", "IEXE0101": {"v": "1.3"}, "FXUSDCAD": {"v": "1.280"}},
    ],
}
FILES = {
    "FRED": "DATE,DEXCAUS\n2020-01-01,.\n2020-01-02,1.25\n2020-01-03,.\n2020-01-06,1.28\n",
    "FRED, newer": "As of,2020-02-01,3\n"
    "observation_date,DEXCAUS\n2020-01-01,\n2020-01-02,1.25\n2020-01-06,1.28\n",
    "H.10": H10 + "2020-01-01,ND,ND\n2020-01-02,1.1,1.25\n2020-01-03,1.1,ND\n2020-01-06,ND,1.28\n",
    "H.10, in rows": "Descriptions:,Currency:,Series Name:,2020-01-01,2020-01-02,2020-01-06\n"
    "Euro,USD,RXI$US_N.B.EU,ND,1.1,1.2\nCanada,CAD,RXI_N.B.CA,ND,1.25,1.28\n",
    "H.10, listed": "Series,Time Period,Value\nRXI_N.B.JA,2020-01-02,108\nRXI_N.B.CA,2020-01-02,1.25\n"
    "RXI_N.B.CA,2020-01-06,1.28\n",
    "European Central Bank": "Date,USD,JPY,CAD,\n2020-01-06,1.0,N/A,1.28,\n2020-01-02,1.2,120,1.5,\n",
    "Bank of Canada": '"SERIES"\n"id","label"\n"FXUSDCAD","USD/CAD"\n\n"OBSERVATIONS"\n'
    "date,FXAUDCAD,FXUSDCAD\n2020-01-02,0.9,1.25\n2020-01-03, Bank holiday, Bank holiday\n"
    "2020-01-06,0.9,1.28\n\nERRORS\ndate,FXAUDCAD,FXUSDCAD\n2020-01-03,-64,-64\n",
    "Bank of Canada, joined": "date,IEXE0101,IEXE0105\n2020-01-02,1.25,1.3\n2020-01-06,1.27,1.3\nERRORS\n"
    "2020-01-03,-64,-64\nOBSERVATIONS\ndate,FXEURCAD,FXCADUSD\n2020-01-06,1.5,0.78125\n",
    "Bank of Canada, Valet": json.dumps(VALET),
    "Yahoo": YAHOO.to_csv(),
    "Yahoo, by ticker": YAHOO.swaplevel(axis=1).iloc[:, ::-1].to_csv(),
    "Yahoo, dates last": "Close,High,Price\nCAD=X,CAD=X,Ticker\n,,Date\n"
    "1.25,2,2020-01-02\n1.28,2,2020-01-06\n",
    "FRED, from pandas": ",DEXCAUS\n2020-01-02,1.25\n2020-01-06,1.28\n",
    "Yahoo, as JSON": YAHOO.to_json(date_format="iso"),
    "Yahoo, the other way": "Price,Adj Close,Close\nTicker,CADUSD=X,CADUSD=X\nDate,,\n"
    "2020-01-02,0.7,0.8\n2020-01-06,0.7,0.78125\n",
    "dates and rates": "Datum;CAD/USD\n02.01.2020;0,8\n06.01.2020;0,78125\nQuelle: Bank\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, quoted=None):
        (tmp_path / "rates").write_text(text)
        notes = Notes("rates")
        return read_rates(read_table(tmp_path / "rates"), quoted, None, None, notes), "\n".join(notes.lines())

    return read


def history(days, heading="USDCAD"):
    return f"date,{heading}\n" + "".join(
        f"{day:%F},{1.25 + count / 10_000}\n" for count, day in enumerate(days)
    )


@pytest.mark.parametrize("name", FILES)
def test_each_publisher_is_named_and_read_the_right_way_round(read, name):
    rates, said = read(FILES[name])
    assert rates == RIGHT
    assert name.split(",")[0] in said


def test_a_workbook_with_merged_headings_and_a_sheet_of_notes(tmp_path):
    with pd.ExcelWriter(tmp_path / "rates.xlsx") as book:
        pd.DataFrame({"DEXCAUS": ["Daily"], "Updated": ["2020-02-01"]}).to_excel(
            book, sheet_name="README", index=False
        )
        YAHOO.iloc[:, [2, 3, 0, 1]].to_excel(book, sheet_name="Daily")
    for source in (tmp_path / "rates.xlsx", YAHOO):
        assert read_rates(read_table(source), None, None, None, Notes("")) == RIGHT


WEEKS = pd.date_range("2015-01-02", periods=20, freq="7D")
REFUSED = {
    "are weekly; daily": history(WEEKS, "Close"),
    "are monthly; daily": history(pd.date_range("2015-01-01", periods=20, freq="MS"), "EXCAUS"),
    "are monthly; daily rates": H10.replace(".B.", ".M.") + "2020-01,1.1,1.25\n2020-02,1.1,1.28\n",
    "weekly from 2015-01-02 to 2015-05-15": history([*WEEKS, *pd.bdate_range("2015-05-18", periods=99)]),
    "when it was not; give --quoted": history(RIGHT, "CADUSD"),
    "line 2: 108 cannot be a rate": "date,USDCAD\n2020-01-02,108\n",
    "line 3: the rate moves by 56%": "date,USDCAD\n2020-01-02,1.25\n2020-01-03,0.8\n",
    "line 2: this row has 3 cells": "date,USDCAD\n2020-01-02,1,25\n",
    "line 3: '2020-13-03' is not a date": "date,USDCAD\n2020-01-02,1.25\n2020-13-03,1.25\n",
    "one rate a day": "date,USDCAD\n2020-01-02 09:00,1.25\n2020-01-02 10:00,1.26\n",
    "'DEXUSEU' is not the rate": history(RIGHT, "DEXUSEU"),
    "'Close EURCAD=X' is not the rate": YAHOO.iloc[:, :1].to_csv(),
    "no column is known": H10.replace(".CA", ".SZ") + "2020-01-02,1.1,1.25\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_the_daily_rate_is_refused_by_name(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_quoted_overrules_a_heading_and_history_but_not_in_silence(read):
    rates, said = read(FILES["FRED"], "usd-per-cad")
    assert list(rates.values()) == [1.25, 1.28]
    assert "against its heading" in said and "check --quoted" in said


def test_weekends_that_repeat_friday_are_not_days(read):
    days = [date(2020, 1, 6) + timedelta(count) for count in range(28)]
    rows = (f"{day},{1.25 + (day.day - max(0, day.weekday() - 4)) % 31 / 1000}\n" for day in days)
    rates, said = read("date,USDCAD\n" + "".join(rows))
    assert list(rates) == [day for day in days if day.weekday() < 5]
    assert "repeat Friday's rate, skipped: 8" in said
