"""Collateral held for open orders. It is taken before the sequencer and given back by the shards' events."""

from typing import Final

from opencross.commands import MAX_QTY, Order, Replace
from opencross.events import Replaced
from opencross.prices import to_units
from opencross.records import OpenOrder
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.pretrade.makers import Request

Terms = tuple[int, int]  # An order's total size and its price.
_NO_TICKETS: Final[list["Ticket"]] = []


class Ticket:
    """An open order of a participant with limits."""

    def __init__(self, account: Account, position: Position, id: str, buy: bool, terms: Terms) -> None:
        self.account = account
        self.position = position
        self.id = id
        self.buy = buy
        self.terms = [terms]  # Those that the shard has, and then those of replaces on their way to it.
        self.filled = 0
        self.accepted = False
        self.ended = False
        self.highest = 0  # A market sell may fill well above its collar, and a short needs more for that.
        self._qty = self._price = self._sale_price = 0

    def hold(self, racing: bool = True) -> None:
        """Reserves for what may still fill.

        A fill can race a replace, so that is the worst of all the terms.
        """
        qty, low = self.terms[-1]
        high = low
        if racing:
            for total, price in self.terms:
                qty, low, high = max(qty, total), min(low, price), max(high, price)
        if self._qty:
            self.account.reserve(self.position, self.buy, self._price, self._sale_price, -self._qty)
        self._qty = 0 if self.ended else max(qty - self.filled, 0)
        self._price, self._sale_price = high if self.buy else low, max(high, self.highest)
        if self._qty:
            self.account.reserve(self.position, self.buy, self._price, self._sale_price, self._qty)


class Reservations:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.racing = True  # False in a scenario, where risk has heard everything before it judges.
        # By participant and id. An id can be in use in several underlyings, or be reused before we hear of
        # its end.
        self.tickets: dict[str, dict[str, list[Ticket]]] = {}
        self.unanswered: dict[Request, list[Ticket]] = {}

    def order(
        self, account: Account, order: Order, price: int, highest: int, request: Request, judge: bool
    ) -> None:
        qty: int = order.qty
        if price <= 0 or not 1 <= qty <= MAX_QTY:
            return  # The shard will reject it.
        position = self.ledger.position(account, self.ledger.securities[order.symbol])
        ticket = Ticket(account, position, order.id, order.side == "buy", (qty, price))
        ticket.highest = highest
        ticket.hold()
        if judge and not account.is_within_limits():
            # Only now is it worth working out how things stood before.
            ticket.ended = True
            ticket.hold()
            monitor, room = account.worst_monitor(), account.worst_room()
            ticket.ended = False
            ticket.hold()
            refusal = account.refusal(monitor, room)
            if refusal is not None:
                ticket.ended = True
                ticket.hold()
                raise refusal
        self.file(ticket)
        self.unanswered[request] = [ticket]

    def replace(self, account: Account, command: Replace, request: Request, judge: bool) -> None:
        qty, price = command.qty, None if command.price is None else to_units(command.price)
        tickets = [
            each
            for each in self._with_id(account.name, command.id)
            if each.position.security.symbol == command.symbol
        ]
        if not tickets or (price is not None and price <= 0) or (qty is not None and not 1 <= qty <= MAX_QTY):
            return
        monitor, room = account.worst_monitor(), account.worst_room()
        for ticket in tickets:
            ticket.terms.append((qty or ticket.terms[-1][0], price or ticket.terms[-1][1]))
            ticket.hold(self.racing)
        refusal = account.refusal(monitor, room) if judge else None
        for ticket in tickets:
            if refusal is not None:
                ticket.terms.pop()
            ticket.hold()
        if refusal is not None:
            raise refusal
        self.unanswered[request] = tickets

    def answered(self, tickets: list[Ticket], rejected: bool, replaced: Replaced | None) -> None:
        """Takes a shard's answer to an order or a replace."""
        for ticket in tickets:
            if ticket.ended:
                continue
            if not ticket.accepted:
                ticket.accepted = True
                if rejected:
                    self._end(ticket)
                continue
            asked = ticket.terms.pop(1)
            if replaced is not None:
                ticket.terms[0] = (
                    replaced.qty,
                    asked[1] if replaced.price is None else to_units(replaced.price),
                )
            ticket.hold()
            self.ledger.changed[ticket.account] = None

    def adopt(self, order: OpenOrder) -> None:
        """An order that was open before its owner had limits."""
        security = self.ledger.securities[order.symbol]
        price = order.price or security.last
        if price and self._live(order.by, order.id, order.symbol) is None:
            account = self.ledger.account(order.by)
            ticket = Ticket(
                account, self.ledger.position(account, security), order.id, order.buy, (order.total, price)
            )
            ticket.accepted, ticket.filled = True, order.total - order.left
            ticket.hold()
            self.file(ticket)

    def file(self, ticket: Ticket) -> None:
        self.tickets.setdefault(ticket.account.name, {}).setdefault(ticket.id, []).append(ticket)

    def fill(self, by: str, id: str | None, symbol: str, qty: int) -> None:
        ticket = self._live(by, id, symbol)
        if ticket is not None:
            ticket.filled += qty
            if ticket.filled >= ticket.terms[0][0]:
                self._end(ticket)
            else:
                ticket.hold()

    def cancel(self, by: str, id: str | None, symbol: str) -> bool:
        """True if something was reserved for it."""
        ticket = self._live(by, id, symbol)
        if ticket is not None:
            self._end(ticket)
        return ticket is not None

    def _with_id(self, by: str, id: str | None) -> list[Ticket]:
        own = self.tickets.get(by)
        return _NO_TICKETS if own is None or id is None else own.get(id, _NO_TICKETS)

    def _live(self, by: str, id: str | None, symbol: str) -> Ticket | None:
        for ticket in self._with_id(by, id):
            if ticket.accepted and ticket.position.security.symbol == symbol:
                return ticket
        return None

    def _end(self, ticket: Ticket) -> None:
        ticket.ended = True
        ticket.hold()
        own = self.tickets[ticket.account.name]
        others = own.pop(ticket.id)
        if len(others) > 1:
            own[ticket.id] = [other for other in others if other is not ticket]
        self.ledger.changed[ticket.account] = None
