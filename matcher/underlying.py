"""One stock and its option class: turns each command into calls on the right books."""

from typing import Final

from msgspec.structs import astuple

from opencross import commands, events
from opencross.commands import BulkQuote, MassCancel, Replace
from opencross.matcher.book.book import Book
from opencross.matcher.book.clock import Clock, Timer
from opencross.matcher.book.interest import BUY, SELL, Owner, Profile, by_arrival
from opencross.matcher.book.tape import Tape, listing_order
from opencross.matcher.book.terms import Rules
from opencross.matcher.queries import arm_states, book_listing, listing, open_orders
from opencross.matcher.rules.entry import (
    check_not_engaged,
    enter_order,
    enter_quote,
    live_order,
    read_order,
    replace_order,
    update_away,
)
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.opening import Indicator, Opening
from opencross.matcher.rules.pulls import pull_quotes
from opencross.matcher.rules.series import Series
from opencross.prices import to_units
from opencross.records import Collared, Disconnected, Instruction, Listed, Pull
from opencross.refusal import Refusal, internal_error

Order: Final = commands.Order
Cancel: Final = commands.Cancel
Quote: Final = commands.Quote
Away: Final = commands.Away
# One call is much cheaper than reading each field by name.
_fields: Final = astuple


class Underlying:
    def __init__(
        self, symbol: str, clock: Clock, profiles: dict[str, Profile], faults: list[Exception]
    ) -> None:
        self.symbol = symbol
        self.tape = Tape(symbol, clock, faults)
        self.stock = Stock(self.tape)
        self.series: dict[str, Series] = {}
        self.indicator = Indicator(self.tape)
        self.owners: dict[str, Owner] = {}
        self.state: events.State = "closed"
        self.awaits: events.WaitingFor | None = "open"  # Before the series' opening processes start.
        self._profiles = profiles

    def apply(self, command: Instruction) -> list[events.Event]:
        try:
            try:
                self._dispatch(command)
            except Refusal as refusal:
                self.tape.events.append(refusal.rejects(command))
            return self.finish()
        except Exception as error:
            return self._contain(error, command)

    def fire(self, timer: Timer) -> list[events.Event]:
        try:
            timer.fire()
            return self.finish()
        except Exception as error:
            return self._contain(error, timer)

    def _contain(self, error: Exception, cause: object) -> list[events.Event]:
        """A fault must not stop the shard, which would only meet it again at every replay.

        What was done before it stands and is published. Orders that it left off the book are cancelled.
        """
        self.tape.faults.append(error)
        self.tape.stirred.clear()
        for owner in self.owners.values():
            for order in list(owner.orders.values()):
                if order.level is None and order.hold is None and order not in self.stock.hidden:
                    order.book.cancel(order, "internal_error")
        self.tape.events.append(internal_error(error).rejects(cause))
        return self.tape.take()

    def finish(self) -> list[events.Event]:
        """Does what follows from a command or a timer, and gives all of its events."""
        tape = self.tape
        if self.stock.hidden:
            self.stock.reprice()
        if self.awaits is not None and self.awaits == "stock_trade" and self.stock.last_price:
            self._start_openings()
        while tape.stirred:
            stirred = sorted(tape.stirred, key=listing_order)
            tape.stirred.clear()
            for book in stirred:
                book.review()
        return tape.take()

    def waiting(self) -> dict[str, events.WaitingFor]:
        """What each unopened series is waiting for."""
        return {
            symbol: book.opening.waiting_for if book.opening is not None else self.awaits or "open"
            for symbol, book in self.series.items()
            if not book.trading
        }

    def _dispatch(self, command: Instruction) -> None:
        # Not isinstance: for a msgspec class, each one that fails costs a call to the metaclass.
        if type(command) is Order:
            self._order(command, 0)
        elif type(command) is Cancel:
            by, id, symbol, _ = _fields(command)
            order = live_order(self.owner(by), id, symbol)
            order.book.cancel(order, "user")
        elif type(command) is Quote:
            by, symbol, bid, bid_qty, ask, ask_qty, _ = _fields(command)
            enter_quote(self.book(symbol), self.owner(by), bid, bid_qty, ask, ask_qty)
        elif type(command) is Away:
            venue, symbol, bid, bid_qty, ask, ask_qty, _ = _fields(command)
            book = self.book(symbol)
            update_away(book, venue, bid, bid_qty, ask, ask_qty)
            if book is self.stock and self.awaits == "stock_quote":
                self._start_openings()
        elif type(command) is Replace:
            replace_order(self.owner(command.by), command)
        elif type(command) is BulkQuote:
            self._bulk_quote(command)
        else:
            self._administer(command)

    def _administer(self, command: Instruction) -> None:
        if isinstance(command, commands.Series):
            self._list(command)
        elif isinstance(command, commands.Underlying):
            self._configure(command)
        elif isinstance(command, MassCancel):
            only = None if command.symbol is None else self.book(command.symbol)
            self._cancel_all(command.by, "user", only, {"buy": BUY, "sell": SELL, None: 0}[command.side])
        elif isinstance(command, Disconnected) and command.by is not None:
            self._cancel_all(command.by, "disconnect", None, 0)
        elif isinstance(command, Collared):
            self._order(command.order, command.collar)
        elif isinstance(command, commands.Open):
            self._open()
        elif isinstance(command, commands.Resume):
            self._resume()
        elif isinstance(command, commands.Halt):
            self._halt()
        elif isinstance(command, commands.Close):
            self._close()
        elif isinstance(command, commands.BookQuery):
            book = self.book(command.symbol)
            self.tape.events.append(book_listing(book))
        elif isinstance(command, commands.ListingsQuery):
            self.tape.events.append(listing(self.state, self.stock, self.series, self.waiting()))
        else:
            self._apply_risk(command)

    def _apply_risk(self, command: Instruction) -> None:
        if isinstance(command, commands.Kill):
            self._cancel_all(command.by, "killed", None, 0)
        elif isinstance(command, Pull) and command.by in self.owners:
            pull_quotes(self.owners[command.by], command.reason)
        elif isinstance(command, commands.Reengage):
            self.owner(command.by).counter(self.symbol).engaged = False
        elif isinstance(command, commands.Arm) and (command.underlying or command.by in self.owners):
            owner = self.owner(command.by)
            if command.underlying:
                owner.profile.arm.change(command)
            owner.counter(self.symbol).configure(owner.profile.arm, self.symbol)
        elif isinstance(command, commands.ArmQuery):
            if command.by and command.underlying:
                self.owner(command.by).counter(self.symbol)
            names = [name for name in sorted(self.owners) if command.by in (None, name)]
            self.tape.events += arm_states([self.owners[name] for name in names], self.tape)
        elif (
            isinstance(command, commands.Participant)
            and command.net_debit_cap is not None
            and command.id in self.owners
        ):
            self.tape.notes += open_orders(self.owners[command.id])

    def book(self, symbol: str) -> Book:
        book = self.stock if symbol == self.symbol else self.series.get(symbol)
        if book is None:
            raise Refusal("unknown_symbol", f"{symbol} is not listed in {self.symbol}")
        return book

    def owner(self, name: str) -> Owner:
        owner = self.owners.get(name)
        if owner is None:
            owner = self.owners[name] = Owner(name, self._profiles.setdefault(name, Profile()))
        return owner

    def _order(self, command: commands.Order, collar: int) -> None:
        fields = _fields(command)
        by, symbol = fields[0], fields[2]
        enter_order(read_order(self.book(symbol), self.owner(by), fields), collar)

    def _bulk_quote(self, command: BulkQuote) -> None:
        owner = self.owner(command.by)
        check_not_engaged(owner, self.symbol)
        for item in command.quotes:
            symbol, bid, bid_qty, ask, ask_qty = _fields(item)
            try:
                enter_quote(self.book(symbol), owner, bid, bid_qty, ask, ask_qty)
            except Refusal as refusal:
                self.tape.events.append(
                    events.Rejected(refusal.reason, refusal.text, owner.name, None, symbol)
                )

    def _cancel_all(self, name: str, reason: str, only: Book | None, sign: int) -> None:
        owner = self.owners.get(name)
        if owner is not None:
            pull_quotes(owner, reason, only, sign)
            for order in by_arrival(list(owner.orders.values())):
                if order.left and order.sign != -sign and (only is None or order.book is only):
                    order.book.cancel(order, reason)

    def _list(self, command: commands.Series) -> None:
        book = self.series.get(command.symbol)
        if book is None:
            book = Series(command.symbol, len(self.series) + 1, self.tape, self.indicator)
            self.series[book.symbol] = book
            self.tape.notes.append(Listed(book.symbol, self.tape.rules.settings.ticks))
            if self.awaits is None:
                self._start_opening(book)
        if command.close is not None:
            book.close_price = to_units(command.close)

    def _configure(self, command: commands.Underlying) -> None:
        old = self.tape.rules.settings
        self.tape.rules = Rules(old.changed_by(command))
        new = self.tape.rules.settings
        for book in self.series.values():
            if new.ticks != old.ticks:
                book.change_ticks()
                self.tape.notes.append(Listed(book.symbol, new.ticks))
            if not book.trading:
                self.tape.stirred.add(book)
        if self.indicator.serial and new.imbalance_ms != old.imbalance_ms:
            self.indicator.schedule(self.tape.clock.now_ns)

    def _open(self) -> None:
        if self.state != "open":
            self.state, self.stock.last_price = "open", 0
            self.stock.open()
            open_on = self.tape.rules.settings.open_on
            if open_on == "bell":
                self._start_openings()
            else:
                self.awaits = "stock_quote" if open_on == "quote" else "stock_trade"

    def _resume(self) -> None:
        if self.state == "halted":
            self.state = "open"
            self.stock.open()
            self._start_openings()

    def _start_openings(self) -> None:
        self.awaits = None
        for book in self.series.values():
            self._start_opening(book)

    def _start_opening(self, book: Series) -> None:
        book.opening = Opening(book)
        self.tape.stirred.add(book)

    def _halt(self) -> None:
        if self.state != "closed":
            self.state, self.awaits = "halted", "resume"
            for book in self._pull_all_quotes("halt"):
                book.halt()

    def _close(self) -> None:
        self.state, self.awaits = "closed", "open"
        for book in self._pull_all_quotes("close"):
            book.close()

    def _pull_all_quotes(self, reason: str) -> list[Book]:
        for name in sorted(self.owners):
            pull_quotes(self.owners[name], reason)
        return [self.stock, *self.series.values()]
