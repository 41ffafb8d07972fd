"""Collateral held for open orders. It is taken before the sequencer and given back by the shards' events."""

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from opencross._records.flat import OrderRecord, ReplacedRecord, ReplaceRecord
from opencross._records.rare import OpenOrder, OpenQuote, SetCollar
from opencross.commands import MAX_QTY
from opencross.prices import NO_PRICE
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.pretrade.quoting import QuotedSide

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
        self.price = price  # A market order's is its collar, or 0 until it has one.
        self.replaces: list[Terms] | None = None  # Those that are on their way to it.
        self.filled: i64 = 0
        self.highest: i64 = (
            0  # A market sell may fill well above its collar, and a short needs more for that.
        )
        self.equote: QuotedSide | None = None  # An eQuote counts there, and reserves nothing.
        self.came_easily = False  # It is being admitted, and its account is at ease with it.
        self.accepted = False
        self.ended = False
        # An id can be used again before we hear of its end.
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
            self._count(self._held_qty)

    def release(self) -> None:
        if self._held_qty:
            self._count(-self._held_qty)
            self._held_qty = 0

    def is_only_sell(self) -> bool:
        """Whether it is new and alone, so that no sale in its position can have filled unheard."""
        is_new = not (self.accepted or self.replaces)
        return is_new and not self.buy and self.position.selling_qty == self._held_qty

    def _count(self, qty: i64) -> None:
        equote = self.equote
        if equote is None:
            self.account.reserve(self.position, self.buy, self._held_price, self._held_sale_price, qty)
        else:
            equote.add_equote(self._held_price, self._held_sale_price, qty)


@final
class Reservations:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.tickets: dict[str, dict[Security, dict[bytes, Ticket]]] = {}  # The oldest with each id.
        self.admitted: Ticket | None = None  # Just now, so that its guard can go ahead of it.
        self.adopted: list[Ticket] = []  # Since the last review.
        # By session and number, those that no shard has answered yet.
        self.orders: dict[str, dict[int, Ticket]] = {}
        self.replaces: dict[tuple[str, int], list[Ticket]] = {}

    def ticket(self, account: Account, security: Security, order: OrderRecord, price: i64) -> Ticket | None:
        """None for an order that the shard will reject."""
        if price <= 0 or not 1 <= order.qty <= MAX_QTY:
            return None
        return Ticket(account, self.ledger.position(account, security), order.id, order.buy, order.qty, price)

    def reserve(self, ticket: Ticket, session: str, number: int, judge: bool) -> None:
        ticket.hold()
        if judge:
            refusal = self._refusal(ticket)
            if refusal is not None:
                ticket.release()
                raise refusal
            self.admitted = ticket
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
        tickets = self.with_id(account.name, command.id, security)
        if not tickets or command.price == 0 or (command.has_qty and not 1 <= command.qty <= MAX_QTY):
            return  # The shard will reject it.
        monitor, room, overdrawn = account.worst_monitor(), account.worst_room(), account.overdrawn()
        refusal: Refusal | None = None
        for ticket in tickets:
            total, price = ticket.latest_terms()
            terms = (int(command.qty) or total, price if command.price == NO_PRICE else int(command.price))
            ticket.replaces = [*(ticket.replaces or []), terms]
            ticket.hold(self.ledger.racing)
            loses_priority = terms[0] > ticket.filled and (terms[0] > total or terms[1] != price)
            equote = ticket.equote
            if judge and equote is not None and loses_priority:
                refusal = refusal or equote.refusal()
        if judge:
            refusal = refusal or account.refusal(monitor, room) or self.ledger.crowding(account, overdrawn)
        for ticket in tickets:
            if refusal is not None and ticket.replaces:
                ticket.replaces.pop()
            ticket.hold()
        if refusal is not None:
            raise refusal
        self.replaces[session, number] = tickets
        if judge:
            self.admitted = tickets[-1]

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

    def replace_answered(self, session: str, number: int) -> bool:
        """True if that command was a replace of an order with a ticket."""
        tickets = self.replaces.pop((session, number), None) if len(self.replaces) else None
        if tickets is None:
            return False
        for ticket in tickets:
            if ticket.replaces and not ticket.ended:
                ticket.replaces.pop(0)
                ticket.hold()
                self.ledger.changed[ticket.account] = None
        return True

    def replaced(self, record: ReplacedRecord) -> bool:
        """True if it has a ticket, which may be newer than the replace."""
        ticket = self._live(record.by, record.id, self.ledger.securities[record.symbol])
        if ticket is not None:
            ticket.total = record.qty
            if record.price != NO_PRICE:
                ticket.price = record.price
            ticket.hold()
            self.ledger.changed[ticket.account] = None
        return ticket is not None

    def adopt(self, order: OpenOrder) -> None:
        """An order that was open before its owner had limits, or before version 2 of the rules."""
        security = self.ledger.securities[order.symbol]
        ticket = self._live(order.by, order.id.encode(), security)
        if self.ledger.rules_version >= 2:
            ticket = ticket or self._file_open(order, order.price)
            ticket.price = order.price
            ticket.hold()
            self.adopted.append(ticket)
            self.ledger.changed[ticket.account] = None
        elif ticket is None and (order.price or security.last):
            self._file_open(order, order.price or security.last).hold()

    def adopt_equote(self, equote: OpenQuote, side: QuotedSide) -> None:
        if self._live(equote.by, equote.id.encode(), side.position.security) is None:
            ticket = self._file_open(equote, equote.price)
            ticket.equote = side
            ticket.hold()

    def set_collar(self, collar: SetCollar) -> None:
        ticket = self._live(collar.by, collar.id.encode(), self.ledger.securities[collar.symbol])
        if ticket is not None:
            ticket.price, ticket.highest = collar.worst, collar.highest
            ticket.hold()

    def file(self, ticket: Ticket) -> None:
        own = self.tickets.setdefault(ticket.account.name, {})
        by_id = own.get(ticket.position.security)
        if by_id is None:
            by_id = own[ticket.position.security] = {}
        last = by_id.setdefault(ticket.id, ticket)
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

    def with_id(self, by: str, id: bytes, security: Security) -> list[Ticket]:
        tickets, ticket = [], self._oldest(by, id, security)
        while ticket is not None:
            tickets.append(ticket)
            ticket = ticket.namesake
        return tickets

    def _refusal(self, ticket: Ticket) -> Refusal | None:
        """For a new one, which is held already."""
        account, equote = ticket.account, ticket.equote
        if equote is not None:
            return equote.refusal()
        ticket.came_easily = account.is_at_ease()
        if ticket.came_easily:
            return None
        # Only now is it worth working out how things stood before.
        ticket.release()
        monitor, room, overdrawn = account.worst_monitor(), account.worst_room(), account.overdrawn()
        ticket.hold()
        refusal = account.refusal(monitor, room)
        if refusal is None and ticket.is_only_sell():
            overdrawn += ticket.position.held_headroom  # Its own ceiling can be lowered at once.
        return refusal or self.ledger.crowding(account, overdrawn)

    def _file_open(self, order: OpenOrder | OpenQuote, price: int) -> Ticket:
        account = self.ledger.account(order.by)
        position = self.ledger.position(account, self.ledger.securities[order.symbol])
        ticket = Ticket(account, position, order.id.encode(), order.buy, order.total, price)
        ticket.accepted, ticket.filled = True, order.total - order.left
        self.file(ticket)
        return ticket

    def _oldest(self, by: str, id: bytes, security: Security) -> Ticket | None:
        own = self.tickets.get(by)
        by_id = None if own is None else own.get(security)
        return None if by_id is None else by_id.get(id)

    def _live(self, by: str, id: bytes, security: Security) -> Ticket | None:
        ticket = self._oldest(by, id, security)
        while ticket is not None and not ticket.accepted:
            ticket = ticket.namesake
        return ticket

    def _end(self, ticket: Ticket) -> None:
        ticket.ended = True
        ticket.release()
        self.ledger.changed[ticket.account] = None
        own = self.tickets[ticket.account.name][ticket.position.security]
        before = own[ticket.id]
        if before is not ticket:
            while before.namesake is not ticket and before.namesake is not None:
                before = before.namesake
            before.namesake = ticket.namesake
        elif ticket.namesake is None:
            del own[ticket.id]
        else:
            own[ticket.id] = ticket.namesake
