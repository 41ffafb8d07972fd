"""The evening's run, in steps that are small enough to go between other commands.

1. The `expire` goes to the shards. Once each class has answered, risk has heard every fill before it.
2. Series by series, the shards announce what is exercised and assigned, and delist what expires.
3. Once they have answered that too, the closings are booked, account by account.
4. The expired series are forgotten, and the `expire` is answered.

`next_step` changes nothing, and `apply` only what the journalled step says. So a replay or a checkpoint
that ends in the middle of a run goes on from there.
"""

from datetime import date
from typing import Final

from opencross import commands
from opencross._records.expiry import BookRun, Closing, EndRun, ForgetSeries, RunSeries, SeriesPart, Step
from opencross._records.lanes import ALL_SHARDS, NO_SHARD
from opencross._records.rare import ClassState
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.expiry.assignment import closings
from opencross.risk.expiry.booking import book, in_the_money
from opencross.risk.expiry.progress import Instructions, Run, Terms
from opencross.risk.pretrade.checks import Checks
from opencross.risk.pretrade.listings import Listings
from opencross.risk.sessions import SCHEDULE

STEP_SIZE = 250  # Series and closings. Tests shrink it, and the compiler would build a `Final` in.
_MOST_UNANSWERED: Final = 4  # Steps, so that a shard's other classes never queue behind many.


class Expiry:
    def __init__(self, listings: Listings, checks: Checks) -> None:
        self.instructions: Instructions = {}  # For the next run.
        self.run: Run | None = None
        self.trouble = ""  # Why the schedule's latest run was refused, until one of all classes succeeds.
        self._listings = listings
        self._checks = checks
        self._ledger = checks.ledger

    def instruct(self, command: commands.Exercise) -> None:
        if self._ledger.securities[command.symbol].stock is None:
            raise Refusal("bad_order", f"{command.symbol} is a stock; only an option is exercised")
        if command.qty < 0:
            raise Refusal("bad_qty", f"an instruction is for 0 contracts or more, not {command.qty}")
        self.instructions.setdefault(command.symbol, {})[command.by] = command.qty

    def check_idle(self, scope: str = ALL_SHARDS) -> None:
        """For a command that cannot go between the steps of a run in that class."""
        if self.run is not None and (scope == ALL_SHARDS or scope in self.run.terms):
            text = f"the expiry run for {self.run.day} is under way; send it again when that has its answer"
            raise Refusal("expiry_running", text)

    def begin(self, day: date, scope: str, session: str, number: int) -> None:
        self.check_idle()
        securities, settings = self._ledger.securities, self._listings.settings
        terms = {
            name: Terms(securities[name].mark, each.style == "american", each.delivery == "cash")
            for name, each in settings.items()
            if scope in (name, ALL_SHARDS)
        }
        asked = [symbol for symbol in self.instructions if securities[symbol].underlying().symbol in terms]
        taken = {symbol: self.instructions.pop(symbol) for symbol in asked}
        run = self.run = Run(day, scope, session, number, terms, taken, [], len(terms))
        run.to_announce = [
            series.symbol
            for series in reversed(self._ledger.listed_in(None if scope == ALL_SHARDS else scope))
            if series.stock is not None
            and (run.expires(series) or (series.symbol in taken and terms[series.stock.symbol].american))
        ]

    def hear(self, state: ClassState, position: int, at_ns: int) -> None:
        run = self.run
        assert run is not None
        run.unanswered -= 1
        run.heard_position, run.heard_ns = max(run.heard_position, position), max(run.heard_ns, at_ns)
        if state.is_open:
            run.still_open.add(state.underlying)

    def next_step(self) -> Step | None:
        """None if there is no run, or if it waits for a shard."""
        run = self.run
        if run is None:
            return None
        may_announce = run.is_cleared and run.to_announce and run.unanswered < _MOST_UNANSWERED
        if run.unanswered and not may_announce:
            return None
        if not run.is_cleared and (refused := self._refused(run)) is not None:
            return refused
        if run.to_announce:
            return self._announcement(run)
        if run.to_book:
            return BookRun(self._count_to_book(run))
        return ForgetSeries(self._count_to_forget(run)) if run.to_forget else EndRun()

    def apply(self, step: Step) -> str:
        """Returns where it goes."""
        run = self.run
        assert run is not None
        if isinstance(step, RunSeries):
            return self._announce(run, step)
        if isinstance(step, EndRun):
            return self._end(run, step)
        if isinstance(step, BookRun):
            self._book(run, step.count)
        else:
            self._forget(run, step.count)
        return NO_SHARD

    def _refused(self, run: Run) -> EndRun | None:
        if run.still_open:
            return EndRun("still_open", f"{min(run.still_open)} is open or halted; send close first")
        unmarked = {name for name, terms in run.terms.items() if not terms.price}
        for symbol in reversed(run.to_announce) if unmarked else ():
            series = self._ledger.securities[symbol]
            stock = series.underlying().symbol
            if stock in unmarked and (run.expires(series) or self._closings(run, series)):
                return EndRun("no_mark", f"{stock} has no mark to exercise or expire {symbol} at")
        return None

    def _closings(self, run: Run, series: Security) -> list[Closing]:
        held = {account.name: each.qty for account, each in self._ledger.holders_of(series) if each.qty}
        amount = in_the_money(series, run.terms[series.underlying().symbol].price)
        return closings(held, run.instructions.get(series.symbol, {}), run.expires(series), amount)

    def _announcement(self, run: Run) -> RunSeries:
        securities, parts, room = self._ledger.securities, list[SeriesPart](), STEP_SIZE
        stock = securities[run.to_announce[-1]].underlying()
        for symbol in reversed(run.to_announce):
            series = securities[symbol]
            if room <= 0 or series.stock is not stock:
                break
            found = run.rest if run.rest and not parts else self._closings(run, series)
            is_last = len(found) <= STEP_SIZE
            parts.append(SeriesPart(symbol, found[:STEP_SIZE], is_last, is_last and run.expires(series)))
            room -= 1 + len(found)
        return RunSeries(run.terms[stock.symbol].price, parts)

    def _announce(self, run: Run, step: RunSeries) -> str:
        run.is_cleared = True
        run.unanswered += 1
        for part in step.parts:
            series = self._ledger.securities[part.symbol]
            for closing in part.closings:
                run.to_book.setdefault(closing.by, []).append((series.symbol, closing))
            if part.is_last:
                run.to_announce.pop()
                run.rest = []
            else:
                run.rest = run.rest or self._closings(run, series)
                del run.rest[: len(part.closings)]
            if part.expires:
                series.is_listed = False
                run.to_forget.append(series.symbol)
        return series.underlying().symbol

    def _count_to_book(self, run: Run) -> int:
        """An account with limits is booked whole: halfway, it could seem to be in breach."""
        count = 0
        for name, own in run.to_book.items():
            has_limits = self._ledger.accounts[name].cap >= 0
            count += len(own) if has_limits else min(len(own), STEP_SIZE - count)
            if count >= STEP_SIZE:
                break
        return count

    def _book(self, run: Run, count: int) -> None:
        ledger = self._ledger
        while count:
            name, own = next(iter(run.to_book.items()))
            account, due = ledger.accounts[name], own[:count]
            self._end_positions(account, book(ledger, account, due, run))
            del own[:count]
            count -= len(due)
            if not own:
                del run.to_book[name]

    def _count_to_forget(self, run: Run) -> int:
        count, room = 0, STEP_SIZE
        while count < len(run.to_forget) and room > 0:
            count += 1
            room -= 1 + len(self._ledger.holders_of(self._ledger.securities[run.to_forget[-count]]))
        return count

    def _forget(self, run: Run, count: int) -> None:
        expired = [self._ledger.securities[run.to_forget.pop()] for _ in range(count)]
        idle: dict[Account, list[Position]] = {}  # Of those that had nothing to close.
        for series in expired:
            for account, position in self._ledger.holders_of(series):
                idle.setdefault(account, []).append(position)
        for account, positions in idle.items():
            self._end_positions(account, positions)
        for series in expired:
            self.instructions.pop(series.symbol, None)
            self._checks.offers.away.pop(series, None)
            self._ledger.forget(series)

    def _end_positions(self, account: Account, positions: list[Position]) -> None:
        self._checks.forget(account.name, positions)
        self._ledger.end_positions(account, positions)

    def _end(self, run: Run, step: EndRun) -> str:
        self.run = None
        if not step.reason:
            self.trouble = "" if run.scope == ALL_SHARDS else self.trouble
            return run.scope
        for symbol, asked in run.instructions.items():
            self.instructions[symbol] = asked | self.instructions.get(symbol, {})
        if run.session == SCHEDULE:
            self.trouble = f"the expiry run for {run.day} was refused ({step.reason}): {step.text}"
        return NO_SHARD
