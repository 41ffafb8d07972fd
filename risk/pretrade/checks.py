"""The checks on orders and quotes. Unless they are to `judge`, as in a replay, they only keep the books."""

from typing import Final, final

from mypy_extensions import i64

from opencross._records.flat import OrderRecord, ReplaceRecord
from opencross._records.rare import Pull
from opencross.commands import Reengage
from opencross.prices import NO_PRICE
from opencross.refusal import Refusal
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.securities import Security
from opencross.risk.pretrade.collar import collar
from opencross.risk.pretrade.listings import Listings
from opencross.risk.pretrade.makers import Maker, Request
from opencross.risk.pretrade.reservations import Reservations

NO_COLLAR: Final = (0, 0)


@final
class Checks:
    def __init__(self, ledger: Ledger, listings: Listings) -> None:
        self.ledger = ledger
        self.reservations = Reservations(ledger)
        self.makers: dict[str, Maker] = {}
        self.killed: set[str] = set()
        self.reengaging: dict[Request, Maker] = {}
        self._listings = listings

    def maker(self, name: str) -> Maker:
        maker = self.makers.get(name)
        if maker is None:
            maker = self.makers[name] = Maker()
        return maker

    def order(
        self,
        order: OrderRecord,
        security: Security,
        session: str,
        number: int,
        given: tuple[int, int],
        judge: bool,
    ) -> tuple[int, int]:
        """Returns its collar, if it needs one. In a replay that is `given`."""
        by = order.by
        if order.equote:
            self.quote(by, security, judge)
            return NO_COLLAR
        if judge:
            self._check_standing(by, security)
        account = self.ledger.accounts.get(by)
        if account is None or account.cap < 0:
            return NO_COLLAR
        is_market = order.price == NO_PRICE
        if is_market and judge:
            given = collar(security, order.buy, self._listings.ticks(security))
        ticket = self.reservations.ticket(
            account, security, order, i64(given[0]) if is_market else order.price
        )
        if ticket is not None:
            ticket.highest = given[1]
            self.reservations.reserve(ticket, session, number, judge)
        return given

    def replace(
        self, command: ReplaceRecord, security: Security, session: str, number: int, judge: bool
    ) -> None:
        account = self.ledger.accounts.get(command.by)
        if account is not None and account.cap >= 0:
            self.reservations.replace(account, security, command, session, number, judge)

    def quote(self, by: str, security: Security, judge: bool) -> None:
        """Quotes reserve nothing. They are pulled, and turned away, while their maker is in breach."""
        maker = self.maker(by)
        if judge:
            self._check_standing(by, security)
            maker.check_quote(security.underlying().symbol)
            # One that is quoting was within its limits at the last review.
            account = None if maker.quoting else self.ledger.accounts.get(by)
            breach = None if account is None else account.breach()
            if breach is not None:
                raise breach
        maker.quoting = True

    def reengage(self, command: Reengage, request: Request) -> None:
        maker = self.maker(command.by)
        maker.reengage(command.underlying, request)
        self.reengaging[request] = maker

    def pull_for(self, name: str) -> Pull | None:
        """The pull that is due, if this maker has quotes that it should not."""
        maker = self.makers.get(name)
        if maker is None or not maker.quoting:
            return None
        if maker.locked:
            return Pull(name, "arm_locked")
        breach = self.ledger.account(name).breach()
        return None if breach is None else Pull(name, breach.reason)

    def _check_standing(self, by: str, security: Security) -> None:
        if len(self.killed) and by in self.killed:
            raise Refusal("killed", "the operator's kill switch is on; only cancels are taken")
        if not self.ledger.fx.rate:
            self.ledger.fx.check(security.currency())
