"""Reads Databento's market-by-order schema, in any of its encodings."""

from collections.abc import Iterator

from opencross.cluster.files.flow.mbo import mbo_messages
from opencross.cluster.files.flow.mbo_table import Spelling, table_records
from opencross.cluster.files.flow.replay import replay
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.stream import Stream
from opencross.cluster.files.table import read_table
from opencross.commands import Command


def read_databento(
    stream: Stream,
    symbol: str | None,
    notes: Notes,
    publisher: int | None = None,
    spelling: Spelling = Spelling(),  # noqa: B008
    sheet: str | None = None,
) -> Iterator[Command]:
    if stream.head(3) == b"DBN":
        from opencross.cluster.files.flow.dbn import dbn_records

        records = dbn_records(stream, notes)
    else:
        records = table_records(read_table(stream, sheet=sheet), spelling, notes)
    return replay(
        stream.path, mbo_messages(stream.path, records, symbol, publisher, notes), notes, whole=True
    )
