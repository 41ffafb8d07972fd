"""Collateral held for open orders. It is taken before the sequencer and given back by the shards' events."""

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from opencross._records.flat import OrderRecord, ReplacedRecord, ReplaceRecord
from opencross._records.rare import OpenOrder
from opencross.commands import MAX_QTY
from opencross.prices import NO_PRICE
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security

Terms = tuple[int, int]  # An order's total size and its price.


@final
@mypyc_attr(acyclic=True)
class Ticket:
    """An open order of a participant with limits."""

    def __init__(
        self, account: Account, position: Position, id: bytes, buy: bool, total: i64, price: i64
    ) -> None:
        self.account = account
        self.position = position
        self.id = id
        self.buy = buy
        self.total = total  # As the shard has them.
        self.price = price
        self.replaces: list[Terms] | None = None  # Those that are on their way to it.
        self.filled: i64 = 0
        self.highest: i64 = (
            0  # A market sell may fill well above its collar, and a short needs more for that.
        )
        self.accepted = False
        self.ended = False
        # An id can be in use in several underlyings, or be used again before we hear of its end.
        self.namesake: Ticket | None = None
        self._held_qty: i64 = 0
        self._held_price: i64 = 0
        self._held_sale_price: i64 = 0

    def latest_terms(self) -> Terms:
        return self.replaces[-1] if self.replaces else (self.total, self.price)

    def hold(self, racing: bool = True) -> None:
        """For what may still fill. A fill can race a replace, so that is the worst of all the terms."""
        total, low, high = self.total, self.price, self.price
        if self.replaces and racing:
            for asked in self.replaces:
                total, low, high = (
                    max(total, i64(asked[0])),
                    min(low, i64(asked[1])),
                    max(high, i64(asked[1])),
                )
        elif self.replaces:
            total, low, high = self.replaces[-1][0], self.replaces[-1][1], self.replaces[-1][1]
        self.release()
        if total > self.filled:
            self._held_qty, self._held_price = total - self.filled, high if self.buy else low
            self._held_sale_price = max(high, self.highest)
            self.account.reserve(
                self.position, self.buy, self._held_price, self._held_sale_price, self._held_qty
            )

    def release(self) -> None:
        if self._held_qty:
            self.account.reserve(
                self.position, self.buy, self._held_price, self._held_sale_price, -self._held_qty
            )
            self._held_qty = 0


@final
class Reservations:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.racing = True  # False in a scenario, where risk has heard everything before it judges.
        self.tickets: dict[str, dict[bytes, Ticket]] = {}  # The oldest, by participant and id.
        # By session and number, those that no shard has answered yet.
        self.orders: dict[str, dict[int, Ticket]] = {}
        self.replaces: dict[tuple[str, int], list[Ticket]] = {}

    def ticket(self, account: Account, security: Security, order: OrderRecord, price: i64) -> Ticket | None:
        """None for an order that the shard will reject."""
        if price <= 0 or not 1 <= order.qty <= MAX_QTY:
            return None
        return Ticket(account, self.ledger.position(account, security), order.id, order.buy, order.qty, price)

    def reserve(self, ticket: Ticket, session: str, number: int, judge: bool) -> None:
        account = ticket.account
        ticket.hold()
        if judge and not account.is_within_limits():
            # Only now is it worth working out how things stood before.
            ticket.release()
            monitor, room = account.worst_monitor(), account.worst_room()
            ticket.hold()
            refusal = account.refusal(monitor, room)
            if refusal is not None:
                ticket.release()
                raise refusal
        self.file(ticket)
        self.orders.setdefault(session, {})[number] = ticket

    def replace(
        self,
        account: Account,
        security: Security,
        command: ReplaceRecord,
        session: str,
        number: int,
        judge: bool,
    ) -> None:
        tickets = [
            each for each in self.with_id(account.name, command.id) if each.position.security is security
        ]
        if not tickets or command.price == 0 or (command.has_qty and not 1 <= command.qty <= MAX_QTY):
            return  # The shard will reject it.
        monitor, room = account.worst_monitor(), account.worst_room()
        for ticket in tickets:
            total, price = ticket.latest_terms()
            terms = (int(command.qty) or total, price if command.price == NO_PRICE else int(command.price))
            ticket.replaces = [*(ticket.replaces or []), terms]
            ticket.hold(self.racing)
        refusal = account.refusal(monitor, room) if judge else None
        for ticket in tickets:
            if refusal is not None and ticket.replaces:
                ticket.replaces.pop()
            ticket.hold()
        if refusal is not None:
            raise refusal
        self.replaces[session, number] = tickets

    def order_answered(self, session: str, number: int, rejected: bool) -> bool:
        """True if that command was an order with a ticket."""
        waiting = self.orders.get(session)
        ticket = None if waiting is None else waiting.pop(number, None)
        if waiting is None or ticket is None:
            return False
        if len(waiting) == 0:
            del self.orders[session]
        ticket.accepted = True
        if rejected:
            self._end(ticket)
        return True

    def replace_answered(self, session: str, number: int, replaced: ReplacedRecord | None) -> bool:
        """True if that command was a replace of an order with a ticket."""
        tickets = self.replaces.pop((session, number), None) if len(self.replaces) else None
        if tickets is None:
            return False
        for ticket in tickets:
            if ticket.replaces and not ticket.ended:
                asked_price = ticket.replaces.pop(0)[1]
                if replaced is not None:
                    ticket.total = replaced.qty
                    ticket.price = i64(asked_price) if replaced.price == NO_PRICE else replaced.price
                ticket.hold()
                self.ledger.changed[ticket.account] = None
        return True

    def adopt(self, order: OpenOrder) -> None:
        """An order that was open before its owner had limits."""
        security = self.ledger.securities[order.symbol]
        id, price = order.id.encode(), order.price or security.last
        if price and self._live(order.by, id, security) is None:
            account = self.ledger.account(order.by)
            ticket = Ticket(
                account, self.ledger.position(account, security), id, order.buy, order.total, price
            )
            ticket.accepted, ticket.filled = True, order.total - order.left
            ticket.hold()
            self.file(ticket)

    def file(self, ticket: Ticket) -> None:
        last = self.tickets.setdefault(ticket.account.name, {}).setdefault(ticket.id, ticket)
        while last.namesake is not None:
            last = last.namesake
        if last is not ticket:
            last.namesake = ticket

    def fill(self, by: str, id: bytes, security: Security, qty: i64) -> None:
        ticket = self._live(by, id, security)
        if ticket is not None:
            ticket.filled += qty
            if ticket.filled >= ticket.total:
                self._end(ticket)
            else:
                ticket.hold()

    def cancel(self, by: str, id: bytes, security: Security) -> bool:
        """True if something was reserved for it."""
        ticket = self._live(by, id, security)
        if ticket is not None:
            self._end(ticket)
        return ticket is not None

    def with_id(self, by: str, id: bytes) -> list[Ticket]:
        tickets, ticket = [], self._oldest(by, id)
        while ticket is not None:
            tickets.append(ticket)
            ticket = ticket.namesake
        return tickets

    def _oldest(self, by: str, id: bytes) -> Ticket | None:
        own = self.tickets.get(by)
        return None if own is None else own.get(id)

    def _live(self, by: str, id: bytes, security: Security) -> Ticket | None:
        ticket = self._oldest(by, id)
        while ticket is not None and not (ticket.accepted and ticket.position.security is security):
            ticket = ticket.namesake
        return ticket

    def _end(self, ticket: Ticket) -> None:
        ticket.ended = True
        ticket.release()
        self.ledger.changed[ticket.account] = None
        own = self.tickets[ticket.account.name]
        before = own[ticket.id]
        if before is not ticket:
            while before.namesake is not ticket and before.namesake is not None:
                before = before.namesake
            before.namesake = ticket.namesake
        elif ticket.namesake is None:
            del own[ticket.id]
        else:
            own[ticket.id] = ticket.namesake
