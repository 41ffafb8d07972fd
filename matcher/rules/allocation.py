"""Who gets what at one price."""

from mypy_extensions import i64

from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Interest, Level
from opencross.matcher.rules.guard import stops
from opencross.matcher.rules.self_trade import prevents

Fill = tuple[Interest, int]


def may_trade(book: Book, taker: Interest, resting: Interest, price: i64) -> bool:
    """If not, one of the two has been cancelled."""
    if prevents(book, taker, resting):
        return False
    return not (book.market.guarded and (stops(book, resting, price) or stops(book, taker, price)))


def take_in_time(book: Book, taker: Interest, level: Level) -> None:
    resting = level.first
    while resting is not None and taker.left > 0:
        behind = resting.behind
        if may_trade(book, taker, resting, level.price):
            book.take(taker, resting, level.price, min(taker.left, resting.left))
        resting = behind


def tradable(book: Book, taker: Interest, level: Level) -> list[Interest]:
    """Pro rata, the whole of a level is looked at before any of it trades."""
    return [each for each in level.queue() if taker.left > 0 and may_trade(book, taker, each, level.price)]


def take_pro_rata(book: Book, taker: Interest, level: Level, cap: i64, cap_after: i64) -> None:
    queue = tradable(book, taker, level)
    for resting, share in pro_rata(queue, taker.left, cap, cap_after):
        book.take(taker, resting, level.price, share)


def in_time(queue: list[Interest], qty: int) -> list[Fill]:
    fills: list[Fill] = []
    for interest in queue:
        if qty == 0:
            break
        share = min(qty, int(interest.left))
        fills.append((interest, share))
        qty -= share
    return fills


def pro_rata(queue: list[Interest], qty: int, cap: i64, cap_after: i64) -> list[Fill]:
    """Priority customers in time; then quotes, pro rata; then the rest, pro rata.

    What arrived after `cap_after` counts for at most `cap` (SR-MIAX-2014-17).
    """
    if len(queue) == 1:
        return in_time(queue, qty)
    customers, quotes, others = in_tiers(queue)
    fills = in_time(customers, qty)
    fills += _by_size(quotes, qty - total_of(fills), cap, cap_after)
    fills += _by_size(others, qty - total_of(fills), cap, cap_after)
    return fills


def in_tiers(queue: list[Interest]) -> tuple[list[Interest], list[Interest], list[Interest]]:
    customers: list[Interest] = []
    quotes: list[Interest] = []
    others: list[Interest] = []
    for interest in queue:
        if interest.quote:
            quotes.append(interest)
        elif interest.origin == "priority_customer":
            customers.append(interest)
        else:
            others.append(interest)
    return customers, quotes, others


def _by_size(tier: list[Interest], qty: int, cap: i64, cap_after: i64) -> list[Fill]:
    if qty == 0 or len(tier) < 2:
        return in_time(tier, qty)
    sizes: list[int] = [min(each.left, cap) if each.arrival > cap_after else each.left for each in tier]
    return by_counted_size(tier, sizes, qty)


def by_counted_size(tier: list[Interest], sizes: list[int], qty: int) -> list[Fill]:
    """Shares round down. What is left goes one contract each, by larger counted size and then time."""
    total = sum(sizes)
    qty = min(qty, total)
    shares = [qty * size // total for size in sizes]
    odd = qty - sum(shares)
    if odd:
        # The sort is stable, so time decides between equal sizes.
        for index in sorted(range(len(tier)), key=sizes.__getitem__, reverse=True)[:odd]:
            shares[index] += 1
    return [(tier[index], shares[index]) for index in range(len(tier)) if shares[index]]


def total_of(fills: list[Fill]) -> int:
    total = 0
    for _, share in fills:
        total += share
    return total
