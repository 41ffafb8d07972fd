"""Our makers' Standard quotes, and other venues' quotes."""

from mypy_extensions import i64

from opencross._records.flat import QuoteRecord
from opencross.codec import clip
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BID, BUY, OFFER, SELL, Interest, Stake, State
from opencross.matcher.rules import continuous, stocks
from opencross.matcher.rules.auction import end_early, would_end
from opencross.matcher.rules.fields import checked_price, checked_qty
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.series import Series
from opencross.prices import NO_PRICE
from opencross.refusal import Refusal


def enter_quote(book: Book, stake: Stake, record: QuoteRecord) -> None:
    """It replaces the maker's last one, with new time priority on both sides. The bid is entered first."""
    if not isinstance(book, Series):
        raise Refusal("bad_order", "only options are quoted")
    bid_qty, ask_qty = record.bid_qty, record.ask_qty
    bid = _quoted_price(book, record.bid, record.bad_bid, bid_qty)
    ask = _quoted_price(book, record.ask, record.bad_ask, ask_qty)
    if bid_qty and ask_qty and bid >= ask:
        raise Refusal("crossed_quote", "the bid is not below the offer")
    auction = book.auction
    if auction is not None and (
        (bid_qty and would_end(auction, BUY, bid, "day"))
        or (ask_qty and would_end(auction, SELL, -ask, "day"))
    ):
        # The maker's old quote takes part, and may engage ARM.
        end_early(auction, stake.owner)
        book.arm.check_not_engaged(stake.owner)
    quote = stake.standard_quote()
    _requote(book, quote.bid, bid, bid_qty)
    _requote(book, quote.ask, -ask, ask_qty)
    if book.market.guarded:
        book.tape.note_quote(quote.bid, bid_qty)
        book.tape.note_quote(quote.ask, ask_qty)
    if bid_qty:
        stake.has(BID)
    if ask_qty:
        stake.has(OFFER)
    if quote.bid.left:
        continuous.receive(book, quote.bid)
    if quote.ask.left:
        continuous.receive(book, quote.ask)


def update_away(book: Book, record: QuoteRecord) -> None:
    bid = _away_price(record.bid, record.bad_bid, record.bid_qty)
    ask = _away_price(record.ask, record.bad_ask, record.ask_qty)
    bid_qty, ask_qty = record.bid_qty if bid else i64(0), record.ask_qty if ask else i64(0)
    quote = book.away.update(record.by, bid, bid_qty, -ask, ask_qty)
    book.tape.note_away(book.symbol, quote)
    if isinstance(book, Series):
        continuous.away_changed(book)
    elif isinstance(book, Stock):
        stocks.away_changed(book)


def _requote(book: Series, side: Interest, limit: i64, qty: i64) -> None:
    book.lift(side)
    side.limit = limit
    side.total = side.left = qty
    if qty == 0:
        side.state = State.DONE


def _quoted_price(book: Book, price: i64, written: str | None, qty: i64) -> i64:
    if qty == 0:
        return 0
    checked_qty(qty)
    if price == NO_PRICE:
        raise Refusal("bad_price", "a side with a size needs a price")
    return checked_price(book, price, written)


def _away_price(price: i64, written: str | None, qty: i64) -> i64:
    """It need not be on a tick."""
    if price == NO_PRICE or qty == 0:
        return 0
    checked_qty(qty)
    if written is not None:
        raise Refusal("bad_price", f"{clip(written, 32)} is not a positive price of up to six places")
    return price
