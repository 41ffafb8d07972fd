"""The legs, sizes and nets that a complex order may have."""

from math import gcd
from typing import Final

from mypy_extensions import i64

from opencross import commands
from opencross.commands import MAX_LEGS, MAX_QTY, MAX_RATIO
from opencross.matcher.book.book import Market
from opencross.matcher.book.interest import BUY, SELL, Owner
from opencross.matcher.rules.complex.strategy import Leg
from opencross.matcher.rules.fields import checked_qty
from opencross.matcher.rules.series import Series
from opencross.prices import CENT, PRICE_LIMIT, to_decimal
from opencross.refusal import Refusal

_VERTICAL_BUFFER: Final = 10 * CENT


def checked_legs(market: Market, stated: list[commands.Leg]) -> list[Leg]:
    if not 2 <= len(stated) <= MAX_LEGS:
        raise Refusal("bad_order", f"a complex order has 2 to {MAX_LEGS} legs, not {len(stated)}")
    legs = [Leg(_series(market, leg.symbol), BUY if leg.side == "buy" else SELL, leg.ratio) for leg in stated]
    if len({leg.book for leg in legs}) < len(legs):
        raise Refusal("bad_order", "two legs are in the same series")
    ratios = [leg.ratio for leg in legs]
    if min(ratios) < 1 or max(ratios) > MAX_RATIO:
        raise Refusal("bad_order", f"a ratio is 1 to {MAX_RATIO}")
    if gcd(*ratios) > 1:
        raise Refusal("bad_order", "the ratios are not in lowest terms")
    if max(ratios) > 3 * min(ratios):
        raise Refusal("bad_order", "the largest ratio is over three times the smallest")
    return legs


def checked_size(legs: list[Leg], qty: i64) -> i64:
    contracts = checked_qty(qty) * _largest_ratio(legs)
    if contracts > MAX_QTY:
        raise Refusal("bad_qty", f"a leg's size is at most {MAX_QTY:,}, not {contracts:,}")
    return qty


def check_max_order_qty(owner: Owner, legs: list[Leg], qty: i64) -> None:
    most = owner.profile.max_order_qty
    over = qty * _largest_ratio(legs) - most
    if most and over > 0:
        raise Refusal("max_order_qty", f"a leg's size is {over:,} over the limit of {most:,}")


def checked_net(legs: list[Leg], net: int | None) -> i64:
    """None stands for a price that has no units."""
    if net is None or net % CENT:
        raise Refusal("bad_price", f"a net is in whole pennies, and under {PRICE_LIMIT:,} either way")
    if len({leg.sign for leg in legs}) == 1:
        _check_one_sided(legs, net)
    elif _is_vertical(legs):
        _check_vertical(legs[0], legs[1], net)
    return net


def _series(market: Market, symbol: str) -> Series:
    book = market.books.get(symbol)
    if book is None:
        raise Refusal("unknown_symbol", f"{symbol} is not listed in {market.underlying}")
    if not isinstance(book, Series):
        raise Refusal("bad_order", "a leg is an option series, not the stock")
    return book


def _largest_ratio(legs: list[Leg]) -> i64:
    return max([leg.ratio for leg in legs])


def _check_one_sided(legs: list[Leg], net: i64) -> None:
    least = CENT * sum([leg.ratio for leg in legs])
    if legs[0].sign * net < least:
        kind = "a debit" if legs[0].sign == BUY else "a credit"
        raise Refusal("bad_price", f"at 0.01 a contract, these legs come to {kind} of {to_decimal(least)}")


def _is_vertical(legs: list[Leg]) -> bool:
    if len(legs) != 2 or legs[0].ratio != legs[1].ratio:
        return False
    one, other = legs[0].book, legs[1].book
    return one.expiry == other.expiry and one.is_call == other.is_call


def _check_vertical(one: Leg, other: Leg, net: i64) -> None:
    """Taken as buying the lower call or the higher put, it is worth from nothing to the strike gap."""
    dearer = one if (one.book.strike < other.book.strike) == one.book.is_call else other
    most = abs(int(one.book.strike - other.book.strike)) + _VERTICAL_BUFFER
    if not -_VERTICAL_BUFFER <= dearer.sign * net <= most:
        text = f"as a purchase of {dearer.book.symbol}, this vertical costs from -0.10 to {to_decimal(most)}"
        raise Refusal("bad_price", text)
