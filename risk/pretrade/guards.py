"""Decides the guards, by which the shards see to it that no fill of an order breaks a limit.

Orders are reserved for at their limits, and two things can make a fill worse than that.

A short needs more the higher it is sold. So each position's sells have a ceiling, and what that could cost is
its headroom. Headroom is lent out of the collateral that nothing has reserved, and is taken back on need.

And a mark, a settlement or the fill of a quote can leave open orders without cover. While they could break a
limit that holds, those that could take the account towards it are barred.
"""

from collections.abc import Callable
from typing import Final, final

from opencross import commands
from opencross._records.rare import Guard, Instruction, SetCollar
from opencross.prices import CENT, DOLLAR, PRICE_LIMIT
from opencross.refusal import Refusal
from opencross.risk.clearing.account import DEBIT, MONITOR, Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.pretrade.collar import collar
from opencross.risk.pretrade.listings import Listings
from opencross.risk.pretrade.tickets import Ticket

_NO_CEILING: Final = PRICE_LIMIT * DOLLAR
_LEG_DRIFT: Final = 4  # A resting complex order's legs can trade far from where they were when it came.


@final
class Guards:
    """`decide` journals a decision and applies it."""

    def __init__(self, ledger: Ledger, listings: Listings, decide: Callable[[Instruction], None]) -> None:
        self._ledger = ledger
        self._listings = listings
        self._decide = decide

    def admit(self, ticket: Ticket) -> None:
        """Before an order or a replace goes to its shard."""
        if ticket.equote is not None:
            return
        account, seller = ticket.account, ticket.seller()
        is_settled, ticket.came_easily = ticket.came_easily, False
        if seller.legs is not None:
            self._admit_legs(seller)
            is_settled = False
        elif not seller.buy:
            is_settled = not self._admit_sell(seller, seller.position) and is_settled
        if not is_settled or account.at_risk or account.is_crowded:
            self._review(account)

    def review_all(self, accounts: list[Account], adopted: list[Ticket]) -> None:
        """Shards are heard in no fixed order, so it sorts: a scenario must always journal the same."""
        for ticket in sorted(adopted, key=_place_of_ticket):
            if not ticket.ended:
                self._adopt(ticket)
        adopted.clear()
        for account in sorted([each for each in accounts if each.cap >= 0], key=_name):
            self._review(account)

    def lend_for(self, command: Instruction) -> None:
        """Ahead of a cross, and when a price or the collateral has changed."""
        ledger = self._ledger
        if isinstance(command, (commands.Open, commands.Resume)):
            self.lend_to(ledger.holders(command.underlying))
        elif isinstance(command, commands.Mark):
            marked = ledger.securities[command.symbol]
            holders = ledger.holders(marked.underlying().symbol)
            self.lend_to([each for each in holders if each[1].security is marked])
        elif isinstance(command, commands.Deposit):
            account = ledger.account(command.by)
            self.lend_to([(account, position) for position in account.positions.values()])

    def lend_to(self, holders: list[tuple[Account, Position]]) -> None:
        for account, position in sorted([each for each in holders if each[1].selling_qty], key=_place):
            self._lend(account, position)

    def _admit_sell(self, ticket: Ticket, position: Position) -> bool:
        """True if that has changed the ceiling."""
        account, ceiling = ticket.account, position.ceiling
        if ticket.is_only_sell(position) and self._ledger.racing and self._is_too_high(account, position):
            self._set(account, position, self._affordable(account, position), at_once=True)
        elif ceiling < _expected(position) + _margin(position) // 2:
            self._lend(account, position)
        return position.ceiling != ceiling

    def _admit_legs(self, ticket: Ticket) -> None:
        """A sold leg has no limit of its own, so it can fill at no price at all but under a ceiling."""
        for position in sorted(ticket.sells_in(), key=_symbol):
            self._admit_sell(ticket, position)

    def _review(self, account: Account) -> None:
        """After any change to an account with limits. It does nothing the second time."""
        if account.is_crowded:
            account.is_crowded = False
            self._take_back(account, 0)
        elif account.headroom():
            self._take_back(account, _spare(account))
        self._bar(account)

    def _adopt(self, ticket: Ticket) -> None:
        """An order that the shard has had since before there were guards for it."""
        account, security = ticket.account, ticket.position.security
        if ticket.lacks_collar():
            try:
                worst, highest = collar(security, ticket.buy, self._listings.ticks(security), ticket.stop)
            except Refusal:
                worst = highest = 0
            self._decide(SetCollar(account.name, ticket.id.decode(), security.symbol, worst, highest))
        for position in sorted(ticket.sells_in(), key=_symbol):
            if position.ceiling < _expected(position):
                self._lend(account, position)

    def _lend(self, account: Account, position: Position) -> None:
        """Raises the ceiling to what the position may need now, as far as the account can afford."""
        if not self._ledger.racing:
            for keep in (_ample, _wanted):
                lent = account.headroom() - position.headroom
                if lent + position.headroom_for(_wanted(position)) <= _spare(account):
                    break
                self._take_back_surplus(account, keep)
        ceiling = self._affordable(account, position)
        if ceiling > position.ceiling:
            self._set(account, position, ceiling)

    def _is_too_high(self, account: Account, position: Position) -> bool:
        """A ceiling outlasts the sells that it was for."""
        return account.overdrawn() > 0 or position.ceiling > _ample(position) + _margin(position)

    def _affordable(self, account: Account, position: Position) -> int:
        budget = _spare(account) - account.held_headroom() + position.held_headroom
        ceiling = _highest_within(position, budget, _wanted(position))
        if self._ledger.racing and not position.legs_sold:
            return ceiling
        # In a scenario it can be had back at once, so it harms nobody to lend more.
        most = _ample(position) if self._ledger.racing else _NO_CEILING
        return max(ceiling, _highest_within(position, budget // 2, most))

    def _take_back(self, account: Account, most: int) -> None:
        """Until no more than this is lent."""
        racing = self._ledger.racing
        for keep in (_ample, _wanted):
            if not racing and account.headroom() > most:
                self._take_back_surplus(account, keep)
        while (excess := account.headroom() - most) > 0:
            # A scenario must make the same choice after a restart.
            lent = account.with_headroom
            position = next(reversed(lent)) if racing else min(lent, key=_symbol)
            ceiling = _highest_within(position, position.headroom - excess, position.ceiling)
            self._set(account, position, ceiling)

    def _take_back_surplus(self, account: Account, keep: Callable[[Position], int]) -> None:
        for position in sorted(account.with_headroom, key=_symbol):
            if position.ceiling > keep(position):
                self._set(account, position, keep(position))

    def _bar(self, account: Account) -> None:
        at_risk = account.limits_at_risk(self._ledger.racing)
        if at_risk == account.at_risk == 0:
            return
        # Under margin for spreads, a change in one position bears on the others.
        is_as_before = at_risk == account.at_risk and not account.spreads
        positions = list(account.revalued if is_as_before else account.positions.values())
        spread = account.spread_classes()
        account.at_risk = at_risk
        account.revalued.clear()
        for position in sorted(positions, key=_symbol):
            buys, sells = _bars(position, at_risk, position.security.underlying() in spread)
            if buys != position.buys_barred or sells != position.sells_barred:
                at_once = not position.unanswered_guards
                self._decide(Guard(account.name, _symbol(position), position.ceiling, buys, sells, at_once))

    def _set(self, account: Account, position: Position, ceiling: int, at_once: bool = False) -> None:
        at_once = at_once or not self._ledger.racing or ceiling >= position.held_ceiling
        barred = position.buys_barred, position.sells_barred
        self._decide(Guard(account.name, _symbol(position), ceiling, barred[0], barred[1], at_once))


def _bars(position: Position, at_risk: int, in_spread: bool) -> tuple[bool, bool]:
    """Whether its buys, and its sells, could take the account towards a limit that is at risk."""
    buys = bool(at_risk & DEBIT) and position.pays(True)
    sells = bool(at_risk & DEBIT) and position.pays(False)
    if at_risk & MONITOR:
        buys = buys or (position.pays(True) if in_spread else position.can_lose_buying())
        sells = sells or (position.selling_qty > 0 if in_spread else position.can_lose_selling())
    return buys, sells


def _spare(account: Account) -> int:
    return max(account.worst_monitor(), 0)


def _expected(position: Position) -> int:
    """The highest price at which a sell would fill now, as far as risk knows."""
    security = position.security
    known = max(int(max(security.bid, security.away_bid)), security.last)
    if known and not position.legs_sold:
        return known
    # Between two complex orders a leg can trade as high as the offer.
    return max(known, int(security.ask), int(security.away_ask), position.highest_offer())


def _margin(position: Position) -> int:
    """For what risk has not yet heard: 5% in a stock, and in an option 25% or 0.25."""
    expected = _expected(position)
    return expected // 20 if position.security.stock is None else max(expected // 4, 25 * CENT)


def _wanted(position: Position) -> int:
    wanted = _expected(position) + _margin(position)
    return min(2 * wanted if position.is_covered() else wanted, _NO_CEILING)


def _ample(position: Position) -> int:
    return min(_wanted(position) * (_LEG_DRIFT if position.legs_sold else 1), _NO_CEILING)


def _highest_within(position: Position, budget: int, most: int) -> int:
    """The highest ceiling, up to `most`, whose headroom is within the budget or is nothing."""
    budget = max(budget, 0)
    if position.headroom_for(most) <= budget:
        return most
    low, high = position.highest_offer(), most
    while high - low > 1:
        middle = (low + high) // 2
        if position.headroom_for(middle) <= budget:
            low = middle
        else:
            high = middle
    return low


def _symbol(position: Position) -> str:
    return position.security.symbol


def _name(account: Account) -> str:
    return account.name


def _place(holder: tuple[Account, Position]) -> tuple[str, str]:
    return holder[0].name, _symbol(holder[1])


def _place_of_ticket(ticket: Ticket) -> tuple[str, str]:
    return ticket.account.name, _symbol(ticket.position)
