"""Builds flat batches from events, and takes batches apart."""

import opencross as oc
from opencross._records.events import write_rare_event
from opencross._records.flat import Reader, Writer
from opencross._records.lanes import FEED, REPORTS
from opencross.prices import DOLLAR, NO_PRICE


def units(price):
    return NO_PRICE if price is None else int(price * DOLLAR)


def utf8(id):
    return (id or "").encode()


def write_event(out, event, lanes=REPORTS | FEED):
    """In its own kind of record, if it has one."""
    match event:
        case oc.Accepted(by, id, symbol):
            out.accepted(lanes, symbol, by, utf8(id))
        case oc.Replaced(by, id, symbol, qty, price):
            out.replaced(lanes, symbol, by, units(price), qty, utf8(id))
        case oc.Cancelled(by, id, symbol, qty, reason):
            out.cancelled(lanes, symbol, by, reason, qty, utf8(id))
        case oc.Rejected(reason, text, by, id, symbol):
            out.rejected(lanes, reason, text, by, id, symbol)
        case oc.Bbo(symbol, bid, bid_qty, ask, ask_qty, bid_firm, ask_firm):
            out.bbo(lanes, symbol, units(bid), bid_qty, units(ask), ask_qty, bid_firm, ask_firm)
        case oc.Trade():
            fields = {name: getattr(event, name) for name in event.__struct_fields__}
            fields |= {
                "price": units(event.price),
                "buy_id": utf8(event.buy_id),
                "sell_id": utf8(event.sell_id),
            }
            terms = [fields.pop(name) for name in ("buy_fee", "sell_fee", "kind")]
            out.trade(lanes, **fields, has_terms=terms != [None] * 3)
            if terms != [None] * 3:
                out.trade_terms(lanes, *(None if each is None else str(each) for each in terms))
        case _:
            write_rare_event(out, event, lanes)


def batch_of(*outcomes, underlying="XYZ"):
    """Each is a position, a time and events."""
    out = Writer()
    for position, at_ns, events in outcomes:
        out.outcome(0, underlying, "s", position, at_ns, 0, 1, True)
        for event in events:
            write_event(out, event)
    return out.take()


def records(batch):
    """Yields one reader, standing on each record in turn."""
    reader = Reader()
    reader.open(batch)
    while reader.next():
        yield reader
