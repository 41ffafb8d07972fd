import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

from opencross.cluster.files.dates import read_date
from opencross.cluster.files.errors import InputError, where
from opencross.cluster.files.numbers import decimal_mark, read_number
from opencross.cluster.files.storage import json_text, workbook
from opencross.cluster.files.stream import open_stream
from opencross.cluster.files.table import read_table

CSV = b"day,bid,size\n2027-01-15,1.234,7\n2027-01-18,,8\n"
CELLS = [["day", "bid", "size"], ["2027-01-15", "1.234", "7"], ["2027-01-18", "", "8"]]
VALUES = [CELLS[0], [date(2027, 1, 15), 1.234, 7], [date(2027, 1, 18), None, 8]]
FRAME = pd.DataFrame({"day": ["2027-01-15", "2027-01-18"], "bid": [1.234, None], "size": [7, 8]})
DATED = FRAME.assign(day=pd.to_datetime(FRAME["day"])).set_index("day")


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def xlsx(change=lambda book: None, **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 2, 1, row)
        change(book)
    return file.getvalue()


def xls(rows):
    file, book = io.BytesIO(), xlwt.Workbook()
    sheet = book.add_sheet("Old")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            style = xlwt.easyxf(num_format_str="dd/mm/yy" if isinstance(value, date) else "0%")
            sheet.write(number, column, value, style)
    book.save(file)
    return file.getvalue()


def parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "table.csv"  # The name never matters.
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return str(path)

    return save


def cells(source, **options):
    return [row.cells for row in read_table(source, **options).rows]


STORED = {
    "comma-separated text": lambda: CSV,
    "text, in gzip": lambda: gzip.compress(CSV[:20]) + gzip.compress(CSV[20:]),
    "text, in bzip2": lambda: bz2.compress(CSV),
    "text, in xz": lambda: lzma.compress(CSV),
    "text, in zstd": lambda: b"".join(pa.compress(part, "zstd", asbytes=True) for part in (CSV[:9], CSV[9:])),
    "text, in gzip, in zip member 'd/a.gz'": lambda: zipped(
        **{"d/": "", "d/a.gz": gzip.compress(CSV), "__MACOSX/d/._a.gz": "x", "d/ReadMe.txt": "x"}
    ),
    "sheet 'New' of a workbook": lambda: xlsx(New=VALUES),
    "sheet 'Old' of a workbook, in gzip": lambda: gzip.compress(xls(VALUES)),
    "of a workbook, in zip member 'a'": lambda: zipped(a=xlsx(New=VALUES)),
    "Parquet": lambda: DATED.astype({"bid": "float32"}).to_parquet(),
    "Parquet, in zip member 'a'": lambda: zipped(a=FRAME.set_axis([5, 3]).to_parquet()),
    "JSON": lambda: ("Saved today\n" + FRAME.to_json(orient="records", indent=1)).encode("utf-16"),
    "JSON Lines": lambda: FRAME.to_json(orient="records", lines=True).encode("utf-8-sig"),
}


@pytest.mark.parametrize("stored", STORED)
def test_a_table_is_the_same_however_stored(saved, monkeypatch, stored):
    data = STORED[stored]()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    for source in (saved(data), "-"):
        table = read_table(source)
        assert table.stored.endswith(stored)
        assert [row.cells for row in table.rows] == CELLS


@pytest.mark.parametrize("stored", [name for name in STORED if name not in ("comma-separated text", "JSON")])
def test_a_file_cut_short_is_refused(saved, stored):
    with pytest.raises(InputError, match="cut short"):
        cells(saved(STORED[stored]()[:-9]))


@pytest.mark.parametrize("orient", ["records", "columns", "split", "index", "table"])
def test_each_of_pandas_orients(saved, orient):
    found = cells(saved(FRAME.to_json(orient=orient)))
    start = found[0].index("day")
    assert [row[start : start + 3] for row in found] == CELLS


def test_json_by_lists_by_position_and_by_date(saved):
    assert cells(saved(json.dumps(FRAME.to_dict("list")))) == CELLS
    assert cells(saved(FRAME.to_json(orient="values"))) == CELLS[1:]
    assert cells(saved("\n".join(map(json.dumps, CELLS)))) == CELLS
    assert cells(saved('[{"a": "}]"},\n{"a": 2}]')) == [["a"], ["}]"], ["2"]]
    for orient in ("records", "columns", "split"):
        assert cells(saved(FRAME.set_axis(range(3), axis=1).to_json(orient=orient))) == CELLS[1:]
    for orient in ("columns", "index", "split"):
        header, *rows = cells(saved(DATED.to_json(orient=orient, date_format="iso")))
        assert header == ["index", "bid", "size"]
        assert [[str(read_date(row[0], None)), *row[1:]] for row in rows] == CELLS[1:]
    assert read_date("946857600000", None) == read_date("946857600000", "dmy") == date(2000, 1, 3)


def test_nested_records_keep_their_digits_and_what_surrounds_them(saved):
    record = (
        '{"q": {"bid": 1.10, "id": 12345678901234567890}, "optionDeliverablesList": [{"a": 1}, {"a": 2}]}'
    )
    text = '{"symbol": "XYZ", "calls": {"2027-01-15:1": {"50.0": [R]}}, "puts": {"2027-01-15:1": {"5": [R]}}}'
    assert cells(saved(text.replace("R", record))) == [
        ["q.bid", "q.id", "parent.symbol", "json.path"],
        ["1.10", "12345678901234567890", "XYZ", "calls/2027-01-15:1/50.0"],
        ["1.10", "12345678901234567890", "XYZ", "puts/2027-01-15:1/5"],
    ]


def test_a_late_key_in_json_lines_brings_a_longer_header(saved):
    found = cells(saved('{"a": 1}\n' * 1000 + '{"b": 2, "a": 3}\n'))
    assert (found[0], found[-2:]) == (["a"], [["a", "b"], ["3", "2"]])


def test_a_stored_number_is_never_ambiguous_but_text_in_a_workbook_is(saved):
    table = read_table(saved(xlsx(A=[[1.234, "1.234"]])))
    ((number, text),) = [row.cells for row in table.rows]
    assert (table.mark, decimal_mark([number])) == (None, None)
    assert read_number(number, None) == read_number(number, "comma") == Decimal("1.234")
    with pytest.raises(ValueError, match="--decimal"):
        read_number(text, None)


def test_typed_values_lose_their_noise_and_nothing_else(saved):
    columns = {
        "single": pa.array([1234.5677], pa.float32()),
        "widened": pa.array([123.45], pa.float32()).cast(pa.float64()),
        "summed": [0.1 + 0.2],
        "seconds": [34200.004241176],
        "exact": [Decimal("1.10")],
        "id": [2**63 - 1],
        "at": pa.array([1_800_000_000_123_456_789], pa.timestamp("ns")),
        "quote": [{"side": "C"}],
    }
    right = ["1234.5677", "123.45", "0.3", "34200.004241176", "1.10", str(2**63 - 1)]
    right = [[*list(columns)[:-1], "quote.side"], [*right, "2027-01-15 08:00:00.123456789", "C"]]
    assert cells(saved(parquet(columns | {"list": [[1]]}))) == cells(pa.table(columns).to_pandas()) == right


def test_a_frame_gives_its_index_and_the_levels_of_its_columns(saved):
    assert cells(FRAME) == cells(DATED) == cells(FRAME.convert_dtypes()) == CELLS
    frame = pd.concat({"call": DATED[["bid"]], "put": DATED[["bid"]]}, axis=1)
    assert cells(frame)[0] == cells(saved(frame.to_parquet()))[0] == ["day", "call.bid", "put.bid"]


def test_visible_sheets_come_in_turn_and_merged_cells_fill_their_rows(saved):
    def change(book):
        book.get_worksheet_by_name("Old").hide()
        book.get_worksheet_by_name("Puts").merge_range("B3:B4", "XYZ")

    path = saved(
        xlsx(change, Calls=[[datetime(2027, 1, 15, 9, 30)]], Old=[[1]], Empty=[], Puts=[["", 1], ["", 2]])
    )
    table = read_table(path)
    assert "not the hidden 'Old'" in table.stored
    assert [(where(row.line), row.sheet, row.cells) for row in table.rows] == [
        ("sheet 'Calls', row 3", "Calls", ["2027-01-15 09:30:00"]),
        ("sheet 'Puts', row 3", "Puts", ["XYZ", "1"]),
        ("sheet 'Puts', row 4", "Puts", ["XYZ", "2"]),
    ]
    assert cells(path, sheet="old") == [["1"]]
    with pytest.raises(InputError, match="--sheet with one of 'Calls', 'Old'"):
        cells(path, sheet="other")


def test_of_several_members_one_must_be_chosen(saved):
    path = saved(zipped(**{"d/book.csv": "1", "d/message.csv": CSV}))
    with pytest.raises(InputError, match=r"--member with one of 'd/book\.csv', 'd/message\.csv'"):
        cells(path)
    assert cells(path, member="message.csv") == CELLS
    with open_stream(path, prefer="message") as stream:
        assert (stream.name, stream.head(3), stream.reader().read()) == ("message.csv", b"day", CSV)


BLANKS = b"\n" * (17 << 20)
REFUSED = {
    "gzip bomb": (lambda: gzip.compress(BLANKS[: 1 << 20]) * 1000, "200 times"),
    "zstd bomb": (lambda: pa.compress(BLANKS, "zstd", asbytes=True) * 100, "200 times"),
    "zip bomb": (lambda: zipped(a=BLANKS), "200 times"),
    "shared strings": (
        lambda: zipped(**{"xl/workbook.xml": "", "xl/sharedStrings.xml": BLANKS}),
        "200 times",
    ),
    "far cell": (lambda: xlsx(lambda book: book.worksheets()[0].write("XFD1048576", 1), A=VALUES), "far-off"),
    "many rows": (lambda: parquet({"a": pa.nulls(17 << 20)}), "200 times"),
    "one long value": (
        lambda: parquet(
            {"a": pa.DictionaryArray.from_arrays([0] * 50_000, ["x" * 100_000])}, store_schema=False
        ),
        "200 times",
    ),
    "packed again and again": (lambda: gzip.compress(gzip.compress(gzip.compress(zipped(a=CSV)))), "3 times"),
    "deep lists": (lambda: "[" * 100_000, "32 deep"),
    "deep objects": (lambda: '{"b":1,"a":' * 40 + "1" + "}" * 40, "32 deep"),
    "ever new keys": (lambda: json.dumps([{f"k{n}": 1} for n in range(2000)]), "1,000 different keys"),
    "a key twice": (lambda: '[{"bid": 1, "bid": 2}]', "two values for 'bid'"),
    "bad JSON": (lambda: '[\n{"bid": 1},\n{"bid": 1,5}]', "line 3: not valid JSON"),
    "a web page": (lambda: "<!DOCTYPE html><table>", "web page"),
    "no workbook": (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_refused_before_its_first_record(saved, name):
    make, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        rows = read_table(saved(make())).rows
        next(rows), next(rows)


def test_what_is_held_whole_has_a_size_and_what_streams_has_none(saved, monkeypatch):
    monkeypatch.setattr(json_text, "MAX_CHARS", 100)
    monkeypatch.setattr(workbook, "MAX_BYTES", 100)
    for data in (json.dumps([{"a": 1}] * 50), xlsx(A=VALUES)):
        with pytest.raises(InputError, match="too large"):
            cells(saved(data))
    assert len(cells(saved('{"a": 1}\n' * 50))) == 51
    block = b"".join(b"%d\n" % number for number in range(150_000))
    with open_stream(saved(gzip.compress(block, 1) * 20)) as stream:
        assert stream.reader().read() == block * 20
