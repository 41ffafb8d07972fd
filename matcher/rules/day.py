"""An underlying's day: the open, halts and the close, and what starts its series' opening processes."""

from typing import final

from opencross import events
from opencross.matcher.book.interest import Owner
from opencross.matcher.rules.auction import end_auction
from opencross.matcher.rules.halt import close, halt
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.opening import start_opening
from opencross.matcher.rules.pulls import pull_quotes
from opencross.matcher.rules.series import Series
from opencross.matcher.rules.stocks import open_stock


@final
class Day:
    def __init__(self, stock: Stock, owners: dict[str, Owner]) -> None:
        self.state: events.State = "closed"
        self.awaits: events.WaitingFor | None = "open"  # Before the series' opening processes start.
        self._stock = stock
        self._market = stock.market
        self._owners = owners

    def series(self) -> list[Series]:
        return [book for book in self._market.books.values() if isinstance(book, Series)]

    def waiting(self) -> dict[str, events.WaitingFor]:
        """What each unopened series is waiting for."""
        return {
            book.symbol: book.opening.waiting_for if book.opening is not None else self.awaits or "open"
            for book in self.series()
            if not book.trading
        }

    def open(self) -> None:
        """It also ends a halt."""
        if self.state != "open":
            self.state, self._stock.last_price = "open", 0
            open_stock(self._stock)
            open_on = self._market.settings.stated.open_on
            if open_on == "bell":
                self._start_openings()
            else:
                self.awaits = "stock_quote" if open_on == "quote" else "stock_trade"

    def resume(self) -> None:
        if self.state == "halted":
            self.state = "open"
            open_stock(self._stock)
            self._start_openings()

    def halt(self) -> None:
        if self.state != "closed":
            self._end_auctions()
            self.state, self.awaits = "halted", "resume"
            self._pull_all_quotes("halt")
            for book in self._market.books.values():
                halt(book)

    def close(self) -> None:
        self._end_auctions()
        self.state, self.awaits = "closed", "open"
        self._pull_all_quotes("close")
        for book in self._market.books.values():
            close(book)

    def listed(self, book: Series) -> None:
        """One that is listed during the day starts its opening process at once."""
        if self.awaits is None:
            start_opening(book)

    def stock_quoted(self) -> None:
        if self.awaits == "stock_quote":
            self._start_openings()

    def watch_stock(self) -> None:
        """After each command, since any may have made it trade."""
        if self.awaits is not None and self.awaits == "stock_trade" and self._stock.last_price:
            self._start_openings()

    def _start_openings(self) -> None:
        self.awaits = None
        for book in self.series():
            start_opening(book)

    def _end_auctions(self) -> None:
        for book in self.series():
            if book.auction is not None:
                end_auction(book.auction)

    def _pull_all_quotes(self, reason: str) -> None:
        for name in sorted(self._owners):
            pull_quotes(self._market, self._owners[name], reason)
