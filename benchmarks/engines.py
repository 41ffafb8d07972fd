"""Each engine as a function: it prepares a flow, and returns a run of it.

Commands are built before the clock starts, for every engine.
"""

from collections.abc import Callable
from typing import Any

from flows import Step, as_commands
from shards import Run, apply, shard_run

from opencross import Open, Underlying
from opencross.matcher.shard import Shard


def opencross(steps: list[Step], by_lane: bool = False) -> Run:
    shard = Shard()
    apply(shard, "XYZ", [Underlying("XYZ"), Open()])
    return shard_run(shard, "XYZ", as_commands(steps), by_lane)


def liquibook(steps: list[Step]) -> Run:
    import liquibook

    class Listener(liquibook.OrderListener):
        volume = 0

        def on_accept(self, order: object) -> None:
            pass

        def on_cancel(self, order: object) -> None:
            pass

        def on_fill(self, order: object, matched: object, qty: int, price: int) -> None:
            self.volume += qty

    book, listener = liquibook.DepthOrderBook(), Listener()
    book.set_order_listener(listener)
    orders = {id: liquibook.SimpleOrder(buy, cents, qty) for id, buy, cents, qty in steps if qty}
    calls = [(book.add if step.qty else book.cancel, orders[step.id]) for step in steps]

    def run() -> Callable[[], int]:
        for call, order in calls:
            call(order)
        return lambda: listener.volume

    return run


def orderly_chaos(steps: list[Step]) -> Run:
    from orderly_chaos import LimitOrderBook

    trades: list[Any] = []
    book = LimitOrderBook(on_trade=trades.append)

    def run() -> Callable[[], int]:
        for id, buy, cents, qty in steps:
            if qty:
                (book.limit_buy if buy else book.limit_sell)(id + 1, qty, cents)
            else:
                book.cancel(id + 1)
        return lambda: sum(trade.quantity for trade in trades)

    return run


def lightmatchingengine(steps: list[Step]) -> Run:
    from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side

    engine = LightMatchingEngine()

    def run() -> Callable[[], int]:
        volume, ids = 0, {}
        for id, buy, cents, qty in steps:
            if qty:
                order, trades = engine.add_order("XYZ", cents, qty, Side.BUY if buy else Side.SELL)
                ids[id] = order.order_id
                volume += sum(trade.trade_qty for trade in trades if trade.order_id == order.order_id)
            else:
                engine.cancel_order(ids[id], "XYZ")
        return lambda: volume

    return run
