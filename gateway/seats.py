"""Who is logged in, and what each login has left of its share.

A share belongs to a login, so that opening more connections gains a client nothing.
"""

import logging
from collections.abc import Callable
from typing import Final

from opencross.commands import BulkQuote, Complex, Order, Paired, Quote, QuoteItem, Replace
from opencross.gateway.limits import Limits
from opencross.protocol import Role
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import SECOND

logger: Final = logging.getLogger("opencross")

_MALFORMED_PER_SECOND: Final = 5000
_HINTS_PER_SECOND: Final = 50
_QUIET_NS: Final = 60 * SECOND


class Allowance:
    """A token bucket of a second's worth. It may be overdrawn once, so nothing is too large to pass."""

    def __init__(self, per_second: int, clock: Callable[[], int]) -> None:
        self.per_second = per_second
        self._clock = clock
        self._paid_to_ns = 0

    def is_spent(self) -> bool:
        return self._paid_to_ns >= self._clock() + SECOND

    def spend(self, amount: int) -> None:
        if self.per_second:
            cost_ns = -(-amount * SECOND // self.per_second)
            self._paid_to_ns = max(self._paid_to_ns, self._clock()) + cost_ns

    def take(self, amount: int = 1) -> bool:
        """False, and nothing is spent, if nothing is left."""
        if self.is_spent():
            return False
        self.spend(amount)
        return True


class Share:
    """One login's. It outlives the connections, so that logging in again refills nothing."""

    def __init__(self, limits: Limits, clock: Callable[[], int]) -> None:
        self.seats: list[Seat] = []
        self.orders = Allowance(limits.orders_per_second, clock)
        self.answer_bytes = Allowance(limits.answer_bytes_per_second, clock)
        self.resumes = Allowance(limits.resumes_per_second, clock)
        self.malformed = Allowance(_MALFORMED_PER_SECOND, clock)
        self.hints = Allowance(_HINTS_PER_SECOND, clock)  # Finding the nearest spelling is slow.


class Seat:
    """A connection that has given a right secret. `end` closes it, with a reason and a text."""

    def __init__(
        self, seats: "Seats", name: str, secret: str, role: Role, end: Callable[[str, str], None]
    ) -> None:
        self.name = name
        self.secret = secret
        self.role: Role = role
        self.end = end
        self.share = seats.share(name)
        self.is_rate_limited = role != "operator" and self.share.orders.per_second > 0
        self._seats = seats

    def count(self, command: object) -> bool:
        """False if the login is over its rate. Only what can add to a book counts, so cancels pass."""
        orders = _orders_in(command) if self.is_rate_limited else 0
        return not orders or self.share.orders.take(orders)

    def check_rate(self, command: object) -> None:
        """Counts the command, or raises Refusal."""
        if not self.count(command):
            text = f"{self.name} is over its limit of {self.share.orders.per_second:,} orders a second"
            raise self._seats.refusal(self.name, "rate_limit", text)

    def leave(self) -> None:
        if self in self.share.seats:
            self.share.seats.remove(self)
            self._seats.taken -= 1


class Seats:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.now_ns = 0
        self.taken = 0
        self._shares: dict[str, Share] = {}
        self._quiet_until_ns: dict[tuple[str, str], int] = {}

    def share(self, name: str) -> Share:
        if name not in self._shares:
            self._shares[name] = Share(self.limits, lambda: self.now_ns)
        return self._shares[name]

    def take(
        self, name: str, secret: str, role: Role, end: Callable[[str, str], None], replaces: bool = False
    ) -> Seat:
        """Raises Refusal if there is no room. One that `replaces` a connection needs none of its own."""
        limits, seats = self.limits, self.share(name).seats
        room = limits.connections + (limits.operator_connections if role == "operator" else 0)
        if len(seats) - replaces >= limits.connections_per_login:
            text = f"{name} has {limits.connections_per_login:,} connections, the most for one login"
            raise self.refusal(name, "too_many_connections", text)
        if self.taken - replaces >= room:
            text = f"there is no room for {name}: the exchange has {room:,} connections, the most it takes"
            raise self.refusal(name, "too_many_connections", text)
        seats.append(Seat(self, name, secret, role, end))
        self.taken += 1
        return seats[-1]

    def end_stale(self, may_stay: Callable[[str, str, Role], bool]) -> None:
        """`may_stay` is given the name, secret and role with which each connection logged in."""
        for name, share in list(self._shares.items()):
            stale = [seat for seat in share.seats if not may_stay(name, seat.secret, seat.role)]
            for seat in stale:
                seat.leave()
                seat.end("login_ended", f"the login {name} has been revoked, or given a new secret")
            if stale:
                logger.warning("%s was revoked or has a new secret; connections ended: %d", name, len(stale))

    def refusal(self, name: str, reason: str, text: str) -> Refusal:
        """It is logged once a minute at most, so that no client can fill the log."""
        if self.now_ns >= self._quiet_until_ns.get((name, reason), 0):
            self._quiet_until_ns[name, reason] = self.now_ns + _QUIET_NS
            logger.warning("%s", text)
        return Refusal(reason, text)


def _orders_in(command: object) -> int:
    if isinstance(command, BulkQuote):
        return sum(map(_orders_in, command.quotes))
    if isinstance(command, Quote | QuoteItem):
        # One with neither side is a cancel.
        return bool(
            (command.bid is not None and command.bid_qty) or (command.ask is not None and command.ask_qty)
        )
    if isinstance(command, Paired):
        return 2
    return isinstance(command, Order | Replace | Complex)
