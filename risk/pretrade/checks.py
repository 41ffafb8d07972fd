"""The checks on orders and quotes. Unless they are to `judge`, as in a replay, they only keep the books."""

from typing import Final, final

from mypy_extensions import i64

from opencross._records.flat import OrderRecord, QuoteRecord, ReplaceRecord
from opencross._records.rare import OpenQuote, Pull
from opencross.commands import MAX_QTY, MAX_RATIO, Complex, Paired, Reengage
from opencross.prices import NO_PRICE, to_signed_units, to_units
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.risk.pretrade.collar import collar
from opencross.risk.pretrade.listings import Listings
from opencross.risk.pretrade.makers import Maker, Request
from opencross.risk.pretrade.offers import Offers
from opencross.risk.pretrade.quoting import QuotedSide, Quoting
from opencross.risk.pretrade.reservations import Reservations
from opencross.risk.pretrade.tickets import Ticket

NO_COLLAR: Final = (0, 0)

Asked = tuple[QuotedSide, int, int]  # With a price and a size.


@final
class Checks:
    def __init__(self, ledger: Ledger, listings: Listings) -> None:
        self.ledger = ledger
        self.offers = Offers()
        self.reservations = Reservations(ledger, self.offers)
        self.quoting = Quoting()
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
            self._equote(order, security, session, number, judge)
            return NO_COLLAR
        if judge:
            self._check_standing(by, security)
        account = self.ledger.accounts.get(by)
        if account is None or account.cap < 0:
            return NO_COLLAR
        is_market = order.price == NO_PRICE
        if is_market and judge:
            stop = order.terms.stop if order.has_terms else NO_PRICE
            if stop == 0:
                return NO_COLLAR  # The shard will reject it.
            given = collar(security, order.buy, self._listings.ticks(security), max(int(stop), 0))
        ticket = self.reservations.ticket(
            account, security, order, i64(given[0]) if is_market else order.price
        )
        if ticket is not None:
            ticket.highest = given[1]
            self.reservations.reserve(ticket, session, number, judge)
        return given

    def paired(self, command: Paired, request: Request, judge: bool) -> None:
        """Both orders reserve. No ceiling holds the sale, so it counts as up to the national offer."""
        series, stop = self.ledger.securities[command.symbol], to_units(command.price)
        account = self._limited(command.by, series, judge)
        if account is None or stop <= 0 or not 1 <= command.qty <= MAX_QTY or series.stock is None:
            return
        position, buy = self.ledger.position(account, series), command.side == "buy"
        agency = Ticket(account, position, command.id.encode(), buy, command.qty, stop)
        contra = agency.contra = Ticket(
            account, position, command.contra_id.encode(), not buy, command.qty, stop
        )
        agency.origin, contra.origin = command.origin, command.contra_origin
        agency.seller().highest = self.offers.on_arrival(series, judge)
        self.reservations.reserve(agency, request[0], request[1], judge)

    def complex(self, command: Complex, stock: Security, request: Request, judge: bool) -> None:
        account, net = self._limited(command.by, stock, judge), to_signed_units(command.price)
        if account is None or net is None or not _has_good_sizes(command):
            return
        legs = [
            (leg.symbol, leg.ratio, 0)
            if leg.side == "buy"
            else (leg.symbol, -leg.ratio, self.offers.on_arrival(self.ledger.securities[leg.symbol], judge))
            for leg in command.legs
        ]
        ticket = Ticket(
            account, self.ledger.position(account, stock), command.id.encode(), True, command.qty, net
        )
        ticket.origin, ticket.legs = command.origin, self.reservations.legs(account, legs)
        self.reservations.reserve(ticket, request[0], request[1], judge)

    def replace(
        self, command: ReplaceRecord, security: Security, session: str, number: int, judge: bool
    ) -> None:
        account = self.ledger.accounts.get(command.by)
        if account is not None and account.cap >= 0:
            self.reservations.replace(account, security, command, session, number, judge)

    def quoter(self, by: str, security: Security, judge: bool) -> Maker:
        """Quotes are pulled, and turned away, while their maker is in breach."""
        maker = self.maker(by)
        if judge:
            self._check_standing(by, security)
            maker.check_quote(security.underlying().symbol)
            # One that is quoting was within its limits at the last review.
            account = None if maker.quoting else self.ledger.accounts.get(by)
            breach = None if account is None else account.breach()
            if breach is not None:
                raise breach
        return maker

    def is_bounded(self, maker: Maker) -> bool:
        """Whether a cap bounds its quotes."""
        return maker.has_limits and self.ledger.rules_version >= 2

    def sides_of(self, quote: QuoteRecord, security: Security) -> list[Asked]:
        """Those that have a size, and that the shard might take."""
        sides = [(True, int(quote.bid), int(quote.bid_qty)), (False, int(quote.ask), int(quote.ask_qty))]
        return [
            (self._side(quote.by, security, buy), price, qty)
            for buy, price, qty in sides
            if price > 0 and 1 <= qty <= MAX_QTY
        ]

    def bound(self, asked: list[Asked], request: Request, judge: bool) -> None:
        """All of one command's quotes are taken, or none."""
        for side, price, qty in asked if judge else []:
            refusal = side.refusal_with(price, qty)
            if refusal is not None:
                raise refusal
        for side, price, qty in asked:
            self.quoting.ask(side, request, price, qty)

    def hear_quote(self, note: OpenQuote) -> None:
        if self.ledger.rules_version < 2:
            return
        security = self.ledger.securities[note.symbol]
        side = self._side(note.by, security, note.buy)
        if not note.id:
            side.price, side.left = note.price, note.left
        elif note.left:
            self.reservations.adopt_equote(note, side)
        else:
            self.reservations.cancel(note.by, note.id.encode(), security)
        maker = self.maker(note.by)
        refusal = side.refusal() if note.untested and maker.quoting else None
        if refusal is not None:
            maker.over_cap, self.ledger.changed[side.account] = refusal.reason, None

    def reengage(self, command: Reengage, request: Request) -> None:
        maker = self.maker(command.by)
        maker.reengage(command.underlying, request)
        self.reengaging[request] = maker

    def forget(self, by: str, positions: list[Position]) -> None:
        """Their series have expired, and the cancels of its orders and quotes have been heard."""
        tickets, sides = self.reservations.tickets.get(by, {}), self.quoting.sides
        for position in positions if tickets or sides else []:
            tickets.pop(position.security, None)
            for buy in (True, False):
                sides.pop((by, position.security.symbol, buy), None)

    def pull_for(self, name: str) -> Pull | None:
        """The pull that is due, if this maker has quotes that it should not."""
        maker = self.makers.get(name)
        if maker is None or not maker.quoting:
            return None
        if maker.over_cap:
            return Pull(name, maker.over_cap)
        if maker.locked:
            return Pull(name, "arm_locked")
        breach = self.ledger.account(name).breach()
        return None if breach is None else Pull(name, breach.reason)

    def _limited(self, by: str, security: Security, judge: bool) -> Account | None:
        """The account of one that may send an order, if it has limits."""
        if judge:
            self._check_standing(by, security)
        account = self.ledger.accounts.get(by)
        return None if account is None or account.cap < 0 else account

    def _equote(self, order: OrderRecord, security: Security, session: str, number: int, judge: bool) -> None:
        maker = self.quoter(order.by, security, judge)
        if self.is_bounded(maker):
            account = self.ledger.account(order.by)
            ticket = self.reservations.ticket(account, security, order, order.price)
            if ticket is not None:
                ticket.equote = self.quoting.side(account, ticket.position, order.buy)
                self.reservations.reserve(ticket, session, number, judge)
        maker.quoting = True

    def _side(self, by: str, security: Security, buy: bool) -> QuotedSide:
        account = self.ledger.account(by)
        return self.quoting.side(account, self.ledger.position(account, security), buy)

    def _check_standing(self, by: str, security: Security) -> None:
        if len(self.killed) and by in self.killed:
            raise Refusal("killed", "the operator's kill switch is on; only cancels are taken")
        if not self.ledger.fx.rate:
            self.ledger.fx.check(security.currency())


def _has_good_sizes(command: Complex) -> bool:
    """Otherwise the shard will reject it."""
    legs = command.legs
    if not 1 <= command.qty <= MAX_QTY or len({leg.symbol for leg in legs}) < len(legs):
        return False
    return all(1 <= leg.ratio <= MAX_RATIO for leg in legs)
