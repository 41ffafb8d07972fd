"""What an exercise, an assignment or a lapse does to an account. None of it is checked against limits."""

from typing import final

from mypy_extensions import mypyc_attr

from opencross._records.expiry import Closing
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.fills import KeptFill
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import times
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.expiry.progress import Run, Terms


@final
@mypyc_attr(acyclic=True)
class Movement:
    """As if it were a fill. A sale's `qty` is negative."""

    def __init__(self, security: Security, qty: int, price: int) -> None:
        self.security = security
        self.qty = qty
        self.price = price


def in_the_money(series: Security, price: int) -> int:
    return max(series.strike - price if series.is_put else price - series.strike, 0)


def movements(series: Security, closing: Closing, terms: Terms) -> list[Movement]:
    """The contracts end at what they pay in cash, or else at nothing, and stock moves at the strike."""
    if closing.how == "lapsed":
        return [Movement(series, -closing.qty, 0)]
    if terms.cash:
        return [Movement(series, -closing.qty, in_the_money(series, terms.price))]
    shares = closing.qty * series.shares * (-1 if series.is_put else 1)
    return [Movement(series, -closing.qty, 0), Movement(series.underlying(), shares, series.strike)]


def book(ledger: Ledger, account: Account, due: list[tuple[str, Closing]], run: Run) -> list[Position]:
    """Each closing comes with its series. Returns the positions that have thereby ended for good."""
    ended: list[Position] = []
    for symbol, closing in due:
        series = ledger.securities[symbol]
        stock = series.underlying()
        terms = run.terms[stock.symbol]
        for movement in movements(series, closing, terms):
            security, qty, price = movement.security, movement.qty, movement.price
            # Stock that is sold this way counts as sold at the mark, whatever the strike.
            position = ledger.move(
                account, security, qty, terms.price if security is stock and qty < 0 else 0
            )
            each = times(price, security.shares)
            account.pay(times(each, qty), stock.cad)
            position.basis.add(qty, each)
            fill = KeptFill(run.heard_position, run.heard_ns, security, b"", qty, price, None, 0, None)
            fill.how = closing.how
            account.fills.add(fill)
            if position.qty == 0 and not security.is_listed:
                ended.append(position)
    return ended
