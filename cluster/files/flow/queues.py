"""A venue's orders, and the queues that they stand in."""

from dataclasses import dataclass

from sortedcontainers import SortedDict

from opencross.commands import Side


@dataclass(slots=True, eq=False)
class VenueOrder:
    id: str
    side: Side
    price: int
    """In the exchange's units; 0 if it is on none of our ticks."""
    size: int
    """What the venue has left."""
    booked: int = 0
    """What our book has left."""
    filled: int = 0
    """Since it last entered our book. A replace gives the new total, fills included."""
    passes: int = 0
    queue: "Queue | None" = None


class Queue:
    """One side's orders, by price and then time."""

    def __init__(self, side: Side) -> None:
        self._sign = -1 if side == "buy" else 1
        self._levels: SortedDict[int, dict[VenueOrder, None]] = SortedDict()

    def add(self, order: VenueOrder) -> None:
        self._levels.setdefault(self._sign * order.price, {})[order] = None
        order.queue = self

    def remove(self, order: VenueOrder) -> None:
        level = self._levels[self._sign * order.price]
        del level[order]
        if not level:
            del self._levels[self._sign * order.price]
        order.queue = None

    def first(self) -> VenueOrder | None:
        return next(iter(self._levels.peekitem(0)[1])) if self._levels else None

    def first_at_worst(self) -> VenueOrder | None:
        return next(iter(self._levels.peekitem(-1)[1])) if self._levels else None

    def reached_by(self, price: int) -> VenueOrder | None:
        """The order that one from the other side would trade with."""
        first = self.first()
        return first if first and not self.is_better(price, first.price) else None

    def is_better(self, price: int, than: int) -> bool:
        return self._sign * price < self._sign * than
