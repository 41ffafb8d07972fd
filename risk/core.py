"""The risk core: gives each command its verdict and its way, and writes both as the journal's next batch."""

from typing import final

from mypy_extensions import i64

from opencross import commands
from opencross._records import flat
from opencross._records.commands import read_command, write_command
from opencross._records.entries import begin_entry, write_verdict
from opencross._records.expiry import EndRun, RunSeries
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import ALL_SHARDS, NO_SHARD, REPORTS, RISK
from opencross._records.rare import (
    RULES_VERSION,
    Answer,
    Disconnected,
    Instruction,
    Query,
    Recycle,
    Restate,
    Rules,
    decode_instruction,
    decode_query,
)
from opencross.codec import encode
from opencross.events import Event, Rejected
from opencross.refusal import Refusal, internal_error
from opencross.risk.clearing.account import Account
from opencross.risk.feedback import Feedback
from opencross.risk.pretrade.checks import NO_COLLAR
from opencross.risk.pretrade.guards import Guards
from opencross.risk.pretrade.tickets import Ticket
from opencross.risk.queries import answer
from opencross.risk.schedule import Bells
from opencross.risk.sessions import SCHEDULE
from opencross.risk.state import RiskState


@final
class Risk:
    def __init__(self, state: RiskState, scheduled: bool = False) -> None:
        self.state = state
        self.feedback = Feedback(state.checks, state.expiry)
        self.out = Writer()
        self.count: i64 = 0  # The entries in `out`.
        self.faults: list[Exception] = []  # For the process to log.
        self._answers: list[Answer] = []
        self._scheduled = scheduled
        self._reservations = state.checks.reservations
        self._offers = state.checks.offers
        self._guards = Guards(state.ledger, state.listings, self._decide_guard)
        self._cause = 0  # The number of the command that guards are being decided for.

    def take(self) -> tuple[int, bytes, list[Answer]]:
        """The count of entries, their batch, and the answers to the queries among them."""
        taken = (self.count, self.out.take(), self._answers)
        self.count, self._answers = 0, []
        return taken

    def admit_all(self, reader: Reader, requests: bytes) -> None:
        reader.open(requests)
        while reader.next():
            if reader.kind == flat.REQUEST:
                self.admit(reader)

    def admit(self, reader: Reader) -> None:
        """The request that the reader stands on. A duplicate is dropped, unless it is a query."""
        request = reader.request
        session, number = request.session, request.number
        reader.next()
        if reader.kind == flat.QUERY:
            self._query(decode_query(reader.query.body), reader.query.viewer, session, number)
        elif reader.kind == flat.INSTRUCTION:
            self._admit_rare(decode_instruction(reader.instruction.body), session, number)
        elif self._is_new(session, number):
            self._admit_flat(reader, session, number)
        if len(self.state.ledger.changed):
            self.review(number)

    def review(self, number: int = 0) -> None:
        """What follows from the accounts that have changed: guards, pulls, and pending items to complete."""
        state = self.state
        changed: set[str] = set()
        while state.ledger.changed:
            accounts = list(state.ledger.changed)
            names = [account.name for account in accounts]
            state.ledger.changed.clear()
            if state.ledger.has_caps and state.rules_version >= 2:
                self._review_guards(accounts, number)
            for name in names:
                pull = state.checks.pull_for(name)
                if pull is not None:
                    self.decide(pull, number)
            if state.deliveries.pending:
                changed.update(names)
                item = state.deliveries.next_to_recycle(changed)
                if item is not None:
                    self.decide(Recycle(item.id), number)

    def decide(self, command: Instruction, number: int = 0) -> None:
        """An entry of risk's own. `number` is that of the command which led to it, if one did."""
        underlying, events = self.state.apply(command, "", number, None)
        self.write(underlying, "", number, command, events)

    def adopt_rules(self) -> None:
        """From here on this release's rules hold. Those before stay as they were, for every replay."""
        if self.state.rules_version < RULES_VERSION:
            self.decide(Rules(RULES_VERSION))
            self._cause = 0
            self._guards.lend_to(self.state.ledger.holders(None))
        if self.state.ledger.has_caps:
            self._review_guards(list(self.state.ledger.accounts.values()), 0)

    def follow(self, bells: Bells) -> int:
        """Does what the schedule has due, the earliest first. Returns how long until it has more."""
        before_ns, bell_ns, opens, wait_ns = bells.read()
        # A new cluster has missed no evening before the latest bell.
        evening = bells.evening_due(self.state.sessions.get(SCHEDULE, bell_ns))
        if evening is None:
            self.ring(before_ns, bell_ns, opens)
        else:
            self._admit_rare(commands.Close(), SCHEDULE, evening.close_ns)
            if self.state.expiry.run is None:
                self._admit_rare(commands.Expire(evening.day), SCHEDULE, evening.at_ns)
        return wait_ns

    def ring(self, before_ns: int, bell_ns: int, opens: bool) -> None:
        """The schedule's latest bell, after the one before. Its time is its number, so it rings only once."""
        rung_ns = self.state.sessions.get(SCHEDULE, 0)
        if bell_ns > rung_ns and not (opens and self.state.expiry.run is not None):
            if opens and (self.state.in_hours or 0 < rung_ns < before_ns):
                # The cluster was down over the last close.
                self._admit_rare(commands.Close(), SCHEDULE, bell_ns - 1)
            self._admit_rare(commands.Open() if opens else commands.Close(), SCHEDULE, bell_ns)

    def step_expiry(self) -> bool:
        """Writes the next step of an expiry run. False if there is no run, or if it waits for a shard."""
        expiry = self.state.expiry
        run, step = expiry.run, expiry.next_step()
        if run is None or step is None:
            return False
        # What the client is to be told of goes under its session. An entry for no shard would be its answer.
        session = run.session if isinstance(step, (RunSeries, EndRun)) else ""
        verdict: list[Event] = []
        if isinstance(step, EndRun) and step.reason:
            verdict.append(Rejected(step.reason, step.text))
        self.write(expiry.apply(step), session, run.number, step, verdict)
        return True

    def write(
        self, underlying: str, session: str, number: int, command: Instruction, events: list[Event]
    ) -> None:
        write_command(self.out, self._begin(underlying, session, number), command)
        write_verdict(self.out, events)

    def _review_guards(self, accounts: list[Account], number: int) -> None:
        self._cause = number
        if not self.state.knows_prices:
            self.state.knows_prices = True
            self.decide(Restate(), number)
        self._guards.review_all(accounts, self._reservations.adopted)

    def _decide_guard(self, command: Instruction) -> None:
        self.decide(command, self._cause)

    def _begin(self, underlying: str, session: str, number: i64) -> i64:
        self.count += 1
        return begin_entry(self.out, self.count - 1, underlying, session, number)

    def _is_new(self, session: str, number: int) -> bool:
        if number <= self.state.sessions.get(session, 0):
            return False
        self.state.note_use(session, number)
        return True

    def _admit_flat(self, reader: Reader, session: str, number: i64) -> None:
        state, out, start = self.state, self.out, reader.at
        state.collar = NO_COLLAR
        try:
            security = state.apply_flat(reader, session, number, True)
        except Exception as error:
            reader.move_to(start)
            command = read_command(reader)
            state.listings.respell(command)
            self._reject(error, command, session, number)
            return
        ticket = self._reservations.admitted
        if ticket is not None:
            self._guard(ticket, number)
        lanes = self._begin(security.underlying().symbol, session, number)
        if state.collar[0]:
            out.collar(lanes, state.collar[0], state.collar[1])
        if reader.kind != flat.BULK_QUOTE:
            out.copy(reader, lanes, security.symbol)
            if reader.kind == flat.ORDER and reader.order.has_terms and reader.next():
                out.copy(reader, lanes)
            if ticket is not None and len(self._offers.used):
                self._write_offers()
            return
        out.copy(reader, lanes)
        for _ in range(reader.bulk_quote.count):
            reader.next()
            out.copy(reader, lanes, state.listings.security(reader.quote.symbol).symbol)

    def _guard(self, ticket: Ticket, number: int) -> None:
        """The guards of an order that has just been admitted go ahead of it."""
        self._reservations.admitted, self._cause = None, number
        if self.state.rules_version >= 2:
            self._guards.admit(ticket)

    def _write_offers(self) -> None:
        """After the command that was reserved for at them. Only a replay reads them."""
        while self._offers.used:
            self.out.collar(RISK, 0, self._offers.used.pop(0))

    def _admit_rare(self, command: Instruction, session: str, number: int) -> None:
        if isinstance(command, Disconnected):
            self._disconnect(command, session, number)
            return
        if not self._is_new(session, number):
            return
        listed = len(self.state.listings.settings)
        try:
            underlying, events = self.state.apply(command, session, number, None)
        except Exception as error:
            self._reject(error, command, session, number)
            return
        if self.state.ledger.has_caps and self.state.rules_version >= 2:
            self._cause = number
            self._guards.lend_for(command)
        if self._reservations.admitted is not None:
            self._guard(self._reservations.admitted, number)
        self.write(underlying, session, number, command, events)
        self._write_offers()
        if self.state.in_hours and self._scheduled and len(self.state.listings.settings) > listed:
            self.decide(commands.Open(underlying), number)

    def _reject(self, error: Exception, command: Instruction, session: str, number: int) -> None:
        """A fault is journalled as a rejection too, so that neither a resend nor a replay meets it again."""
        self._offers.used.clear()
        if not isinstance(error, Refusal):
            self.faults.append(error)
        refusal = error if isinstance(error, Refusal) else internal_error(error)
        self.write(NO_SHARD, session, number, command, [refusal.rejects(command)])

    def _disconnect(self, command: Disconnected, session: str, number: int) -> None:
        cancels = self.state.cancel_on_disconnect
        names = [
            name for name in (list(cancels) if command.by is None else [command.by]) if cancels.get(name)
        ]
        if names and self._is_new(session, number):
            for name in names:
                self.write(ALL_SHARDS, session, number, Disconnected(name), [])

    def _query(self, query: Query, viewer: str | None, session: str, number: int) -> None:
        """It takes its turn in the journal, so that its answer is as of one position."""
        found: list[Event] | None
        try:
            underlying, found = self.state.listings.scope(query), answer(self.state, query)
        except Refusal as refusal:
            underlying, found = NO_SHARD, [refusal.rejects(query)]
        lanes = self._begin(underlying if found is None else NO_SHARD, session, number)
        self.out.query(lanes, viewer, encode(query))
        if found is not None:
            self.out.answered(REPORTS)
            self._answers.append(Answer(self.count - 1, session, number, [encode(event) for event in found]))
