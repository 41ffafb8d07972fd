"""Takes a shard's state, between two blocks."""

from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.clock import Timer
from opencross.matcher.book.interest import Interest, Owner
from opencross.matcher.rules.complex.book import complex_book
from opencross.matcher.rules.series import Auction, Opening, Series
from opencross.matcher.shard import Shard
from opencross.matcher.snapshot import records
from opencross.matcher.underlying import Underlying
from opencross.risk.arm import ArmCounter


def capture(shard: Shard) -> records.ShardState:
    return records.ShardState(
        position=shard.position,
        rules_version=shard.common.rules_version,
        now_ns=shard.clock.now_ns,
        serials=shard.clock.serials,
        profiles={
            name: records.ProfileState(
                each.self_trade,
                each.return_unopened,
                each.max_order_qty,
                each.max_open_orders,
                each.has_limits,
            )
            for name, each in shard.common.profiles.items()
        },
        arm_settings={
            name: records.ArmSettingsState(each.percents, each.periods_ms, each.multipliers)
            for name, each in shard.common.arm_settings.items()
        },
        underlyings={symbol: _underlying(each) for symbol, each in shard.underlyings.items()},
    )


def _underlying(underlying: Underlying) -> records.UnderlyingState:
    market, stock, counters = underlying.market, underlying.stock, underlying.arm.counters
    return records.UnderlyingState(
        listed=market.clock.listed[underlying.symbol],
        settings=market.settings.stated,
        state=underlying.day.state,
        awaits=underlying.day.awaits,
        events=market.tape.events,
        matches=market.tape.matches,
        stamps=market.stamps,
        indicator=_timer(underlying.indicator),
        stock=records.StockState(_book(stock), stock.midpoint, stock.away_moved),
        series={book.symbol: _series(book) for book in underlying.day.series()},
        owners={
            name: _owner(market, owner, counters.get(owner)) for name, owner in underlying.owners.items()
        },
    )


def _book(book: Book) -> records.BookState:
    return records.BookState(
        trading=book.trading,
        last_price=book.last_price,
        close_price=book.close_price,
        bid=book.bid,
        bid_qty=book.bid_qty,
        bid_firm=book.bid_firm,
        ask=book.ask,
        ask_qty=book.ask_qty,
        ask_firm=book.ask_firm,
        away=[
            records.VenueState(each.venue, each.bid, each.bid_qty, each.ask, each.ask_qty)
            for each in book.away.quotes
        ],
        guards={
            name: records.GuardState(each.ceiling, each.buys_barred, each.sells_barred)
            for name, each in book.stakes.items()
            if each.ceiling or each.buys_barred or each.sells_barred
        },
    )


def _series(book: Series) -> records.SeriesState:
    holds = [
        records.HoldState(hold.kind, hold.sign, hold.price, hold.started, _timer(hold))
        for hold in (book.bid_hold, book.ask_hold)
        if hold is not None
    ]
    opening = None if book.opening is None else _opening(book.opening)
    auction = None if book.auction is None else _auction(book.auction)
    return records.SeriesState(_book(book), holds, opening, auction)


def _opening(opening: Opening) -> records.OpeningState:
    timers = [(timer.returns, _timer(timer)) for timer in opening.timers]
    return records.OpeningState(opening.started_ns, opening.waiting_for, timers)


def _auction(auction: Auction) -> records.AuctionState:
    agency, contra = auction.agency, auction.contra
    return records.AuctionState(agency.owner.name, agency.id, contra.id, auction.first_bid, _timer(auction))


def _owner(market: Market, owner: Owner, arm: ArmCounter | None) -> records.OwnerState:
    return records.OwnerState(
        orders=[_order(market, order) for order in owner.orders.values()],
        quotes=[(_interest(quote.bid), _interest(quote.ask)) for quote in owner.listed_quotes()],
        arm=None if arm is None else _counter(arm),
    )


def _counter(arm: ArmCounter) -> records.CounterState:
    history = [records.ExecutionState(each.at_ns, each.tenths, each.size) for each in arm.history]
    return records.CounterState(arm.engaged, history)


def _order(market: Market, order: Interest) -> records.InterestState:
    state = _interest(order)
    if order.complex:
        state.legs = complex_book(market).packages[order].signed_legs()
    return state


def _interest(order: Interest) -> records.InterestState:
    return records.InterestState(
        symbol=order.stake.symbol,
        booked=order.booked(),
        id=order.id,
        sign=order.sign,
        origin=order.origin,
        tif=order.tif,
        state=order.state,
        limit=order.limit,
        total=order.total,
        left=order.left,
        arrival=order.arrival,
        priority=order.priority,
        protection_ticks=order.protection_ticks,
        bound=order.bound,
        range_holds=order.range_holds,
        ranged=order.ranged,
        quote=order.quote,
        market=order.market,
        by_fix=order.by_fix,
        iso=order.iso,
        route=order.route,
        hidden=order.hidden,
        midpoint=order.midpoint,
        alo=order.alo,
        ndr=order.ndr,
        stepped=order.stepped,
        stop=order.stop,
        display=order.display,
        reserve=order.reserve,
        timer=None if order.timer is None else _timer(order.timer),
    )


def _timer(timer: Timer) -> records.TimerState:
    return records.TimerState(timer.deadline_ns, timer.serial, timer.rank)
