"""Trades, exercises, positions, profit and settlement by business day, as rows for a spreadsheet."""

import csv
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Final, TextIO

from msgspec import structs

from opencross import Profit, Routed, Settlement, Trade
from opencross._records.decoded import Outcome
from opencross.cluster.cli.common import printable
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.business import Closed, Item, business
from opencross.prices import to_decimal
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.money import to_amount
from opencross.risk.clearing.profit import profit
from opencross.risk.queries import liquidity
from opencross.sequencer.stream.wire import SECOND

Row = dict[str, object]

_FORMULA_STARTS: Final = ("=", "+", "-", "@", "\t", "\r", "\n")
_PROFIT: Final = "cost average_price mark method realised unrealised total fees expired"


def write_statement(data: DataDir, kind: str, day: int | None, by: str | None, out: TextIO) -> int:
    """The kind `participant` is that one's fills, positions and profit together. Returns how many rows."""
    headings, rows_of = _KINDS[kind]
    writer, count = csv.DictWriter(out, ["day", *headings.split()]), 0
    writer.writeheader()
    on_terminal = out.isatty()
    for its_day, item in business(data):
        for row in rows_of(item, by) if day in (None, its_day) else ():
            cells = {name: _as_text(cell, on_terminal) for name, cell in row.items()}
            writer.writerow({"day": its_day} | cells)
            count += 1
    return count


def _as_text(cell: object, on_terminal: bool) -> object:
    """A name or id must not run as a formula. Numbers are not strings here, so they keep their sign."""
    if on_terminal and isinstance(cell, str):
        cell = printable(cell)
    dangerous = isinstance(cell, str) and (
        cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{cell}" if dangerous else cell


def _trades(item: Item, by: str | None) -> Iterator[Row]:
    """One participant is shown, as it is live, nothing of the other party but its origin."""
    for terms, event in _executions(item):
        if isinstance(event, Trade):
            buy: Row = {"buyer": event.buyer, "buy_id": event.buy_id, "buy_fee": event.buy_fee}
            sell: Row = {"seller": event.seller, "sell_id": event.sell_id, "sell_fee": event.sell_fee}
            if by in (None, event.buyer, event.seller):
                terms |= (buy if by in (None, event.buyer) else {}) | (
                    sell if by in (None, event.seller) else {}
                )
                origins = {"buy_origin": event.buy_origin, "sell_origin": event.sell_origin}
                yield terms | origins | {"taker": event.taker, "match": event.match, "kind": event.kind}
        elif by in (None, event.by):
            ours, theirs = ("buyer", "seller") if event.side == "buy" else ("seller", "buyer")
            yield terms | {
                ours: event.by,
                f"{event.side}_id": event.id,
                theirs: event.venue,
                "taker": event.side,
            }


def _fills(item: Item, by: str | None) -> Iterator[Row]:
    for terms, event in _executions(item):
        if isinstance(event, Trade):
            buy = ("buy", event.buyer, event.buy_id, event.buy_fee)
            for side, name, id, fee in (buy, ("sell", event.seller, event.sell_id, event.sell_fee)):
                if name == by:
                    role = liquidity(side, event.taker, None)
                    yield terms | {
                        "id": id,
                        "side": side,
                        "liquidity": role,
                        "match": event.match,
                        "fees": fee,
                    }
        elif event.by == by:
            yield terms | {"id": event.id, "side": event.side, "liquidity": "routed", "venue": event.venue}
    if isinstance(item, Closed) and item.closing.by == by:
        for moved in item.movements:
            yield {
                "time": _time(item.at_ns),
                "symbol": moved.security.symbol,
                "price": to_decimal(moved.price),
                "qty": abs(moved.qty),
                "side": "buy" if moved.qty > 0 else "sell",
                "liquidity": item.closing.how,
            }


def _executions(item: Item) -> Iterator[tuple[Row, Trade | Routed]]:
    """Each with its time, symbol, price and size."""
    if isinstance(item, Outcome):
        for event in item.events:
            if isinstance(event, Trade | Routed):
                time = _time(item.at_ns)
                yield {"time": time, "symbol": event.symbol, "price": event.price, "qty": event.qty}, event


def _time(at_ns: int) -> str:
    seconds, nanoseconds = divmod(at_ns, SECOND)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"


def _expiry(item: Item, by: str | None) -> Iterator[Row]:
    """`shares` and `cash` are what the participant receives."""
    if isinstance(item, Closed) and by in (None, item.closing.by):
        moved = item.movements
        yield {
            "time": _time(item.at_ns),
            "participant": item.closing.by,
            "symbol": item.symbol,
            "outcome": item.closing.how,
            "qty": item.closing.qty,
            "stock_price": to_decimal(item.stock_price),
            "shares": sum(each.qty for each in moved if each.security.stock is None),
            "cash": to_amount(-sum(each.qty * each.price * each.security.shares for each in moved)),
            "currency": moved[0].security.currency(),
        }


def _positions(item: Item, by: str | None) -> Iterator[Row]:
    if isinstance(item, Ledger):
        for name in _names(item, by):
            for symbol, qty in item.positions(name).positions.items():
                yield {"participant": name, "symbol": symbol, "qty": qty}


def _profits(item: Item, by: str | None) -> Iterator[Row]:
    for page in _profit_pages(item, by):
        yield from ({"participant": page.by} | structs.asdict(row) for row in page.symbols)


def _settlement(item: Item, by: str | None) -> Iterator[Row]:
    if isinstance(item, Settlement) and by in (None, item.by):
        yield {"participant": item.by, "currency": item.currency, "amount": item.amount}


def _participant(item: Item, by: str | None) -> Iterator[Row]:
    yield from ({"record": "fill"} | row for row in _fills(item, by))
    for page in _profit_pages(item, by):
        yield from ({"record": "position"} | structs.asdict(row) for row in page.symbols)
        for currency, total in page.currencies.items() if page.next is None else ():
            yield {"record": "total", "currency": currency} | structs.asdict(total)


def _profit_pages(item: Item, by: str | None) -> Iterator[Profit]:
    if isinstance(item, Ledger):
        for name in _names(item, by):
            positions = list(item.accounts[name].positions.values())
            yield (page := profit(name, positions, item.fx.rate))
            while page.next is not None:
                yield (page := profit(name, positions, item.fx.rate, page.next))


def _names(ledger: Ledger, by: str | None) -> list[str]:
    return sorted(name for name in ledger.accounts if by in (None, name))


_KINDS: Final[dict[str, tuple[str, Callable[[Item, str | None], Iterator[Row]]]]] = {
    "trades": (
        "time symbol price qty buyer buy_id buy_origin seller sell_id sell_origin taker match "
        "buy_fee sell_fee kind",
        _trades,
    ),
    "expiry": ("time participant symbol outcome qty stock_price shares cash currency", _expiry),
    "positions": ("participant symbol qty", _positions),
    "profit": (f"participant symbol currency qty {_PROFIT}", _profits),
    "settlement": ("participant currency amount", _settlement),
    "participant": (
        f"record time symbol id side qty price liquidity match venue currency {_PROFIT}",
        _participant,
    ),
}
