"""Keeps our book in step with a venue's, in one stock.

It knows what its commands will leave in our book, and so it can keep one promise: the only trade is an
execution in the file, against the order that the file names, at the file's price.
"""

from collections import OrderedDict
from typing import Final

from opencross.cluster.files.flow.messages import NANOS, Kind, Message
from opencross.cluster.files.flow.queues import Queue, VenueOrder
from opencross.cluster.files.notes import Notes
from opencross.commands import MAX_QTY, Cancel, Command, Halt, Order, Replace, Resume, Side
from opencross.prices import DOLLAR, PRICE_LIMIT, to_decimal
from opencross.ticks import Ticks

_MAKER: Final = "MAKER"
_TAKER: Final = "TAKER"
_OTHER: Final[dict[Side, Side]] = {"buy": "sell", "sell": "buy"}
_TICKS: Final = Ticks("stock")
_REMEMBERED: Final = 10_000  # Orders that seem gone, in case a later row names one.
_MAX_PASSES: Final = 8  # Or a venue that does not fill in time order would cost the square of its queues.


class Mirror:
    """`whole`: the file tells of every deletion, as one that covers only the best few prices does not."""

    def __init__(self, symbol: str, whole: bool, notes: Notes) -> None:
        self.orders = self.off_tick = self.trades = self.shares = 0
        self._symbol = symbol
        self._whole = whole
        self._notes = notes
        self._live: dict[str, VenueOrder] = {}
        self._gone: OrderedDict[str, VenueOrder] = OrderedDict()
        self._book = {side: Queue(side) for side in _OTHER}
        self._waiting = {side: Queue(side) for side in _OTHER}
        self._halted = False
        self._to_trim: dict[VenueOrder, None] = {}  # A halted stock takes no replace.
        self._message = Message(Kind.MENTION, 0, symbol)
        self._commands: list[Command] = []

    def follow(self, message: Message) -> list[Command]:
        self._message, self._commands = message, []
        order = self._live.get(message.id) or self._gone.get(message.id)
        match message.kind:
            case Kind.ADD:
                self._add(message.id, message.side)
            case Kind.CLEAR:
                for each in [*self._live.values(), *self._gone.values()]:
                    self._delete(each)
            case Kind.HALT | Kind.RESUME:
                self._set_halted(message.kind is Kind.HALT)
            case Kind.MODIFY if order is None:
                self._add(message.id, message.side)
            case _ if order is None:
                self._note("rows about an order never seen, skipped")
            case Kind.DELETE:
                self._delete(order)
            case Kind.REDUCE:
                self._reduce(order, message.size)
            case Kind.REPLACE:
                self._delete(order)
                self._add(message.new_id, order.side)
            case Kind.MODIFY:
                self._modify(order)
            case Kind.EXECUTE:
                self._execute(order)
        if self._whole and not self._halted:
            self._admit_waiting()
        return self._commands

    def _add(self, order_id: str, side: Side) -> None:
        if earlier := self._live.get(order_id) or self._gone.get(order_id):
            self._note("orders whose id was used again, cancelled first")
            self._delete(earlier)
        if not self._message.size:
            self._note("orders for no shares, skipped")
            return
        self.orders += 1
        self._place(VenueOrder(order_id, side, _on_tick(self._message.price), self._message.size))

    def _place(self, order: VenueOrder) -> None:
        self._keep(order)
        if not order.price:
            self.off_tick += 1
            self._note("orders at a price that is not on a stock's tick, left out")
        elif self._halted:
            self._waiting[order.side].add(order)
        elif self._whole and self._crossed_by(order.side, order.price):
            self._note("orders that crossed the book, held back until they did not")
            self._waiting[order.side].add(order)
        else:
            self._enter(order)

    def _delete(self, order: VenueOrder) -> None:
        self._withdraw(order)
        self._live.pop(order.id, None)
        self._gone.pop(order.id, None)

    def _reduce(self, order: VenueOrder, size: int) -> None:
        order.size -= size
        if order.size <= 0:
            self._delete(order)
        elif order.id in self._gone:
            self._place(order)
        elif self._halted:
            self._to_trim[order] = None
        else:
            self._trim(order)

    def _modify(self, order: VenueOrder) -> None:
        side, price, size = self._message.side, _on_tick(self._message.price), self._message.size
        if not size or (side == order.side and price == order.price and size <= order.size):
            self._reduce(order, order.size - size)
        elif (
            order.booked
            and price
            and side == order.side
            and order.filled + size <= MAX_QTY
            and not (self._halted or self._crossed_by(side, price))
        ):
            self._book[side].remove(order)
            order.price, order.size, order.booked = price, size, size
            self._book[side].add(order)
            self._replace(order, repriced=True)
        else:
            self._withdraw(order)
            order.side, order.price, order.size = side, price, size
            self._place(order)

    def _execute(self, order: VenueOrder) -> None:
        size, own_price = min(self._message.size, order.size), order.price
        price = own_price if self._message.price is None else _on_tick(self._message.price)
        if self._halted or not price:
            self._note(f"executions {'in a halt' if self._halted else 'at a price off the tick'}, skipped")
            self._reduce(order, size)
            return
        if size < self._message.size:
            self._note("executions of more than the order showed, cut to what it showed")
        if price != own_price:
            self._note("executions away from the order's own price, for which it was moved")
            self._withdraw(order)
            order.price = price
        while size:  # More than once only past the largest size that an order may have.
            if not order.booked:
                self._enter(order)
            self._bring_to_front(order, own_price)
            size -= self._take(order, min(size, order.booked))
        if not order.size:
            self._delete(order)
        elif price != own_price or not order.booked:
            self._withdraw(order)
            order.price = own_price
            self._place(order)

    def _bring_to_front(self, order: VenueOrder, own_price: int) -> None:
        queue = self._book[order.side]
        while (ahead := queue.first()) and ahead is not order:
            if queue.is_better(ahead.price, own_price):
                self._drop(ahead, "an execution passed their price")
            else:
                self._step_aside(ahead, "an order behind them was executed")

    def _take(self, order: VenueOrder, size: int) -> int:
        self.trades += 1
        self.shares += size
        self._order(_TAKER, f"x{self.trades}", _OTHER[order.side], size, order.price)
        order.size -= size
        order.booked -= size
        order.filled += size
        if not order.booked:
            self._book[order.side].remove(order)
        return size

    def _set_halted(self, halted: bool) -> None:
        if halted != self._halted:
            self._halted = halted
            self._commands.append((Halt if halted else Resume)(at=self._message.at, underlying=self._symbol))
            for order in self._to_trim:
                self._trim(order)
            self._to_trim.clear()

    def _admit_waiting(self) -> None:
        for side, waiting in self._waiting.items():
            while (order := waiting.first_at_worst()) and not self._crossed_by(side, order.price):
                self._enter(order)

    def _crossed_by(self, side: Side, price: int) -> VenueOrder | None:
        return self._book[_OTHER[side]].reached_by(price)

    def _step_aside(self, order: VenueOrder, why: str) -> None:
        order.passes += 1
        if self._whole and order.passes <= _MAX_PASSES:
            self._note(f"orders cancelled and entered again, since {why}")
            self._withdraw(order)
            self._waiting[order.side].add(order)
        else:
            self._drop(order, why)

    def _drop(self, order: VenueOrder, why: str) -> None:
        self._note(f"orders cancelled as gone, since {why}")
        self._delete(order)
        self._gone[order.id] = order
        if len(self._gone) > _REMEMBERED:
            self._gone.popitem(last=False)

    def _keep(self, order: VenueOrder) -> None:
        if self._gone.pop(order.id, None):
            self._note("orders that had seemed gone, entered again when a row named them")
        self._live[order.id] = order

    def _enter(self, order: VenueOrder) -> None:
        while crossed := self._crossed_by(order.side, order.price):
            self._step_aside(crossed, "a new order would cross them")
        self._withdraw(order)
        self._keep(order)
        if order.size > MAX_QTY:
            self._note(f"orders of over {MAX_QTY:,} shares, entered that many at a time")
        order.booked, order.filled = min(order.size, MAX_QTY), 0
        self._book[order.side].add(order)
        self._order(_MAKER, order.id, order.side, order.booked, order.price)

    def _withdraw(self, order: VenueOrder) -> None:
        if order.queue:
            order.queue.remove(order)
        if order.booked:
            order.booked = 0
            self._commands.append(Cancel(at=self._message.at, by=_MAKER, id=order.id, symbol=self._symbol))

    def _trim(self, order: VenueOrder) -> None:
        if order.booked > order.size:
            order.booked = order.size
            self._replace(order, repriced=False)

    def _order(self, by: str, order_id: str, side: Side, size: int, price: int) -> None:
        order = Order(by, order_id, self._symbol, side, size, to_decimal(price), at=self._message.at)
        order.tif = "ioc" if by == _TAKER else "day"
        self._commands.append(order)

    def _replace(self, order: VenueOrder, repriced: bool) -> None:
        total, price = order.filled + order.booked, to_decimal(order.price) if repriced else None
        self._commands.append(
            Replace(at=self._message.at, by=_MAKER, id=order.id, symbol=self._symbol, qty=total, price=price)
        )

    def _note(self, what: str) -> None:
        self._notes.add(self._message.line, what)


def _on_tick(nanos: int | None) -> int:
    """The price in the exchange's units, or 0 if a stock's order cannot have it."""
    units, rest = divmod(nanos or 0, NANOS // DOLLAR)
    return units if not rest and units < PRICE_LIMIT * DOLLAR and _TICKS.holds(units) else 0
