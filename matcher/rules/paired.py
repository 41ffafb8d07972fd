"""A paired order starts a price-improvement auction: an agency order, and a contra order to guarantee it."""

from typing import Final

from mypy_extensions import i64

from opencross.codec import clip
from opencross.commands import Origin, Paired
from opencross.events import AuctionNotice
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, SELL, UNLIMITED, Interest, Stake, State, public_price
from opencross.matcher.rules.entry import accept, check_room, check_size
from opencross.matcher.rules.fields import checked_qty
from opencross.matcher.rules.series import Auction, Series
from opencross.prices import CENT, to_decimal, to_units
from opencross.refusal import Refusal

_SMALL: Final = 50  # Contracts. Fewer must improve on a market that is one penny wide.


def start_auction(book: Book, stake: Stake, paired: Paired) -> None:
    if not isinstance(book, Series):
        raise Refusal("bad_order", "only options have auctions")
    sign, qty, price = BUY if paired.side == "buy" else SELL, checked_qty(paired.qty), to_units(paired.price)
    if price <= 0 or price % CENT:
        raise Refusal("bad_price", f"{clip(str(paired.price), 32)} is not a positive price in whole pennies")
    if paired.id == paired.contra_id:
        raise Refusal("duplicate_id", "the agency and contra orders need different ids")
    agency = _order(stake, paired.id, sign, paired.origin, qty, price)
    contra = _order(stake, paired.contra_id, -sign, paired.contra_origin, qty, price)
    for order in (agency, contra):
        check_size(order, qty)
        check_room(book, order, 2)
    if not book.trading:
        raise Refusal("not_open", f"{book.symbol} is not open")
    if book.auction is not None or book.bid_hold is not None or book.ask_hold is not None:
        raise Refusal("auction_running", f"a hold or an auction is running in {book.symbol}")
    _check_stop_price(book, agency)
    for order in (agency, contra):
        accept(book, order)
        order.arrival = order.priority = book.market.stamp()
        order.state = State.AUCTION
    auction = book.auction = Auction(book, agency, contra, book.national(sign))
    clock = book.market.clock
    clock.start(auction, clock.now_ns + book.market.settings.auction_ns)
    book.tape.add(AuctionNotice(book.symbol, paired.side, qty, to_decimal(price)))


def _order(stake: Stake, id: str, sign: i64, origin: Origin, qty: i64, price: i64) -> Interest:
    order = Interest(stake, id.encode(), sign, origin, "day")
    order.total = order.left = qty
    order.limit = sign * price
    return order


def _check_stop_price(book: Series, agency: Interest) -> None:
    sign, stop = agency.sign, agency.limit
    bid, offer = book.national(sign), -book.national(-sign)
    ours, theirs = ("bid", "offer") if sign == BUY else ("offer", "bid")
    if offer == UNLIMITED or bid > offer:
        raise Refusal("bad_price", f"the NBBO has no {theirs}, or is crossed")
    if not bid <= stop <= offer:
        beyond = public_price(offer if stop > offer else bid)
        raise Refusal("bad_price", f"the stop price is outside the NBBO, beyond {beyond}")
    if stop <= book.ladder(sign).best_price():
        raise Refusal("bad_price", f"the stop price must improve on our own best {ours}")
    if agency.total < _SMALL and offer - bid == CENT and stop == offer:
        text = f"in an NBBO 0.01 wide, under {_SMALL} contracts must improve on the {theirs}"
        raise Refusal("bad_price", text)
