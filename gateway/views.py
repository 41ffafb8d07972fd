"""What a participant may see of an outcome."""

from typing import Any, Final

from msgspec.structs import replace

from opencross import events
from opencross.events import Event

Trade: Final = events.Trade
# Told to the participant that they name, whoever caused them.
_OWN: Final[set[type]] = {
    *(events.Accepted, events.Cancelled, events.Replaced, events.Routed),
    *(events.QuotesPulled, events.ArmEngaged, events.Settlement),
}
_BOTH_PARTIES: Final[set[type]] = {events.Completed, events.Pended, events.Dropped}
# Told only to the session that asked. Its role has been checked already.
_ANSWERS: Final[set[type]] = {
    events.Rejected,
    events.Listing,
    events.Account,
    events.Positions,
    events.ArmState,
}


def parties(happened: list[Any]) -> list[str]:
    """The participants that are told of these events whoever caused them."""
    names: list[str] = []
    for event in happened:
        kind = type(event)
        if kind in _OWN:
            _add(names, event.by)
        elif kind is Trade:
            _add(names, event.buyer)
            _add(names, event.seller)
        elif kind in _BOTH_PARTIES:
            _add(names, event.sender)
            _add(names, event.receiver)
    return names


def view(happened: list[Any], name: str, asked: bool) -> list[Event]:
    """The events that concern one participant, without others' affairs. `asked`: it sent the command."""
    seen: list[Event] = []
    for event in happened:
        kind = type(event)
        if kind in _OWN:
            if event.by == name:
                seen.append(event)
        elif kind is Trade:
            if event.buyer == name:
                seen.append(
                    event if event.seller == name else replace(event, seller=None, sell_id=None, sell_left=0)
                )
            elif event.seller == name:
                seen.append(replace(event, buyer=None, buy_id=None, buy_left=0))
        elif kind in _BOTH_PARTIES and name in (event.sender, event.receiver):
            # The cause of a pend can give away the other party's position.
            seen.append(replace(event, text="") if kind is events.Pended else event)
        elif asked and kind in _ANSWERS:
            seen.append(event)
        elif asked and kind is events.Book:
            bids, asks = [[row for row in side if row.by == name] for side in (event.bids, event.asks)]
            seen.append(events.Book(event.symbol, bids, asks))
    return seen


def _add(names: list[str], name: str) -> None:
    if name not in names:
        names.append(name)
