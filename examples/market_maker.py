"""Quotes a class around each series' away market or close, under the protection of ARM.

    python market_maker.py ADDRESS ID SECRET UNDERLYING

The login needs the maker role. Ctrl-C stops it, and takes its quotes away.
"""

import sys
from contextlib import suppress
from decimal import Decimal

import opencross as oc

SIZE = 10
EDGE = Decimal("0.10")
DIME = Decimal("0.1")  # A tick in every table.


def quote_class(client: oc.Client, name: str, underlying: str) -> None:
    (listing,) = client.send(oc.ListingsQuery(underlying))
    if not isinstance(listing, oc.Listing):
        sys.exit(f"no listing: {listing}")
    for symbol, close, (bid, ask) in zip(listing.series, listing.closes, listing.away, strict=True):
        value = (bid + ask) / 2 if bid and ask else close
        if value and value > 2 * EDGE:
            middle = value.quantize(DIME)
            client.submit(oc.Quote(name, symbol, middle - EDGE, SIZE, middle + EDGE, SIZE))


def main(address: str, name: str, secret: str, underlying: str) -> None:
    with oc.Client(address, name, secret) as client:
        # Its quotes are pulled once one and a half of them trade within 5 s. A customer's fill counts half.
        client.send(oc.Arm(name, underlying, Decimal(150), 5000, {"priority_customer": Decimal("0.5")}))
        if refusal := client.send(oc.Reengage(name, underlying)):
            sys.exit(str(refusal[0]))
        with suppress(KeyboardInterrupt):
            quote_class(client, name, underlying)
            while True:
                for event in [event for report in client.receive() for event in report.events]:
                    if isinstance(event, oc.Trade):
                        verb = "bought" if event.buyer == name else "sold"
                        print(f"{verb} {event.qty} {event.symbol} at {event.price}", flush=True)
                    elif isinstance(event, oc.Rejected):
                        print(f"rejected: {event.text}", flush=True)
                    elif isinstance(event, oc.ArmEngaged):
                        print(f"ARM engaged at {event.percent}%: quoting again", flush=True)
                        client.send(oc.Reengage(name, underlying))
                        quote_class(client, name, underlying)
        client.send(oc.MassCancel(name, underlying))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:]) if len(sys.argv) == 5 else sys.exit(__doc__)
    except oc.OpencrossError as error:
        sys.exit(str(error))
