"""Writes journal entries, each in the lanes of those that must read it."""

from typing import Final

from mypy_extensions import i64

from opencross._records.events import write_rare_event
from opencross._records.flat import Writer
from opencross._records.lanes import ALL_SHARDS, EVERY_SHARD, NO_SHARD, OWN_SHARD, REPORTS, RISK, key_of
from opencross.events import Event, Rejected

_keys: Final[dict[str, int]] = {}


def begin_entry(out: Writer, slot: i64, underlying: str, session: str, number: i64) -> i64:
    """Returns the lanes for its command."""
    key = _keys.get(underlying)
    if key is None:
        key = _keys[underlying] = key_of(underlying)
    # Every shard must know where risk's own decisions stand, since they hold a timer back.
    to_all = underlying == ALL_SHARDS or len(session) == 0
    answered_here = underlying == NO_SHARD
    lanes = RISK | EVERY_SHARD if to_all else RISK if answered_here else RISK | OWN_SHARD
    out.entry(lanes | REPORTS if answered_here else lanes, underlying, session, slot, key, number)
    return lanes


def write_verdict(out: Writer, events: list[Event]) -> None:
    """Risk's own answer, after the command."""
    for event in events:
        if isinstance(event, Rejected):
            out.rejected(RISK | REPORTS, event.reason, event.text, event.by, event.id, event.symbol)
        else:
            write_rare_event(out, event, RISK | REPORTS)
