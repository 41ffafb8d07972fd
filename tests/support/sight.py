"""Who may see what, from "What a session sees" in docs/protocol.md. It shares no code with the gateway."""

from msgspec.structs import replace

from opencross.codec import type_name

OWN = {"accepted", "replaced", "cancelled", "quotes_pulled", "routed", "arm_engaged", "settlement"}
OWN |= {"elected", "complex_fill", "exercised", "assigned"}
DELIVERIES = {"completed", "pended", "dropped"}
FOR_THE_ASKER = {"rejected", "book", "listing", "account", "positions", "arm_state", "orders"}


def view(events, name, asked):
    """What a session of a participant gets of these. `asked`: that session sent the command."""
    return [seen for event in events if (seen := _seen(event, name, asked)) is not None]


def _seen(event, name, asked):
    kind = type_name(event)
    if kind == "trade" and name in (event.buyer, event.seller):
        if event.buyer != name:
            return replace(event, buyer=None, buy_id=None, buy_left=0, buy_fee=None)
        if event.seller != name:
            return replace(event, seller=None, sell_id=None, sell_left=0, sell_fee=None)
        return event
    if kind in DELIVERIES and name in (event.sender, event.receiver):
        # The cause of a pend can give away the other party's position.
        return replace(event, text="") if kind == "pended" else event
    if kind == "book" and asked:
        return _own_rows(event, name)
    if kind == "complex_book" and asked:
        own = [_own_rows(strategy, name) for strategy in event.strategies]
        return replace(event, strategies=[each for each in own if each.bids or each.asks])
    return event if (kind in OWN and event.by == name) or (kind in FOR_THE_ASKER and asked) else None


def _own_rows(book, name):
    bids, asks = ([row for row in side if row.by == name] for side in (book.bids, book.asks))
    return replace(book, bids=bids, asks=asks)
