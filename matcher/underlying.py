"""One stock and its option class: turns each command into calls on the right books."""

from decimal import Decimal
from typing import Final, Literal

from matcher.book import Book
from matcher.entry import enter_order, enter_quote, live_order, pull_quotes, replace_order, update_away
from matcher.interest import BUY, SELL, Interest, Owner, Profile, by_arrival, public_price
from matcher.tape import Rules, Tape
from opencross import commands, events
from opencross.commands import BulkQuote, MassCancel, Replace
from opencross.prices import to_units
from opencross.records import Disconnected, Instruction
from opencross.refusal import Refusal
from opencross.ticks import Ticks

_STOCK_TICKS: Final = Ticks("stock")
Order: Final = commands.Order
Cancel: Final = commands.Cancel
Quote: Final = commands.Quote
Away: Final = commands.Away


class Underlying:
    def __init__(self, symbol: str, profiles: dict[str, Profile]) -> None:
        self.symbol = symbol
        self.tape = Tape(symbol)
        self.stock = Book(symbol, 0, self.tape, _STOCK_TICKS, False)
        self.books = {symbol: self.stock}
        self.owners: dict[str, Owner] = {}
        self.state: Literal["closed", "open"] = "closed"
        self._profiles = profiles

    def apply(self, command: Instruction) -> list[events.Event]:
        try:
            self._dispatch(command)
        except Refusal as refusal:
            self.tape.events.append(refusal.rejects(command))
        return self.tape.take()

    def _dispatch(self, command: Instruction) -> None:
        # Not isinstance: for a msgspec class, each one that fails costs a call to the metaclass.
        if type(command) is Order:
            enter_order(self._book(command.symbol), self._owner(command.by), command)
        elif type(command) is Cancel:
            order = live_order(self._owner(command.by), command.id, command.symbol)
            order.book.cancel(order, "user")
        elif type(command) is Quote:
            enter_quote(self._book(command.symbol), self._owner(command.by), command)
        elif type(command) is Away:
            update_away(self._book(command.symbol), command)
        elif type(command) is Replace:
            replace_order(self._owner(command.by), command)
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
            only = None if command.symbol is None else self._book(command.symbol)
            self._cancel_all(command.by, "user", only, {"buy": BUY, "sell": SELL, None: 0}[command.side])
        elif isinstance(command, Disconnected) and command.by is not None:
            self._cancel_all(command.by, "disconnect", None, 0)
        elif isinstance(command, commands.Open):
            self._open()
        elif isinstance(command, commands.Close):
            self._close()
        elif isinstance(command, commands.BookQuery):
            book = self._book(command.symbol)
            self.tape.events.append(events.Book(book.symbol, _resting(book, BUY), _resting(book, SELL)))
        elif isinstance(command, commands.ListingsQuery):
            self.tape.events.append(self._listing())

    def _book(self, symbol: str) -> Book:
        book = self.stock if symbol == self.symbol else self.books.get(symbol)
        if book is None:
            raise Refusal("unknown_symbol", f"{symbol} is not listed in {self.symbol}")
        return book

    def _owner(self, name: str) -> Owner:
        owner = self.owners.get(name)
        if owner is None:
            owner = self.owners[name] = Owner(name, self._profiles.setdefault(name, Profile()))
        return owner

    def _bulk_quote(self, command: BulkQuote) -> None:
        owner = self._owner(command.by)
        for item in command.quotes:
            try:
                enter_quote(self._book(item.symbol), owner, item)
            except Refusal as refusal:
                self.tape.events.append(
                    events.Rejected(refusal.reason, refusal.text, owner.name, None, item.symbol)
                )

    def _cancel_all(self, name: str, reason: str, only: Book | None, sign: int) -> None:
        owner = self.owners.get(name)
        if owner is not None:
            pull_quotes(owner, reason, only, sign)
            for order in by_arrival(list(owner.orders.values())):
                if order.sign != -sign and (only is None or order.book is only):
                    order.book.cancel(order, reason)

    def _list(self, command: commands.Series) -> None:
        book = self.books.get(command.symbol)
        if book is None:
            book = Book(command.symbol, len(self.books), self.tape, self.tape.rules.ticks, True)
            self.books[book.symbol] = book
            if self.state == "open":
                book.open()
        if command.close is not None:
            book.last_price = to_units(command.close)

    def _configure(self, command: commands.Underlying) -> None:
        old = self.tape.rules.settings
        rules = self.tape.rules = Rules(old.changed_by(command))
        if rules.settings.ticks != old.ticks:
            for book in self.books.values():
                if book.option:
                    book.change_ticks(rules.ticks)

    def _open(self) -> None:
        if self.state != "open":
            self.state = "open"
            for book in self.books.values():
                book.open()

    def _close(self) -> None:
        if self.state != "closed":
            self.state = "closed"
            for owner in self.owners.values():
                pull_quotes(owner, "close")
            for book in self.books.values():
                book.close()

    def _listing(self) -> events.Listing:
        series = [book for book in self.books.values() if book.option]
        return events.Listing(
            self.symbol,
            self.state,
            self.tape.rules.settings,
            [book.symbol for book in series],
            [public_price(book.last_price) if book.last_price else None for book in series],
            [_away(book) for book in series],
            _away(self.stock),
        )


def _away(book: Book) -> tuple[Decimal | None, Decimal | None]:
    return public_price(book.away.bid), public_price(book.away.ask)


def _resting(book: Book, sign: int) -> list[events.Resting]:
    return [
        events.Resting(order.owner.name, order.id, _booked(order), order.left) for order in book.ranked(sign)
    ]


def _booked(order: Interest) -> Decimal | None:
    return None if order.level is None else public_price(order.level.price)
