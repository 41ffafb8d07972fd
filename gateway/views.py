"""What a participant may see of an outcome."""

from msgspec.structs import replace

from opencross.events import (
    Accepted,
    Bbo,
    Book,
    Cancelled,
    Event,
    Listing,
    QuotesPulled,
    Rejected,
    Replaced,
    Routed,
    Trade,
)


def parties(events: list[Event]) -> list[str]:
    """The participants that are told of these events whoever caused them."""
    names: list[str] = []
    for event in events:
        if isinstance(event, Trade):
            _add(names, event.buyer)
            _add(names, event.seller)
        elif isinstance(event, (Accepted, Cancelled, Replaced, Routed, QuotesPulled)):
            _add(names, event.by)
    return names


def view(events: list[Event], name: str, asked: bool) -> list[Event]:
    """The events that concern one participant, with others' names taken out. `asked`: it sent the command."""
    seen: list[Event] = []
    for event in events:
        if isinstance(event, Bbo):
            continue
        if isinstance(event, (Accepted, Cancelled, Replaced, Routed, QuotesPulled)):
            if event.by == name:
                seen.append(event)
        elif isinstance(event, Trade):
            if event.buyer == name:
                seen.append(event if event.seller == name else replace(event, seller=None, sell_id=None))
            elif event.seller == name:
                seen.append(replace(event, buyer=None, buy_id=None))
        elif asked and isinstance(event, Book):
            bids, asks = ([row for row in side if row.by == name] for side in (event.bids, event.asks))
            seen.append(Book(event.symbol, bids, asks))
        elif asked and isinstance(event, (Rejected, Listing)):
            seen.append(event)
    return seen


def _add(names: list[str], name: str | None) -> None:
    if name is not None and name not in names:
        names.append(name)
