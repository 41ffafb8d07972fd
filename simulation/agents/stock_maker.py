"""A maker in the stocks. Stocks have no quotes, so it keeps one order on each side and replaces it."""

from typing import Final

from opencross.commands import MAX_QTY, MassCancel, Order, Replace
from opencross.events import Cancelled, Event, Rejected, Trade
from opencross.prices import to_decimal
from opencross.simulation.agents.bands import Bands
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.instrument import Chain, Instrument
from opencross.simulation.agents.member import Badge, Watcher, side_of
from opencross.simulation.parameters import StockMakerParameters

_FULL: Final = 10  # The position, in order sizes, at which it leans furthest.
_WIDER: Final = 0.5  # In each stock the makers stand this far apart, and take turns to be the best.


class Post:
    """One side of its market in one stock."""

    def __init__(self, stock: Instrument, buy: bool) -> None:
        self.stock = stock
        self.buy = buy
        self.id: str | None = None
        self.price = 0
        self.filled = 0


class StockMaker(Watcher):
    role = "maker"

    def __init__(self, badge: Badge, board: Board, parameters: StockMakerParameters, number: int) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.reaction_ms)
        self._parameters = parameters
        self._number = number
        self._bands = Bands(board)
        stocks = board.instruments[: len(board.chains)]
        self._posts = [(Post(stock, buy=True), Post(stock, buy=False)) for stock in stocks]
        self._positions = [0] * len(stocks)
        self._live: dict[str | None, Post] = {}

    def on_start(self) -> None:
        super().on_start()
        self.send(MassCancel(self.name))
        self._bands.expire([chain.stock for chain in self.board.chains.values()])

    def on_event(self, event: Event) -> None:
        if type(event) is Trade:
            bought = self.bought(event)
            post = self._live.get(event.buy_id if bought > 0 else event.sell_id)
            if post:
                post.filled += event.qty
                self._positions[post.stock.row] += bought
                self._bands.expire(post.stock.row)
                if not (event.buy_left if post.buy else event.sell_left):
                    self._forget(post)
        elif type(event) is Cancelled and event.id in self._live:
            self._bands.expire(self._live[event.id].stock.row)
            self._forget(self._live[event.id])
        elif type(event) is Rejected and event.id in self._live:
            # A refused replace would leave a stale order. It tries again when the stock moves.
            self._withdraw(self._live[event.id].stock)

    def on_state(self, chain: Chain) -> None:
        if chain.state == "open":
            self._bands.expire(chain.stock)
        else:
            self._withdraw(self.board.instruments[chain.stock])

    def look(self) -> None:
        for row in self._bands.due():
            stock = self.board.instruments[row]
            if stock.chain.state == "open":
                self._quote(stock)
            else:
                self._bands.drop(row)

    def _quote(self, stock: Instrument) -> None:
        parameters, row = self._parameters, stock.row
        half = self.board.halves.item(row) * parameters.width
        half *= 1 + _WIDER * ((row + self._number) % parameters.count)
        lean = parameters.skew * min(max(self._positions[row] / (_FULL * parameters.size), -1), 1)
        bid, ask = self._bands.quote_passively(stock, half * (1 + lean), half * (1 - lean))
        buying, selling = self._posts[row]
        # The side that gives way goes first, so that it cannot trade with itself.
        if bid > buying.price:
            self._move(selling, ask)
            self._move(buying, bid)
        else:
            self._move(buying, bid or stock.ticks.lowest)
            self._move(selling, ask)

    def _move(self, post: Post, price: int) -> None:
        symbol, size = post.stock.symbol, self._parameters.size
        if post.id is None:
            post.id, post.filled = self.next_id(), 0
            self._live[post.id] = post
            side = side_of(post.buy)
            self.send(Order(self.name, post.id, symbol, side, size, to_decimal(price), origin="market_maker"))
        elif price != post.price:
            total = min(post.filled + size, MAX_QTY)  # A replace counts the fills.
            self.send(Replace(self.name, post.id, symbol, total, to_decimal(price)))
        post.price = price

    def _withdraw(self, stock: Instrument) -> None:
        self.send(MassCancel(self.name, stock.symbol))
        for post in self._posts[stock.row]:
            self._forget(post)

    def _forget(self, post: Post) -> None:
        self._live.pop(post.id, None)
        post.id = None
