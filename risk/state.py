"""All that risk knows, and what each command does to it.

The journal holds, in order, all that risk admitted and all that it heard from the shards. A restart replays
that without judging, so a verdict once given stands.
"""

from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from opencross import commands
from opencross._records import flat
from opencross._records.expiry import STEPS
from opencross._records.flat import Reader
from opencross._records.lanes import ALL_SHARDS, NO_SHARD
from opencross._records.rare import RULES_VERSION, Guard, Instruction, Pull, Rules, SetCollar, UnknownRules
from opencross.events import Event
from opencross.refusal import Refusal
from opencross.risk import arm
from opencross.risk.clearing import commands as clearing
from opencross.risk.clearing.deliveries import CDS, Deliveries
from opencross.risk.clearing.ledger import EXCHANGE, Ledger
from opencross.risk.clearing.money import to_cash
from opencross.risk.clearing.securities import Security
from opencross.risk.expiry.run import Expiry
from opencross.risk.pretrade.checks import NO_COLLAR, Asked, Checks
from opencross.risk.pretrade.listings import Listings

_MOST_ENGAGEMENTS: Final = 1000
_MOST_SHOWN: Final = 200


def sets_limits(command: Instruction) -> bool:
    """From then on, a verdict can depend on what risk has heard from the shards."""
    return isinstance(command, commands.Participant) and (
        command.net_debit_cap is not None or bool(command.lock_after)
    )


@final
class RiskState:
    """If applying a command raises Refusal, nothing has changed."""

    def __init__(self) -> None:
        self.ledger = Ledger()
        self.listings = Listings(self.ledger)
        self.checks = Checks(self.ledger, self.listings)
        self.deliveries = Deliveries(self.ledger)
        self.expiry = Expiry(self.listings, self.checks)
        self.sessions: dict[str, int] = {}  # The last number of each.
        self.cancel_on_disconnect: dict[str, bool] = {}
        self.rules_version = 0  # Until the journal has given one.
        self.has_limits = False
        self.in_hours = False
        self.knows_prices = False  # Those of our own books, which the journal does not keep.
        self._latest_session = ""
        self.collar = NO_COLLAR  # Of the latest order.

    def note_use(self, session: str, number: int) -> None:
        """It keeps `sessions` in order of last use."""
        if session is not self._latest_session:
            self._latest_session = session
            self.sessions.pop(session, None)
        self.sessions[session] = number

    def apply_flat(self, reader: Reader, session: str, number: i64, judge: bool) -> Security:
        """The order, cancel, replace or quote that the reader stands on. Returns what it trades."""
        kind, listings, checks = reader.kind, self.listings, self.checks
        if kind == flat.ORDER:
            order = reader.order
            security = listings.security(order.symbol)
            self.collar = checks.order(order, security, session, number, self.collar, judge)
        elif kind == flat.QUOTE:
            quote = reader.quote
            security = listings.security(quote.symbol)
            maker = checks.quoter(quote.by, security, judge)
            if checks.is_bounded(maker):
                checks.bound(checks.sides_of(quote, security), (session, number), judge)
            maker.quoting = True
        elif kind == flat.CANCEL:
            security = listings.security(reader.cancel.symbol)
        elif kind == flat.AWAY:
            away = reader.away
            security = listings.security(away.symbol)
            security.away_bid = max(away.bid, i64(0)) if away.bid_qty > 0 else i64(0)
            security.away_ask = max(away.ask, i64(0)) if away.ask_qty > 0 else i64(0)
            if security.stock is not None:
                checks.offers.update(security, away)
        elif kind == flat.REPLACE:
            replace = reader.replace
            security = listings.security(replace.symbol)
            checks.replace(replace, security, session, number, judge)
        else:
            by = reader.bulk_quote.by
            security = self._class_of_bulk_quote(reader)
            maker = checks.quoter(by, security, judge)
            if checks.is_bounded(maker):
                checks.bound(self._sides_of_bulk_quote(reader), (session, number), judge)
            maker.quoting = True
        return security

    def apply(
        self, command: Instruction, session: str, number: int, pended: bool | None
    ) -> tuple[str, list[Event]]:
        """Any other command. Returns where it goes, and risk's own events.

        In a replay, `pended` is the verdict that a delivery was given. With None, the command is judged.
        """
        if isinstance(command, commands.Series):
            return self.listings.add_series(command), []
        if isinstance(command, commands.Underlying):
            underlying = self.listings.add_underlying(command)
            if command.fees is not None:
                self.checks.reservations.hold_again(self.ledger.securities[underlying])
            return underlying, []
        if isinstance(command, commands.Complex):
            stock = self.listings.class_of(command)
            self.checks.complex(command, stock, (session, number), pended is None)
            return stock.symbol, []
        if isinstance(command, STEPS):
            return self.expiry.apply(command), []
        if isinstance(command, (Guard, SetCollar)):
            # Its series may have expired, and its orders' cancels be on their way.
            underlying = self.ledger.securities[command.symbol].underlying().symbol
        else:
            underlying = self.listings.scope(command)
        if isinstance(command, commands.Paired):
            self.checks.paired(command, (session, number), pended is None)
            return underlying, []
        if isinstance(command, commands.Exercise):
            self.expiry.instruct(command)
            return NO_SHARD, []
        if isinstance(command, (commands.Open, commands.Settle)):
            self.expiry.check_idle(underlying)
        if type(command) in clearing.COMMANDS:
            return NO_SHARD, clearing.clear(self.ledger, self.deliveries, command, pended)
        if isinstance(command, commands.Unlock):
            self.checks.maker(command.by).unlock()
            return NO_SHARD, []
        if isinstance(command, commands.Reinstate):
            self.checks.killed.discard(command.by)
            return NO_SHARD, []
        self._administer(command, underlying, session, number)
        return underlying, []

    def account(self, name: str) -> Event:
        maker = self.checks.makers.get(name)
        return self.ledger.statement(name, maker is not None and maker.locked, name in self.checks.killed)

    def limited_accounts(self, name: str) -> list[Event]:
        """For the console: that participant's, or with no name the first few."""
        names = (
            each.name for each in self.ledger.accounts.values() if each.cap >= 0 and name in ("", each.name)
        )
        return [self.account(each) for each in islice(names, _MOST_SHOWN)]

    def _class_of_bulk_quote(self, reader: Reader) -> Security:
        start = reader.at
        stocks: set[Security] = set()
        for _ in range(reader.bulk_quote.count):
            reader.next()
            stocks.add(self.listings.security(reader.quote.symbol).underlying())
        reader.move_to(start)
        if len(stocks) != 1:
            raise Refusal("bad_order", "the quotes of a bulk quote must all be in one class")
        return stocks.pop()

    def _sides_of_bulk_quote(self, reader: Reader) -> list[Asked]:
        start = reader.at
        sides: list[Asked] = []
        for _ in range(reader.bulk_quote.count):
            reader.next()
            sides += self.checks.sides_of(reader.quote, self.listings.security(reader.quote.symbol))
        reader.move_to(start)
        return sides

    def _administer(self, command: Instruction, underlying: str, session: str, number: int) -> None:
        if isinstance(command, commands.Kill):
            self.checks.killed.add(command.by)
        elif isinstance(command, Pull):
            maker = self.checks.maker(command.by)
            maker.quoting, maker.over_cap = False, ""
        elif isinstance(command, Guard):
            account = self.ledger.account(command.by)
            account.guard(self.ledger.position(account, self.ledger.securities[command.symbol]), command)
        elif isinstance(command, SetCollar):
            self.checks.reservations.set_collar(command)
        elif isinstance(command, commands.Arm):
            arm.check_settings(command)
        elif isinstance(command, commands.Reengage):
            self.checks.reengage(command, (session, number))
        elif isinstance(command, commands.Participant):
            self._configure(command)
        elif isinstance(command, Rules):
            if command.version > RULES_VERSION:
                raise UnknownRules(command.version)
            self.rules_version = command.version
            self.ledger.change_rules(command.version)
        elif isinstance(command, commands.Expire):
            self.expiry.begin(command.date, underlying, session, number)
        elif isinstance(command, commands.Close):
            self.ledger.close(command.underlying)
            self.in_hours = self.in_hours and underlying != ALL_SHARDS
        elif underlying == ALL_SHARDS and isinstance(command, commands.Open):
            self.in_hours = True

    def _configure(self, command: commands.Participant) -> None:
        if min(command.max_order_qty or 0, command.lock_after or 0, command.lock_ms or 0) < 0:
            raise Refusal("bad_setting", "max_order_qty, lock_after and lock_ms cannot be negative")
        if (command.max_open_orders or 0) < 0:
            raise Refusal("bad_setting", "max_open_orders cannot be negative")
        if (command.lock_after or 0) > _MOST_ENGAGEMENTS:
            raise Refusal("bad_setting", f"lock_after is at most {_MOST_ENGAGEMENTS:,}")
        if command.net_debit_cap is not None:
            if command.id in (CDS, EXCHANGE):
                raise Refusal("bad_setting", f"{command.id} has no limits")
            try:
                cap = to_cash(command.net_debit_cap)
            except Refusal as refusal:
                raise Refusal("bad_setting", f"net_debit_cap: {refusal.text}") from None
            account = self.ledger.account(command.id)
            account.cap, self.ledger.changed[account] = cap, None
            self.ledger.has_caps = True
        self.has_limits = self.has_limits or sets_limits(command)
        self.checks.maker(command.id).configure(command)
        if command.cancel_on_disconnect is not None:
            self.cancel_on_disconnect[command.id] = command.cancel_on_disconnect
