"""Risk's whole state, as a checkpoint stores it.

Only a field that an earlier checkpoint lacks has a default, so any other that is left out of a capture is an
error. Cash is text, since it can outgrow MessagePack's integers.
"""

from msgspec import Struct, structs

from opencross._records.rare import RULES_VERSION, UnknownRules
from opencross.commands import Deliver, Transfer
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.basis import Basis
from opencross.risk.clearing.fills import KeptFill
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.expiry.progress import Instructions, Run
from opencross.risk.pretrade.checks import Checks
from opencross.risk.pretrade.makers import Maker, Request
from opencross.risk.pretrade.tickets import Terms, Ticket
from opencross.risk.replay import Replay
from opencross.risk.state import RiskState
from opencross.settings import Settings


class _Record(Struct, array_like=True, gc=False):
    pass


class _Fx(_Record):
    rate: int
    factor: int
    coming_factor: int
    notice_days: int


class _Security(_Record):
    underlying: str
    strike: int
    mark: int
    last: int
    bid: int
    ask: int
    away_bid: int
    away_ask: int
    price: int | None = None
    is_marked: bool = False
    is_listed: bool = True


class _Basis(_Record):
    cost: str
    paid: str
    former_profit: str
    fees: str = "0"
    expired: str = "0"


class _Fill(_Record):
    position: int
    at_ns: int
    symbol: str
    id: bytes
    qty: int
    price: int
    taker: str | None
    match: int
    venue: str | None
    fee: str | None = None
    how: str = ""
    expired_in: str = ""
    """The underlying, if the series has expired."""


class _Position(_Record):
    qty: int
    highest_sale: int
    ceiling: int
    held_ceiling: int
    unanswered_guards: int
    buys_barred: bool
    sells_barred: bool
    basis: _Basis | None = None


class _Account(_Record):
    cap: str
    deposits: str
    usd: str
    cad: str
    positions: dict[str, _Position]
    fills: list[_Fill] = []
    fill_count: int = 0


class _Ticket(_Record):
    by: str
    symbol: str
    id: bytes
    buy: bool
    total: int
    price: int
    replaces: list[Terms] | None
    filled: int
    accepted: bool
    highest: int
    equote: bool
    origin: str | None = None
    stop: int = 0
    legs: list[tuple[str, int, int]] | None = None
    """Each one's symbol, ratio and offer."""
    contra: int | None = None
    """Its place in `tickets`."""


class _AwayQuote(_Record):
    venue: str
    bid: int
    bid_qty: int
    ask: int
    ask_qty: int


class _QuotedSide(_Record):
    by: str
    symbol: str
    buy: bool
    price: int
    left: int
    asked: list[tuple[Request, int, int]]


class _Maker(_Record):
    quoting: bool
    engaged: set[str]
    reengaging: dict[str, Request]
    lock_after: int
    lock_ms: int
    engagements_ns: list[int]
    locked: bool
    over_cap: str


class Stored(Struct):
    position: int
    cursor: list[list[int]]
    """How far risk had read the shards' events."""
    rules_version: int
    sessions: dict[str, int]
    cancel_on_disconnect: dict[str, bool]
    has_limits: bool
    in_hours: bool
    knows_prices: bool
    day: int
    fx: _Fx
    settings: dict[str, Settings]
    securities: dict[str, _Security]
    accounts: dict[str, _Account]
    tickets: list[_Ticket]
    unanswered_orders: dict[str, dict[int, int]]
    unanswered_replaces: list[tuple[Request, list[int]]]
    """Both give places in `tickets`."""
    quoted: list[_QuotedSide]
    makers: dict[str, _Maker]
    killed: set[str]
    pending: list[Deliver | Transfer]
    uncredited: list[Deliver]
    instructions: Instructions = {}
    expiry_run: Run | None = None
    expiry_trouble: str = ""
    away: dict[str, list[_AwayQuote]] = {}


def capture(state: RiskState, position: int, cursor: list[list[int]]) -> Stored:
    ledger, checks, reservations, fx = state.ledger, state.checks, state.checks.reservations, state.ledger.fx
    tickets = reservations.all()
    places = {ticket: place for place, ticket in enumerate(tickets)}
    return Stored(
        position=position,
        cursor=cursor,
        rules_version=state.rules_version,
        sessions=state.sessions,
        cancel_on_disconnect=state.cancel_on_disconnect,
        has_limits=state.has_limits,
        in_hours=state.in_hours,
        knows_prices=state.knows_prices,
        day=ledger.day,
        fx=_Fx(fx.rate, fx.factor, fx.coming_factor, fx.notice_days),
        settings=state.listings.settings,
        securities={symbol: _security(each) for symbol, each in ledger.securities.items()},
        accounts={name: _account(each) for name, each in ledger.accounts.items()},
        tickets=[_ticket(each, places) for each in tickets],
        unanswered_orders={
            session: {number: places[each] for number, each in waiting.items()}
            for session, waiting in reservations.orders.items()
        },
        unanswered_replaces=[
            (request, [places[each] for each in waiting if not each.ended])
            for request, waiting in reservations.replaces.items()
        ],
        quoted=[
            _QuotedSide(*key, side.price, side.left, side.asked)
            for key, side in checks.quoting.sides.items()
            if side.left or side.asked
        ],
        makers={name: _maker(each) for name, each in checks.makers.items()},
        killed=checks.killed,
        away={
            series.symbol: [
                _AwayQuote(each.venue, each.bid, each.bid_qty, each.ask, each.ask_qty) for each in quotes
            ]
            for series, quotes in checks.offers.away.items()
        },
        pending=list(state.deliveries.pending.values()),
        uncredited=list(state.deliveries.uncredited.values()),
        instructions=state.expiry.instructions,
        expiry_run=state.expiry.run,
        expiry_trouble=state.expiry.trouble,
    )


def restore(stored: Stored) -> RiskState:
    if stored.rules_version > RULES_VERSION:
        raise UnknownRules(stored.rules_version)
    state = RiskState()
    state.rules_version, state.sessions = stored.rules_version, stored.sessions
    state.cancel_on_disconnect = stored.cancel_on_disconnect
    state.has_limits, state.in_hours = stored.has_limits, stored.in_hours
    state.knows_prices = stored.knows_prices
    state.listings.settings = stored.settings
    state.ledger.change_rules(stored.rules_version)
    _restore_ledger(state.ledger, stored)
    _restore_checks(state.checks, stored)
    state.deliveries.pending = {item.id: item for item in stored.pending}
    state.deliveries.uncredited = {item.id: item for item in stored.uncredited}
    state.expiry.instructions, state.expiry.run = stored.instructions, stored.expiry_run
    state.expiry.trouble = stored.expiry_trouble
    return state


def replay_from(parts: list[Stored]) -> Replay:
    """Risk's state is a single part."""
    replay = Replay(restore(parts[0]))
    replay.state.knows_prices = False
    replay.position, replay.feedback.cursor = parts[0].position, parts[0].cursor
    return replay


def _security(each: Security) -> _Security:
    underlying = each.underlying().symbol
    return _Security(
        underlying,
        each.strike,
        each.mark,
        each.last,
        each.bid,
        each.ask,
        each.away_bid,
        each.away_ask,
        each.price,
        each.is_marked,
        each.is_listed,
    )


def _account(each: Account) -> _Account:
    stored = ((symbol, _position(position)) for symbol, position in each.positions.items())
    held = {symbol: position for symbol, position in stored if any(structs.astuple(position))}
    fills = [_fill(fill) for fill in each.fills.kept()]
    return _Account(
        str(each.cap), str(each.deposits), str(each.usd), str(each.cad), held, fills, each.fills.count
    )


def _fill(each: KeptFill) -> _Fill:
    return _Fill(
        each.position,
        each.at_ns,
        each.security.symbol,
        each.id,
        each.qty,
        each.price,
        each.taker,
        each.match,
        each.venue,
        None if each.fee is None else str(each.fee),
        each.how,
        "" if each.security.is_listed else each.security.underlying().symbol,
    )


def _basis(each: Basis) -> _Basis | None:
    amounts = (each.cost, each.paid, each.former_profit, each.fees, each.expired)
    return _Basis(*map(str, amounts)) if any(amounts) else None


def _position(each: Position) -> _Position:
    return _Position(
        each.qty,
        each.highest_sale,
        each.ceiling,
        each.held_ceiling,
        each.unanswered_guards,
        each.buys_barred,
        each.sells_barred,
        _basis(each.basis),
    )


def _ticket(each: Ticket, places: dict[Ticket, int]) -> _Ticket:
    by, symbol = each.account.name, each.position.security.symbol
    return _Ticket(
        by,
        symbol,
        each.id,
        each.buy,
        each.total,
        each.price,
        each.replaces,
        each.filled,
        each.accepted,
        each.highest,
        each.equote is not None,
        each.origin,
        each.stop,
        None
        if each.legs is None
        else [(leg.position.security.symbol, leg.ratio, leg.offer) for leg in each.legs],
        None if each.contra is None else places[each.contra],
    )


def _maker(each: Maker) -> _Maker:
    return _Maker(
        each.quoting,
        each.engaged,
        each.reengaging,
        each.lock_after,
        each.lock_ms,
        each.engagements_ns,
        each.locked,
        each.over_cap,
    )


def _restore_ledger(ledger: Ledger, stored: Stored) -> None:
    ledger.day, fx = stored.day, ledger.fx
    fx.rate, fx.factor = stored.fx.rate, stored.fx.factor
    fx.coming_factor, fx.notice_days = stored.fx.coming_factor, stored.fx.notice_days
    for symbol, each in stored.securities.items():
        if symbol == each.underlying:
            ledger.list_stock(symbol, stored.settings[symbol])
        else:
            ledger.list_series(symbol, each.underlying, each.strike, None)
        security = ledger.securities[symbol]
        security.mark, security.last, security.bid, security.ask = each.mark, each.last, each.bid, each.ask
        security.away_bid, security.away_ask = each.away_bid, each.away_ask
        security.is_listed = each.is_listed
        security.price, security.is_marked = each.last if each.price is None else each.price, each.is_marked
    for name, own in stored.accounts.items():
        account = ledger.account(name)
        account.cap, account.deposits = int(own.cap), int(own.deposits)
        account.usd, account.cad = int(own.usd), int(own.cad)
        ledger.changed[account] = None
        ledger.has_caps = ledger.has_caps or account.cap >= 0
        for symbol, held in own.positions.items():
            position = ledger.move(account, ledger.securities[symbol], held.qty, held.highest_sale)
            _restore_basis(position, held.basis)
            position.buys_barred, position.sells_barred = held.buys_barred, held.sells_barred
            position.unanswered_guards = held.unanswered_guards
            account.set_ceilings(position, held.ceiling, held.held_ceiling)
        _restore_fills(ledger, account, own)


def _restore_basis(position: Position, stored: _Basis | None) -> None:
    basis, security = position.basis, position.security
    if stored is None:
        # A checkpoint from before costs were kept: profit counts from the price that it holds.
        basis.add(position.qty, security.price * security.shares)
    else:
        basis.qty, basis.cost, basis.paid = position.qty, int(stored.cost), int(stored.paid)
        basis.former_profit = int(stored.former_profit)
        basis.fees, basis.expired = int(stored.fees), int(stored.expired)


def _restore_fills(ledger: Ledger, account: Account, stored: _Account) -> None:
    for each in stored.fills:
        if each.expired_in:
            security = Security(each.symbol, ledger.securities[each.expired_in], 0)
            security.is_listed = False
        else:
            security = ledger.securities[each.symbol]
        fill = KeptFill(
            each.position,
            each.at_ns,
            security,
            each.id,
            each.qty,
            each.price,
            each.taker,
            each.match,
            each.venue,
        )
        fill.fee, fill.how = None if each.fee is None else int(each.fee), each.how
        account.fills.add(fill)
    account.fills.count = stored.fill_count


def _restore_checks(checks: Checks, stored: Stored) -> None:
    ledger, tickets = checks.ledger, []
    for each in stored.tickets:
        account = ledger.account(each.by)
        position = ledger.position(account, ledger.securities[each.symbol])
        ticket = Ticket(account, position, each.id, each.buy, each.total, each.price)
        ticket.replaces, ticket.filled = each.replaces, each.filled
        ticket.accepted, ticket.highest = each.accepted, each.highest
        if each.equote:
            ticket.equote = checks.quoting.side(account, position, each.buy)
        ticket.origin, ticket.stop = each.origin, each.stop
        if each.legs is not None:
            ticket.legs = checks.reservations.legs(account, each.legs)
        if ticket.lacks_collar():
            checks.reservations.adopted.append(ticket)
        ticket.hold()
        checks.reservations.file(ticket)
        tickets.append(ticket)
    for ticket, each in zip(tickets, stored.tickets, strict=True):
        ticket.contra = None if each.contra is None else tickets[each.contra]
    for symbol, quotes in stored.away.items():
        for away in quotes:
            quote = checks.offers.quote(ledger.securities[symbol], away.venue)
            quote.bid, quote.bid_qty, quote.ask, quote.ask_qty = (
                away.bid,
                away.bid_qty,
                away.ask,
                away.ask_qty,
            )
    for session, waiting in stored.unanswered_orders.items():
        checks.reservations.orders[session] = {number: tickets[place] for number, place in waiting.items()}
    for request, places in stored.unanswered_replaces:
        checks.reservations.replaces[request] = [tickets[place] for place in places]
    for quoted in stored.quoted:
        account = ledger.account(quoted.by)
        position = ledger.position(account, ledger.securities[quoted.symbol])
        side = checks.quoting.side(account, position, quoted.buy)
        side.price, side.left = quoted.price, quoted.left
        for request, price, qty in quoted.asked:
            checks.quoting.ask(side, request, price, qty)
    for name, own in stored.makers.items():
        maker = checks.maker(name)
        maker.quoting, maker.engaged, maker.reengaging = own.quoting, own.engaged, own.reengaging
        maker.lock_after, maker.lock_ms = own.lock_after, own.lock_ms
        maker.engagements_ns, maker.locked = own.engagements_ns, own.locked
        maker.over_cap = own.over_cap
        maker.has_limits = name in ledger.accounts and ledger.accounts[name].cap >= 0
        checks.reengaging.update(dict.fromkeys(own.reengaging.values(), maker))
    checks.killed = stored.killed
