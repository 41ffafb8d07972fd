"""Trades, positions and settlement by business day, from the journal, as rows for a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Final, TextIO

from opencross import Event, Routed, Settle, Settlement, Trade
from opencross._records.decoded import Outcome
from opencross._records.decoder import Decoder
from opencross._records.lanes import NO_SHARD
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.logs import journal_blocks, journal_floor, risk_at, stored_outcomes
from opencross.prices import DOLLAR
from opencross.risk.clearing.ledger import Ledger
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
    floor, decoder = journal_floor(data), Decoder()
    replay = risk_at(data, floor)
    ledger = replay.state.ledger
    for block in journal_blocks(data):
        replay.open(block)
        for item in decoder.journal(block.first, block.at_ns, block.payload):
            day = ledger.day
            replay.step_to_next_head()
            if isinstance(item, Outcome):
                yield from _trades(day, [item])
            elif isinstance(item.command, Settle):
                yield from _positions(day, ledger)
                for event in item.events:
                    if isinstance(event, Settlement):
                        yield "settlement", (day, event.by, event.currency, event.amount)
    # The latest fills, which risk has not yet noted in the journal.
    cursor = Cursor(data.layout().config.shards, replay.feedback.cursor)
    for outcome in stored_outcomes(data, max(floor, min(cursor.positions))):
        if outcome.underlying != NO_SHARD and not cursor.has_seen_in(outcome.underlying, outcome.position):
            for fill in outcome.events:
                _book(ledger, fill)
            yield from _trades(ledger.day, [outcome])
    yield from _positions(ledger.day, ledger)


def _book(ledger: Ledger, event: Event) -> None:
    if isinstance(event, Trade):
        price = int(event.price * DOLLAR)
        ledger.trade(event.buyer or "", event.seller or "", ledger.securities[event.symbol], price, event.qty)
    elif isinstance(event, Routed):
        ledger.route(event)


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


def _positions(day: int, ledger: Ledger) -> Iterator[tuple[str, Row]]:
    for name in sorted(ledger.accounts):
        for symbol, qty in ledger.positions(name).positions.items():
            yield "positions", (day, name, symbol, qty)
