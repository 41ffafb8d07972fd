"""A strategy as one class: it buys calls, and hedges their delta with the stock.

    python strategy.py                                     a simulated minute
    opencross trade strategy.py:DeltaHedger --data DIR     at a live cluster
    opencross_cluster.run(DeltaHedger(), seconds=5)        in a test

It is meant to be read, not to make money.
"""

from decimal import Decimal
from typing import Literal

import opencross as oc

DIME = Decimal("0.1")  # A tick in every table.


class DeltaHedger(oc.Agent):
    name = "ME"
    underlying = "ALFA"
    contracts = 10
    edge = 0.15  # The most that it pays over the model's value, give or take the rounding.
    band = 20  # Shares' worth of delta that it leaves unhedged.

    def __init__(self) -> None:
        self.calls = self.shares = 0
        self.call = ""
        self.orders = 0
        self.is_waiting = False

    def on_start(self) -> None:
        self.subscribe(self.underlying, kinds=(oc.FeedNbbo,))
        self.send(oc.ListingsQuery(self.underlying))

    def on_feed(self, message: oc.FeedMessage) -> None:
        if self.call and isinstance(message, oc.FeedNbbo) and message.bid and message.ask:
            self.model.move(float(message.bid + message.ask) / 2)

    def on_event(self, event: oc.Event) -> None:
        if isinstance(event, oc.Listing):
            self.model = oc.PriceModel(event)
            self.call = min(event.series, key=lambda symbol: abs(self.model.greeks(symbol).delta - 0.5))
            self.review()
        elif isinstance(event, oc.Trade):
            if event.symbol == self.call:
                self.calls += event.qty
            else:
                self.shares += event.qty if event.buyer == self.name else -event.qty
            self.is_waiting = event.buy_left + event.sell_left > 0
        elif isinstance(event, oc.Rejected) and not self.call:
            raise ValueError(f"cannot trade {self.underlying}: {event.text}")
        elif isinstance(event, oc.Cancelled | oc.Rejected):
            self.is_waiting = False

    def delta(self) -> float:
        """Of all that it holds, in shares."""
        return self.shares + 100 * self.calls * self.model.greeks(self.call).delta

    def review(self) -> None:
        self.after(0.2, self.review)
        if self.is_waiting:  # One order at a time, so that a slow link cannot make it hedge twice.
            return
        if abs(delta := self.delta()) > self.band:
            self.take(self.underlying, "sell" if delta > 0 else "buy", round(abs(delta)))
        elif self.calls < self.contracts:
            limit = Decimal(self.model.value(self.call) + self.edge).quantize(DIME)
            self.take(self.call, "buy", self.contracts - self.calls, limit)

    def take(self, symbol: str, side: Literal["buy", "sell"], qty: int, limit: Decimal | None = None) -> None:
        self.is_waiting = True
        self.orders += 1
        self.send(oc.Order(self.name, str(self.orders), symbol, side, qty, limit, "ioc"))


if __name__ == "__main__":
    me = DeltaHedger()
    run = oc.simulate(seconds=60, seed=1, agents=[me])
    print(f"{me.calls} {me.call} and {me.shares} {me.underlying}: a delta of {me.delta():.0f} shares")
    mine = run.fills[run.fills["by"] == me.name]
    print(f"{len(mine)} fills, and a profit of ${mine['profit'].sum():,.2f} at the last midpoints")
