"""The price of the opening and halt cross (SR-NASDAQ-2014-116). Prices here are not negated."""

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import ABSENT, BUY, SELL, UNLIMITED
from opencross.matcher.rules.series import Series
from opencross.prices import CENT


class Cross:
    def __init__(self, price: int, paired: int, surplus: int) -> None:
        self.price = price
        self.paired = paired
        self.surplus = surplus  # Of buys over sells.


class _Run:
    """Adjacent pennies at which the same orders would trade."""

    def __init__(self, low: int, high: int, buys: int, sells: int, last_buy: int, last_sell: int) -> None:
        self.low = low
        self.high = high
        self.paired = min(buys, sells)
        self.surplus = buys - sells
        # The least aggressive limits among those that reach these prices.
        self.last_buy = last_buy
        self.last_sell = last_sell


def could_trade(book: Book) -> bool:
    """Whether the book is locked or crossed. A market order crosses any opposite interest."""
    return (
        bool(book.bids.levels and book.asks.levels) and book.bids.best_price() + book.asks.best_price() >= 0
    )


def valid_width_nbbo(book: Series) -> tuple[int, int] | None:
    """The best bid and offer over away quotes and our makers' interest, if they are close enough."""
    bid, ask = book.makers_best(BUY), book.makers_best(SELL)
    if bid + ask > 0:
        bid = ask = ABSENT
    bid, offer = max(bid, book.away.bid, 0), -max(ask, book.away.ask)
    if book.away.crossed or offer == UNLIMITED or offer - bid > book.market.settings.valid_width.at(bid):
        return None
    return bid, offer


def cross_now(book: Series) -> Cross | None:
    nbbo = valid_width_nbbo(book) if could_trade(book) else None
    return None if nbbo is None else find_cross(book, nbbo[0], nbbo[1], book.last_price or book.close_price)


def find_cross(book: Book, bid: int, offer: int, reference: int) -> Cross | None:
    """`bid` and `offer` are the Valid Width NBBO. A fraction of a penny rounds toward `reference`, if any."""
    reach = book.market.settings.open_range
    low = max(bid - reach.at(bid), book.away.bid, CENT)
    high = min(offer + reach.at(offer), -book.away.ask)
    runs = _runs(book, low + -low % CENT, high - high % CENT)
    most = max([run.paired for run in runs], default=0)
    if most == 0:
        return None
    # The surplus only falls as the price rises.
    kept = [run for run in runs if run.paired == most]
    even = [run for run in kept if run.surplus == 0]
    if even:
        middle = _midpoint(max(bid, even[0].last_sell), min(offer, even[0].last_buy), reference)
        price = min(max(middle, even[0].low), even[-1].high)
    elif kept[-1].surplus > 0:
        price = kept[-1].high
    elif kept[0].surplus < 0:
        price = kept[0].low
    else:
        turn = min([run.low for run in kept if run.surplus < 0])
        price = _midpoint(turn - CENT, turn, reference)
    return Cross(price, most, next(run.surplus for run in kept if price <= run.high))


def _runs(book: Book, low: int, high: int) -> list[_Run]:
    """Walks up the price levels, so that the cost does not depend on how many pennies lie between them."""
    bids, asks = book.bids.levels, book.asks.levels
    buys, sells, last_sell = sum([level.size for level in bids]), 0, 0
    bid, ask = 0, len(asks) - 1
    runs: list[_Run] = []
    while low <= high:
        while bid < len(bids) and bids[bid].price < low:
            buys -= bids[bid].size
            bid += 1
        while ask >= 0 and -asks[ask].price <= low:
            sells, last_sell = sells + asks[ask].size, -asks[ask].price
            ask -= 1
        last_buy = bids[bid].price if bid < len(bids) else UNLIMITED
        end = min(high, last_buy, -asks[ask].price - CENT if ask >= 0 else high)
        runs.append(_Run(low, end, buys, sells, last_buy, last_sell))
        low = end + CENT
    return runs


def _midpoint(one: int, other: int, reference: int) -> int:
    middle = (one + other) // 2
    below = middle - middle % CENT
    return below if below == middle or 0 < reference < middle else below + CENT
