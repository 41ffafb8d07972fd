"""Builds risk's state from what a checkpoint stored."""

from opencross._records.rare import RULES_VERSION, UnknownRules
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.fills import KeptFill
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.pretrade.checks import Checks
from opencross.risk.pretrade.tickets import Ticket
from opencross.risk.replay import Replay
from opencross.risk.snapshot import records
from opencross.risk.state import RiskState


def restore(stored: records.Stored) -> RiskState:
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


def replay_from(parts: list[records.Stored]) -> Replay:
    """Risk's state is a single part."""
    replay = Replay(restore(parts[0]))
    replay.state.knows_prices = False
    replay.position, replay.feedback.cursor = parts[0].position, parts[0].cursor
    return replay


def _restore_ledger(ledger: Ledger, stored: records.Stored) -> None:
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


def _restore_basis(position: Position, stored: records.BasisState | None) -> None:
    basis, security = position.basis, position.security
    if stored is None:
        # A checkpoint from before costs were kept: profit counts from the price that it holds.
        basis.add(position.qty, security.price * security.shares)
    else:
        basis.qty, basis.cost, basis.paid = position.qty, int(stored.cost), int(stored.paid)
        basis.former_profit = int(stored.former_profit)
        basis.fees, basis.expired = int(stored.fees), int(stored.expired)


def _restore_fills(ledger: Ledger, account: Account, stored: records.AccountState) -> None:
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


def _restore_checks(checks: Checks, stored: records.Stored) -> None:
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
