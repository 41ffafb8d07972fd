"""A market in one process, for tests that send a few commands and compare all of the events."""

from decimal import Decimal

from opencross import Away, Exchange, Open, Order, Quote, Series, Underlying
from opencross.codec import type_name

CALL = "XYZ270115C00050000"
PUT = "XYZ270115P00050000"


def brief(event):
    """An event as one line: its type and its values, without the symbol of the usual series."""
    values = [getattr(event, name) for name in event.__struct_fields__]
    if type_name(event) == "trade":
        values = [event.symbol, event.price, event.qty, event.buyer, event.seller]
    elif type_name(event) == "quotes_pulled":
        values = values[:3]
    elif type_name(event) == "rejected":
        values = [event.reason]
    elif type_name(event) == "bbo" and event.bid_firm and event.ask_firm:
        values = values[:5]
    return " ".join(
        [type_name(event), *("-" if value is None else str(value) for value in values if value != CALL)]
    )


class Market:
    def __init__(self, opened=True, **settings):
        exchange = Exchange()
        self.events, self.engine = exchange.send, exchange._engine
        self.events(Underlying("XYZ", **settings), Series(CALL), Series(PUT), *[Open()] * opened)

    def send(self, *commands):
        return [brief(event) for event in self.events(*commands)]

    def buy(self, by, qty, price=None, symbol=CALL, id=None, **more):
        return self.send(Order(by, id or by.lower(), symbol, "buy", qty, price, **more))

    def sell(self, by, qty, price=None, symbol=CALL, id=None, **more):
        return self.send(Order(by, id or by.lower(), symbol, "sell", qty, price, **more))

    def quote(self, by, bid, ask, qty=10, symbol=CALL):
        return self.send(Quote(by, symbol, bid, qty * bool(bid), ask, qty * bool(ask)))

    def away(self, bid, ask, qty=10, symbol=CALL, venue="V1"):
        return self.send(Away(venue, symbol, bid, qty * bool(bid), ask, qty * bool(ask)))


def acts(lines):
    """Without the acceptances and the published quotes."""
    return [line for line in lines if not line.startswith(("accepted", "bbo"))]


def cents(count):
    return Decimal(count).scaleb(-2)
