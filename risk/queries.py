"""Risk's answers to queries. They change nothing, and look only at the participant that is asked about."""

from typing import Final

from opencross import commands, events
from opencross._records.pages import read_bookmark
from opencross._records.rare import Query
from opencross.commands import KEPT_FILLS
from opencross.prices import to_decimal
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.fills import KeptFill
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import to_amount
from opencross.risk.clearing.profit import profit
from opencross.risk.clearing.securities import Security
from opencross.risk.state import RiskState

OF_THE_LEDGER: Final = frozenset(
    {commands.AccountQuery, commands.PositionsQuery, commands.FillsQuery, commands.ProfitQuery}
)


def answer(state: RiskState, query: Query) -> list[events.Event] | None:
    """None for one that the shards answer."""
    ledger = state.ledger
    if isinstance(query, commands.AccountQuery):
        return [state.account(name) for name in _names(ledger, query.by)]
    if isinstance(query, commands.PositionsQuery):
        return [ledger.positions(name) for name in _names(ledger, query.by)]
    if isinstance(query, commands.FillsQuery):
        return [_fills(_account(ledger, query.by), query)]
    if isinstance(query, commands.ProfitQuery):
        return [_profit(_account(ledger, query.by), query, ledger.fx.rate)]
    if isinstance(query, commands.OrdersQuery):
        read_bookmark(query.after)  # A bad one is refused here, once for all the shards.
    return None


def _names(ledger: Ledger, by: str | None) -> list[str]:
    return sorted(ledger.accounts) if by is None else [by]


def _account(ledger: Ledger, name: str) -> Account:
    """To ask about a name must not open an account for it."""
    return ledger.accounts.get(name) or Account(name, ledger.fx)


def _fits(security: Security, underlying: str | None, symbol: str | None) -> bool:
    return (symbol is None or symbol == security.symbol) and (
        underlying is None or underlying == security.underlying().symbol
    )


def _profit(account: Account, query: commands.ProfitQuery, rate: int) -> events.Profit:
    held, underlying, symbol = account.positions, query.underlying, query.symbol
    asked = list(held.values()) if symbol is None else [held[symbol]] if symbol in held else []
    positions = [each for each in asked if _fits(each.security, underlying, None)]
    return profit(account.name, positions, rate, query.after or "")


def _fills(account: Account, query: commands.FillsQuery) -> events.Fills:
    last: int = KEPT_FILLS if query.last is None else query.last
    underlying, symbol = query.underlying, query.symbol
    if not 1 <= last <= KEPT_FILLS:
        raise Refusal("bad_query", f"`last` is 1 to {KEPT_FILLS:,}; `opencross statement` has earlier fills")
    kept = account.fills.kept()
    fitting = [fill for fill in kept if _fits(fill.security, underlying, symbol)]
    dropped = int(account.fills.count) - len(kept)
    return events.Fills(account.name, [_fill(each) for each in fitting[-last:]], dropped)


def _fill(fill: KeptFill) -> events.Fill:
    side: commands.Side = "buy" if fill.qty > 0 else "sell"
    return events.Fill(
        at_ns=fill.at_ns,
        id=fill.id.decode() or None,
        symbol=fill.security.symbol,
        side=side,
        price=to_decimal(fill.price),
        qty=abs(int(fill.qty)),
        liquidity=fill.how or liquidity(side, fill.taker, fill.venue),
        match=fill.match if fill.venue is None and not fill.how else None,
        venue=fill.venue,
        fee=None if fill.fee is None else to_amount(fill.fee),
    )


def liquidity(side: str, taker: str | None, venue: str | None) -> str:
    if venue is not None:
        return "routed"
    return "cross" if taker is None else "taker" if taker == side else "maker"
