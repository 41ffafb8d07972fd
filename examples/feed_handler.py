"""Follows a class on the public feed, and prints each trade beside the quote that it met.

    python feed_handler.py ADDRESS UNDERLYING

`Feed` recovers what it misses, so this needs no gap handling of its own. Ctrl-C stops it.
"""

import sys
from contextlib import suppress
from itertools import chain

import opencross as oc


def main(address: str, underlying: str) -> None:
    quotes: dict[str, oc.FeedBbo | None] = {}
    with oc.Feed(address, underlyings=[underlying]) as feed, suppress(KeyboardInterrupt):
        first = feed.receive(0)  # A snapshot of each symbol that has had a message.
        print(f"following {underlying}: {len(first)} symbols so far", flush=True)
        for message in chain(first, feed):
            if isinstance(message, oc.FeedSnapshot):
                quotes[message.symbol] = message.bbo
            elif isinstance(message, oc.FeedBbo):
                quotes[message.symbol] = message
            elif isinstance(message, oc.FeedTrade):
                quote = quotes.get(message.symbol)
                market = (
                    "in the cross" if quote is None or not message.taker else f"on {quote.bid} x {quote.ask}"
                )
                print(f"{message.symbol} {message.qty} at {message.price} {market}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
