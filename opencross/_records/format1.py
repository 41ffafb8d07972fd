"""Reads the journal of format 1, whose payloads are MessagePack, as batches of flat records."""

from decimal import Decimal
from typing import Any, Final

from msgspec import Raw, Struct, msgpack

from opencross import events
from opencross._records.batch import FORMAT
from opencross._records.commands import QUERIES, write_command
from opencross._records.entries import begin_entry, write_verdict
from opencross._records.errors import BAD_FIELD, BadBatch
from opencross._records.events import write_rare_event
from opencross._records.flat import Writer
from opencross._records.lanes import NO_SHARD, RISK
from opencross._records.rare import Disconnected, Fire, Heard, OpenOrder, Pull, Recycle
from opencross.codec import encode
from opencross.commands import Command, Order
from opencross.events import Event
from opencross.prices import DOLLAR, NO_PRICE


class _Collared(Struct, tag="collared"):
    order: Order
    collar: int
    highest: int


class _Entry(Struct, array_like=True):
    underlying: str
    session: str
    number: int
    command: Command | Disconnected | _Collared | Pull | Recycle | Fire
    events: list[Event] = []


class _Outcome(Struct, array_like=True):
    position: int
    at_ns: int
    underlying: str
    first: int
    session: str
    number: int
    final: bool
    events: list[Event]
    rank: Any = None
    notes: list[Raw] = []


class _Batch(Struct, array_like=True):
    entries: list[_Entry]
    heard: list[_Outcome] = []
    cursor: list[list[int]] = []


_decode: Final = msgpack.Decoder(_Batch).decode
_OPEN_ORDER: Final = OpenOrder.__struct_config__.tag


def upgraded(payload: bytes) -> bytes:
    """A payload of format 1 is an array, so it never begins with a format's number."""
    if not payload or payload[0] == FORMAT:
        return payload
    try:
        return _translated(payload)
    except BAD_FIELD as error:
        raise BadBatch(error) from None


def _translated(payload: bytes) -> bytes:
    batch, out = _decode(payload), Writer()
    for outcome in batch.heard:
        _write_heard(out, outcome)
    for slot, entry in enumerate(batch.entries):
        _write_entry(out, slot, entry)
    out.note(RISK, encode(Heard(batch.cursor)))
    return out.take()


def _write_entry(out: Writer, slot: int, entry: _Entry) -> None:
    command = entry.command
    lanes = begin_entry(out, slot, entry.underlying, entry.session, entry.number)
    if isinstance(command, _Collared):
        out.collar(lanes, command.collar, command.highest)
        command = command.order
    write_command(out, lanes, command)
    if entry.underlying == NO_SHARD and type(command) not in QUERIES:
        write_verdict(out, entry.events)


def _write_heard(out: Writer, outcome: _Outcome) -> None:
    out.outcome(
        RISK,
        outcome.underlying,
        outcome.session,
        outcome.position,
        outcome.at_ns,
        outcome.first,
        outcome.number,
        outcome.final,
    )
    for event in outcome.events:
        _write_event(out, event)
    for note in outcome.notes:
        if msgpack.decode(note)[0] == _OPEN_ORDER:
            out.note(RISK, bytes(note))


def _write_event(out: Writer, event: Event) -> None:
    """Only the kinds that risk reads."""
    if isinstance(event, events.Accepted):
        out.accepted(RISK, event.symbol, event.by, _id(event.id))
    elif isinstance(event, events.Replaced):
        out.replaced(RISK, event.symbol, event.by, _units(event.price), event.qty, _id(event.id))
    elif isinstance(event, events.Cancelled):
        out.cancelled(RISK, event.symbol, event.by, event.reason, event.qty, _id(event.id))
    elif isinstance(event, events.Rejected):
        out.rejected(RISK, event.reason, event.text, event.by, event.id, event.symbol)
    elif isinstance(event, events.Routed | events.ArmEngaged):
        write_rare_event(out, event, RISK)
    elif isinstance(event, events.Trade):
        out.trade(
            RISK,
            symbol=event.symbol,
            buyer=event.buyer or "",
            seller=event.seller or "",
            price=_units(event.price),
            qty=event.qty,
            match=event.match,
            buy_left=event.buy_left,
            sell_left=event.sell_left,
            taker=event.taker,
            buy_origin=event.buy_origin,
            sell_origin=event.sell_origin,
            iso=event.iso,
            has_terms=False,
            buy_id=_id(event.buy_id),
            sell_id=_id(event.sell_id),
        )


def _id(id: str | None) -> bytes:
    return (id or "").encode()


def _units(price: Decimal | None) -> int:
    return NO_PRICE if price is None else int(price * DOLLAR)
