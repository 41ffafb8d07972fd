"""Takes risk's state, at one position of the journal."""

from msgspec import structs

from opencross.risk.clearing.account import Account
from opencross.risk.clearing.basis import Basis
from opencross.risk.clearing.fills import KeptFill
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.pretrade.makers import Maker
from opencross.risk.pretrade.tickets import Ticket
from opencross.risk.snapshot import records
from opencross.risk.state import RiskState


def capture(state: RiskState, position: int, cursor: list[list[int]]) -> records.Stored:
    ledger, checks, reservations, fx = state.ledger, state.checks, state.checks.reservations, state.ledger.fx
    tickets = reservations.all()
    places = {ticket: place for place, ticket in enumerate(tickets)}
    return records.Stored(
        position=position,
        cursor=cursor,
        rules_version=state.rules_version,
        sessions=state.sessions,
        cancel_on_disconnect=state.cancel_on_disconnect,
        has_limits=state.has_limits,
        in_hours=state.in_hours,
        knows_prices=state.knows_prices,
        day=ledger.day,
        fx=records.FxState(fx.rate, fx.factor, fx.coming_factor, fx.notice_days),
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
            records.QuotedSideState(*key, side.price, side.left, side.asked)
            for key, side in checks.quoting.sides.items()
            if side.left or side.asked
        ],
        makers={name: _maker(each) for name, each in checks.makers.items()},
        killed=checks.killed,
        away={
            series.symbol: [
                records.AwayQuoteState(each.venue, each.bid, each.bid_qty, each.ask, each.ask_qty)
                for each in quotes
            ]
            for series, quotes in checks.offers.away.items()
        },
        pending=list(state.deliveries.pending.values()),
        uncredited=list(state.deliveries.uncredited.values()),
        instructions=state.expiry.instructions,
        expiry_run=state.expiry.run,
        expiry_trouble=state.expiry.trouble,
    )


def _security(each: Security) -> records.SecurityState:
    underlying = each.underlying().symbol
    return records.SecurityState(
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


def _account(each: Account) -> records.AccountState:
    stored = ((symbol, _position(position)) for symbol, position in each.positions.items())
    held = {symbol: position for symbol, position in stored if any(structs.astuple(position))}
    fills = [_fill(fill) for fill in each.fills.kept()]
    return records.AccountState(
        str(each.cap), str(each.deposits), str(each.usd), str(each.cad), held, fills, each.fills.count
    )


def _fill(each: KeptFill) -> records.FillState:
    return records.FillState(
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


def _basis(each: Basis) -> records.BasisState | None:
    amounts = (each.cost, each.paid, each.former_profit, each.fees, each.expired)
    return records.BasisState(*map(str, amounts)) if any(amounts) else None


def _position(each: Position) -> records.PositionState:
    return records.PositionState(
        each.qty,
        each.highest_sale,
        each.ceiling,
        each.held_ceiling,
        each.unanswered_guards,
        each.buys_barred,
        each.sells_barred,
        _basis(each.basis),
    )


def _ticket(each: Ticket, places: dict[Ticket, int]) -> records.TicketState:
    by, symbol = each.account.name, each.position.security.symbol
    return records.TicketState(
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


def _maker(each: Maker) -> records.MakerState:
    return records.MakerState(
        each.quoting,
        each.engaged,
        each.reengaging,
        each.lock_after,
        each.lock_ms,
        each.engagements_ns,
        each.locked,
        each.over_cap,
    )
