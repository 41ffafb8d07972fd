"""A price-improvement auction as it runs: its responses, what ends it early, and who trades at the end.

Prices are in the agency order's terms, as if it were a buy. `paired.py` starts the auction.
"""

from typing import Final

from mypy_extensions import i64

from opencross.commands import TimeInForce
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest, Owner, by_arrival, unsigned
from opencross.matcher.rules.allocation import Fill, by_counted_size, in_time, total_of
from opencross.matcher.rules.guard import stops
from opencross.matcher.rules.series import Auction, Series
from opencross.prices import CENT, NO_PRICE
from opencross.refusal import Refusal

_PERCENT_AGAINST_ONE: Final = 50
_PERCENT_AGAINST_MORE: Final = 40


def answered_by(book: Book, sign: i64, tif: TimeInForce) -> Auction | None:
    """An AOC order opposite the agency order is always the auction's."""
    auction = book.auction if isinstance(book, Series) else None
    return auction if auction is not None and tif == "aoc" and sign != auction.agency.sign else None


def response_limit(auction: Auction, owner: Owner, price: i64) -> i64:
    """A response is in whole pennies, whatever the class's ticks, and at or below the stop."""
    agency = auction.agency
    if owner is agency.owner:
        raise Refusal("auction_running", "the initiator cannot respond to its own auction")
    if price == 0:
        raise Refusal("bad_price", "a response needs a positive price")
    if price == NO_PRICE or price % CENT or agency.sign * price > agency.limit:
        raise Refusal("no_auction", "a response has a limit in whole pennies, at the stop price or better")
    return -agency.sign * price


def would_end(auction: Auction, sign: i64, limit: i64, tif: TimeInForce) -> bool:
    """Whether the arrival of such an order or quote ends it early. A market order's limit is `UNLIMITED`."""
    book, agency = auction.book, auction.agency
    if sign != agency.sign or tif == "aoc" or limit < min(agency.limit, -book.national(-sign)):
        return False
    return (tif != "ioc" and tif != "fok") or book.ladder(-sign).has_within(limit)


def end_early(auction: Auction, owner: Owner) -> None:
    """For an arrival that would end it, and is otherwise good. The caller then checks that again."""
    if owner is auction.agency.owner:
        raise Refusal("auction_running", "the initiator cannot end its own auction")
    end_auction(auction)


def end_auction(auction: Auction) -> None:
    """The agency order trades, best price first, whatever the away market now is."""
    book, agency, contra = auction.book, auction.agency, auction.contra
    responses = by_arrival(list(auction.responses))
    for order in [agency, contra, *responses]:
        book.lift(order)
    auction.stop()
    book.auction = None
    book.republish()
    offers = _offers(auction, responses)
    for price in sorted(offers):
        if agency.left:
            queue = [each for each in sorted(offers[price], key=_time) if not stops(book, each, price)]
            for resting, share in _allocate(agency, queue, at_stop=price == agency.limit):
                _trade(book, agency, resting, price, share)
    if agency.left:
        _trade(book, agency, contra, agency.limit, agency.left)
    if contra.left:
        book.cancel(contra, "auction")
    for response in responses:
        if response.left:
            book.cancel(response, "aoc")
    book.arm.look()


def _offers(auction: Auction, responses: list[Interest]) -> dict[int, list[Interest]]:
    """Our resting offers and the responses, at each price up to the stop.

    A response is priced no lower than the national bid at the start, and above our best booked bid.
    """
    book, sign, stop = auction.book, auction.agency.sign, auction.agency.limit
    offers: dict[int, list[Interest]] = {}
    for level in book.ladder(-sign).down_to(-stop):
        offers[-level.price] = level.queue()
    lowest = max(auction.first_bid, book.ladder(sign).best_price() + CENT)
    if lowest <= stop:
        for response in responses:
            offers.setdefault(max(-response.limit, lowest), []).append(response)
    return offers


def _allocate(agency: Interest, queue: list[Interest], at_stop: bool) -> list[Fill]:
    """Priority customers in time, and then all others pro rata. What they do not get is the contra's."""
    fills = in_time([each for each in queue if each.origin == "priority_customer"], agency.left)
    others = [each for each in queue if each.origin != "priority_customer"]
    left = int(agency.left) - total_of(fills)
    if at_stop:
        left -= min(_contras_share(agency, others), left)
    return fills + by_counted_size(others, _counted(others, agency.total), left)


def _contras_share(agency: Interest, others: list[Interest]) -> int:
    rivals = len({each.owner for each in others if each.owner is not agency.owner})
    if rivals == 0:
        return 0
    return max(int(agency.total) * (_PERCENT_AGAINST_ONE if rivals == 1 else _PERCENT_AGAINST_MORE) // 100, 1)


def _counted(queue: list[Interest], most: int) -> list[int]:
    """A participant's orders count, in time priority, for up to the agency's whole size together."""
    room: dict[Owner, int] = {each.owner: most for each in queue}
    sizes: list[int] = []
    for each in queue:
        sizes.append(min(int(each.left), room[each.owner]))
        room[each.owner] -= sizes[-1]
    return sizes


def _trade(book: Series, agency: Interest, other: Interest, price: i64, qty: i64) -> None:
    buy, sell = (agency, other) if agency.sign > 0 else (other, agency)
    book.trade(buy, sell, unsigned(price), qty, "buy" if buy is agency else "sell", "auction")


def _time(order: Interest) -> int:
    return order.priority
