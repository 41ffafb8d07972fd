"""What each side of a trade pays. The shard works it out, so that it goes with the trade to every reader."""

from typing import Final, final

from mypy_extensions import i64

from opencross.commands import Fees, Origin
from opencross.matcher.book.interest import Interest
from opencross.prices import to_decimal, to_signed_units

_SHARES: Final = 100  # That a stock's fee is stated for. A fee has at most six places, so a share's is exact.


@final
class FeeTable:
    """An origin that is left out pays nothing."""

    def __init__(self, fees: Fees, stock: str) -> None:
        self._stock = stock
        self._maker: dict[Origin, int] = {name: to_signed_units(each[0]) or 0 for name, each in fees.items()}
        self._taker: dict[Origin, int] = {name: to_signed_units(each[1]) or 0 for name, each in fees.items()}

    def fee(self, order: Interest, qty: i64, takes: bool, earns_rebate: bool) -> str:
        """For the whole trade, unrounded, as decimal text."""
        rate = (self._taker if takes else self._maker).get(order.origin, 0)
        if order.stake.symbol == self._stock:
            rate //= _SHARES
        return f"{to_decimal(rate * int(qty) if rate > 0 or earns_rebate else 0):f}"
