"""One order's story: each step, read from its events and from where it stands in the book after them."""

from decimal import Decimal
from itertools import takewhile

from msgspec import Struct

from opencross._records.commands import write_command
from opencross._records.flat import OrderRecord, Reader, Writer
from opencross._records.rare import Fire, Instruction
from opencross.cluster.research import reasons
from opencross.cluster.research.fills import Moment, deal, fee, in_auction, in_book
from opencross.cluster.research.reasons import Told
from opencross.cluster.research.standing import Standing, where
from opencross.cluster.run.waiting import WAITING_FOR
from opencross.commands import Close, Complex, Halt, Order, Paired, Replace
from opencross.events import (
    Cancelled,
    ComplexFill,
    Elected,
    Event,
    QuotesPulled,
    Rejected,
    Replaced,
    Routed,
    Trade,
)
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import (
    BUY,
    SELL,
    UNLIMITED,
    Interest,
    Owner,
    Profile,
    Stake,
    public_price,
)
from opencross.matcher.rules.entry import read_order
from opencross.matcher.rules.protection import set_bound
from opencross.matcher.rules.series import Auction, Hold, Series
from opencross.matcher.underlying import Underlying
from opencross.refusal import Refusal


class Step(Struct):
    place: int
    """A scenario's line, or a journal's position."""
    at_ns: int
    rule: str
    text: str


class Story:
    """Where `command` is not an `order`, `order` gives the terms of the one that is followed."""

    def __init__(self, order: Order, command: Order | Paired | Complex) -> None:
        self.order = order
        self.command = command
        self.steps: list[Step] = []
        self.filled = 0
        self.left = order.qty
        self.rejected = False
        self.names_others = True
        self._total = order.qty
        self._slice = 0  # What a resting reserve order shows.
        self._had_hold = False  # In its series, before the command that is being followed.
        self._sign = BUY if order.side == "buy" else SELL
        self._standing: Standing | None = None
        self._interest: Interest | None = None  # Kept, since the book forgets one that has ended.
        self._obstacle: Told | None = None  # What kept it, on receipt, from prices that it would pay.

    def receipt(self, underlying: Underlying, collar: int) -> list[Told]:
        """The market that it meets, and its bound. Call it before the order is applied."""
        order = self.order
        book = underlying.market.books.get(order.symbol, underlying.stock)
        self._had_hold = _has_hold(book)
        lasts = [(reasons.GOOD_TILL, f"it lasts until {order.expires} on the clock")] * (order.tif == "gtd")
        if not book.trading:
            return [(reasons.ENTRY, "accepted while the book is not open"), *lasts]
        ours = _market(book.bids.shown(book.ticks)[0], book.asks.shown(book.ticks)[0])
        told = [
            (
                reasons.ENTRY,
                f"accepted; our market is {ours}, and away {_market(book.away.bid, book.away.ask)}",
            ),
            *lasts,
        ]
        if order.stop is not None or self.command is not order:
            return told
        try:
            # The real one may come and go within its command, so a stand-in takes its limit and bound.
            stand_in = read_order(book, Stake(Owner("", Profile()), book.symbol), _as_record(order))
        except Refusal:
            return []  # The shard is about to reject it.
        if collar:
            stand_in.limit = self._sign * collar
        if book.option and order.tif != "aoc":
            set_bound(book, stand_in)
        self._obstacle = _obstacle(book, stand_in)
        if stand_in.bound != UNLIMITED:
            bound, best = public_price(stand_in.bound), public_price(book.national(-self._sign))
            rule = reasons.RANGE if stand_in.ranged else reasons.PROTECTION
            told.append((rule, f"its bound is {bound}, from the national best of {best}"))
        if order.iso:
            told.append((reasons.AWAY, "an ISO has no bound, and may trade through away quotes"))
        return told

    def follow(self, underlying: Underlying, cause: Instruction, events: list[Event]) -> list[Told]:
        """What one command or timer did to it."""
        live, book = (
            self._live_in(underlying),
            underlying.market.books.get(self.order.symbol, underlying.stock),
        )
        moment = Moment(cause, events, book, live, self._had_hold)
        before, now = self._standing, None if live is None else Standing.of(moment.book, live)
        told = [step for event in events if self.left for step in self._hear(event, moment)]
        if before is not None and now != before and (release := self._release(before, moment)):
            told.insert(0, release)
        if live is not None and now != before:
            was_market = self.order.price is None if before is None else before.market
            if was_market and not live.market and not self._is_replace(cause):
                told.append(
                    (reasons.MONITOR, "with no national bid, it becomes a limit order at the lowest tick")
                )
            told.append(where(moment.book, live, underlying.day.state))
        self._standing, self._interest, self._had_hold = now, live, _has_hold(book)
        self._slice = 0 if live is None or live.level is None else live.left - live.reserve
        return told

    def refusal(self, event: Rejected, what: str) -> Told:
        return reasons.REJECTIONS.get(event.reason, reasons.ENTRY), f"{what} ({event.reason}): {event.text}"

    def ending(self, underlying: Underlying | None) -> str:
        if self.rejected:
            return "It never reached the book."
        if not self.left:
            return f"It is done, with {self.filled:,} filled."
        cause = None if underlying is None else underlying.day.waiting().get(self.order.symbol)
        waiting = "" if cause is None else f" Its series is waiting for {WAITING_FOR[cause]}."
        return f"It is still live, with {self.filled:,} filled and {self.left:,} left.{waiting}"

    def _live_in(self, underlying: Underlying) -> Interest | None:
        owner = underlying.owners.get(self.order.by)
        return None if owner is None else owner.orders.get(self.order.id.encode())

    def _is_replace(self, cause: Instruction) -> bool:
        return isinstance(cause, Replace) and (cause.by, cause.id) == (self.order.by, self.order.id)

    def _release(self, before: Standing, moment: Moment) -> Told | None:
        """Why it was entered again or its auction ended, if so and its owner did not ask."""
        cause, book, hold = moment.cause, moment.book, before.hold
        entered_again = self._interest is not None and self._interest.priority != before.priority
        if before.auction is not None and not before.auction.is_running:
            return _auction_over(before.auction, cause)
        if self._is_replace(cause) or not (before.trading and book.trading):
            return None
        if hold is not None and hold.sign == self._sign and not hold.is_running:
            return _hold_over(hold, cause, entered_again)
        if hold is None and entered_again:
            if before.managed:
                return reasons.AWAY, "the away price has moved, so it is entered again"
            if self.order.hidden or self.order.midpoint:
                return reasons.MIDPOINT, "its working price has moved, so it is entered again"
        return None

    def _hear(self, event: Event, moment: Moment) -> list[Told]:
        order = self.order
        if isinstance(event, Trade):
            return self._trade(event, moment) if self._is_party(event) else []
        if isinstance(event, QuotesPulled):
            pulled = event.by == order.by and (order.id, order.symbol) in event.equotes
            return [self._cancel(event.reason, moment.cause)] if pulled else []
        if not isinstance(event, Routed | Replaced | Cancelled | Elected) or not self._is_ours(event):
            return []
        if isinstance(event, Routed):
            self.filled, self.left = self.filled + event.qty, event.left
            text = f"routed: {event.qty:,} filled at {event.price} on {event.venue}, the best price"
            return [(reasons.ROUTE, text)]
        if isinstance(event, Replaced):
            return [self._replace(event, moment.live)]
        if isinstance(event, Elected):
            return self._election(event, moment)
        return [self._cancel(event.reason, moment.cause)]

    def _is_ours(self, event: Routed | Replaced | Cancelled | Elected | ComplexFill) -> bool:
        return (event.by, event.id) == (self.order.by, self.order.id)

    def _is_party(self, trade: Trade) -> bool:
        return (self.order.by, self.order.id) in ((trade.buyer, trade.buy_id), (trade.seller, trade.sell_id))

    def _replace(self, event: Replaced, live: Interest | None) -> Told:
        self.left, self._total = event.qty - self.filled, event.qty
        kept = live is not None and self._standing is not None and live.priority == self._standing.priority
        priority = "keeps its priority" if kept else "is a new arrival, as its price changed or its size grew"
        price = "the market" if event.price is None else event.price
        return reasons.CONTINUOUS, f"replaced by {event.qty:,} at {price}; it {priority}"

    def _election(self, event: Elected, moment: Moment) -> list[Told]:
        order, stop = self.order, self.order.stop or Decimal(0)
        earlier = takewhile(lambda each: each is not event, moment.events)
        trades = [each for each in earlier if isinstance(each, Trade) and each.symbol == order.symbol]
        reached = [
            each for each in trades if each.kind != "complex" and self._sign * (each.price - stop) >= 0
        ]
        quote = "bid" if order.side == "buy" else "offer"
        by_what = f"a trade at {reached[0].price}" if reached else f"our {quote}, which has reached {stop}"
        told = [(reasons.STOP, f"elected by {by_what}; it goes in as a new arrival")]
        interest = self._interest or moment.live
        if interest is not None and interest.bound != UNLIMITED:
            rule = reasons.RANGE if interest.ranged else reasons.PROTECTION
            told.append((rule, f"its bound is {public_price(interest.bound)}"))
        return told

    def _cancel(self, reason: str, cause: Instruction) -> Told:
        order, (rule, why) = self.order, reasons.CANCELS[reason]
        if reason == "user" and self._is_replace(cause):
            why = "its owner replaced it by no more than had filled"
        elif reason == "ioc" and order.min_qty and not self.filled:
            rule, why = reasons.MINIMUM, f"fewer than its minimum of {order.min_qty:,} could fill at once"
        elif reason in ("ioc", "fok", "no_market") and cause is order and self._obstacle is not None:
            rule, why = self._obstacle
        elif reason == "expired" and isinstance(cause, Fire):
            rule, why = reasons.GOOD_TILL, "its time has come"
        elif reason == "aoc" and self._standing is not None and self._standing.auction is not None:
            rule, why = reasons.AUCTION, "the auction that it answered is over"
        left, self.left = self.left, 0
        return rule, f"{left:,} cancelled ({reason}): {why}"

    def _trade(self, trade: Trade, moment: Moment) -> list[Told]:
        order, buy = self.order, self.order.side == "buy"
        self.filled, self.left = self.filled + trade.qty, trade.buy_left if buy else trade.sell_left
        if trade.kind == "auction":
            rule, how = in_auction(order, trade, self._standing and self._standing.auction)
        else:
            rule, how = in_book(order, self._total, trade, moment, self.names_others)
        told = [(rule, f"{deal(trade, buy, self.names_others)}, {how}"), *fee(trade, buy)]
        if order.display and trade.taker != order.side:
            self._slice = (self._slice or min(order.display, self.left + trade.qty)) - trade.qty
            if self.left and not self._slice:
                text = "its slice is used up, and the next goes behind the other shown orders at that price"
                told.append((reasons.RESERVE, text))
        return told


def _as_record(order: Order) -> OrderRecord:
    out, reader = Writer(), Reader()
    write_command(out, 0, order)
    reader.open(out.take())
    reader.next()
    return reader.order


def _obstacle(book: Book, order: Interest) -> Told | None:
    hold = book.hold(order.sign) if isinstance(book, Series) else None
    if order.iso:
        return None
    if hold is not None and order.tif in ("ioc", "fok"):
        return reasons.HOLDS[hold.kind], "an IOC or FOK on the side of a running hold does not trade"
    away = book.away.facing(order.sign)
    # Not the hidden ones, or a trader could find their prices by asking why its IOCs did not trade.
    levels = book.ladder(-order.sign).down_to(-order.limit)
    if not levels or -levels[-1].price <= min(away, order.bound):
        return None
    if away <= order.bound:
        return (
            reasons.AWAY,
            f"it may not trade through the away price, {public_price(away)}, and does not rest",
        )
    rule = reasons.RANGE if order.ranged else reasons.PROTECTION
    return rule, f"it may not trade beyond its bound, {public_price(order.bound)}, and does not rest"


def _hold_over(hold: Hold, cause: Instruction, entered_again: bool) -> Told | None:
    if isinstance(cause, Fire) and hold.deadline_ns == hold.book.market.clock.now_ns:
        text = "the hold runs out, and it is entered again" + " with a further bound" * (hold.kind == "range")
    elif isinstance(cause, Order) and cause.iso and (cause.side == "buy") == (hold.sign == BUY):
        text = "an ISO on its side ends the hold, and it is entered again first"
    elif entered_again:
        text = "the NBBO is crossed, which ends the hold, and it is entered again"
    else:
        return None
    return reasons.HOLDS[hold.kind], text


def _auction_over(auction: Auction, cause: Instruction) -> Told:
    if isinstance(cause, Fire) and auction.deadline_ns == auction.book.market.clock.now_ns:
        return reasons.AUCTION, "the auction runs out"
    before = "an arrival on the agency order's side that reaches the stop or the national best price"
    if isinstance(cause, Halt | Close):
        before = "a halt" if isinstance(cause, Halt) else "the close"
    return reasons.AUCTION, f"the auction ends early, just before {before}"


def _has_hold(book: Book) -> bool:
    return isinstance(book, Series) and (book.bid_hold or book.ask_hold) is not None


def _market(bid: int, ask: int) -> str:
    return f"{public_price(bid) or 'no bid'} x {public_price(ask) or 'no offer'}"
