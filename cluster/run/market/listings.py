"""Keeps up with what a cluster lists, without losing the prices to which the models were fitted."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Final

from msgspec import structs

from opencross.cluster.run.layout import Layout
from opencross.events import Listing
from opencross.sequencer.process.caller import Caller
from opencross.sequencer.stream.wire import Look

_ANSWER_S: Final = 1.0


def as_fitted(listings: list[Listing], fitted: list[Listing]) -> list[Listing]:
    """Today's listings, with the prices that each series had when the market first met it.

    The away quotes of today are the market's own, and of mixed ages. A fit to those would drift.
    """
    earlier = {listing.symbol: listing for listing in fitted if listing.series}
    return [_as_fitted(each, earlier[each.symbol]) if each.symbol in earlier else each for each in listings]


def _as_fitted(listing: Listing, fitted: Listing) -> Listing:
    away = dict(zip(fitted.series, fitted.away, strict=True))
    closes = dict(zip(fitted.series, fitted.closes, strict=True))
    return structs.replace(
        listing,
        away=[away.get(symbol, now) for symbol, now in zip(listing.series, listing.away, strict=True)],
        closes=[closes.get(symbol, now) for symbol, now in zip(listing.series, listing.closes, strict=True)],
        stock_away=fitted.stock_away,
    )


def count_quoted(listings: list[Listing]) -> int:
    return sum(quote != (None, None) for listing in listings for quote in listing.away)


class Census:
    """Asks the shards themselves what they list. Unlike a query, that writes nothing to the journal."""

    def __init__(self, layout: Layout) -> None:
        self._shards = layout.matchers
        self._caller = Caller(layout.inner, _ANSWER_S, layout.key())
        self._thread = ThreadPoolExecutor(1)

    async def take(self) -> dict[str, int] | None:
        """The number of series, by underlying. None if a shard does not answer."""
        asked = self._thread.submit(self._caller.look, self._shards, Look("classes"))
        answers = await asyncio.wrap_future(asked)
        if len(answers) < len(self._shards):
            return None
        return {symbol: count for classes in answers.values() for symbol, _, count in classes}

    def close(self) -> None:
        self._thread.shutdown()
        self._caller.close()
