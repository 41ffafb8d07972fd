"""One stock and its option class: turns each command into calls on the right books and rules."""

from typing import Final, final

from mypy_extensions import i64

from opencross import commands
from opencross._records import flat
from opencross._records.commands import read_command
from opencross._records.expiry import EndRun, RunSeries
from opencross._records.flat import OrderRecord, QuoteRecord, Reader, Writer
from opencross._records.names import ByName
from opencross._records.rare import Disconnected, Guard, Instruction, Pull, Restate, Rules, SetCollar
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.clock import Clock, Timer
from opencross.matcher.book.interest import BUY, SELL, Owner, Profile, Stake, State
from opencross.matcher.book.tape import Tape
from opencross.matcher.rules import continuous, stocks
from opencross.matcher.rules.aftermath import play_out
from opencross.matcher.rules.arm import Arm
from opencross.matcher.rules.auction import end_auction
from opencross.matcher.rules.complex.entry import enter_complex, replace_complex
from opencross.matcher.rules.day import Day
from opencross.matcher.rules.delisting import run_series
from opencross.matcher.rules.entry import enter_order, live_order, read_order, replace_order
from opencross.matcher.rules.good_till import GoodTill
from opencross.matcher.rules.imbalance import Indicator
from opencross.matcher.rules.limits import report_open, restate, set_collar
from opencross.matcher.rules.midpoint import Stock
from opencross.matcher.rules.opening import end_opening_timer
from opencross.matcher.rules.paired import start_auction
from opencross.matcher.rules.pulls import BOTH_SIDES, cancel_all, pull_quotes
from opencross.matcher.rules.quotes import enter_quote, update_away
from opencross.matcher.rules.series import Auction, Hold, OpeningTimer, Series
from opencross.prices import to_units
from opencross.refusal import Refusal, internal_error
from opencross.risk.arm import ArmSettings


@final
class Common:
    """What the underlyings of one shard share."""

    def __init__(self) -> None:
        self.rules_version = 1
        self.has_limits = False  # Some participant has.
        self.clock: Final = Clock()
        self.out: Final = Writer()
        self.profiles: dict[str, Profile] = {}
        self.arm_settings: dict[str, ArmSettings] = {}
        self.faults: list[Exception] = []  # For the process to log.

    def profile(self, name: str) -> Profile:
        return self.profiles.setdefault(name, Profile())


@final
class Underlying:
    def __init__(self, symbol: str, common: Common) -> None:
        self.symbol: Final = symbol
        self.tape: Final = Tape(common.out)
        self.market: Final = Market(symbol, common.clock, self.tape)
        self.stock: Final = Stock(self.market)
        self.market.books[symbol] = self.stock
        self.owners: Final[dict[str, Owner]] = {}
        self.arm: Final = Arm(self.market, common.arm_settings)
        self.indicator: Final = Indicator(self.market)
        self.day: Final = Day(self.stock, self.owners)
        self._common: Final = common
        self._books = ByName(self.market.books)
        self._owners: Final = ByName(self.owners)
        self._follow_rules()

    def take(self, reader: Reader) -> None:
        """The order, cancel, replace or quote that the reader stands on."""
        start = reader.at
        try:
            self._trade(reader)
            self._finish()
        except Exception as error:
            reader.move_to(start)
            if reader.kind == flat.COLLAR:
                reader.next()
            self._recover(error, read_command(reader))

    def apply(self, instruction: Instruction) -> None:
        try:
            self._administer(instruction)
            self._finish()
        except Exception as error:
            self._recover(error, instruction)

    def fire(self, timer: Timer) -> None:
        try:
            if isinstance(timer, Hold):
                continuous.run_out(timer)
            elif isinstance(timer, OpeningTimer):
                end_opening_timer(timer)
            elif isinstance(timer, Auction):
                end_auction(timer)
            elif isinstance(timer, GoodTill):
                timer.run_out()
            else:
                self.indicator.publish()
            self._finish()
        except Exception as error:
            self._recover(error, timer)

    def book(self, symbol: str) -> Book:
        book = self._books.get(symbol)
        if book is None:
            raise Refusal("unknown_symbol", f"{symbol} is not listed in {self.symbol}")
        return book

    def owner(self, name: str) -> Owner:
        owner = self._owners.get(name)
        if owner is None:
            owner = self.owners[name] = Owner(name, self._common.profile(name))
        return owner

    def stake(self, book: Book, name: str) -> Stake:
        stake = book.stakes.get(name)
        if stake is None:
            owner = self.owner(name)
            # Every book then shares one copy of the name, which stays in the processor's cache.
            stake = book.stakes[owner.name] = Stake(owner, book.symbol)
        return stake

    def add_series(self, symbol: str) -> Series:
        book = self.market.books[symbol] = Series(self.market, symbol, self.arm)
        return book

    def _follow_rules(self) -> None:
        common = self._common
        self.market.rules_version = common.rules_version
        self.market.guarded = common.has_limits and common.rules_version >= 2

    def _change_rules(self, version: int) -> None:
        if self.market.rules_version < 2 <= version:
            for owner in self.owners.values():
                if owner.profile.has_limits:
                    report_open(self.market, owner, untested=True)
        self._follow_rules()
        for book in self.day.series():
            book.count_makers()

    def _finish(self) -> None:
        """Does what follows from a command or a timer."""
        market = self.market
        if len(self.stock.hidden):
            stocks.reprice(self.stock)
        self.day.watch_stock()
        if market.elaborate or len(market.to_review):
            play_out(market, self.indicator)
        market.publish()

    def _recover(self, error: Exception, cause: object) -> None:
        """A refusal is a rejection. So is a fault, since the shard would only meet it again at every replay.

        What was done before a fault stands and is published. Orders that it left off the book are cancelled.
        """
        if not isinstance(error, Refusal):
            self._common.faults.append(error)
            self.market.to_review.clear()
            for book in self.market.to_publish:
                if book.stops is not None:
                    book.stops.forget_trades()
            for owner in self.owners.values():
                sides = [side for quote in owner.listed_quotes() for side in (quote.bid, quote.ask)]
                for order in [*owner.orders.values(), *sides]:
                    if order.state is State.ENTERING:
                        self.market.book_of(order).cancel(order, "internal_error")
            self.tape.rejected(internal_error(error).rejects(cause))
            self.market.publish()
            return
        self.tape.rejected(error.rejects(cause))
        try:
            self._finish()
        except Exception as fault:
            self._recover(fault, cause)

    def _trade(self, reader: Reader) -> None:
        kind = reader.kind
        if kind == flat.ORDER:
            self._order(reader.order, 0)
        elif kind == flat.CANCEL:
            cancel = reader.cancel
            book = self.book(cancel.symbol)
            order = live_order(book, self.owner(cancel.by), cancel.id)
            (self.market.book_of(order) if order.complex else book).cancel(order, "user")
        elif kind == flat.QUOTE:
            self._quote(reader.quote)
        elif kind == flat.AWAY:
            away = reader.away
            book = self.book(away.symbol)
            update_away(book, away)
            if book is self.stock:
                self.day.stock_quoted()
        elif kind == flat.REPLACE:
            replace = reader.replace
            book = self.book(replace.symbol)
            order = live_order(book, self.owner(replace.by), replace.id)
            if order.complex:
                replace_complex(self.market, order, replace)
            else:
                replace_order(book, order, replace)
        elif kind == flat.BULK_QUOTE:
            self._bulk_quote(reader)
        else:
            collar = reader.collar.worst
            reader.next()
            self._order(reader.order, collar)

    def _order(self, record: OrderRecord, collar: i64) -> None:
        book = self.book(record.symbol)
        stake = self.stake(book, record.by)
        if record.equote:
            self.arm.check_not_engaged(stake.owner)
        enter_order(book, read_order(book, stake, record), collar)

    def _quote(self, record: QuoteRecord) -> None:
        book = self.book(record.symbol)
        stake = self.stake(book, record.by)
        self.arm.check_not_engaged(stake.owner)
        enter_quote(book, stake, record)

    def _bulk_quote(self, reader: Reader) -> None:
        self.arm.check_not_engaged(self.owner(reader.bulk_quote.by))
        for _ in range(reader.bulk_quote.count):
            reader.next()
            try:
                self._quote(reader.quote)
            except Refusal as refusal:
                self.tape.rejected(refusal.rejects(read_command(reader)))

    def _administer(self, command: Instruction) -> None:
        if isinstance(command, commands.Series):
            self._list(command)
        elif isinstance(command, commands.Underlying):
            self._configure(command)
        elif isinstance(command, commands.Paired):
            book = self.book(command.symbol)
            start_auction(book, self.stake(book, command.by), command)
        elif isinstance(command, commands.Complex):
            enter_complex(self.market, self.owner(command.by), command)
        elif isinstance(command, commands.MassCancel):
            only = None if command.symbol is None else self.book(command.symbol)
            self._cancel_all(
                command.by,
                "user",
                only,
                {"buy": BUY, "sell": SELL, None: BOTH_SIDES}[command.side],
                command.quotes_only,
            )
        elif isinstance(command, Disconnected) and command.by is not None:
            self._cancel_all(command.by, "disconnect", None, BOTH_SIDES)
        elif isinstance(command, commands.Open):
            self.day.open()
        elif isinstance(command, commands.Resume):
            self.day.resume()
        elif isinstance(command, commands.Halt):
            self.day.halt()
        elif isinstance(command, commands.Close):
            self.day.close()
        elif isinstance(command, Rules):
            self._change_rules(command.version)
        elif isinstance(command, (commands.Expire, RunSeries)):
            self._expire(command)
        elif isinstance(command, EndRun):
            # Only now, since a maker's lists are as long as the chain, and a run has hundreds of steps.
            for owner in self.owners.values():
                owner.keep_only(self.market.books)
        else:
            self._apply_risk(command)

    def _expire(self, step: Instruction) -> None:
        """Risk runs the expiry. It waits to hear that the class is closed, and that each step is done."""
        if isinstance(step, RunSeries):
            run_series(self.market, self.indicator, step)
            self._books = ByName(self.market.books)
        self.tape.note_class_state(self.symbol, self.day.state != "closed")

    def _apply_risk(self, command: Instruction) -> None:
        if isinstance(command, commands.Kill):
            self._cancel_all(command.by, "killed", None, BOTH_SIDES)
        elif isinstance(command, Pull) and command.by in self.owners:
            pull_quotes(self.market, self.owners[command.by], command.reason)
        elif isinstance(command, commands.Reengage):
            self.arm.counter(self.owner(command.by)).engaged = False
        elif isinstance(command, commands.Arm) and (command.underlying or command.by in self.owners):
            if command.underlying:
                self.arm.settings_of(command.by).change(command)
            self.arm.configure(self.owner(command.by))
        else:
            self._apply_limits(command)

    def _apply_limits(self, command: Instruction) -> None:
        # A guard may have been on its way when its series expired.
        if isinstance(command, Guard) and command.symbol in self.market.books:
            stake = self.stake(self.book(command.symbol), command.by)
            stake.ceiling = command.ceiling
            stake.buys_barred, stake.sells_barred = command.buys_barred, command.sells_barred
            if not command.at_once:
                self.tape.note_guarded(command.by, command.symbol)
        elif isinstance(command, SetCollar):
            order = self.owner(command.by).orders.get(command.id.encode())
            if order is not None and order.market and order.stake.symbol == command.symbol:
                set_collar(self.market.book_of(order), order, command.worst)
        elif isinstance(command, Restate):
            restate(self.market)
        elif isinstance(command, commands.Participant):
            self._follow_rules()
            if command.id in self.owners:
                report_open(self.market, self.owners[command.id], untested=False)

    def _cancel_all(
        self, name: str, reason: str, only: Book | None, sign: i64, quotes_only: bool = False
    ) -> None:
        if name in self.owners:
            cancel_all(self.market, self.owners[name], reason, only, sign, quotes_only)

    def _list(self, command: commands.Series) -> None:
        if command.symbol not in self.market.books:
            self.day.listed(self.add_series(command.symbol))
            self.tape.note_listed(command.symbol, self.market.settings.stated.ticks)
        if command.close is not None:
            self.market.books[command.symbol].close_price = to_units(command.close)

    def _configure(self, command: commands.Underlying) -> None:
        old = self.market.settings.stated
        new = old.changed_by(command)
        self.market.configure(new)
        for book in self.day.series():
            if new.ticks != old.ticks:
                book.change_ticks()
                self.tape.note_listed(book.symbol, new.ticks)
            if not book.trading:
                self.market.to_review.add(book)
        if self.indicator.is_running and new.imbalance_ms != old.imbalance_ms:
            self.indicator.schedule(self.market.clock.now_ns)
