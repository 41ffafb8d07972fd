"""What the clearing house has dealt with, by business day, from a replay of risk."""

from collections.abc import Iterator
from typing import NamedTuple

from opencross import Event, Routed, Settlement, Trade
from opencross._records.decoded import Outcome
from opencross._records.decoder import Decoder
from opencross._records.expiry import Closing, RunSeries
from opencross._records.lanes import NO_SHARD
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.logs import journal_blocks, journal_floor, risk_at, stored_outcomes
from opencross.prices import DOLLAR
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import fee_to_cash
from opencross.risk.expiry.booking import Movement, movements
from opencross.risk.state import RiskState
from opencross.sequencer.stream.cursor import Cursor


class Closed(NamedTuple):
    """An exercise, an assignment or a lapse."""

    at_ns: int
    symbol: str
    closing: Closing
    stock_price: int
    movements: list[Movement]


# Fills, a closing, a settlement, or the ledger at the end of a day.
Item = Outcome | Closed | Settlement | Ledger


def business(data: DataDir) -> Iterator[tuple[int, Item]]:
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
                yield day, item
            elif isinstance(item.command, RunSeries):
                yield from ((day, each) for each in _closed(replay.state, item.command, item.at_ns))
            elif ledger.day != day:  # A `settle` that was not refused.
                yield day, ledger
                yield from ((day, event) for event in item.events if isinstance(event, Settlement))
    # The latest fills, which risk has not yet noted in the journal.
    cursor = Cursor(data.layout().config.shards, replay.feedback.cursor)
    for outcome in stored_outcomes(data, max(floor, min(cursor.positions))):
        if outcome.underlying != NO_SHARD and not cursor.has_seen_in(outcome.underlying, outcome.position):
            for fill in outcome.events:
                _book(ledger, fill)
            yield ledger.day, outcome
    yield ledger.day, ledger


def _closed(state: RiskState, step: RunSeries, at_ns: int) -> Iterator[Closed]:
    run = state.expiry.run
    assert run is not None
    for part in step.parts:
        series = state.ledger.securities[part.symbol]
        terms = run.terms[series.underlying().symbol]
        for closing in part.closings:
            yield Closed(at_ns, part.symbol, closing, step.price, movements(series, closing, terms))


def _book(ledger: Ledger, event: Event) -> None:
    if isinstance(event, Trade):
        buyer, seller = ledger.account(event.buyer or ""), ledger.account(event.seller or "")
        security = ledger.securities[event.symbol]
        ledger.trade(buyer, seller, security, int(event.price * DOLLAR), event.qty)
        for account, fee in ((buyer, event.buy_fee), (seller, event.sell_fee)):
            if fee is not None:
                ledger.charge(account, security, fee_to_cash(fee))
    elif isinstance(event, Routed):
        ledger.route(event)
