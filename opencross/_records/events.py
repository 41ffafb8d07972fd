"""Events as their public MessagePack, straight from the flat records; and rare ones into a batch."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from opencross import events
from opencross._records import flat
from opencross._records.flat import BboRecord, Reader, TradeRecord, Writer
from opencross._records.messagepack import key, opening, put_bool, put_int, put_name, put_price, put_text
from opencross.codec import encode
from opencross.events import Event
from opencross.prices import NO_PRICE, to_decimal

_ACCEPTED: Final = opening("accepted", 3)
_REPLACED: Final = opening("replaced", 5)
_CANCELLED: Final = opening("cancelled", 5)
_REJECTED: Final = opening("rejected", 5)
_TRADE: Final = opening("trade", 14)
_TRADE_WITH_TERMS: Final = opening("trade", 17)
_BBO: Final = opening("bbo", 7)
_BY: Final = key("by")
_ID: Final = key("id")
_SYMBOL: Final = key("symbol")
_QTY: Final = key("qty")
_PRICE: Final = key("price")
_REASON: Final = key("reason")
_TEXT: Final = key("text")
_BUYER: Final = key("buyer")
_BUY_ID: Final = key("buy_id")
_SELLER: Final = key("seller")
_SELL_ID: Final = key("sell_id")
_TAKER: Final = key("taker")
_BUY_ORIGIN: Final = key("buy_origin")
_SELL_ORIGIN: Final = key("sell_origin")
_MATCH: Final = key("match")
_BUY_LEFT: Final = key("buy_left")
_SELL_LEFT: Final = key("sell_left")
_ISO: Final = key("iso")
_KIND: Final = key("kind")
_BUY_FEE: Final = key("buy_fee")
_SELL_FEE: Final = key("sell_fee")
_BID: Final = key("bid")
_BID_QTY: Final = key("bid_qty")
_ASK: Final = key("ask")
_ASK_QTY: Final = key("ask_qty")
_BID_FIRM: Final = key("bid_firm")
_ASK_FIRM: Final = key("ask_firm")


def is_event(kind: i64) -> bool:
    return flat.ACCEPTED <= kind <= flat.EVENT


def write_rare_event(out: Writer, event: Event, lanes: i64) -> None:
    """One that has no flat record of its own."""
    if isinstance(event, (events.Completed, events.Pended, events.Dropped)):
        out.event(lanes, event.sender, event.receiver, encode(event))
    else:
        out.event(lanes, getattr(event, "by", None), None, encode(event))


def put_event(out: BytesWriter, reader: Reader) -> None:
    """The one that the reader stands on, with nothing hidden."""
    kind = reader.kind
    if kind == flat.ACCEPTED:
        accepted = reader.accepted
        _put_order(out, _ACCEPTED, accepted.by, accepted.id, accepted.symbol)
    elif kind == flat.CANCELLED:
        cancelled = reader.cancelled
        _put_order(out, _CANCELLED, cancelled.by, cancelled.id, cancelled.symbol)
        put_int(out, _QTY, cancelled.qty)
        put_name(out, _REASON, cancelled.reason)
    elif kind == flat.TRADE:
        put_trade(out, reader.trade, True, True)
    elif kind == flat.BBO:
        bbo = reader.bbo
        out.write(_BBO)
        put_name(out, _SYMBOL, bbo.symbol)
        put_best_prices(out, bbo)
    elif kind == flat.REPLACED:
        replaced = reader.replaced
        _put_order(out, _REPLACED, replaced.by, replaced.id, replaced.symbol)
        put_int(out, _QTY, replaced.qty)
        if replaced.price >= NO_PRICE:
            put_price(out, _PRICE, replaced.price)
        else:
            put_name(out, _PRICE, str(to_decimal(replaced.price)))  # A complex order's credit.
    elif kind == flat.REJECTED:
        rejected = reader.rejected
        out.write(_REJECTED)
        put_name(out, _REASON, rejected.reason)
        put_name(out, _TEXT, rejected.text)
        put_name(out, _BY, rejected.by)
        put_name(out, _ID, rejected.id)
        put_name(out, _SYMBOL, rejected.symbol)
    else:
        out.write(reader.event.body)


def put_trade(out: BytesWriter, trade: TradeRecord, shows_buyer: bool, shows_seller: bool) -> None:
    out.write(_TRADE_WITH_TERMS if trade.has_terms else _TRADE)
    put_name(out, _SYMBOL, trade.symbol)
    put_price(out, _PRICE, trade.price)
    put_int(out, _QTY, trade.qty)
    put_name(out, _BUYER, trade.buyer if shows_buyer else None)
    put_text(out, _BUY_ID, trade.buy_id if shows_buyer else b"")
    put_name(out, _SELLER, trade.seller if shows_seller else None)
    put_text(out, _SELL_ID, trade.sell_id if shows_seller else b"")
    put_name(out, _TAKER, trade.taker)
    put_name(out, _BUY_ORIGIN, trade.buy_origin)
    put_name(out, _SELL_ORIGIN, trade.sell_origin)
    put_int(out, _MATCH, trade.match)
    put_int(out, _BUY_LEFT, trade.buy_left if shows_buyer else i64(0))
    put_int(out, _SELL_LEFT, trade.sell_left if shows_seller else i64(0))
    put_bool(out, _ISO, trade.iso)
    if trade.has_terms:
        terms = trade.terms
        put_name(out, _KIND, terms.trade_kind)
        put_name(out, _BUY_FEE, terms.buy_fee if shows_buyer else None)
        put_name(out, _SELL_FEE, terms.sell_fee if shows_seller else None)


def put_best_prices(out: BytesWriter, bbo: BboRecord) -> None:
    """The six fields that the event shares with the feed's message."""
    put_price(out, _BID, bbo.bid)
    put_int(out, _BID_QTY, bbo.bid_qty)
    put_price(out, _ASK, bbo.ask)
    put_int(out, _ASK_QTY, bbo.ask_qty)
    put_bool(out, _BID_FIRM, bbo.bid_firm)
    put_bool(out, _ASK_FIRM, bbo.ask_firm)


def _put_order(out: BytesWriter, start: bytes, by: str, id: bytes, symbol: str) -> None:
    out.write(start)
    put_name(out, _BY, by)
    put_text(out, _ID, id)
    put_name(out, _SYMBOL, symbol)
