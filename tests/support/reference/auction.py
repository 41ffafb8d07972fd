"""The price-improvement auction."""

from dataclasses import dataclass
from decimal import Decimal

from . import allocation, arm, holds
from .terms import BUY, PENNY, SELL, Order, best, by_time, cancel, crossed, within


@dataclass(eq=False)
class Auction:
    agency: Order
    contra: Order
    first_bid: Decimal | None  # The national best on the agency's side when it began.


def faults(agency, contra):
    book = agency.book
    return {
        "bad_order": book.is_stock,
        "duplicate_id": agency.id == contra.id,
        "not_open": not book.is_open,
        "auction_running": book.is_busy(),
        "bad_price": not is_good_stop(agency),
    }


def is_good_stop(agency):
    book, side, stop = agency.book, agency.side, agency.limit
    bid, offer, own = book.national(side), book.national(-side), book.best_booked(side)
    if stop <= 0 or stop % PENNY or offer is None or crossed(book.national(BUY), book.national(SELL)):
        return False
    must_improve = agency.qty < 50 and bid is not None and abs(offer - bid) == PENNY
    return (
        within(side, stop, offer)
        and (bid is None or within(side, bid, stop))
        and (own is None or side * stop > side * own)
        and not (must_improve and stop == offer)
    )


def start(agency, contra):
    book = agency.book
    auction = book.auction = Auction(agency, contra, book.national(agency.side))
    holds.announce("auction_notice", agency, agency.limit)
    book.exchange.after(book.settings["auction_ms"], lambda: book.auction is auction, lambda: end(book))


def claims(order):
    """Whether it is an AOC order opposite an agency order."""
    auction = order.book.auction
    return bool(auction) and order.tif == "aoc" and order.side == auction.contra.side


def is_good_response(order):
    agency = order.book.auction.agency
    return within(agency.side, order.limit, agency.limit) and order.limit % PENNY == 0


def is_ended_by(order):
    book, side = order.book, order.side
    if not book.auction or side != book.auction.agency.side or order.tif == "aoc" or order.stop:
        return False
    if order.tif in ("ioc", "fok") and not within(side, book.best_booked(-side), order.limit):
        return False
    return within(side, best(-side, book.auction.agency.limit, book.national(-side)), order.limit)


def is_initiator_interfering(order):
    auction = order.book.auction
    return bool(auction) and order.by == auction.agency.by and (claims(order) or is_ended_by(order))


def end_early(book):
    book.exchange.seen["auction ended early"] += 1
    end(book)


def end(book):
    agency, contra, first_bid = book.auction.agency, book.auction.contra, book.auction.first_bid
    side, stop, own_bid = agency.side, agency.limit, book.best_booked(agency.side)
    book.auction = None
    responses = book.at("auction_response")
    for response in responses:
        response.booked = best(side, response.limit, first_bid, own_bid and own_bid + side * PENNY)
    offers = [each for each in by_time(responses + book.resting(-side)) if within(side, each.booked, stop)]
    for price in sorted({each.booked for each in offers}, key=lambda price: side * price):
        level = [each for each in offers if each.booked == price]
        for each, share in allocate(agency, level, at_stop=price == stop).items():
            allocation.trade(agency, each, price, share, "auction")
    allocation.trade(agency, contra, stop, agency.left, "auction")
    cancel(contra, "auction")
    for response in responses:
        cancel(response, "aoc")
    book.exchange.seen["auction engages ARM"] += arm.examine(book.underlying)


def allocate(agency, level, at_stop):
    """The shares of all but the contra order, which takes what they leave at the stop."""
    shares = allocation.in_turn(agency.left, [each for each in level if each.is_customer])
    left = agency.left - sum(shares.values())
    others = [each for each in level if not each.is_customer]
    rivals = {each.by for each in others} - {agency.by}
    if at_stop and rivals:
        agency.book.exchange.seen["contra order's share"] += left > 0
        left -= min(left, max(1, agency.qty * (50 if len(rivals) == 1 else 40) // 100))
    sizes = {}
    for each in others:
        counted = sum(size for earlier, size in sizes.items() if earlier.by == each.by)
        sizes[each] = min(each.left, agency.qty - counted)
    return shares | allocation.pro_rata(left, sizes)
