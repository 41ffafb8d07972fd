"""A shard's whole state, as it is stored."""

from decimal import Decimal
from typing import Any, Final

from msgspec import Struct

from opencross.commands import Origin
from opencross.events import WaitingFor
from opencross.matcher.book.book import Book
from opencross.matcher.book.clock import Clock, Timer
from opencross.matcher.book.interest import ABSENT, Interest, Owner, Profile, StandardQuote
from opencross.matcher.book.terms import Rules
from opencross.matcher.rules.holds import Hold, Kind
from opencross.matcher.rules.opening import Opening, OpeningTimer
from opencross.matcher.rules.series import Series
from opencross.matcher.shard import Shard
from opencross.matcher.underlying import Underlying
from opencross.records import Rank
from opencross.risk.arm import Execution
from opencross.sequencer.log.snapshots import pick, put
from opencross.settings import Settings

_PROFILE: Final = "self_trade return_unopened max_order_qty"
_UNDERLYING: Final = "state awaits"
_TAPE: Final = "published matches stamps"
_STOCK: Final = "midpoint away_moved"
_BOOK: Final = "trading last_price bid bid_qty bid_firm ask ask_qty ask_firm"
_VENUE: Final = "venue bid bid_qty ask ask_qty"
_INTEREST: Final = (
    "id sign origin limit total left tif arrival priority quote market by_fix iso route hidden midpoint "
    "alo ndr "
    "protection_ticks bound ranged range_holds stepped managed"
)

_Timer = tuple[int, int, Rank]  # Deadline, serial and rank.
_Interest = tuple[str, int, bool, list[Any]]  # Symbol, booked price, whether it is in a hold, and its fields.


class _Profile(Struct, array_like=True):
    fields: list[Any]
    percents: dict[str, Decimal]
    periods_ms: dict[str, int]
    multipliers: dict[str, dict[Origin, Decimal]]


class _Owner(Struct, array_like=True):
    orders: list[_Interest]
    quotes: list[tuple[_Interest, _Interest]]
    arm: tuple[bool, list[tuple[int, int, int]]] | None


class _Series(Struct, array_like=True):
    close_price: int
    holds: list[tuple[Kind, int, int, int, _Timer]]
    opening: tuple[int, WaitingFor, list[_Timer]] | None


class _Underlying(Struct):
    listed: int
    settings: Settings
    fields: list[list[Any]]
    indicator: _Timer
    books: dict[str, tuple[list[Any], list[list[Any]]]]
    series: dict[str, _Series]
    owners: dict[str, _Owner]


class ShardState(Struct):
    position: int
    published: int
    """The head of the shard's event log."""
    now_ns: int
    serials: int
    profiles: dict[str, _Profile]
    underlyings: dict[str, _Underlying]


def capture(shard: Shard, published: int) -> ShardState:
    profiles = {
        name: _Profile(
            pick(profile, _PROFILE), profile.arm.percents, profile.arm.periods_ms, profile.arm.multipliers
        )
        for name, profile in shard.profiles.items()
    }
    underlyings = {symbol: _capture_underlying(each) for symbol, each in shard.underlyings.items()}
    return ShardState(
        shard.position, published, shard.clock.now_ns, shard.clock.serials, profiles, underlyings
    )


def restore(state: ShardState, index: int, count: int) -> Shard:
    shard = Shard(index, count)
    shard.position, shard.clock.now_ns, shard.clock.serials = state.position, state.now_ns, state.serials
    for name, stored in state.profiles.items():
        profile = shard.profiles[name] = Profile()
        put(profile, _PROFILE, stored.fields)
        profile.arm.percents, profile.arm.periods_ms = stored.percents, stored.periods_ms
        profile.arm.multipliers = stored.multipliers
    for symbol, each in state.underlyings.items():
        underlying = shard.underlyings[symbol] = Underlying(symbol, shard.clock, shard.profiles, shard.faults)
        shard.clock.listed[symbol] = each.listed
        _restore_underlying(underlying, each)
    return shard


def _capture_underlying(underlying: Underlying) -> _Underlying:
    tape = underlying.tape
    books: list[Book] = [underlying.stock, *underlying.series.values()]
    return _Underlying(
        tape.clock.listed[underlying.symbol],
        tape.rules.settings,
        [pick(underlying, _UNDERLYING), pick(tape, _TAPE), pick(underlying.stock, _STOCK)],
        _timer(underlying.indicator),
        {
            book.symbol: (pick(book, _BOOK), [pick(quote, _VENUE) for quote in book.away.quotes])
            for book in books
        },
        {symbol: _capture_series(book) for symbol, book in underlying.series.items()},
        {name: _capture_owner(owner) for name, owner in underlying.owners.items()},
    )


def _capture_series(book: Series) -> _Series:
    opening = book.opening
    return _Series(
        book.close_price,
        [
            (hold.kind, hold.sign, hold.price, hold.started, _timer(hold))
            for hold in (book.bid_hold, book.ask_hold)
            if hold
        ],
        None
        if opening is None
        else (opening.started_ns, opening.waiting_for, [_timer(timer) for timer in opening.timers]),
    )


def _capture_owner(owner: Owner) -> _Owner:
    arm = owner.arm
    return _Owner(
        [_interest(order) for order in owner.orders.values()],
        [(_interest(quote.bid), _interest(quote.ask)) for quote in owner.quotes.values()],
        None
        if arm is None
        else (arm.engaged, [(each.at_ns, each.tenths, each.size) for each in arm.history]),
    )


def _interest(order: Interest) -> _Interest:
    return order.book.symbol, order.booked(), order.hold is not None, pick(order, _INTEREST)


def _timer(timer: Timer) -> _Timer:
    return timer.deadline_ns, timer.serial, timer.rank


def _restore_underlying(underlying: Underlying, state: _Underlying) -> None:
    tape = underlying.tape
    tape.rules = Rules(state.settings)
    for target, names, values in zip(
        (underlying, tape, underlying.stock), (_UNDERLYING, _TAPE, _STOCK), state.fields, strict=True
    ):
        put(target, names, values)
    tape.clock.resume(underlying.indicator, *state.indicator)
    for index, (symbol, stored) in enumerate(state.series.items(), 1):
        underlying.series[symbol] = Series(symbol, index, tape, underlying.indicator)
        _restore_series(underlying.series[symbol], stored, tape.clock)
    for symbol, (fields, venues) in state.books.items():
        book = underlying.book(symbol)
        put(book, _BOOK, fields)
        for venue in venues:
            book.away.update(*venue)
    live = [
        each for name, stored in state.owners.items() for each in _restore_owner(underlying, name, stored)
    ]
    # In time priority, so that each goes to the back of its queue.
    for order, booked, held in sorted(live, key=lambda each: each[0].priority):
        _rebook(underlying, order, booked, held)
    for series in underlying.series.values():
        underlying.indicator.watch(series)
    tape.take()


def _restore_series(book: Series, state: _Series, clock: Clock) -> None:
    book.close_price = state.close_price
    for kind, sign, price, started, timer in state.holds:
        hold = Hold(book, kind, sign, price)
        hold.started = started
        book.set_hold(sign, hold)
        clock.resume(hold, *timer)
    if state.opening is not None:
        opening = book.opening = Opening(book)
        opening.started_ns, opening.waiting_for, timers = state.opening
        for returns, timer in zip((False, True), timers, strict=False):
            opening.timers.append(OpeningTimer(book, returns))
            clock.resume(opening.timers[-1], *timer)


def _restore_owner(underlying: Underlying, name: str, state: _Owner) -> list[tuple[Interest, int, bool]]:
    owner = underlying.owner(name)
    if state.arm is not None:
        arm = owner.counter(underlying.symbol)
        arm.engaged = state.arm[0]
        arm.history.extend(Execution(*each) for each in state.arm[1])
        arm.configure(owner.profile.arm, underlying.symbol)
    pairs = [
        (Interest(underlying.book(stored[0]), owner, None, 0, "firm"), stored) for stored in state.orders
    ]
    for bid, ask in state.quotes:
        quote = owner.quotes[bid[0]] = StandardQuote(underlying.book(bid[0]), owner)
        pairs += [(quote.bid, bid), (quote.ask, ask)]
    for order, stored in pairs:
        put(order, _INTEREST, stored[3])
        if order.id is not None:
            owner.orders[order.id] = order
    return [(order, stored[1], stored[2]) for order, stored in pairs if order.left]


def _rebook(underlying: Underlying, order: Interest, booked: int, held: bool) -> None:
    book = order.book
    if booked != ABSENT:
        book.ladder_of(order).add(order, booked)
    if order.managed:
        book.managed = book.managed or {}
        book.managed[order] = None
    if order.hidden:
        underlying.stock.hidden[order] = None
    if held and isinstance(book, Series):
        # A response is in the other side's hold, and is not on the book.
        hold = order.hold = book.hold(order.sign if booked != ABSENT else -order.sign)
        if hold is not None:
            (hold.members if booked != ABSENT else hold.responses)[order] = None
