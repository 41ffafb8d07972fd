"""The checks on orders and quotes, and what risk learns of them from the shards."""

from decimal import Decimal
from typing import Any, Final

from opencross import commands, events
from opencross.prices import DOLLAR, to_units
from opencross.records import Collared, Entry, OpenOrder, Outcome, Pull
from opencross.refusal import Refusal
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.pretrade.collar import Collars
from opencross.risk.pretrade.listings import Listings
from opencross.risk.pretrade.makers import Maker, Request
from opencross.risk.pretrade.reservations import Reservations

# Compiled code looks an imported name up at every use, and a Final one never.
Bbo: Final = events.Bbo
Accepted: Final = events.Accepted
Cancelled: Final = events.Cancelled
Trade: Final = events.Trade


class Checks:
    def __init__(self, ledger: Ledger, listings: Listings) -> None:
        self.ledger = ledger
        self.reservations = Reservations(ledger)
        self.collars = Collars()
        self.makers: dict[str, Maker] = {}
        self.killed: set[str] = set()
        self.reengaging: dict[Request, Maker] = {}
        self._listings = listings

    def maker(self, name: str) -> Maker:
        maker = self.makers.get(name)
        if maker is None:
            maker = self.makers[name] = Maker()
        return maker

    def order(self, entry: Entry, order: commands.Order, underlying: str, judge: bool) -> None:
        by: str = order.by
        if order.equote:
            self.quote(by, underlying, judge)
            return
        if judge:
            self._check_standing(by, underlying)
        account = self.ledger.accounts.get(by)
        if account is None or account.cap < 0:
            return
        price, request = order.price, (entry.session, entry.number)
        if price is not None:
            self.reservations.order(account, order, to_units(price), 0, request, judge)
            return
        if judge:
            last, ticks = self.ledger.securities[order.symbol].last, self._listings.ticks(order.symbol)
            collared = Collared(order, *self.collars.collar(order, last, ticks))
        elif isinstance(entry.command, Collared):
            collared = entry.command
        self.reservations.order(account, order, collared.collar, collared.highest, request, judge)
        entry.command = collared

    def replace(self, entry: Entry, command: commands.Replace, judge: bool) -> None:
        account = self.ledger.accounts.get(command.by)
        if account is not None and account.cap >= 0:
            self.reservations.replace(account, command, (entry.session, entry.number), judge)

    def quote(self, by: str, underlying: str, judge: bool) -> None:
        """Quotes reserve nothing. They are pulled, and turned away, while their maker is in breach."""
        maker = self.maker(by)
        if judge:
            self._check_standing(by, underlying)
            maker.check_quote(underlying)
            # One that is quoting was within its limits at the last review.
            account = None if maker.quoting else self.ledger.accounts.get(by)
            breach = None if account is None else account.breach()
            if breach is not None:
                raise breach
        maker.quoting = True

    def reengage(self, entry: Entry, command: commands.Reengage) -> None:
        request, maker = (entry.session, entry.number), self.maker(command.by)
        maker.reengage(command.underlying, request)
        self.reengaging[request] = maker

    def pull_for(self, name: str) -> Pull | None:
        """The pull that is due, if this maker has quotes that it should not."""
        maker = self.makers.get(name)
        if maker is None or not maker.quoting:
            return None
        if maker.locked:
            return Pull(name, "arm_locked")
        breach = self.ledger.account(name).breach()
        return None if breach is None else Pull(name, breach.reason)

    def hear(self, outcome: Outcome) -> bool:
        """True if it changed anything that a restart must know."""
        happened: list[Any] = outcome.events
        mattered = bool(self.reservations.unanswered or self.reengaging) and self._hear_answer(
            outcome, happened
        )
        for event in happened:
            kind = type(event)
            if kind is Bbo:
                self.collars.ours[event.symbol] = event
            elif kind is Cancelled:
                mattered = self.reservations.cancel(event.by, event.id, event.symbol) or mattered
            elif kind is not Accepted:
                mattered = self._hear_event(event, outcome.at_ns) or mattered
        for note in outcome.notes:
            if type(note) is OpenOrder:
                self.reservations.adopt(note)
                mattered = True
        return mattered

    def _hear_answer(self, outcome: Outcome, happened: list[Any]) -> bool:
        request = (outcome.session, outcome.number)
        tickets = self.reservations.unanswered.pop(request, None)
        if tickets is not None:
            first = happened[0]
            replaced = first if type(first) is events.Replaced else None
            self.reservations.answered(tickets, type(first) is events.Rejected, replaced)
            return True
        maker = self.reengaging.pop(request, None) if self.reengaging else None
        if maker is not None and maker.reengaging.get(outcome.underlying) == request:
            del maker.reengaging[outcome.underlying]
        return maker is not None

    def _hear_event(self, event: events.Event, at_ns: int) -> bool:
        if type(event) is Trade:
            buyer, seller = event.buyer or "", event.seller or ""
            self.ledger.trade(buyer, seller, event.symbol, _trade_units(event.price), event.qty)
            self.reservations.fill(buyer, event.buy_id, event.symbol, event.qty)
            self.reservations.fill(seller, event.sell_id, event.symbol, event.qty)
        elif type(event) is events.Routed:
            # A routed fill settles against its venue, by name.
            buyer, seller = (event.by, event.venue) if event.side == "buy" else (event.venue, event.by)
            self.ledger.trade(buyer, seller, event.symbol, _trade_units(event.price), event.qty)
            self.reservations.fill(event.by, event.id, event.symbol, event.qty)
        elif type(event) is events.ArmEngaged:
            self.maker(event.by).hear_engagement(event, at_ns)
            self.ledger.changed[self.ledger.account(event.by)] = None
        else:
            return False
        return True

    def _check_standing(self, by: str, underlying: str) -> None:
        if self.killed and by in self.killed:
            raise Refusal("killed", "the operator's kill switch is on; only cancels are taken")
        if not self.ledger.fx.rate:
            self.ledger.fx.check(self.ledger.securities[underlying].currency())


def _trade_units(price: Decimal) -> int:
    """A midpoint can have one place more than any price that is taken in."""
    units = to_units(price)
    return units if units >= 0 else int(price * DOLLAR)
