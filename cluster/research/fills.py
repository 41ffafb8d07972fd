"""Why an order got a fill: the rule that allocated it, and the fee that came with it."""

from typing import NamedTuple

from opencross._records.rare import Instruction
from opencross.cluster.research import reasons
from opencross.cluster.research.reasons import Told
from opencross.commands import BulkQuote, Order, Quote, Replace
from opencross.events import Elected, Event, Trade
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import BUY, SELL, Interest
from opencross.matcher.rules.series import Auction
from opencross.prices import to_units

_Party = tuple[str | None, str | None]  # A name, and an order's id or None for a Standard quote.


class Moment(NamedTuple):
    """Just after a command or a timer."""

    cause: Instruction
    events: list[Event]
    book: Book
    live: Interest | None
    had_hold: bool
    """Whether one was running in the book just before."""


def deal(trade: Trade, buy: bool, names_others: bool, what: str = "") -> str:
    other, id = _party(trade, not buy)
    party = f"{other}'s quote" if id is None else f"{other}'s order {id}"
    verb, preposition = ("bought", "from") if buy else ("sold", "to")
    return f"{verb} {trade.qty:,}{what} at {trade.price}" + f" {preposition} {party}" * names_others


def fee(trade: Trade, buy: bool) -> list[Told]:
    amount = trade.buy_fee if buy else trade.sell_fee
    if not amount:
        return []
    role = "taker" if trade.taker == ("buy" if buy else "sell") else "maker"
    text = (
        f"it pays a {role}'s fee of {amount:f}"
        if amount > 0
        else f"it earns a {role}'s rebate of {-amount:f}"
    )
    return [(reasons.FEES, text)]


def in_auction(order: Order, trade: Trade, auction: Auction | None) -> Told:
    """`auction` is None for an order that was resting in the book."""
    if trade.taker == order.side:
        gain = abs(trade.price - (order.price or trade.price))
        return reasons.AUCTION, f"{gain} better than its stop" if gain else "at its stop"
    if (
        auction is not None
        and auction.contra.id == order.id.encode()
        and auction.contra.owner.name == order.by
    ):
        return reasons.AUCTION, "as its guaranteed share at the stop, and whatever nobody else took"
    if order.origin == "priority_customer":
        return reasons.AUCTION, "as priority customers go first at each price of an auction"
    return reasons.AUCTION, "its share by size at that price of the auction, after customers and any contra's"


def in_book(order: Order, total: int, trade: Trade, moment: Moment, names_others: bool) -> Told:
    """`total` is the order's size as last replaced."""
    cause, book = moment.cause, moment.book
    if trade.taker is None:
        return reasons.OPENING, "at the price that paired the most contracts"
    contra = _party(trade, order.side != "buy")
    # An ALO that is taken in its own command has met Non-Display Remove, or a stop that it has elected.
    if (
        isinstance(cause, Order)
        and cause.alo
        and trade.taker != cause.side
        and (cause.by, cause.id) == _party(trade, cause.side == "buy")
        and not _is_new(_party(trade, trade.taker == "buy"), moment)
    ):
        return reasons.MIDPOINT, "as Non-Display Remove takes an ALO that comes to rest at its price"
    settings, led = book.market.settings, _lead_had_share(trade, moment)
    if trade.taker == order.side:
        if led and names_others and contra == (settings.lead_maker, None):  # Its name is public.
            share = "all of a small order" if total <= settings.small_order else "its share"
            return reasons.LEAD, f"as the lead maker may take {share} after priority customers"
        unshown = order.hidden or order.midpoint or order.alo or not book.ticks.holds(to_units(trade.price))
        rule = reasons.MIDPOINT if unshown and not book.option else reasons.CONTINUOUS
        return rule, "taking the best price within its reach"
    if order.tif == "aoc":
        return reasons.RESPONSE, "as the hold ended"
    leg = ", for a leg of that complex order" * (trade.kind == "legged")
    if not book.option:
        return "time allocation", "as first in line: by price, shown before hidden, and then time"
    if not settings.pro_rata:
        return "time allocation", f"as first in line at the best price{leg}"
    if order.origin == "priority_customer":
        return "pro-rata allocation", f"as priority customers go first{leg}"
    earlier = "customers" + (" and the lead maker" * led if order.equote else " and quotes")
    return (
        reasons.LEAD if led and order.equote else "pro-rata allocation",
        f"its share by size after {earlier}{leg}",
    )


def _lead_had_share(trade: Trade, moment: Moment) -> bool:
    """Only at the first level of a new arrival, with no better price away and no hold."""
    book, buy = moment.book, trade.taker == "buy"
    if not (book.option and book.market.settings.has_lead) or trade.kind is not None or moment.had_hold:
        return False
    taker, sign = _party(trade, buy), BUY if buy else SELL
    trades = [
        each
        for each in moment.events
        if isinstance(each, Trade) and each.symbol == trade.symbol and _party(each, buy) == taker
    ]
    lead = (book.market.settings.lead_maker, None)
    return (
        _is_new(taker, moment)
        and trade.price == trades[0].price
        and book.away.facing(sign) >= sign * to_units(trade.price)
        and any(each.price == trade.price and _party(each, not buy) == lead for each in trades)
    )


def _is_new(taker: _Party, moment: Moment) -> bool:
    cause = moment.cause
    if isinstance(cause, Order | Replace) and (cause.by, cause.id) == taker:
        return True
    if isinstance(cause, Quote | BulkQuote) and (cause.by, None) == taker:
        return True
    return any(isinstance(each, Elected) and (each.by, each.id) == taker for each in moment.events)


def _party(trade: Trade, buy: bool) -> _Party:
    return (trade.buyer, trade.buy_id) if buy else (trade.seller, trade.sell_id)
