"""Each vendor's layout with invented values, and the checks against a misreading."""

import datetime as dt
import json
from decimal import Decimal
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import opencross as oc
from opencross.cluster.cli.convert import convert

CALL, PUT = "XYZ270115C00052500", "XYZ270115P00052500"
NONE = 2**63 - 1


def chain(sizes=(10, 10, 10)):
    return [
        oc.Underlying("XYZ"),
        oc.Series(CALL),
        oc.Series(PUT),
        oc.Away("AWAY", CALL, Decimal("1.50"), sizes[0], Decimal("1.60"), sizes[1]),
        oc.Away("AWAY", PUT, None, 0, Decimal("0.50"), sizes[2]),
    ]


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return oc.read_chain(tmp_path / "file", **options)

    return save_and_read


def series(commands):
    return [command.symbol for command in commands if isinstance(command, oc.Series)]


def both(make):
    return [make("C", 1.5, 1.6, 7, 8), make("P", 0, 0.5, 0, 9)]


def schwab(symbol):
    def strikes(right, bid, ask, bid_size, ask_size):
        quote = {"bid": bid, "ask": ask, "bidSize": bid_size, "askSize": ask_size, "strikePrice": 52.5}
        about = {"putCall": {"C": "CALL", "P": "PUT"}[right], "symbol": symbol.format(right)}
        return {"2027-01-15:11": {"52.5": [about | quote | {"optionDeliverablesList": [{"symbol": "XYZ"}]}]}}

    maps = dict(zip(("callExpDateMap", "putExpDateMap"), both(strikes), strict=True))
    return {"symbol": "XYZ", "underlying": {"bid": 51, "ask": 52, "last": 51.5}, **maps}


def tradier(right, bid, ask, bid_size, ask_size):
    return {
        "symbol": f"XYZ270115{right}00052500", "description": "XYZ Jan 15 2027 $52.50", "type": "option",
        "bid": bid, "ask": ask, "underlying": "XYZ", "strike": 52.5, "greeks": {"bid_iv": 0.2},
        "bidsize": bid_size, "bid_date": 1799000000000, "asksize": ask_size, "ask_date": 1799000000000,
    }  # fmt: skip


def polygon(right, bid, ask, bid_size, ask_size):
    return {
        "details": {"strike_price": 52.5, "ticker": f"O:XYZ270115{right}00052500"},
        "last_quote": {"ask": ask, "ask_size": ask_size, "bid": bid, "bid_size": bid_size},
        "last_trade": {"price": 3, "size": 1},
        "underlying_asset": {"price": 53, "ticker": "XYZ"},
    }


def databento(right, bid, ask, bid_size, ask_size):
    prices = {"bid_px": str(round(bid * 1e9) or NONE), "ask_px": str(round(ask * 1e9))}
    levels = [prices | {"bid_sz": bid_size, "ask_sz": ask_size}]
    about = {"ts_recv": "1799000000000000000", "hd": {"instrument_id": 1}, "side": "N", "size": 0}
    return json.dumps(about | {"levels": levels, "symbol": f"XYZ   270115{right}00052500"})


def nasdaq():
    headers = {"expiryDate": "Exp. Date", "c_Bid": "Bid", "c_Ask": "Ask", "strike": "Strike"}
    row = {"expirygroup": "", "expiryDate": "Jan 15", "c_Bid": "1.50", "c_Ask": "1.60", "strike": "52.50"}
    link = "/market-activity/stocks/xyz/option-chain/call-put-options/xyz---270115c00052500"
    row |= {"p_Bid": "--", "p_Ask": "0.50", "drillDownURL": link}
    rows = [dict.fromkeys(row) | {"expirygroup": "January 15, 2027"}, row]
    filters = {"fromdate": {"filter": [{"label": f"Month {n}", "value": f"2027-0{n}-01"} for n in (1, 2, 3)]}}
    table = {"asOf": None, "headers": headers, "rows": rows}
    return {
        "data": {"lastTrade": "LAST TRADE: $53 (AS OF JAN 4, 2027)", "filterlist": filters, "table": table}
    }


THINKORSWIM = """Stock quote and option quote for XYZ on 1/4/27 16:30:11
UNDERLYING
LAST,LX,Net Chng,BID,BX,ASK,AX,Size,Volume
53.00,P,+.24,52.99, ,53.01, ,"9 x 1,000","1,256,114"
15 JAN 27  (11)  100
,,BS,AS,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,BS,AS,,
,,7,8,1.50,N,1.60,Q,15 JAN 27,52.5,<empty>,M,.50,B,0,9,,
15 JAN 27  (11)  19/100 (US$ 25.23)
,,BS,AS,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,BS,AS,,
,,1,1,.10,N,.20,Q,15 JAN 27,52.5,30,M,31,B,1,1,,
"""
PRINTED = "\"Option(symbol='XYZ', lastTradeDateOrContractMonth='20270115', strike=52.5, right='{}')\""
OPTIONMETRICS = "secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,ticker\n" + (
    "1,04JAN2027,{0},20270115,C,{2},1.5,1.6,XYZ\n1,04JAN2027,{1},20270115,P,{2},0,0.5,XYZ\n"
)
SIZED = {
    "thinkorswim": THINKORSWIM,
    "Schwab": schwab("XYZ   270115{}00052500"),
    "TD Ameritrade": schwab("XYZ_011527{}52.5"),
    "Tradier": {"options": {"option": both(tradier)}},
    "Polygon": {"results": both(polygon), "status": "OK"},
    "Databento, JSON": "\n".join(both(databento)),
    "Databento, CSV": "ts_recv,bid_px_00,ask_px_00,bid_sz_00,ask_sz_00,symbol\n"
    f"2027-01-04T15:00:00.000000002Z,1.500000000,1.600000000,7,8,{CALL}\n"
    f"2027-01-04T15:00:00.000000001Z,1.400000000,1.600000000,7,8,{CALL}\n"
    f"2027-01-04T15:00:00.000000001Z,,0.500000000,0,9,{PUT}\n",
    "Interactive Brokers, tickers": "contract,time,minTick,bid,bidSize,ask,askSize\n"
    "\"Stock(symbol='XYZ')\",,0.01,52,1,53,1\n"
    f"{PRINTED.format('C')},,0.01,1.5,7.0,1.6,8.0\n{PRINTED.format('P')},,0.01,-1.0,nan,0.5,9.0\n",
    "Interactive Brokers, TWS": "Financial Instrument,Bid Size,Bid,Ask,Ask Size\nXYZ,1,52,53,1\n"
    "XYZ Jan15'27 52.5 CALL @AMEX,7,1.50,1.60,8\nXYZ JAN 15 '27 52.5 Put,,,0.50,9\n",
}
UNSIZED = {
    "Bloomberg, OMON": "Calls,,,,,Puts\nStrike,Ticker,Bid,Ask,IVM,Strike,Ticker,Bid,Ask,IVM\n"
    "15-Jan-27 (11d); CSize 100; R 4.26\n"
    "52.5,XYZ 1/15/27 C52,1.5,1.600000024,20,52.5,XYZ 1/15/27 P5,0,.5,20\n",
    "Bloomberg, fields": ",PX_BID,PX_ASK\nXYZ US 01/15/27 C52.5 Equity,1.5,1.6\n"
    "XYZ US 01/15/27 P52.5 Equity,#N/A N/A,0.5\n",
    "OptionMetrics, symbols": OPTIONMETRICS.format("XYZ 270115C52500", "XYZ 270115P52500", 52500),
    "OptionMetrics, old symbols": OPTIONMETRICS.format("XYQ.AX", "9A0C1.B2", 52500),
    "OptionMetrics, divided": OPTIONMETRICS.format("XYZ 270115C52500", "", 52.5),
    "OptionMetrics, some symbols": OPTIONMETRICS.format("XYZ 270115C52500", "XYQ.MX", 52500),
    "Nasdaq.com, JSON": nasdaq(),
    "Nasdaq.com, older": "Calls,Bid,Ask,Root,Strike,Puts,Bid,Ask\n"
    '"Jan 15, 2027",1.50,1.60,XYZ,52.5,"Jan 15, 2027",,0.50\n',
}


@pytest.mark.parametrize("name", SIZED | UNSIZED)
def test_each_vendor_gives_the_same_chain_and_is_named(read, capsys, name):
    assert read((SIZED | UNSIZED)[name]) == (chain((7, 8, 9)) if name in SIZED else chain())
    assert name.split(",")[0] in capsys.readouterr().err.splitlines()[0].partition("read as")[2]


def test_dbn_quotes_take_their_symbols_from_its_metadata(read):
    import databento_dbn as dbn

    day, at = dt.date(2027, 1, 4), 1799074800 * 10**9
    mappings = [
        SimpleNamespace(
            raw_symbol=symbol,
            intervals=[SimpleNamespace(start_date=day, end_date=day + dt.timedelta(1), symbol=str(number))],
        )
        for number, symbol in enumerate((CALL, PUT), 1)
    ]
    types = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
    data = bytes(dbn.Metadata("OPRA.PILLAR", at, schema=dbn.Schema.MBP_1, mappings=mappings, **types))
    for number, level in enumerate([(1_500_000_000, 1_600_000_000, 7, 8), (NONE, 500_000_000, 0, 9)], 1):
        pair = dbn.BidAskPair(*level)
        data += bytes(dbn.MBP1Msg(1, number, at, NONE, 0, dbn.Action.ADD, dbn.Side.NONE, 0, at, levels=pair))
    assert read(data) == chain((7, 8, 9))
    with pytest.raises(ValueError, match="cut short"):
        read(data[:-5])


def test_an_expiry_takes_its_year_from_its_group_or_from_the_day_of_the_quotes(read):
    header, row = "Exp. Date,Bid,Ask,Open Int.,Strike,Bid,Ask,Open Int.\n", "{},1.5,1.6,1,52.5,--,0.5,1\n"
    groups = f'"January 15, 2027"\n{row.format("Jan 15")}"January 21, 2028"\n{row.format("21-Jan")}'
    assert series(read(header + groups, underlying="XYZ"))[::2] == [CALL, "XYZ280121C00052500"]
    with pytest.raises(ValueError, match="--as-of"):
        read(header + row.format("Jan 15"), underlying="XYZ")
    assert read(header + row.format("Jan 15"), underlying="XYZ", as_of="2026-12-20") == chain()
    with pytest.raises(ValueError, match="may be 2027-01-21 or in a later year"):
        read(header + row.format("Jan 21"), underlying="XYZ", as_of="2026-12-20")


def test_an_index_keeps_its_weeklies_apart_from_its_monthlies(read):
    rows = "ticker,exdate,cp_flag,strike_price,am_settlement\nSPX,2027-01-15,C,5000000,{}\n"
    assert series(read(rows.format(1) + rows.format(0))) == ["SPX270115C05000000", "SPXW270115C05000000"]
    weekly = read(THINKORSWIM.replace("XYZ", "SPX").replace("19/100 (US$ 25.23)", "100 (Weeklys)"))
    assert weekly[:4:3] == [oc.Underlying("SPX"), oc.Series("SPXW270115C00052500", underlying="SPX")]


def test_optionmetrics_strikes_are_judged_by_their_prices(read):
    header = "secid,exdate,cp_flag,strike_price,best_bid,best_offer\n"
    first = "1,2013-01-19,C,4500,93,95\n"
    assert series(read(header + first + "1,2013-01-19,C,4750,30,31\n", underlying="SPX"))[0].endswith(
        "130119C04500000"
    )
    with pytest.raises(ValueError, match="--strikes dollars or --strikes thousandths"):
        read(header + first, underlying="SPX")
    with pytest.raises(ValueError, match="several securities"):
        read(header + first + first.replace("1,", "2,", 1), underlying="SPX")


def test_the_latest_date_wins_and_then_the_last_row(read):
    rows = [("01/05/2027", 9), ("01/05/2027", 2), ("12/31/2026", 1)]
    text = "date,symbol,bid\n" + "".join(f"{day},{CALL},{bid}.5\n" for day, bid in rows)
    assert read(text)[-1].bid == Decimal("2.5")
    with pytest.raises(ValueError, match="--dates"):
        read(text.replace("12/31/2026", "02/01/2027"))
    assert read(f"date,symbol,bid\n01/05/2027,{CALL},2.5\n")[-1].bid == Decimal("2.5")


@pytest.mark.parametrize("stock", ["xyz.", "$XYZ.X", "^XYZ", "I:XYZ", "XYZ US Equity", "XYZ.OPT"])
def test_a_stock_is_known_however_it_is_dressed(read, stock):
    assert read(f"underlying,option,bid,ask\n{stock},{CALL},1.5,1.6\n{stock},{PUT},0,0.5\n") == chain()


def test_sizes_of_zero_are_unknown_only_if_all_are(read):
    text = f"option,bid,bid_size,ask,ask_size\n{CALL},1.5,0,1.6,0\n{PUT},0,0,0.5,{{}}\n"
    assert read(text.format(0)) == chain()
    assert read(text.format(9))[3:] == chain((0, 0, 9))[4:]


def ladder(strike=1, price=1, rights="CP", sides=1):
    text = "ticker,expiry,right,strike,bid,ask\n"
    for dollars, *cents in [(40, 1010, 10), (45, 560, 60), (50, 210, 210), (55, 50, 550), (60, 10, 1010)]:
        for right, bid in zip(rights, cents, strict=True):
            quote = [str(Decimal(each * price) / 100) for each in (bid, bid + 10)][::sides]
            text += f"XYZ,2027-01-15,{right},{dollars * strike},{','.join(quote)}\n"
    return text


@pytest.mark.parametrize(
    ("mistake", "option", "value"),
    [
        ({"strike": 1000}, "strikes", "thousandths"),
        ({"price": 100}, "prices", "cents"),
        ({"rights": "PC"}, "swap", "rights"),
        ({"sides": -1}, "swap", "sides"),
    ],
)
def test_an_implausible_chain_stops_and_names_the_option_that_mends_it(
    read, tmp_path, mistake, option, value
):
    right = sorted(map(repr, read(ladder())))
    with pytest.raises(ValueError, match=f"--{option} {value}"):
        read(ladder(**mistake))
    assert sorted(map(repr, read(ladder(**mistake), **{option: value}))) == right
    for flags in ([f"--{option}", value], ["--unchecked"]):
        assert CliRunner().invoke(convert, ["chain", str(tmp_path / "file"), *flags]).exit_code == 0


@pytest.mark.parametrize(
    "text",
    [
        f"Symbol Last Price Bid Ask Volume\n{CALL} 1.55 1.50 1.60 500\n",
        f"symbol bid ask\n{CALL} 1.50 1.60\n{PUT}      0.50\n",
        f"symbol bid ask volume\n{CALL} 1.50 1.60 9\n{PUT}      0.50 9\n",
    ],
)
def test_spaces_cannot_show_an_empty_cell_or_a_heading_of_two_words(read, text):
    with pytest.raises(ValueError, match="spaces cannot show which is missing"):
        read(text)


def test_a_heading_of_two_words_does_no_harm_after_the_quote(read):
    assert read(f"Symbol Bid Ask Open Interest\n{CALL} 1.50 1.60 7\n{PUT} 0 0.50 7\n") == chain()


@pytest.mark.parametrize("top", ["Calls\nStrike,Bid,Ask", "Strike,Bid,Ask\nCalls"])
def test_calls_and_puts_may_share_a_header_under_their_own_titles(read, top):
    text = f"{top}\n52.5,1.50,1.60\nPuts\n52.5,,0.50\n"
    assert read(text, underlying="XYZ", expiry="2027-01-15") == chain()


def test_one_given_expiry_cannot_stand_for_a_later_one(read):
    text = "Strike,Type,Bid,Ask\n2027-01-04\n52.5,C,1.50,1.60\n52.5,P,,0.50\n"
    assert read(text, underlying="XYZ", expiry="2027-01-15") == chain()
    with pytest.raises(ValueError, match="line 6: this row stands under the date 2027-02-19"):
        read(f"{text}2027-02-19\n52.5,C,2.50,2.60\n", underlying="XYZ", expiry="2027-01-15")


def test_a_few_bad_rows_are_counted_and_kept(read, capsys):
    assert len(series(read(ladder() + "XYZ,2027-01-15,C,200,90,80\n"))) == 11
    assert "bids above their offers, kept: 1 (first at line 12)" in capsys.readouterr().err


def test_a_dataframe_will_do():
    import pandas as pd

    frame = pd.DataFrame({"symbol": "XYZ", "expiry": pd.Timestamp("2027-01-15"), "right": ["C", "P"]})
    frame = frame.assign(strike=52.5, bid=[1.5, float("nan")], ask=[1.6, 0.5]).astype({"ask": "float32"})
    assert oc.read_chain(frame) == oc.read_chain(frame.set_index(["symbol", "strike"])) == chain()
    from opencross.cluster.research.simulate import Experiment

    assert Experiment.of(frame).market == chain()
    with pytest.raises(ValueError, match="strikes is 'dollars' or 'thousandths'"):
        oc.read_chain(frame, strikes="cents")
