"""Trades, positions and settlement by business day, from the journal, as rows for a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Final, TextIO

from opencross import Routed, Settle, Settlement, Trade
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.journal import journal_blocks, stored_outcomes
from opencross.records import NO_SHARD, Batch, Outcome, decode_batch
from opencross.risk.core import Risk
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.wire import SECOND

Row = tuple[object, ...]
HEADINGS: Final = {
    "trades": "day time symbol price qty buyer buy_id buy_origin seller sell_id sell_origin taker match",
    "positions": "day participant symbol qty",
    "settlement": "day participant currency amount",
}
_FORMULA_STARTS: Final = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_statement(data: DataDir, kind: str, day: int | None, out: TextIO) -> None:
    writer = csv.writer(out)
    writer.writerow(HEADINGS[kind].split())
    writer.writerows(
        map(_as_text, row) for found, row in _rows(data) if found == kind and day in (None, row[0])
    )


def _as_text(cell: object) -> object:
    """A name or id must not run as a formula. Numbers are not strings here, so they keep their sign."""
    dangerous = isinstance(cell, str) and (
        cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{cell}" if dangerous else cell


def _rows(data: DataDir) -> Iterator[tuple[str, Row]]:
    """Replays risk, so that a trade falls on the day that settled it. The day in progress comes last."""
    shards = data.layout().config.shards
    risk, day, marks = Risk(), 1, []
    for batch in (decode_batch(block.payload) for block in journal_blocks(data) if block.payload):
        risk.replay(Batch([], batch.heard))
        yield from _trades(day, batch.heard)
        marks = batch.marks
        for entry in batch.entries:
            risk.replay(Batch([entry]))
            if isinstance(entry.command, Settle):
                yield from _positions(day, risk)
                for event in entry.events:
                    if isinstance(event, Settlement):
                        yield "settlement", (day, event.by, event.currency, event.amount)
                day += 1
    cursor = Cursor(shards, marks)
    for outcome in stored_outcomes(data, min(cursor.positions)):
        if outcome.underlying != NO_SHARD and not cursor.has_seen_in(outcome.underlying, outcome.position):
            risk.replay(Batch([], [outcome]))
            yield from _trades(day, [outcome])
    yield from _positions(day, risk)


def _trades(day: int, outcomes: Iterable[Outcome]) -> Iterator[tuple[str, Row]]:
    for outcome in outcomes:
        for event in outcome.events:
            if isinstance(event, Trade):
                buy, sell = (
                    (event.buyer, event.buy_id, event.buy_origin),
                    (event.seller, event.sell_id, event.sell_origin),
                )
                rest: Row = (*buy, *sell, event.taker, event.match)
            elif isinstance(event, Routed):
                ours, theirs = (event.by, event.id, None), (event.venue, None, None)
                rest = (*(ours + theirs if event.side == "buy" else theirs + ours), event.side, None)
            else:
                continue
            seconds, nanoseconds = divmod(outcome.at_ns, SECOND)
            time = f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"
            yield "trades", (day, time, event.symbol, event.price, event.qty, *rest)


def _positions(day: int, risk: Risk) -> Iterator[tuple[str, Row]]:
    for name in sorted(risk.ledger.accounts):
        for symbol, qty in risk.ledger.positions(name).positions.items():
            yield "positions", (day, name, symbol, qty)
