"""Builds a shard from stored state, which may be that of several shards under another count."""

from opencross._records.lanes import shard_of
from opencross._records.rare import RULES_VERSION, UnknownRules
from opencross.matcher.book.book import Book
from opencross.matcher.book.clock import Clock, Timer
from opencross.matcher.book.interest import ABSENT, BID, BUY, OFFER, SELL, Interest, State
from opencross.matcher.rules.complex.book import ComplexBook, complex_book
from opencross.matcher.rules.complex.strategy import Leg
from opencross.matcher.rules.good_till import GoodTill
from opencross.matcher.rules.managed import note_managed
from opencross.matcher.rules.series import Auction, Hold, Opening, OpeningTimer, Series
from opencross.matcher.rules.stops import note_waiting
from opencross.matcher.shard import Shard
from opencross.matcher.snapshot import records
from opencross.matcher.underlying import Underlying
from opencross.risk.arm import ArmSettings, Execution

# The record's other fields are attributes of the same names.
_INTEREST_FIELDS = [
    name
    for name in records.InterestState.__struct_fields__
    if name not in ("symbol", "id", "booked", "timer", "legs")
]


def restore(states: list[records.ShardState], index: int, count: int) -> Shard:
    shard, first = Shard(index, count), states[0]
    if first.rules_version > RULES_VERSION:
        raise UnknownRules(first.rules_version)
    shard.start_at(first.position, first.position)
    shard.common.rules_version, shard.clock.now_ns = first.rules_version, first.now_ns
    shard.clock.serials = max(state.serials for state in states)
    stored: dict[str, records.UnderlyingState] = {}
    for state in states:
        ours = {
            symbol: each for symbol, each in state.underlyings.items() if shard_of(symbol, count) == index
        }
        _restore_participants(shard, state, {"", *ours})
        stored |= ours
    for symbol in sorted(stored, key=lambda symbol: stored[symbol].listed):
        underlying = shard.underlyings[symbol] = Underlying(symbol, shard.common)
        shard.clock.listed[symbol] = stored[symbol].listed
        _restore_underlying(underlying, stored[symbol])
    return shard


def _restore_participants(shard: Shard, state: records.ShardState, scopes: set[str]) -> None:
    for name, stored in state.profiles.items():
        profile = shard.common.profile(name)
        profile.self_trade, profile.return_unopened = stored.self_trade, stored.return_unopened
        profile.max_order_qty, profile.has_limits = stored.max_order_qty, stored.has_limits
        profile.max_open_orders = stored.max_open_orders
        shard.common.has_limits = shard.common.has_limits or stored.has_limits
    for name, values in state.arm_settings.items():
        settings = shard.common.arm_settings.setdefault(name, ArmSettings())
        settings.percents |= {scope: each for scope, each in values.percents.items() if scope in scopes}
        settings.periods_ms |= {scope: each for scope, each in values.periods_ms.items() if scope in scopes}
        settings.multipliers |= {scope: each for scope, each in values.multipliers.items() if scope in scopes}


def _restore_underlying(underlying: Underlying, state: records.UnderlyingState) -> None:
    market, stock = underlying.market, underlying.stock
    market.configure(state.settings)
    market.stamps = state.stamps
    market.tape.events, market.tape.matches = state.events, state.matches
    underlying.day.state, underlying.day.awaits = state.state, state.awaits
    _resume(market.clock, underlying.indicator, state.indicator)
    _restore_book(stock, state.stock.book)
    stock.midpoint, stock.away_moved = state.stock.midpoint, state.stock.away_moved
    for symbol, series in state.series.items():
        _restore_series(underlying.add_series(symbol), series)
    live = [each for name, owner in state.owners.items() for each in _restore_owner(underlying, name, owner)]
    for book in underlying.day.series():
        _restore_auction(underlying, book, state.series[book.symbol].auction)
    # In time priority, so that each goes to the back of its queue.
    for order, booked in sorted(live, key=lambda each: each[0].priority):
        _rebook(underlying, order, booked)
    if isinstance(market.complex_book, ComplexBook):
        market.complex_book.take_as_published()
    _restore_guards(underlying, stock, state.stock.book)
    for book in underlying.day.series():
        _restore_guards(underlying, book, state.series[book.symbol].book)
        book.count_makers()
        underlying.indicator.watch(book)


def _restore_guards(underlying: Underlying, book: Book, state: records.BookState) -> None:
    for name, guard in state.guards.items():
        stake = underlying.stake(book, name)
        stake.ceiling = guard.ceiling
        stake.buys_barred, stake.sells_barred = guard.buys_barred, guard.sells_barred


def _restore_book(book: Book, state: records.BookState) -> None:
    book.trading, book.last_price, book.close_price = state.trading, state.last_price, state.close_price
    book.bid, book.bid_qty, book.bid_firm = state.bid, state.bid_qty, state.bid_firm
    book.ask, book.ask_qty, book.ask_firm = state.ask, state.ask_qty, state.ask_firm
    for quote in state.away:
        book.away.update(quote.venue, quote.bid, quote.bid_qty, quote.ask, quote.ask_qty)


def _restore_series(book: Series, state: records.SeriesState) -> None:
    _restore_book(book, state.book)
    for stored in state.holds:
        hold = Hold(book, stored.kind, stored.sign, stored.price)
        hold.started = stored.started
        book.set_hold(hold.sign, hold)
        _resume(book.market.clock, hold, stored.timer)
    if state.opening is not None:
        opening = book.opening = Opening(state.opening.started_ns)
        opening.waiting_for = state.opening.waiting_for
        for returns, timer in state.opening.timers:
            opening.timers.append(OpeningTimer(book, returns))
            _resume(book.market.clock, opening.timers[-1], timer)


def _restore_auction(underlying: Underlying, book: Series, state: records.AuctionState | None) -> None:
    if state is not None:
        orders = underlying.owners[state.by].orders
        book.auction = Auction(book, orders[state.agency], orders[state.contra], state.first_bid)
        _resume(book.market.clock, book.auction, state.timer)


def _restore_owner(
    underlying: Underlying, name: str, state: records.OwnerState
) -> list[tuple[Interest, int]]:
    """Returns what is live, each with its booked price."""
    owner = underlying.owner(name)
    if state.arm is not None:
        counter = underlying.arm.counter(owner)
        counter.engaged = state.arm.engaged
        counter.history.extend(Execution(each.at_ns, each.tenths, each.size) for each in state.arm.history)
        underlying.arm.configure(owner)
    pairs: list[tuple[Interest, records.InterestState]] = []
    for stored in state.orders:
        if stored.legs is None:
            stake = underlying.stake(underlying.book(stored.symbol), name)
        else:
            stake = complex_book(underlying.market).stake(owner)
        order = owner.orders[stored.id] = Interest(stake, stored.id, stored.sign, stored.origin, stored.tif)
        if stored.legs is not None:
            _restore_package(underlying, order, stored.legs)
        stake.add(order)
        if stored.quote:
            owner.equotes[order] = len(pairs) - len(state.orders)  # Ahead of any that is yet to come.
        if stored.timer is not None:
            order.timer = GoodTill(underlying.book(stored.symbol), order, stored.timer.deadline_ns)
            _resume(underlying.market.clock, order.timer, stored.timer)
        pairs.append((order, stored))
    for bid, ask in state.quotes:
        stake = underlying.stake(underlying.book(bid.symbol), name)
        stake.has(BID)
        stake.has(OFFER)
        quote = stake.standard_quote()
        pairs += [(quote.bid, bid), (quote.ask, ask)]
    for order, stored in pairs:
        for field in _INTEREST_FIELDS:
            setattr(order, field, getattr(stored, field))
    return [(order, stored.booked) for order, stored in pairs if order.left]


def _restore_package(underlying: Underlying, order: Interest, stored: list[tuple[str, int]]) -> None:
    legs = []
    for symbol, ratio in stored:
        book = underlying.book(symbol)
        assert isinstance(book, Series)
        legs.append(Leg(book, BUY if ratio > 0 else SELL, abs(ratio)))
    complex_book(underlying.market).admit(order, legs)


def _rebook(underlying: Underlying, order: Interest, booked: int) -> None:
    book = underlying.market.book_of(order)
    if booked != ABSENT:
        book.ladder_of(order).add(order, booked)
    if order.hidden:
        underlying.stock.hidden[order] = None
        underlying.stock.note_working(order)
    if order.state is State.MANAGED:
        note_managed(book, order)
    elif order.state is State.HELD and isinstance(book, Series):
        book.running_hold(order.sign).members[order] = None
    elif order.state is State.RESPONDING and isinstance(book, Series):
        book.responses(order.sign)[order] = None
    elif order.state is State.UNELECTED:
        note_waiting(book, order)
    elif isinstance(book, ComplexBook):
        book.rest_package(book.packages[order])


def _resume(clock: Clock, timer: Timer, state: records.TimerState) -> None:
    clock.resume(timer, state.deadline_ns, state.serial, state.rank)
