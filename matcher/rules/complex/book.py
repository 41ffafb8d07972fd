"""A class's complex book: its strategies, and which of them a change in a series concerns."""

from typing import final

from mypy_extensions import i64

from opencross._records.rare import BestNet
from opencross.matcher.book.book import Book, Market
from opencross.matcher.book.interest import ABSENT, UNLIMITED, Interest, Owner, Stake, State, side_name
from opencross.matcher.rules.complex.strategy import Key, Leg, Package, Strategy


@final
class ComplexBook(Book):
    """Its orders have the underlying as their symbol, and share their owner's ids with its simple orders."""

    def __init__(self, market: Market) -> None:
        super().__init__(market, market.underlying, market.settings.ticks, True)
        self.index = UNLIMITED  # It publishes last, whenever it was made.
        self.packages: dict[Interest, Package] = {}  # All that are live.
        self.strategies: dict[Key, Strategy] = {}
        self.by_leg: dict[Book, dict[Strategy, None]] = {}
        self.to_review: dict[Strategy, None] = {}  # Those in which an order may now be able to trade.
        self._changed: dict[Strategy, None] = {}  # Since they were last published.

    def stake(self, owner: Owner) -> Stake:
        stake = self.stakes.get(owner.name)
        if stake is None:
            stake = self.stakes[owner.name] = Stake(owner, self.symbol)
            stake.had = -1  # So it joins no `having` list, and a mass cancel of one side does not find it.
        return stake

    def orders_with_leg(self, series: Book) -> list[Interest]:
        sides = [side for each in self.by_leg.get(series, {}) for side in (each.bids, each.asks)]
        return [package.order for side in sides for package in side.ranked()]

    def ranked(self, sign: i64) -> list[Interest]:
        return [package.order for each in self.strategies.values() for package in each.side(sign).ranked()]

    def admit(self, order: Interest, legs: list[Leg]) -> Package:
        """Its owner gets a stake in every leg, which its trades name and risk's guard is kept in."""
        owner = order.owner
        for leg in legs:
            if owner.name not in leg.book.stakes:
                leg.book.stakes[owner.name] = Stake(owner, leg.book.symbol)
        order.complex = True
        package = self.packages[order] = Package(order, legs)
        return package

    def rest_package(self, package: Package) -> None:
        strategy = self.strategies.get(package.key)
        if strategy is None:
            strategy = self.strategies[package.key] = Strategy(package.key, package.legs)
            for leg in package.legs:
                self.by_leg.setdefault(leg.book, {})[strategy] = None
        package.order.state = State.RESTING
        strategy.side(package.order.sign).add(package)
        self._note_change(strategy)

    def lift(self, order: Interest) -> None:
        if order.state is State.RESTING:
            strategy = self.strategies[self.packages[order].key]
            strategy.side(order.sign).remove(order)
            self._note_change(strategy)
        order.state = State.ENTERING

    def reduce(self, order: Interest, qty: i64) -> None:
        if qty == order.left:
            self.withdraw(order)
            return
        order.left -= qty
        if order.state is State.RESTING:
            strategy = self.strategies[self.packages[order].key]
            strategy.side(order.sign).shrink(order, qty)
            self._note_change(strategy)

    def withdraw(self, order: Interest) -> None:
        super().withdraw(order)
        del self.packages[order]

    def review_legs(self, books: list[Book]) -> None:
        """These have changed."""
        for book in books:
            strategies = self.by_leg.get(book)
            if strategies is not None:
                self.to_review.update(strategies)

    def publish(self) -> None:
        """Tells the feed of each best net that has changed, and forgets the strategies that are empty."""
        super().publish()
        for strategy in self._changed:
            best = strategy.best()
            if best != strategy.published:
                strategy.published = best
                self.tape.note_best_net(best_net(self.symbol, strategy))
            if not (strategy.bids.queues or strategy.asks.queues):
                self._forget(strategy)
        self._changed.clear()

    def take_as_published(self) -> None:
        """After a restore."""
        for strategy in self._changed:
            strategy.published = strategy.best()
        self._changed.clear()

    def _note_change(self, strategy: Strategy) -> None:
        self._changed[strategy] = None
        self.republish()

    def _forget(self, strategy: Strategy) -> None:
        del self.strategies[strategy.key]
        for leg in strategy.bids.legs:
            del self.by_leg[leg.book][strategy]
            if not self.by_leg[leg.book]:
                del self.by_leg[leg.book]


def complex_book(market: Market) -> ComplexBook:
    """A class has none until its first complex order, and until then pays nothing for them."""
    book = market.complex_book
    if not isinstance(book, ComplexBook):
        book = market.complex_book = ComplexBook(market)
        market.elaborate = True
    return book


def best_net(underlying: str, strategy: Strategy) -> BestNet:
    bid, bid_qty, ask, ask_qty = strategy.best()
    legs = [(symbol, side_name(sign), ratio) for symbol, sign, ratio in strategy.key]
    return BestNet(
        underlying, legs, None if bid == ABSENT else bid, bid_qty, None if ask == ABSENT else -ask, ask_qty
    )
