"""Deliveries and transfers, with CDS too: completed, or pended and recycled (SR-DTC-2018-013)."""

from typing import Final

from opencross.commands import Deliver, Transfer
from opencross.events import Completed, Dropped, Event, Pended
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import WHOLE, to_cash

CDS: Final = "CDS"
MAX_PENDING: Final = 10_000

Item = Deliver | Transfer


class Deliveries:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.pending: dict[str, Item] = {}
        self.uncredited: dict[str, Deliver] = {}

    def check(self, item: Item) -> None:
        if isinstance(item, Deliver):
            item.currency = item.currency or self.ledger.securities[item.symbol].currency()
            self.ledger.stock(item.symbol, item.qty)
        to_cash(item.amount)
        self.ledger.fx.check(item.currency or "USD")
        if item.sender == item.receiver:
            raise Refusal("bad_order", "the sender and the receiver are the same")
        if item.id in self.pending or item.id in self.uncredited:
            raise Refusal("duplicate_id", "an item with this id is pending, or awaits its credit")
        if len(self.pending) >= MAX_PENDING and self.obstacle(item) is not None:
            raise Refusal("too_many_pending", f"{MAX_PENDING:,} items are pending already")

    def obstacle(self, item: Item) -> str | None:
        """Why it cannot complete now. It is tried on both accounts, reservations included, and undone."""
        sender, receiver = self.ledger.account(item.sender), self.ledger.account(item.receiver)
        held = []
        if isinstance(item, Deliver):
            stock = self.ledger.securities[item.symbol]
            held = [(account, self.ledger.position(account, stock)) for account in (sender, receiver)]
            if item.sender != CDS and held[0][1].qty < item.qty:
                return f"{item.sender} is {item.qty - held[0][1].qty:,} shares short"
        limited = [account for account in (sender, receiver) if account.cap >= 0]
        before = [(account.worst_monitor(), account.worst_room()) for account in limited]
        overdrawn = [account.overdrawn() for account in limited]
        sales = [position.highest_sale for _, position in held]
        self._book(item, 1)
        refusals = [account.refusal(*was) for account, was in zip(limited, before, strict=True)]
        if not any(refusals):
            refusals = [self.ledger.crowding(*each) for each in zip(limited, overdrawn, strict=True)]
        self._book(item, -1)
        for (account, position), highest_sale in zip(held, sales, strict=True):
            account.move(position, 0, highest_sale)
        texts = [
            f"for {account.name}, {why.text}" for account, why in zip(limited, refusals, strict=True) if why
        ]
        return texts[0] if texts else None

    def pend(self, item: Item, obstacle: str) -> Event:
        self.pending[item.id] = item
        return Pended(item.id, item.sender, item.receiver, obstacle)

    def complete(self, item: Item) -> Event:
        self.pending.pop(item.id, None)
        self._book(item, 1)
        if isinstance(item, Deliver):
            stock = self.ledger.securities[item.symbol]
            self.ledger.cost_delivery(item.sender, stock, -item.qty)
            if item.sender == CDS:
                self.uncredited[item.id] = item
            else:
                self.ledger.cost_delivery(item.receiver, stock, item.qty)
        for name in (item.sender, item.receiver):
            self.ledger.changed[self.ledger.account(name)] = None
        return Completed(item.id, item.sender, item.receiver)

    def credit(self, id: str) -> None:
        item = self.uncredited.pop(id, None)
        if item is None:
            raise Refusal("unknown_order", "no delivery from CDS with this id awaits its credit")
        self.ledger.receive(item.receiver, self.ledger.securities[item.symbol], item.qty)

    def next_to_recycle(self, changed: set[str]) -> Item | None:
        """The largest in USD, and then the oldest, that can now complete."""
        items = [item for item in self.pending.values() if item.sender in changed or item.receiver in changed]
        return next(
            (item for item in sorted(items, key=self._smallness) if self.obstacle(item) is None), None
        )

    def drop_all(self) -> list[Event]:
        dropped: list[Event] = [
            Dropped(item.id, item.sender, item.receiver) for item in self.pending.values()
        ]
        self.pending.clear()
        return dropped

    def _smallness(self, item: Item) -> int:
        return -to_cash(item.amount) * (self.ledger.fx.rate if item.currency == "CAD" else WHOLE)

    def _book(self, item: Item, direction: int) -> None:
        sender, receiver = self.ledger.account(item.sender), self.ledger.account(item.receiver)
        amount = direction * to_cash(item.amount)
        if isinstance(item, Deliver):
            amount = -amount  # The receiver of stock pays.
            self._move(sender, item, -direction * item.qty)
            # Stock from CDS is held, and counts, only once it is credited.
            if item.sender != CDS:
                self._move(receiver, item, direction * item.qty)
        sender.pay(amount, item.currency == "CAD")
        receiver.pay(-amount, item.currency == "CAD")

    def _move(self, account: Account, item: Deliver, qty: int) -> None:
        account.move(self.ledger.position(account, self.ledger.securities[item.symbol]), qty, 0)
