"""Takes a maker's quotes away: by command, or as ARM engages."""

from opencross.events import ArmEngaged, QuotesPulled
from opencross.matcher.book.book import Book
from opencross.matcher.book.interest import Owner
from opencross.matcher.book.tape import Tape


def pull_quotes(owner: Owner, reason: str, only: Book | None = None, sign: int = 0) -> None:
    """Withdraws a maker's quotes and eQuotes in the class, or those in one book or on one side."""
    sides = [order for order in owner.orders.values() if order.quote]
    for quote in owner.quotes.values():
        sides += [quote.bid, quote.ask]
    pulled = [
        side for side in sides if side.left and side.sign != -sign and (only is None or side.book is only)
    ]
    if pulled:
        tape = pulled[0].book.tape
        equotes = tuple([(side.id, side.book.symbol) for side in pulled if side.id is not None])
        tape.events.append(QuotesPulled(owner.name, tape.underlying, reason, equotes))
    for side in pulled:
        side.book.withdraw(side)


def look_at_arm(tape: Tape) -> None:
    """Engages ARM for each maker that has reached its percentage, before anything else can trade."""
    counted, tape.counted = tape.counted, []
    for owner in counted:
        percent = owner.counter(tape.underlying).engages(tape.clock.now_ns)
        if percent is not None:
            tape.events.append(ArmEngaged(owner.name, tape.underlying, percent))
            pull_quotes(owner, "arm_engaged")
