"""What each vendor calls its columns, and the units that it writes them in.

Headings are spelled as `column_key` gives them. Where a table has several of a fact's names, the earliest
wins, and a vendor's own come before the usual ones.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final

_USUAL: Final = {
    "symbol": "contractsymbol optionsymbol osisymbol occsymbol osi occ contractname contract contractid "
    "option localsymbol rawsymbol optioncode financialinstrument security",
    "underlying": "underlyingsymbol underlyingticker underlying underlier undsymbol stocksymbol actsymbol "
    "stock ticker symbol sym",
    "root": "root optionroot rootsymbol tradingclass",
    "expiry": "expirationdate expirydate expiredate expirdate expdate expiration expiry expires exp maturity "
    "maturitydate lasttradedateorcontractmonth strikedate",
    "strike": "strike strikeprice strikepx strikes exerciseprice",
    "right": "right optiontype putcall callput putorcall callorput cpflag cp pc contracttype opttype "
    "type side kind",
    "bid": "bid bidprice bidpx bestbid bideod closebid bidclose bid1545 pxbid",
    "ask": "ask askprice askpx bestask offer offerprice bestoffer askeod closeask askclose ask1545 pxask",
    "bid_qty": "bidsize bidsz bidqty bidquantity bidvolume bestbidsize bidsizeeod bidsize1545",
    "ask_qty": "asksize asksz askqty askquantity askvolume bestasksize offersize offerqty asksizeeod "
    "asksize1545",
    "sizes": "size bidxask bidasksize",
    # When the quote stood. The time of the last trade is not that.
    "quoted": "quotedatetime quotetimestamp quotetime quotedate datadate sessiondate snapshottime "
    "snapshotdate snapshot asofdate asof tradedate pricedate pricingdate datetime timestamp date time "
    "fetchedat fetchtime fetchdate",
    "spot": "underlyingprice underlyinglast underlyinglastprice underlyingclose undprice stockprice "
    "spotprice spot activeunderlyingprice",
    "kind": "sectype",
    "path": "jsonpath",
}


@dataclass(frozen=True)
class Vendor:
    name: str
    marks: tuple[str, ...] = ()
    """Sets of headings, of which any one gives the vendor away."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Headings by fact. Those under `ignored` do not mean here what they usually do."""
    thousandths: bool = False
    """Strikes are in thousandths of a dollar, unless someone has divided them since."""
    old_symbols: bool = False
    """It also has symbols from before 2010, such as `XYQ.AX`, which say less than its other columns."""
    billionths: bool = False
    """Prices and strikes are in billionths of a dollar, unless they were asked for in dollars."""

    @cached_property
    def facts(self) -> dict[str, tuple[str, int]]:
        """Each heading's fact, and its rank among that fact's headings."""
        return {
            name: (fact, rank)
            for first, table in ((50, _USUAL), (0, self.names))
            for fact, names in table.items()
            for rank, name in enumerate(names.split(), first)
        }


ANY: Final = Vendor("")
_VENDORS: Final = (
    Vendor("thinkorswim", ("bx ax", "exp strike openint"), {"bid_qty": "bs", "ask_qty": "as"}),
    Vendor(
        "Schwab or TD Ameritrade",
        ("putcall strikeprice jsonpath", "putcall quotetimeinlong"),
        {"quoted": "quotetimeinlong", "ignored": "tradedate"},
    ),
    Vendor("Tradier", ("rootsymbol expirationtype", "biddate askdate", "bidexch askexch"), {
        "quoted": "askdate biddate", "ignored": "tradedate",
    }),
    Vendor(
        "Interactive Brokers",
        ("lasttradedateorcontractmonth", "conid right", "financialinstrument", "contract bidsize mintick"),
        {"expiry": "lasttradedateorcontractmonth lasttradingday lasttradedate"},
    ),
    Vendor("Bloomberg", ("ticker ivm", "ticker volm", "pxbid", "pxask", "optstrikepx"), {
        "underlying": "optundlticker", "expiry": "optexpiredt", "strike": "optstrikepx",
        "right": "optputcall", "spot": "optundlpx",
    }),
    Vendor(
        "OptionMetrics",
        ("exdate cpflag", "exdate strikeprice", "exdate bestbid", "secid cpflag", "securityid bestoffer"),
        {"expiry": "exdate", "security": "secid securityid", "morning": "amsettlement",
         "adjusted": "ssflag specialsettlement", "ignored": "symbol"},
        thousandths=True,
        old_symbols=True,
    ),
    Vendor("Polygon", ("detailsticker", "detailsstrikeprice", "sharespercontract", "ticker siptimestamp"), {
        "underlying": "underlyingassetticker", "spot": "underlyingassetprice underlyingassetvalue",
        "expiry": "detailsexpirationdate", "strike": "detailsstrikeprice", "right": "detailscontracttype",
        "bid": "lastquotebid", "ask": "lastquoteask",
        "bid_qty": "lastquotebidsize", "ask_qty": "lastquoteasksize",
        "quoted": "lastquotelastupdated siptimestamp",
    }),
    Vendor(
        "Nasdaq.com",
        ("expirygroup", "drilldownurl", "expdate openint", "calls puts root"),
        {"group": "expirygroup", "link": "drilldownurl"},
    ),
    Vendor(
        "Databento",
        ("tsrecv", "tsevent", "hdtsevent", "bidpx00", "rawsymbol instrumentclass"),
        {"bid": "bidpx00", "ask": "askpx00", "bid_qty": "bidsz00", "ask_qty": "asksz00",
         "right": "instrumentclass", "quoted": "tsrecv tsevent", "security": "instrumentid"},
        billionths=True,
    ),
    Vendor("Yahoo", ("contractsymbol lasttradedate", "contractname lasttradedate")),
    Vendor("Cboe", ("calls puts lastsale",)),
)  # fmt: skip


def vendor_of(headings: Set[str]) -> Vendor:
    for vendor in _VENDORS:
        if any(headings >= set(mark.split()) for mark in vendor.marks):
            return vendor
    return ANY
