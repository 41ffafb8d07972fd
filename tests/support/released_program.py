"""A program for release 0c3b279's client. It rests two orders, waits for a line, and says what it saw."""

import json
import sys
from decimal import Decimal

import opencross as oc

native, name, secret, address, call, put = sys.argv[1:]
assert not hasattr(oc, "Complex"), "this is not the released package"
with oc.Client(native, name, secret) as client, oc.Feed(address) as feed:
    client.send(oc.Order(name, "c", call, "sell", 10, Decimal("1.10"), "gtc"))
    client.send(oc.Order(name, "p", put, "buy", 10, Decimal("1.00"), "gtc"))
    print("resting", flush=True)
    last = json.loads(input())
    [listing] = client.send(oc.ListingsQuery("XYZ"))
    [held] = client.send(oc.PositionsQuery(name))
    events = [type(event).__name__ for report in client.receive(0) for event in report.events]
    numbers, kinds = {symbol: [] for symbol in last}, set()
    while any(numbers[symbol][-1:] != [number] for symbol, number in last.items()):
        messages = feed.receive(30)
        assert messages, numbers
        for message in messages:
            numbers[message.symbol].append(message.number)
            kinds.add(type(message).__name__)
    with oc.Feed(address) as late:
        states = {each.symbol: each.state for each in late.receive(30)}
seen = {"events": events, "numbers": numbers, "kinds": sorted(kinds), "states": states}
print(json.dumps(seen | {"series": listing.series, "positions": held.positions}))
