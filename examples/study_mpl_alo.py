"""What does MPL-ALO save its user?

An MPL order works unseen at the midpoint. With ALO it takes only what is a whole cent better than that, and
otherwise waits to be taken. One trader buys and sells round lots with MPL-ALO orders, with plain MPL orders,
and by crossing the spread. It gives each order two seconds. The exchange charges takers, and pays makers.
"""

import argparse
from decimal import Decimal
from functools import partial

import opencross as oc

STOCKS = {"ALFA": 30, "BRAVO": 50, "ECHO": 80, "KILO": 120}
HALF_SPREAD = Decimal("0.02")
LOT = 100
PATIENCE_S = 2.0
REBATE, TAKER_FEE = Decimal("0.20"), Decimal("0.30")  # For 100 shares, and so in cents a share.
REACH = Decimal("0.05")  # How far past the far side of the NBBO an order will follow the market.
MEANINGS = {
    "ME.stocks.fill_rate": "the fraction of its shares that filled",
    "ME.stocks.time_to_fill": "seconds from arrival to fill",
    "improvement": "cents a filled share, on the far side of the NBBO when the order was sent",
    "saving": "the same for all shares, if what did not fill then paid the far side",
    "markout": "cents a filled share, at the midpoint five seconds later",
    "took": "the fraction of its filled shares that removed liquidity",
    "fee": "cents a filled share, less rebates",
    "net_saving": "the saving after fees, if what did not fill then paid the taker's fee too",
}


class Trader(oc.Agent):
    style = "mpl_alo"
    latency_ms = 5.0

    def on_start(self) -> None:
        self.nbbo: dict[str, oc.FeedNbbo] = {}
        self.orders: dict[str | None, oc.Order] = {}
        self.far_then: dict[str | None, Decimal] = {}
        self.improvement = self.chased = Decimal(0)  # In dollars.
        self.filled = self.missed = 0
        self.subscribe(kinds=(oc.FeedNbbo,))
        self.after(1, self.trade)

    def on_feed(self, message: oc.FeedMessage) -> None:
        if isinstance(message, oc.FeedNbbo) and message.bid and message.ask:
            self.nbbo[message.symbol] = message

    def on_event(self, event: oc.Event) -> None:
        if isinstance(event, oc.Trade):
            self.filled += event.qty
            self.improvement += event.qty * self.gain(self.orders[event.buy_id or event.sell_id], event.price)
        elif isinstance(event, oc.Cancelled):
            order = self.orders[event.id]
            self.missed += event.qty
            self.chased += event.qty * self.gain(order, self.far(order))

    def trade(self) -> None:
        self.after(PATIENCE_S + 0.1, self.trade)  # The last orders have gone, so it cannot meet its own.
        for symbol in STOCKS:
            id, buy = str(len(self.orders)), self.random.random() < 0.5
            order = self.orders[id] = oc.Order(self.name, id, symbol, "buy" if buy else "sell", LOT)
            self.far_then[id] = self.far(order)
            order.price = self.far(order) + (REACH if buy else -REACH)
            if self.style == "cross":
                order.tif = "ioc"
            else:
                order.midpoint, order.alo = True, self.style == "mpl_alo"
                self.after(PATIENCE_S, partial(self.send, oc.Cancel(self.name, id, symbol)))
            self.send(order)

    def far(self, order: oc.Order) -> Decimal:
        """The national offer for a buy, and the bid for a sell."""
        nbbo = self.nbbo[order.symbol]
        assert nbbo.bid and nbbo.ask
        return nbbo.ask if order.side == "buy" else nbbo.bid

    def gain(self, order: oc.Order, price: Decimal) -> Decimal:
        return (self.far_then[order.id] - price) * (1 if order.side == "buy" else -1)


def market() -> list[oc.Command]:
    commands: list[oc.Command] = []
    for symbol, price in STOCKS.items():
        quote = oc.Away("AWAY", symbol, price - HALF_SPREAD, 500, price + HALF_SPREAD, 500)
        commands += [oc.Underlying(symbol, fees={"firm": (-REBATE, TAKER_FEE)}), quote]
    return commands


def measure(run: oc.Run) -> dict[str, float]:
    me, fills = run.agents["ME"], run.fills[run.fills["by"] == "ME"]
    assert isinstance(me, Trader)
    if not me.filled:
        raise ValueError("nothing has filled; give it more seconds")
    marked = fills.dropna(subset="markout_5s")
    saving = float(100 * (me.improvement + me.chased) / (me.filled + me.missed))
    fees = 100 * fills["fee"].sum()
    return {
        "improvement": float(100 * me.improvement / me.filled),
        "saving": saving,
        "markout": 100 * (marked["markout_5s"] * marked["qty"]).mean() / marked["qty"].mean(),
        "took": fills["qty"][fills["liquidity"] == "removed"].sum() / fills["qty"].sum(),
        "fee": fees / me.filled,
        "net_saving": saving - (fees + float(TAKER_FEE) * me.missed) / (me.filled + me.missed),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    vary = {"ME.style": ["mpl_alo", "mpl", "cross"]}
    study = oc.study(vary, market(), agents=[Trader()], measure=measure, **vars(parser.parse_args()))
    print(study.table(*MEANINGS), end="\n\n")
    print(*(f"{name}: {meaning}" for name, meaning in MEANINGS.items()), sep="\n")
