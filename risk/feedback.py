"""What risk learns from the shards' events: fills, the ends of orders, quotes, and ARM engagements."""

from decimal import Decimal
from typing import final

from mypy_extensions import i64

from opencross._records import flat
from opencross._records.flat import Reader, TradeRecord, Writer
from opencross._records.lanes import RISK
from opencross._records.rare import (
    ClassState,
    Guarded,
    Heard,
    NextTimer,
    OpenOrder,
    OpenQuote,
    Prices,
    Settled,
    decode_event,
    decode_note,
)
from opencross.events import ArmEngaged, ComplexFill, Routed
from opencross.prices import to_units
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.fills import KeptFill
from opencross.risk.clearing.money import fee_to_cash
from opencross.risk.expiry.run import Expiry
from opencross.risk.pretrade.checks import Checks
from opencross.risk.pretrade.makers import Request


@final
class Feedback:
    """Whatever changes risk's state is copied into the journal, so that a restart needs only the journal."""

    def __init__(self, checks: Checks, expiry: Expiry) -> None:
        self.journal: Writer | None = None  # None in a replay, and where no journal is kept.
        self.has_noted = False
        self.at_ns: i64 = 0  # Of the latest outcome.
        self.next_timer: NextTimer | None = None  # As a shard last gave it, on a scenario's clock.
        self.cursor: list[list[int]] = []  # As the journal last gave it, in a replay.
        self._checks = checks
        self._expiry = expiry
        self._ledger = checks.ledger
        self._reservations = checks.reservations
        self._quoting = checks.quoting
        self._head: i64 = 0  # Where the present outcome begins.
        self._is_head_noted = False
        self._is_first = False
        self._session = ""
        self._number: i64 = 0
        self._position: i64 = 0

    def hear_all(self, reader: Reader, batch: bytes) -> None:
        reader.open(batch)
        while reader.next():
            if reader.lanes & RISK:
                self.hear(reader)

    def hear(self, reader: Reader) -> None:
        """The record that the reader stands on."""
        if reader.kind == flat.BBO:
            bbo = reader.bbo
            security = self._ledger.securities[bbo.symbol]
            security.bid, security.ask = max(bbo.bid, i64(0)), max(bbo.ask, i64(0))
        elif reader.kind == flat.OUTCOME:
            self._begin(reader)
        else:
            may_answer = self._is_first or reader.kind == flat.ACCEPTED or reader.kind == flat.REJECTED
            answers = may_answer and self._hear_answer(reader)
            self._is_first = False
            if self._hear_event(reader) or answers:
                self._note(reader)

    def _begin(self, reader: Reader) -> None:
        outcome = reader.outcome
        self._head, self._is_head_noted, self._is_first = reader.at, False, True
        self._session, self._number, self.at_ns = outcome.session, outcome.number, outcome.at_ns
        self._position = outcome.position
        if len(self._checks.reengaging) and self._hear_reengaged(outcome.underlying):
            self._note(reader)
        if len(self._quoting.unanswered) and self._quoting.answered(self._request()):
            self._note(reader)

    def _request(self) -> Request:
        return self._session, self._number

    def _hear_reengaged(self, underlying: str) -> bool:
        maker = self._checks.reengaging.pop(self._request(), None)
        if maker is not None and maker.reengaging.get(underlying) == self._request():
            del maker.reengaging[underlying]
        return maker is not None

    def _hear_answer(self, reader: Reader) -> bool:
        """How an order or a replace went. The trades of an auction that it ends can come first."""
        kind, session, number = reader.kind, self._session, self._number
        may_be_order = kind == flat.ACCEPTED or kind == flat.REJECTED
        if may_be_order and self._reservations.order_answered(session, number, kind == flat.REJECTED):
            return True
        return self._is_first and self._reservations.replace_answered(session, number)

    def _hear_event(self, reader: Reader) -> bool:
        """True if it changed anything."""
        if reader.kind == flat.TRADE:
            self._hear_trade(reader.trade)
            return True
        if reader.kind == flat.TRADE_TERMS:
            return True  # It was heard with its trade, and follows that into the journal.
        if reader.kind == flat.REPLACED:
            return self._reservations.replaced(reader.replaced)
        if reader.kind == flat.CANCELLED:
            cancelled = reader.cancelled
            return self._reservations.cancel(
                cancelled.by, cancelled.id, self._ledger.securities[cancelled.symbol]
            )
        if reader.kind == flat.EVENT:
            self._hear_rare(decode_event(reader.event.body))
            return True
        return reader.kind == flat.NOTE and self._hear_note(decode_note(reader.note.body))

    def _hear_trade(self, trade: TradeRecord) -> None:
        ledger, position, at_ns = self._ledger, self._position, self.at_ns
        security, price, qty = ledger.securities[trade.symbol], trade.price, trade.qty
        # The seller first: accounts are reviewed in the order in which they were opened.
        seller, buyer = ledger.account(trade.seller), ledger.account(trade.buyer)
        buy_id, sell_id, taker, match = trade.buy_id, trade.sell_id, trade.taker, trade.match
        ledger.trade(buyer, seller, security, price, qty)
        bought = KeptFill(position, at_ns, security, buy_id, qty, price, taker, match, None)
        sold = KeptFill(position, at_ns, security, sell_id, -qty, price, taker, match, None)
        buyer.fills.add(bought)
        seller.fills.add(sold)
        if trade.has_terms:
            self._charge(buyer, bought, trade.terms.buy_fee)
            self._charge(seller, sold, trade.terms.sell_fee)
        self._reservations.fill(buyer.name, buy_id, security, qty)
        self._reservations.fill(seller.name, sell_id, security, qty)
        if len(self._quoting.sides):
            self._hear_quotes_filled(trade)

    def _charge(self, account: Account, fill: KeptFill, fee: str | None) -> None:
        if fee is not None:
            cash = fill.fee = fee_to_cash(Decimal(fee))
            self._ledger.charge(account, fill.security, cash)

    def _hear_routed(self, fill: Routed) -> None:
        security, id, price = self._ledger.securities[fill.symbol], fill.id.encode(), to_units(fill.price)
        qty = fill.qty if fill.side == "buy" else -fill.qty
        self._ledger.route(fill)
        self._checks.offers.hear_routed(security, fill)
        kept = KeptFill(self._position, self.at_ns, security, id, qty, price, None, 0, fill.venue)
        self._ledger.account(fill.by).fills.add(kept)
        self._reservations.fill(fill.by, id, security, fill.qty)

    def _hear_quotes_filled(self, trade: TradeRecord) -> None:
        if len(trade.buy_id) == 0:
            self._quoting.fill(trade.buyer, trade.symbol, True, trade.buy_left)
        if len(trade.sell_id) == 0:
            self._quoting.fill(trade.seller, trade.symbol, False, trade.sell_left)

    def _hear_rare(self, event: object) -> None:
        if isinstance(event, Routed):
            self._hear_routed(event)
        elif isinstance(event, ComplexFill):
            self._reservations.fill(
                event.by, event.id.encode(), self._ledger.securities[event.symbol], event.qty
            )
        elif isinstance(event, ArmEngaged):
            self._checks.maker(event.by).hear_engagement(event, self.at_ns)
            self._ledger.changed[self._ledger.account(event.by)] = None

    def _hear_note(self, note: object) -> bool:
        if isinstance(note, OpenOrder):
            self._reservations.adopt(note)
        elif isinstance(note, OpenQuote):
            self._checks.hear_quote(note)
        elif isinstance(note, Guarded):
            account = self._ledger.account(note.by)
            account.guard_answered(account.positions[note.symbol])
            self._ledger.changed[account] = None
        elif isinstance(note, Prices):
            self._ledger.hear_prices(note)
        elif isinstance(note, ClassState):
            self._expiry.hear(note, self._position, self.at_ns)
            return True
        elif isinstance(note, Settled):
            self.next_timer = note.timer
        elif isinstance(note, Heard):
            self.cursor = note.cursor
        return isinstance(note, (OpenOrder, OpenQuote, Guarded))

    def _note(self, reader: Reader) -> None:
        journal, at = self.journal, reader.at
        if journal is None:
            return
        if not self._is_head_noted:
            self._is_head_noted = self.has_noted = True
            reader.move_to(self._head)
            journal.copy(reader, RISK)
            reader.move_to(at)
        if at != self._head:
            journal.copy(reader, RISK)
