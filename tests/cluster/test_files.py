import gzip
from decimal import Decimal

import pytest

from opencross import Away, Series, Underlying
from opencross.cluster.files.chain import Hints, read_chain
from opencross.cluster.files.scenario import read_scenario, scenario_line
from opencross.cluster.files.text import InputError

CALL, PUT = "XYZ270115C00052500", "XYZ270115P00052500"
CLEAN = f"contractSymbol,bid,ask\n{CALL},1.10,1.20\n{PUT},0,2.05\n"
CHAIN = [
    Underlying("XYZ"),
    Series(CALL),
    Series(PUT),
    Away("AWAY", CALL, Decimal("1.10"), 10, Decimal("1.20"), 10),
    Away("AWAY", PUT, None, 0, Decimal("2.05"), 10),
]


@pytest.fixture
def file(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / "file")

    return save


CHAINS = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "titles, order and case": "My chain\n\nASK\tBid\tOption\n1.2\t1.1\tXYZ   "
    f"{CALL[3:]}\n\t\t\n2.05\t-\t{PUT}\n",
    "separate columns": "Ticker,Expiry,Type,Strike,Bid,Ask\n"
    "XYZ,15 Jan 2027,call,52.5,1.10,1.20\nXYZ,01/15/2027,put,52.5,,2.05\n",
    "side by side": f"Calls,Bid,Ask,Strike,Puts,Bid,Ask\n{CALL},1.10,1.20,52.50,{PUT},0,2.05\n",
    "older cboe": "XYZ (Name),50.00,+0.1,\nCalls,Last Sale,Net,Bid,Ask,Puts,Last Sale,Net,Bid,Ask,\n"
    "27 Jan 52.50 (XYZ2715A52.5),0,0,1.10,1.20,27 Jan 52.50 (XYZ2715M52.5),0,0,0.0,2.05,\n",
    "no header": f"{CALL},2026-12-01 3:59PM EDT,52.5,1.15,1.10,1.20\n{PUT},2026-12-01 3:59PM "
    "EDT,52.5,2,0,2.05\n",
    "the latest row wins": f"contractSymbol,bid,ask\n{CALL},9,10\n{CALL},1.10,1.20\n{PUT},0,2.05\n",
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_reads_the_same_however_it_was_saved(file, name):
    assert read_chain(file(CHAINS[name])) == CHAIN


def test_an_ambiguous_date_names_the_option_that_settles_it(file):
    path = file("ticker,expiry,right,strike,bid,ask\nXYZ,01/02/2027,C,50,1,2\n")
    with pytest.raises(InputError, match=r"line 2.*--dates mdy"):
        read_chain(path)
    assert read_chain(path, Hints(dates="dmy"))[1] == Series("XYZ270201C00050000")


def test_a_bad_row_stops_the_chain_and_a_skipped_one_is_counted(file, capsys):
    with pytest.raises(InputError, match="line 2: bid: 'one' is not a number"):
        read_chain(file(CLEAN.replace("1.10", "one")))
    assert read_chain(file(CLEAN + "Source: made up\n")) == CHAIN
    assert "skipped: 1 (first at line 4)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"type":"ordr"}', "unknown type 'ordr'; the nearest is 'order'"),
        ('{"type":"open","underlyng":"X"}', "the nearest is 'underlying'"),
        ('{"type":"tick","at":1}', "the clock never runs back"),
        ('{"type":"tick","at":"NaN"}', "it must be seconds"),
        ('{"type":"tick"', "truncated"),
        ("x" * (2**20 + 1), "at most 1,048,576 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_scenario_line_is_named_with_its_cause(file, line, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        list(read_scenario(file('# a comment\n{"type":"tick","at":2}\n' + line)))


def test_a_scenario_reads_the_same_with_decimal_commas_and_empty_rows(file):
    clean = '{"type":"quote","by":"1,5","symbol":"X","bid":"1.10","bid_qty":7,"ask":"1250.5"}'
    saved = (
        "\r\n"
        + clean.replace("1.10", "1,10").replace("1250.5", "1.250,5").replace("7", "7.0")
        + ";;\r\n;;\r\n"
    )
    assert [scenario_line(command) for _, command in read_scenario(file(saved.encode("utf-16")))] == [clean]
    ambiguous = file(clean.replace("1.10", "1,100"))
    with pytest.raises(InputError, match=r"line 1: '1,100' is 1.100 or 1100; give --decimal"):
        list(read_scenario(ambiguous))
    assert next(read_scenario(ambiguous, "comma"))[1].bid == Decimal("1.1")
