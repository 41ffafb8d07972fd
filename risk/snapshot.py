"""Risk's whole state, as it is stored. Cash is text, since it can outgrow MessagePack's integers."""

from typing import Any, Final

from msgspec import Struct

from opencross.commands import Deliver, Transfer
from opencross.risk.core import Risk
from opencross.risk.pretrade.makers import Request
from opencross.risk.pretrade.reservations import Terms, Ticket
from opencross.sequencer.log.snapshots import pick, put
from opencross.settings import Settings

_RISK: Final = "sessions cancel_on_disconnect has_limits in_hours"
_FX: Final = "rate factor coming_factor notice_days"
_CASH: Final = "cap deposits usd cad"
_MAKER: Final = "quoting lock_after lock_ms engagements_ns locked"
_TICKET: Final = "filled accepted ended highest"


class _Ticket(Struct, array_like=True):
    by: str
    symbol: str
    id: str
    buy: bool
    terms: list[Terms]
    fields: list[Any]


class RiskState(Struct):
    """As it was after `writer`'s batch `number`, which, if it was stored, lies after `position`."""

    position: int
    writer: int
    number: int
    marks: list[list[int]]
    fields: list[Any]
    fx: list[Any]
    settings: dict[str, Settings]
    securities: dict[str, tuple[str, int, int]]
    """Underlying, mark and last price."""
    accounts: dict[str, tuple[list[str], dict[str, tuple[int, int]]]]
    """Cash; and each position's size and highest sale."""
    tickets: list[_Ticket]
    unanswered: list[tuple[Request, list[int]]]
    makers: dict[str, tuple[list[Any], set[str], dict[str, Request]]]
    killed: set[str]
    pending: list[Deliver | Transfer]
    uncredited: list[Deliver]


def capture(risk: Risk, position: int, writer: int, number: int, marks: list[list[int]]) -> RiskState:
    ledger, checks, reservations = risk.ledger, risk.checks, risk.checks.reservations
    filed = [ticket for own in reservations.tickets.values() for alike in own.values() for ticket in alike]
    index = {ticket: place for place, ticket in enumerate(filed)}
    return RiskState(
        position,
        writer,
        number,
        marks,
        pick(risk, _RISK),
        pick(ledger.fx, _FX),
        risk.listings.settings,
        {
            symbol: (each.underlying().symbol, each.mark, each.last)
            for symbol, each in ledger.securities.items()
        },
        {
            name: (
                list(map(str, pick(account, _CASH))),
                {
                    symbol: (held.qty, held.highest_sale)
                    for symbol, held in account.positions.items()
                    if held.qty
                },
            )
            for name, account in ledger.accounts.items()
        },
        [
            _Ticket(
                each.account.name,
                each.position.security.symbol,
                each.id,
                each.buy,
                each.terms,
                pick(each, _TICKET),
            )
            for each in filed
        ],
        [
            (request, [index[each] for each in tickets if not each.ended])
            for request, tickets in reservations.unanswered.items()
        ],
        {
            name: (pick(maker, _MAKER), maker.engaged, maker.reengaging)
            for name, maker in checks.makers.items()
        },
        checks.killed,
        list(risk.deliveries.pending.values()),
        list(risk.deliveries.uncredited.values()),
    )


def restore(state: RiskState, risk: Risk) -> Risk:
    """Fills a new `risk`."""
    put(risk, _RISK, state.fields)
    _restore_ledger(state, risk)
    ledger, checks = risk.ledger, risk.checks
    tickets = []
    for stored in state.tickets:
        account = ledger.account(stored.by)
        ticket = Ticket(
            account, ledger.position(account, ledger.securities[stored.symbol]), stored.id, stored.buy, (0, 0)
        )
        ticket.terms = stored.terms
        put(ticket, _TICKET, stored.fields)
        ticket.hold()
        checks.reservations.file(ticket)
        tickets.append(ticket)
    for request, places in state.unanswered:
        checks.reservations.unanswered[request] = [tickets[place] for place in places]
    for name, (fields, engaged, reengaging) in state.makers.items():
        maker = checks.maker(name)
        put(maker, _MAKER, fields)
        maker.engaged, maker.reengaging = engaged, reengaging
        checks.reengaging.update(dict.fromkeys(reengaging.values(), maker))
    checks.killed = state.killed
    risk.deliveries.pending = {item.id: item for item in state.pending}
    risk.deliveries.uncredited = {item.id: item for item in state.uncredited}
    return risk


def _restore_ledger(state: RiskState, risk: Risk) -> None:
    ledger = risk.ledger
    put(ledger.fx, _FX, state.fx)
    risk.listings.settings = state.settings
    for symbol, (underlying, mark, last) in state.securities.items():
        if symbol == underlying:
            ledger.list_stock(symbol, state.settings[symbol])
        else:
            ledger.list_series(symbol, underlying, None)
        security = ledger.securities[symbol]
        security.mark, security.last = mark, last
        risk.listings.underlying_of[symbol] = security.underlying().symbol
    for name, (cash, positions) in state.accounts.items():
        account = ledger.account(name)
        put(account, _CASH, list(map(int, cash)))
        ledger.changed[account] = None
        for symbol, (qty, highest_sale) in positions.items():
            ledger.move(account, ledger.securities[symbol], qty, highest_sale)
