"""`convert lobster`, `itch` and `dbn`, on small files with invented values."""

import datetime
import gzip
import json
import random
import struct
import tracemalloc
import zipfile
from decimal import Decimal
from types import SimpleNamespace

import databento_dbn as dbn
import pyarrow
import pytest
from click.testing import CliRunner
from live import cli

from opencross.cluster.cli import main
from opencross.cluster.files.flow.messages import Kind, Message
from opencross.cluster.files.flow.replay import replay
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.spool import Spool
from opencross.cluster.inprocess.transcript import run_here
from opencross.codec import command_from_json

NANOS = 10**9
BELL_NS = int(datetime.datetime(2027, 1, 4, 14, 30, tzinfo=datetime.UTC).timestamp()) * NANOS


def outcome(commands, symbol="XYZ"):
    """The trades, as the resting order's id, the size and the price, and the last book."""
    query = command_from_json(json.dumps({"type": "book", "symbol": symbol}).encode())
    events = [json.loads(line) for line in run_here(enumerate([*commands, query]))]
    assert not [each for each in events if each["type"] == "rejected" or each.get("reason") == "ioc"]
    trades = []
    for trade in (each for each in events if each["type"] == "trade"):
        assert {trade["buyer"], trade["seller"]} == {"MAKER", "TAKER"}
        resting = trade["buy_id" if trade["taker"] == "sell" else "sell_id"]
        trades.append((int(resting), trade["qty"], trade["price"]))
    book = events[-1].get("bids", []) + events[-1].get("asks", [])
    return trades, [(int(each["id"]), each["qty"], each["price"]) for each in book]


@pytest.fixture
def convert(tmp_path):
    def run(kind, content, *options, name="XYZ_2027-01-04_message_1.csv", status=0):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        done = CliRunner().invoke(main, ["convert", kind, str(tmp_path / name), *options])
        assert done.exit_code == status, done.stderr or done.exception
        assert not (status and done.stdout)
        done.commands = [command_from_json(line) for line in done.stdout_bytes.splitlines()]
        return done

    return run


def test_lobster_messages_become_commands(convert):
    rows = "1.5,1,7,100,100000,1 2,4,7,30,100000,1 3,2,7,20,100000,1 4,3,7,50,100000,1 5,3,8,1,100000,1"
    done = convert("lobster", "\n".join([*rows.split(), "6,5,0,1,100000,1", "7,7,0,0,-1,-1"]))
    assert done.stdout.splitlines() == [
        '{"type":"underlying","symbol":"XYZ"}',
        '{"type":"open"}',
        '{"type":"order","at":1.5,"by":"MAKER","id":"7","symbol":"XYZ","side":"buy","qty":100,"price":"10.00"}',
        '{"type":"order","at":2,"by":"TAKER","id":"x1","symbol":"XYZ","side":"sell","qty":30,"price":"10.00",'
        '"tif":"ioc"}',
        '{"type":"replace","at":3,"by":"MAKER","id":"7","symbol":"XYZ","qty":80}',
        '{"type":"cancel","at":4,"by":"MAKER","id":"7","symbol":"XYZ"}',
    ]
    for said in ("a LOBSTER message file", "never seen, skipped: 1", "(type 5)", "(type 7)", "shares: 30"):
        assert said in done.stderr


SHALLOW = {
    "a new order would cross": ("1,1,100,500000,1 1,2,100,499900,-1", [], [(2, 100, "49.99")]),
    "an execution passed": (
        "1,1,100,500100,1 1,2,100,500000,1 4,2,40,500000,1",
        [(2, 40, "50.00")],
        [(2, 60, "50.00")],
    ),
    "entered again when a row named them": (
        "1,1,100,500000,1 1,2,100,500000,1 4,2,100,500000,1 4,1,10,500000,1",
        [(2, 100, "50.00"), (1, 10, "50.00")],
        [(1, 90, "50.00")],
    ),
    "never seen": ("1,1,100,500000,1 4,9,100,500000,1", [], [(1, 100, "50.00")]),
    "not on a stock's tick": (
        "1,1,5,500050,1 1,2,5,9999,1 4,1,5,500050,1",
        [],
        [(2, 5, "0.9999")],
    ),
    "warning: little is left of XYZ": ("1,1,5,500050,1", [], []),
    "over 999,999 shares": (
        "1,1,2500000,5000,1 4,1,1200000,5000,1",
        [(1, 999_999, "0.50"), (1, 200_001, "0.50")],
        [(1, 799_998, "0.50")],
    ),
}


@pytest.mark.parametrize("said", SHALLOW)
def test_a_shallow_file_invents_no_trade(convert, said):
    rows, trades, book = SHALLOW[said]
    done = convert("lobster", "".join(f"34200.{at},{row}\n" for at, row in enumerate(rows.split())))
    assert outcome(done.commands) == (trades, book)
    assert said in done.stderr


def test_lobsters_zip_gives_its_message_file_and_symbol(convert, tmp_path):
    with zipfile.ZipFile(tmp_path / "made", "w") as archive:
        archive.writestr("XYZ_2027-01-04_orderbook_1.csv", "500100,1,500000,1\n")
        archive.writestr("XYZ_2027-01-04_message_1.csv", "34200.1,1,1,100,500000,1\n")
    done = convert("lobster", (tmp_path / "made").read_bytes(), name="sample.zip")
    assert outcome(done.commands) == ([], [(1, 100, "50.00")])
    assert "orderbook file" in convert("lobster", "500100,5,500000,9,500200,7,499900,3", status=2).stderr


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_whatever_a_file_says_each_trade_is_one_of_its_executions(seed, whole):
    rng, live, messages, executions, halted = random.Random(seed), {}, [], [], False
    for line in range(1, 600):
        kind = rng.choices(list(Kind), [30, 8, 8, 10, 5, 20, 0.2, 1, 6, 0])[0] if live else Kind.ADD
        order_id = line if kind is Kind.ADD else rng.choice(list(live))
        size, cents, side = rng.randint(1, 9), rng.randint(5000, 5006), rng.choice(["buy", "sell"])
        if kind is Kind.EXECUTE and rng.random() < 0.9:
            cents = live[order_id][1]
        price = cents * NANOS // 100
        messages.append(
            Message(kind, line, "XYZ", Decimal(line), str(order_id), size, price, side, str(line))
        )
        if kind in (Kind.ADD, Kind.MODIFY, Kind.REPLACE):
            live.pop(order_id, None)
            live[line if kind is Kind.REPLACE else order_id] = [size, cents]
        elif kind in (Kind.REDUCE, Kind.EXECUTE, Kind.DELETE):
            size = live[order_id][0] if kind is Kind.DELETE else min(size, live[order_id][0])
            if kind is Kind.EXECUTE and not halted:
                executions.append((order_id, size, f"{cents / 100:.2f}"))
            live[order_id][0] -= size
            live = {key: order for key, order in live.items() if order[0]}
        elif kind is Kind.CLEAR:
            live = {}
        else:
            halted = kind is Kind.HALT
    messages.append(Message(Kind.RESUME, 600, "XYZ"))
    trades, book = outcome(replay("-", messages, Notes("-"), whole=whole))
    assert trades == executions
    assert all(live[order_id] == [size, Decimal(price) * 100] for order_id, size, price in book)


def test_memory_does_not_grow_with_the_file():
    def peak(orders):
        def messages():
            for line in range(orders):
                yield Message(Kind.ADD, line, "XYZ", Decimal(line), str(line), 1, NANOS)
                yield Message(Kind.EXECUTE, line, "XYZ", Decimal(line), str(line), 1)

        tracemalloc.start()
        try:
            assert sum(1 for _ in replay("-", messages(), Notes("-"), whole=False)) == 2 * orders + 2
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2000) < peak(200) + 20_000


def test_a_spool_gives_back_what_it_took():
    spool = Spool(f"{number:01000}" for number in range(2001))
    assert (len(spool), list(map(int, spool))) == (2001, list(range(2001)))


def frame(kind, layout, *fields, locate=1, at=34200):
    body = kind.encode() + struct.pack(">HH", locate, 0) + (at * NANOS).to_bytes(6)
    body += struct.pack(f">{layout}", *fields)
    return len(body).to_bytes(2) + body


def add(order_id, side, size, price, stock=b"XYZ     ", **header):
    return frame("A", "QcI8sI", order_id, side, size, stock, price, **header)


def action(state):
    return frame("H", "8sc5x", b"XYZ     ", state)


OTHER = {"stock": b"ABC     ", "locate": 2}
ITCH = [
    frame("S", "c", b"O", locate=0, at=10000),
    frame("R", "8s20x", b"XYZ     ", at=10000),
    frame("R", "8s20x", b"ABC     ", locate=2, at=10000),
    action(b"T"),
    add(1, b"B", 100, 500000),
    add(90, b"S", 7, 100000, **OTHER),
    frame("F", "QcI8sI4s", 2, b"S", 200, b"XYZ     ", 500500, b"MPID"),
    frame("E", "QIQ", 1, 30, 1),
    frame("E", "QIQ", 90, 7, 2, locate=2),
    frame("X", "QI", 1, 20),
    frame("C", "QIQcI", 2, 10, 3, b"Y", 500400),
    frame("P", "QcI8sIQ", 0, b"B", 5, b"XYZ     ", 500250, 4),
    frame("U", "QQII", 1, 3, 60, 500100),
    action(b"H"),
    add(4, b"B", 50, 500600),
    add(5, b"B", 1, 400000),
    frame("X", "QI", 3, 5),
    frame("C", "QIQcI", 4, 40, 5, b"N", 500500),
    frame("C", "QIQcI", 2, 40, 6, b"N", 500500),
    frame("Q", "Q8sIQc", 40, b"XYZ     ", 500500, 7, b"H"),
    action(b"T"),
    frame("D", "Q", 4),
    frame("z", "Q", 0),
    frame("E", "QIQ", 3, 5, 8, at=34201),
]
ITCH_OUTCOME = (
    [(1, 30, "50.00"), (2, 10, "50.04"), (3, 5, "50.01")],
    [(3, 50, "50.01"), (5, 1, "40.00"), (2, 150, "50.05")],
)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"".join(ITCH)),
        b"".join(each if each[2:3] == b"z" else b"\0\0" + each[2:] for each in ITCH) + b"\0\0",
        b"".join(each + add(91, b"S", 1, 100000, **OTHER) * 500 for each in ITCH),
    ],
    ids=["gzipped", "lengths of zero", "among many others"],
)
def test_itch_gives_one_stocks_executions(convert, content):
    done = convert("itch", content, "--symbol", "xyz")
    assert outcome(done.commands) == ITCH_OUTCOME
    assert [type(each).__name__ for each in done.commands if hasattr(each, "underlying")] == [
        *("Open", "Halt", "Resume")
    ]
    for said in ("ITCH 5.0", "(type P), skipped: 1", "(type Q)", "no trade: 2", "unknown type z"):
        assert said in done.stderr
    assert "never seen" not in done.stderr


def test_with_no_symbol_every_stock_is_converted_up_to_a_limit(convert):
    done = convert("itch", b"".join(ITCH))
    assert (90, 7, "10.00") in outcome(done.commands)[0]
    assert "all 2 stocks were converted; --symbol picks one" in done.stderr
    many = b"".join(add(n, b"B", 1, 100, stock=b"S%-7d" % n, locate=n) for n in range(101))
    assert "pick one with --symbol" in convert("itch", many, status=2).stderr
    assert "it has 'XYZ', 'ABC'" in convert("itch", b"".join(ITCH), "--symbol", "XYY", status=2).stderr


BAD_ITCH = {
    "ITCH 4.0 or 4.1": b"\0\5T\0\0\x85\x98\0\6S\0\0\0\0O",
    "ITCH 3.0 or 3.1": b"T25200\nM  0\nSO\n",
    "ITCH 2.0": b"25200000SS\n",
    "without the length": b"".join(each[2:] for each in ITCH),
    "a packet capture": b"\xd4\xc3\xb2\xa1" + bytes(20),
    "this is text": b"34200.1,1,1,100,500000,1\n",
    "byte 14: the file is cut short": ITCH[0] + ITCH[1][:-1],
    "has 30 bytes here, and 36 in ITCH 5.0": ITCH[0] + b"\0\x1eA" + bytes(29),
    "must be B or S": add(1, b"?", 1, 100),
    "in time order": add(1, b"B", 1, 100) + add(2, b"B", 1, 100, at=1),
    "one locate code": add(1, b"B", 1, 100) + add(2, b"B", 1, 100, stock=b"ABC     "),
    "no message here": b"",
}


@pytest.mark.parametrize("cause", BAD_ITCH)
def test_what_is_not_itch_5_is_refused_by_name(convert, cause):
    assert cause in convert("itch", BAD_ITCH[cause], status=2).stderr


# The action, side, cents, size, order and flags.
MBO = [
    ("R", "N", None, 0, 0, 40),
    ("A", "B", 4000, 9, 9, 168),
    ("R", "N", None, 0, 0, 8),
    ("A", "B", 5000, 100, 1, 128),
    ("A", "B", 5000, 100, 2, 128),
    ("A", "A", 5005, 100, 3, 128),
    *[("T", "A", 5000, 30, 0, 128), ("F", "B", 5000, 30, 1, 128), ("C", "B", 5000, 30, 1, 128)],
    ("C", "B", 5000, 20, 1, 128),
    ("M", "B", 5000, 80, 1, 128),  # Larger, so it goes behind order 2.
    *[("T", "A", 5000, 110, 0, 0), ("F", "B", 5000, 100, 2, 0), ("F", "B", 5000, 10, 1, 0)],
    *[("C", "B", 5000, 100, 2, 0), ("M", "B", 5000, 70, 1, 128)],
    ("T", "N", 5002, 7, 0, 128),
    # Order 1 is modified to cross the book, and is the taker.
    *[("T", "B", 5005, 70, 1, 0), ("F", "B", 5005, 70, 1, 0), ("F", "A", 5005, 70, 3, 0)],
    *[("C", "B", 5000, 70, 1, 0), ("C", "A", 5005, 70, 3, 128)],
    # A crossed book, and then a cross.
    ("A", "B", 5010, 40, 4, 128),
    *[("T", "N", 5005, 30, 0, 0), ("F", "N", 5005, 30, 4, 0), ("F", "N", 5005, 30, 3, 0)],
    *[("M", "B", 5010, 10, 4, 0), ("C", "A", 5005, 30, 3, 128)],
]
MBO_OUTCOME = (
    [(1, 30, "50.00"), (2, 100, "50.00"), (1, 10, "50.00"), (3, 70, "50.05")],
    [(4, 10, "50.10")],
)


def record(at, action, side, cents, size, order_id, flags, instrument=7, publisher=2):
    price = dbn.UNDEF_PRICE if cents is None else cents * NANOS // 100
    time = BELL_NS + at * 1000 - (50_000 * NANOS if flags & 32 else 0)
    return bytes(
        dbn.MBOMsg(
            publisher_id=publisher,
            instrument_id=instrument,
            ts_event=time,
            ts_recv=time,
            order_id=order_id,
            price=price,
            size=size,
            action=dbn.Action(action),
            side=dbn.Side(side),
            flags=flags,
        )
    )


def metadata(schema=dbn.Schema.MBO, symbols=(("XYZ", "7"), ("BRK B", "8"))):
    days = {"start_date": datetime.date(2027, 1, 4), "end_date": datetime.date(2027, 1, 5)}
    mappings = [
        SimpleNamespace(raw_symbol=name, intervals=[SimpleNamespace(symbol=number, **days)])
        for name, number in symbols
    ]
    kinds = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
    return dbn.Metadata("XNAS.ITCH", BELL_NS, schema=schema, mappings=mappings, **kinds).encode()


RECORDS = b"".join(record(at, *row) for at, row in enumerate(MBO))
DBN = metadata() + RECORDS
ANOTHER = record(99, "A", "B", 100, 1, 1, 128, instrument=8)


def transcoded(tmp_path, encoding, pretty):
    with open(tmp_path / "text", "wb") as file:
        options = {"pretty_px": pretty, "pretty_ts": pretty, "map_symbols": True}
        transcoder = dbn.Transcoder(file, encoding, dbn.Compression.NONE, **options)
        transcoder.write(DBN)
        transcoder.flush()
    return (tmp_path / "text").read_bytes()


def test_databentos_trade_fill_and_cancel_count_once(convert):
    done = convert("dbn", pyarrow.compress(DBN, "zstd", asbytes=True))
    assert outcome(done.commands) == MBO_OUTCOME
    assert [each.at for each in done.commands[2:4]] == [None, Decimal("34200.000002")]
    for said in ("(DBN, in zstd)", "no fill (hidden orders and crosses), skipped: 1", "no trade: 2"):
        assert said in done.stderr
    assert "never seen" not in done.stderr
    assert "entered again" not in done.stderr


@pytest.mark.parametrize("pretty", [True, False])
@pytest.mark.parametrize("encoding", [dbn.Encoding.CSV, dbn.Encoding.JSON], ids=str)
def test_databentos_text_encodings_read_as_dbn_does(convert, tmp_path, encoding, pretty):
    text = transcoded(tmp_path, encoding, pretty)
    assert convert("dbn", text).stdout == convert("dbn", DBN).stdout


def test_a_databento_instrument_is_picked_by_symbol_id_or_publisher(convert):
    for symbol in ("brk.b", "BRK B", "8"):
        done = convert("dbn", DBN + ANOTHER, "--symbol", symbol)
        assert outcome(done.commands, "BRK.B") == ([], [(1, 1, "1.00")])
    nameless = metadata(symbols=()) + RECORDS
    assert outcome(convert("dbn", nameless, "--symbol", "XYZ").commands) == MBO_OUTCOME
    assert "an instrument's id" in convert("dbn", nameless + ANOTHER, "--symbol", "XYZ", status=2).stderr
    venues = DBN + record(99, "A", "A", 100, 1, 1, 128, publisher=3)
    assert "--publisher 2 or --publisher 3" in convert("dbn", venues, status=2).stderr
    assert outcome(convert("dbn", venues, "--publisher", "2").commands) == MBO_OUTCOME


HEADING = "ts_recv,action,side,price,size,order_id\n"
BAD_DBN = {
    "mbp-10 schema": metadata(dbn.Schema.MBP_10),
    "ohlcv schema": "ts_event,open,high,low,close\n1,2,3,4,5\n",
    "cut short": DBN[:-9],
    "DBN data is cut short": DBN[:20],
    "zstd data is cut short": pyarrow.compress(DBN, "zstd", asbytes=True)[:-9],
    "only its best prices": metadata() + record(0, "A", "B", 100, 1, 0, 192),
    "give --prices": f"{HEADING}{BELL_NS},A,B,700000,1,1\n",
    "neither nanoseconds": f"{HEADING}1.79907E+18,A,B,7.25,1,1\n",
    "this is not DBN": "a,b\n1,2\n",
}


@pytest.mark.parametrize("cause", BAD_DBN)
def test_what_is_not_market_by_order_is_refused_by_name(convert, cause):
    assert cause in convert("dbn", BAD_DBN[cause], status=2).stderr


def test_order_flow_replays_from_a_pipe_into_a_live_cluster(convert, cluster):
    # Were it to wait for 9:30 on the scenario's clock, it would time out.
    scenario = convert("itch", b"".join(ITCH), "--symbol", "XYZ").stdout
    sent = cli("send", "--data", cluster.path, "-", "--speed", 10, input=scenario)
    events = [json.loads(line) for line in sent.stdout.splitlines()]
    trades = [each for each in events if each["type"] == "trade"]
    assert [(each["qty"], each["price"]) for each in trades] == [trade[1:] for trade in ITCH_OUTCOME[0]]
    assert trades[-1]["line"] == scenario.count("\n")
    assert not [each for each in events if each["type"] == "rejected"]
