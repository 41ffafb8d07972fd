"""Asks the exchange who took part in a run's trades, since a report names only its own side."""

from collections.abc import Generator

from opencross import Trade
from opencross.cluster.run.datadir import DataDir


def trades_since(data: DataDir, cursor: bytes | None) -> Generator[list[Trade], None, None]:
    """As the operator sees them, a few at a time, for as long as the caller reads."""
    with data.operator(cursor=cursor, watch=True) as operator:
        while True:
            reports = operator.receive(0.05)
            yield [event for report in reports for event in report.events if type(event) is Trade]
