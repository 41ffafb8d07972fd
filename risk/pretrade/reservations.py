"""Collateral held for open orders. It is taken before the sequencer and given back by the shards' events."""

from typing import final

from mypy_extensions import i64

from opencross._records.commands import read_net
from opencross._records.flat import OrderRecord, ReplacedRecord, ReplaceRecord
from opencross._records.rare import OpenOrder, OpenQuote, SetCollar
from opencross.commands import MAX_QTY
from opencross.prices import NO_PRICE
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.package import Leg
from opencross.risk.clearing.securities import Security
from opencross.risk.pretrade.offers import Offers
from opencross.risk.pretrade.quoting import QuotedSide
from opencross.risk.pretrade.tickets import Ticket


@final
class Reservations:
    def __init__(self, ledger: Ledger, offers: Offers) -> None:
        self.ledger = ledger
        self._offers = offers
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
        position = self.ledger.position(account, security)
        ticket = Ticket(account, position, order.id, order.buy, order.qty, price)
        ticket.origin = "market_maker" if order.equote else order.origin or "firm"
        return ticket

    def legs(self, account: Account, legs: list[tuple[str, int, int]]) -> list[Leg]:
        """From each one's symbol, ratio and offer."""
        ledger = self.ledger
        return [
            Leg(ledger.position(account, ledger.securities[symbol]), ratio, offer)
            for symbol, ratio, offer in legs
        ]

    def reserve(self, ticket: Ticket, session: str, number: int, judge: bool) -> None:
        """An agency order is judged together with its contra order."""
        _hold(ticket)
        if judge:
            refusal = self._refusal(ticket)
            if refusal is not None:
                _release(ticket)
                raise refusal
            self.admitted = ticket
        self.file(ticket)
        if ticket.contra is not None:
            self.file(ticket.contra)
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
        tickets = [ticket for ticket in tickets if _may_take(ticket, command)]
        if not tickets:
            return  # The shard will reject it.
        legs = [ticket.legs for ticket in tickets]
        monitor, room, overdrawn = account.worst_monitor(), account.worst_room(), account.overdrawn()
        refusal: Refusal | None = None
        for ticket in tickets:
            total, price = ticket.latest_terms()
            terms = (
                int(command.qty) or total,
                price if command.price == NO_PRICE else read_net(command) or 0,
            )
            ticket.replaces = [*(ticket.replaces or []), terms]
            loses_priority = terms[0] > ticket.filled and (terms[0] > total or terms[1] != price)
            if loses_priority and ticket.legs is not None:
                ticket.legs = [self._arrived_again(leg, judge) for leg in ticket.legs]
            ticket.hold(self.ledger.racing)
            equote = ticket.equote
            if judge and equote is not None and loses_priority:
                refusal = refusal or equote.refusal()
        if judge:
            refusal = refusal or account.refusal(monitor, room) or self.ledger.crowding(account, overdrawn)
        for ticket, former_legs in zip(tickets, legs, strict=True):
            if refusal is not None and ticket.replaces:
                ticket.replaces.pop()
                ticket.legs = former_legs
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
        contra, ticket.contra = ticket.contra, None
        self._answer(ticket, rejected)
        if contra is not None:
            self._answer(contra, rejected)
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
            ticket.price, ticket.stop, ticket.origin = order.price, order.stop, order.origin
            if order.legs and ticket.legs is None:
                # Its offers on arrival are not known. Its sold legs' ceilings will cover those of today.
                ticket.legs = self.legs(ticket.account, [(symbol, ratio, 0) for symbol, ratio in order.legs])
            ticket.hold()
            self.adopted.append(ticket)
            self.ledger.changed[ticket.account] = None
        elif ticket is None and not order.legs and (order.price or security.last):
            self._file_open(order, order.price or security.last).hold()

    def adopt_equote(self, equote: OpenQuote, side: QuotedSide) -> None:
        if self._live(equote.by, equote.id.encode(), side.position.security) is None:
            ticket = self._file_open(equote, equote.price)
            ticket.equote, ticket.origin = side, "market_maker"
            ticket.hold()

    def set_collar(self, collar: SetCollar) -> None:
        ticket = self._live(collar.by, collar.id.encode(), self.ledger.securities[collar.symbol])
        if ticket is not None:
            ticket.price, ticket.highest = collar.worst, collar.highest
            ticket.hold()

    def hold_again(self, stock: Security) -> None:
        """After a change of the class's fees."""
        for ticket in self.all():
            if ticket.position.security.underlying() is stock:
                ticket.hold()

    def all(self) -> list[Ticket]:
        return [
            ticket
            for by, own in self.tickets.items()
            for security, ids in own.items()
            for id in ids
            for ticket in self.with_id(by, id, security)
        ]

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
        _release(ticket)
        monitor, room, overdrawn = account.worst_monitor(), account.worst_room(), account.overdrawn()
        _hold(ticket)
        refusal = account.refusal(monitor, room)
        seller = ticket.seller()
        for position in seller.sells_in():
            if seller.is_only_sell(position):
                overdrawn += position.held_headroom  # Its own ceiling can be lowered at once.
        return refusal or self.ledger.crowding(account, overdrawn)

    def _arrived_again(self, leg: Leg, judge: bool) -> Leg:
        """The shard may yet reject the replace, so the offer that it is reserved at can only rise."""
        if leg.ratio > 0:
            return leg
        return leg._replace(offer=max(leg.offer, self._offers.on_arrival(leg.position.security, judge)))

    def _answer(self, ticket: Ticket, rejected: bool) -> None:
        ticket.accepted = True
        if rejected:
            self._end(ticket)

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


def _hold(ticket: Ticket) -> None:
    ticket.hold()
    if ticket.contra is not None:
        ticket.contra.hold()


def _release(ticket: Ticket) -> None:
    ticket.release()
    if ticket.contra is not None:
        ticket.contra.release()


def _may_take(ticket: Ticket, replace: ReplaceRecord) -> bool:
    """Only a complex order's price can be zero or less."""
    if replace.has_qty and not 1 <= replace.qty <= MAX_QTY:
        return False
    return replace.price != 0 or (ticket.legs is not None and read_net(replace) is not None)
