"""Journals on users' disks hold these bytes. If this fails, add a new kind of record: the file stays."""

from decimal import Decimal
from itertools import cycle
from pathlib import Path
from typing import get_args

from batches import records, write_event
from msgspec import to_builtins

import opencross as oc
from opencross._records import flat, layouts, rare
from opencross._records.commands import write_command
from opencross._records.decoded import Entry, Outcome
from opencross._records.decoder import Decoder
from opencross._records.entries import begin_entry, write_verdict
from opencross._records.flat import Writer
from opencross._records.lanes import ALL_SHARDS, NO_SHARD, REPORTS, RISK
from opencross.codec import encode
from opencross.commands import Origin, TimeInForce

GOLDEN = Path(__file__).with_name("journal_batch.hex")  # The prefix and the names, and then a record a line.
GOLDEN_TERMS = GOLDEN.with_name("journal_terms.hex")
NEVER_JOURNALLED = {flat.REQUEST, flat.BBO, flat.FIRED, flat.AWAY_NOTE}
CALL, FIRST, AT_NS = "XYZ270115C00050000", 100, 1_800_000_000_123_456_789
LOW, HIGH, COLLAR = Decimal("1.05"), Decimal("2.10"), 231_000_000
FLAGS = [
    {"via": "fix"},
    *({flag: True} for flag in ["iso", "equote", "route", "hidden", "midpoint", "alo", "ndr"]),
]
NOTES = [rare.OpenOrder("A", "o", CALL, True, 105_000_000, 9, 4), rare.Heard([[7, 8], [9, 10, 11]])]

# One order for each flag and each choice, so that no two can change places unnoticed. GTD is further down.
ORDERS = [
    oc.Order("A", "é", CALL, "sell", 7, LOW, tif, origin, **flag)
    for flag, tif, origin in zip(FLAGS, cycle(get_args(TimeInForce)[:6]), cycle([*get_args(Origin), None]))
]
TO_A_SHARD = [
    *ORDERS,
    oc.Order("A", "bad", CALL, "buy", 2**40, Decimal("-1"), protection_ticks=3),
    oc.Cancel("A", "1", CALL),
    oc.Replace("A", "1", CALL, 5, HIGH),
    oc.Replace("A", "1", CALL, None, Decimal("1e-9")),
    oc.Quote("M", CALL, LOW, 10, HIGH, 20),
    oc.Away("V", CALL, Decimal(0), 30, Decimal("-2"), 40),
    oc.BulkQuote("M", [oc.QuoteItem(CALL, LOW, 1), oc.QuoteItem(CALL, None, 0, HIGH, 2)]),
    oc.BookQuery(CALL),
    oc.Series(CALL, "XYZ", LOW),
]
ENTRIES = [
    Entry(position, AT_NS, underlying, session, 1000 + position, *rest)
    for position, (underlying, session, *rest) in enumerate(
        [
            *[("XYZ", "s", command) for command in TO_A_SHARD],
            ("XYZ", "s", oc.Order("A", "market", CALL, "buy", 1), COLLAR),
            (
                NO_SHARD,
                "s",
                oc.Cancel("A", "1", "Q"),
                0,
                [oc.Rejected("unknown_symbol", "no", "A", "1", "Q")],
            ),
            (NO_SHARD, "s", oc.Transfer("t", "A", "B", HIGH), 0, [oc.Completed("t", "A", "B")]),
            (NO_SHARD, "s", oc.AccountQuery("A")),
            (ALL_SHARDS, "s", rare.Disconnected("A")),
            (ALL_SHARDS, "", rare.Pull("M", "locked")),
            (NO_SHARD, "", rare.Recycle("t")),
            ("XYZ", "", rare.Fire(5)),
            (ALL_SHARDS, "", rare.Rules(1)),
            (ALL_SHARDS, "", rare.Checkpoint(True)),
        ],
        FIRST,
    )
]
HEARD = Outcome(
    *(97, AT_NS - 1, "XYZ", 41, "s", 12, True),
    [
        oc.Accepted("A", "1", CALL),
        oc.Replaced("A", "1", CALL, 6, HIGH),
        oc.Cancelled("A", "1", CALL, 3, "user"),
        oc.Trade(CALL, LOW, 2, "A", "1", "M", None, "buy", "firm", "market_maker", 77, 4, 8, True),
        oc.Trade(CALL, LOW, 2, "A", "1", "B", "2", "sell", "priority_customer", "broker_dealer", 78),
        oc.ArmEngaged("M", "XYZ", Decimal("105.00")),
    ],
)
# The records that follow an order or a trade. They have a file of their own.
WITH_TERMS = [
    oc.Order("A", "1", CALL, "buy", 9, LOW, "gtd", stop=HIGH, display=2, expires=Decimal("1800000000.5")),
    oc.Order("A", "1", CALL, "buy", 9, LOW, "ioc", stop=Decimal("-1"), min_qty=3),
]
TRADES_WITH_TERMS = [
    oc.Trade(
        CALL, LOW, 2, "A", "1", "B", "2", "buy", "firm", "firm", 79, kind=kind, buy_fee=fee, sell_fee=other
    )
    for kind, fee, other in [
        ("auction", LOW, -HIGH),
        ("legged", None, None),
        ("complex", None, None),
        (None, LOW, LOW),
    ]
]


def write_batch():
    out = Writer()
    out.outcome(RISK, "XYZ", "s", HEARD.position, HEARD.at_ns, HEARD.first, HEARD.number, True)
    for event in HEARD.events:
        write_event(out, event, RISK)
    # A note may gain fields at its end, so only those that it first had are compared.
    out.note(RISK, encode(to_builtins(NOTES[0])[:8]))
    for slot, entry in enumerate(ENTRIES):
        lanes = begin_entry(out, slot, entry.underlying, entry.session, entry.number)
        if entry.collar:
            out.collar(lanes, entry.collar, 210_000_000)
        write_command(out, lanes, entry.command, "A")
        write_verdict(out, entry.events)
        if isinstance(entry.command, oc.AccountQuery):
            out.answered(REPORTS)
    out.note(RISK, encode(NOTES[1]))
    return out.take()


def write_terms():
    out = Writer()
    out.outcome(RISK, "XYZ", "s", 97, AT_NS, 41, 12, True)
    for trade in TRADES_WITH_TERMS:
        write_event(out, trade, RISK)
    for slot, order in enumerate(WITH_TERMS):
        write_command(out, begin_entry(out, slot, "XYZ", "s", 13 + slot), order)
    return out.take()


def lines(batch):
    starts = [reader.at for reader in records(batch)]
    return [batch[start:end].hex() for start, end in zip([0, *starts], [*starts, None], strict=True)]


def test_a_batch_is_written_as_it_always_was():
    assert lines(write_batch()) == GOLDEN.read_text().split()
    assert lines(write_terms()) == GOLDEN_TERMS.read_text().split()


def test_a_stored_batch_is_read_as_it_always_was():
    batch = bytes.fromhex(GOLDEN.read_text())
    assert Decoder().journal(FIRST, AT_NS, batch) == [HEARD, *ENTRIES]
    assert [rare.decode_note(each.note.body) for each in records(batch) if each.kind == flat.NOTE] == NOTES
    heard, *entries = Decoder().journal(FIRST, AT_NS, bytes.fromhex(GOLDEN_TERMS.read_text()))
    assert (heard.events, [entry.command for entry in entries]) == (TRADES_WITH_TERMS, WITH_TERMS)


def test_the_batch_has_every_kind_that_the_journal_stores():
    kinds = {each.kind for each in vars(layouts).values() if isinstance(each, type) and hasattr(each, "kind")}
    batches = [bytes.fromhex(path.read_text()) for path in (GOLDEN, GOLDEN_TERMS)]
    assert {reader.kind for batch in batches for reader in records(batch)} == kinds - NEVER_JOURNALLED
