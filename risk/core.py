"""The risk core: gives each command its verdict and its way.

The journal holds, in order, all that it admitted and all that it heard from the shards. A restart replays
that without judging, so a verdict once given stands.
"""

from itertools import islice
from typing import Final

from opencross import commands
from opencross.events import Event
from opencross.records import (
    ALL_SHARDS,
    NO_SHARD,
    Batch,
    Collared,
    Disconnected,
    Entry,
    Instruction,
    Pull,
    Recycle,
    is_rejected,
)
from opencross.refusal import Refusal, internal_error
from opencross.risk import arm
from opencross.risk.clearing import commands as clearing
from opencross.risk.clearing.deliveries import CDS, Deliveries
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import to_cash
from opencross.risk.pretrade.checks import Checks
from opencross.risk.pretrade.listings import Listings

_SCHEDULE: Final = "schedule"
_MOST_ENGAGEMENTS: Final = 1000
_MOST_SESSIONS: Final = 200_000
_MOST_SHOWN: Final = 200
Order: Final = commands.Order
Cancel: Final = commands.Cancel
Quote: Final = commands.Quote
Away: Final = commands.Away


def sets_limits(command: Instruction) -> bool:
    """From then on, a verdict can depend on what risk has heard from the shards."""
    return isinstance(command, commands.Participant) and (
        command.net_debit_cap is not None or bool(command.lock_after)
    )


class Risk:
    def __init__(self, scheduled: bool = False) -> None:
        self.ledger = Ledger()
        self.listings = Listings(self.ledger)
        self.checks = Checks(self.ledger, self.listings)
        self.deliveries = Deliveries(self.ledger)
        self.sessions: dict[str, int] = {}
        self.cancel_on_disconnect: dict[str, bool] = {}
        self.faults: list[Exception] = []  # For the process to log.
        self.has_limits = False
        self.in_hours = False
        self._scheduled = scheduled

    def admit(self, entry: Entry) -> list[Entry]:
        """The entries to journal for a request: none for one that is a duplicate."""
        session: str = entry.session
        number: int = entry.number
        if number <= self.sessions.get(session, 0):
            return []
        command = entry.command
        if type(command) is Disconnected:
            return self._disconnect(entry, command)
        self.sessions[session] = number
        listed = len(self.listings.settings)
        try:
            entry.underlying = self._apply(entry, command, True)
        except Refusal as refusal:
            entry.underlying, entry.events = NO_SHARD, (refusal.rejects(command),)
        except Exception as error:
            # Journalled as rejected, so that neither a resend nor a replay meets the fault again.
            self.faults.append(error)
            entry.underlying, entry.events = NO_SHARD, (internal_error(error).rejects(command),)
        entries = [entry]
        if self.in_hours and self._scheduled and len(self.listings.settings) > listed:
            entries.append(self._decide(commands.Open(entry.underlying), number))
        return entries + self.review(number) if self.ledger.changed else entries

    def review(self, number: int = 0) -> list[Entry]:
        """What follows from the accounts that have changed: quotes to pull, and pending items to complete."""
        entries: list[Entry] = []
        changed: set[str] = set()
        while self.ledger.changed:
            names = [account.name for account in self.ledger.changed]
            self.ledger.changed.clear()
            for name in names:
                pull = self.checks.pull_for(name)
                if pull is not None:
                    entries.append(self._decide(pull, number))
            if self.deliveries.pending:
                changed.update(names)
                item = self.deliveries.next_to_recycle(changed)
                if item is not None:
                    entries.append(self._decide(Recycle(item.id), number))
        return entries

    def ring(self, bell_ns: int, opens: bool) -> list[Entry]:
        """The entries for the schedule's latest bell. Its time is its number, so it rings only once."""
        if bell_ns <= self.sessions.get(_SCHEDULE, 0):
            return []
        # An opening bell in hours means that the cluster was down over the last close.
        missed = (
            self.admit(Entry(NO_SHARD, _SCHEDULE, bell_ns - 1, commands.Close()))
            if opens and self.in_hours
            else []
        )
        return missed + self.admit(
            Entry(NO_SHARD, _SCHEDULE, bell_ns, commands.Open() if opens else commands.Close())
        )

    def forget_old_sessions(self) -> None:
        """Bounds the table. A session that is still in use is back in it with its next command."""
        if len(self.sessions) > _MOST_SESSIONS:
            for session in list(self.sessions)[: _MOST_SESSIONS // 10]:
                if session != _SCHEDULE:
                    del self.sessions[session]

    def limited_accounts(self, name: str) -> list[Event]:
        """For the console: that participant's, or with no name the first few."""
        names = (
            each.name for each in self.ledger.accounts.values() if each.cap >= 0 and name in ("", each.name)
        )
        return [self._answer(commands.AccountQuery(), each) for each in islice(names, _MOST_SHOWN)]

    def replay(self, batch: Batch) -> None:
        for outcome in batch.heard:
            self.checks.hear(outcome)
        for entry in batch.entries:
            if entry.session:
                self.sessions[entry.session] = entry.number
            if not is_rejected(entry):
                self._apply(entry, entry.command, False)

    def _decide(self, command: Instruction, number: int) -> Entry:
        entry = Entry(NO_SHARD, "", number, command)
        entry.underlying = self._apply(entry, command, True)
        return entry

    def _apply(self, entry: Entry, command: Instruction, judge: bool) -> str:
        """Returns where it goes. If it raises Refusal, nothing has changed."""
        if type(command) is Order:
            underlying = self.listings.by_symbol(command)
            self.checks.order(entry, command, underlying, judge)
        elif type(command) is Cancel:
            underlying = self.listings.by_symbol(command)
        elif type(command) is Quote:
            underlying = self.listings.by_symbol(command)
            self.checks.quote(command.by, underlying, judge)
        elif type(command) is Away:
            underlying = self.listings.by_symbol(command)
            self.checks.collars.away[command.symbol] = command
        elif type(command) is commands.Replace:
            underlying = self.listings.by_symbol(command)
            self.checks.replace(entry, command, judge)
        elif type(command) is commands.BulkQuote:
            underlying = self.listings.by_items(command)
            self.checks.quote(command.by, underlying, judge)
        elif type(command) is commands.Series:
            underlying = self.listings.add_series(command)
        elif type(command) is commands.Underlying:
            underlying = self.listings.add_underlying(command)
        elif type(command) is Collared:
            underlying = self._apply(entry, command.order, judge)
        else:
            underlying = self._administer(entry, command, judge)
        return underlying

    def _administer(self, entry: Entry, command: Instruction, judge: bool) -> str:
        underlying, checks = self.listings.by_scope(command), self.checks
        if type(command) in clearing.COMMANDS:
            entry.events = tuple(clearing.clear(self.ledger, self.deliveries, entry, judge))
            return NO_SHARD
        if isinstance(command, (commands.AccountQuery, commands.PositionsQuery)):
            if judge:
                names = sorted(self.ledger.accounts) if command.by is None else [command.by]
                entry.events = tuple([self._answer(command, name) for name in names])
            return NO_SHARD
        if isinstance(command, commands.Unlock):
            checks.maker(command.by).unlock()
            return NO_SHARD
        if isinstance(command, commands.Reinstate):
            checks.killed.discard(command.by)
            return NO_SHARD
        if isinstance(command, commands.Kill):
            checks.killed.add(command.by)
        elif isinstance(command, Pull):
            checks.maker(command.by).quoting = False
        elif isinstance(command, commands.Arm):
            arm.check_settings(command)
        elif isinstance(command, commands.Reengage):
            checks.reengage(entry, command)
        elif isinstance(command, commands.Participant):
            self._configure(command)
        elif underlying == ALL_SHARDS and isinstance(command, (commands.Open, commands.Close)):
            self.in_hours = isinstance(command, commands.Open)
        return underlying

    def _answer(self, query: Instruction, name: str) -> Event:
        if isinstance(query, commands.PositionsQuery):
            return self.ledger.positions(name)
        maker = self.checks.makers.get(name)
        return self.ledger.statement(name, maker is not None and maker.locked, name in self.checks.killed)

    def _configure(self, command: commands.Participant) -> None:
        if min(command.max_order_qty or 0, command.lock_after or 0, command.lock_ms or 0) < 0:
            raise Refusal("bad_setting", "max_order_qty, lock_after and lock_ms cannot be negative")
        if (command.lock_after or 0) > _MOST_ENGAGEMENTS:
            raise Refusal("bad_setting", f"lock_after is at most {_MOST_ENGAGEMENTS:,}")
        if command.net_debit_cap is not None:
            if command.id == CDS:
                raise Refusal("bad_setting", "CDS has no limits")
            try:
                cap = to_cash(command.net_debit_cap)
            except Refusal as refusal:
                raise Refusal("bad_setting", f"net_debit_cap: {refusal.text}") from None
            account = self.ledger.account(command.id)
            account.cap, self.ledger.changed[account] = cap, None
        self.has_limits = self.has_limits or sets_limits(command)
        self.checks.maker(command.id).configure(command)
        if command.cancel_on_disconnect is not None:
            self.cancel_on_disconnect[command.id] = command.cancel_on_disconnect

    def _disconnect(self, entry: Entry, command: Disconnected) -> list[Entry]:
        names = list(self.cancel_on_disconnect) if command.by is None else [command.by]
        entries = [
            Entry(ALL_SHARDS, entry.session, entry.number, Disconnected(name))
            for name in names
            if self.cancel_on_disconnect.get(name)
        ]
        if entries:
            self.sessions[entry.session] = entry.number
        return entries
