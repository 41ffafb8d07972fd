"""What the demo shows while it runs."""

import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Final

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from opencross import Bbo, Client, Contract, Halted, Trade
from opencross.cluster.cli.version import build
from opencross.cluster.load.audit import Audit
from opencross.cluster.load.headlines import Headlines
from opencross.cluster.load.progress import alongside, so_far
from opencross.cluster.load.wording import duration
from opencross.cluster.run.datadir import OPERATOR, DataDir
from opencross.cluster.run.status import status
from opencross.symbols import is_stock

_FRAME_S: Final = 0.25
_LINE_S: Final = 2.0
_TRADES: Final = 6


@contextmanager
def showing(
    data: DataDir, audit: Audit, symbols: list[str], headlines: Headlines, seconds: float
) -> Iterator[None]:
    """Shows the run from a thread of its own: live on a terminal, otherwise as a line now and then."""
    console = Console(stderr=True, highlight=False)

    def draw(done: threading.Event) -> None:
        board = Board(data, audit, symbols, headlines, seconds, watcher)
        with Live(board.frame(), console=console, auto_refresh=False) as live:
            while not done.wait(_FRAME_S):
                live.update(board.frame(), refresh=True)

    def write(done: threading.Event) -> None:
        start, lines = time.monotonic(), 1
        while not done.is_set():
            for headline in headlines.read(watcher.receive(_FRAME_S)):
                print(headline, file=sys.stderr)
            if time.monotonic() - start >= lines * _LINE_S:
                print(so_far(audit, time.monotonic() - start), file=sys.stderr)
                lines += 1
            done.wait(_FRAME_S / 5)

    with data.operator(watch=True) as watcher, alongside(draw if is_watched() else write):
        yield


def console_link(data: DataDir) -> str:
    """With the operator's login, which is fit only for a cluster that is thrown away."""
    return f"{data.layout().console_url()}#{OPERATOR}:{data.operator_secret()}"


def is_watched() -> bool:
    return Console(stderr=True).is_interactive and sys.stdout.isatty()


class Board:
    """Quotes and trades as the exchange reports them to a watching operator. It fits 80 by 24."""

    def __init__(
        self,
        data: DataDir,
        audit: Audit,
        symbols: list[str],
        headlines: Headlines,
        seconds: float,
        watcher: Client,
    ) -> None:
        self._data = data
        self._audit = audit
        self._seconds = seconds
        self._watcher = watcher
        self._build = build()
        self._link = console_link(data)
        self._start = time.monotonic()
        self._symbols = symbols
        self._headlines = headlines
        self._quotes: dict[str, Bbo] = {}
        self._last: dict[str, Trade] = {}
        self._trades: deque[Trade] = deque(maxlen=_TRADES)
        self._counts = deque([(self._start, 0)], maxlen=8)

    def frame(self) -> RenderableType:
        self._listen()
        below = Table.grid(expand=True)
        below.add_column(ratio=4)
        below.add_column(ratio=3)
        below.add_row(_panel("Trades", self._tape()), _panel("Processes", self._processes()))
        return Group(
            self._heading(),
            self._figures(),
            _panel(f"[yellow]{self._headlines.latest}", self._montage()),
            below,
            Text.assemble((" open ", "dim"), (self._link, "cyan")),
        )

    def _listen(self) -> None:
        until = time.monotonic() + _FRAME_S
        while time.monotonic() < until and (reports := self._watcher.receive(0)):
            self._headlines.read(reports)
            for report in reports:
                for event in report.events:
                    if isinstance(event, Bbo):
                        self._quotes[event.symbol] = event
                    elif isinstance(event, Halted):
                        self._quotes.pop(event.symbol, None)
                    elif isinstance(event, Trade):
                        self._last[event.symbol] = event
                        self._trades.appendleft(event)

    def _heading(self) -> Table:
        elapsed_s = min(time.monotonic() - self._start, self._seconds)
        heading = Table.grid(padding=(0, 2), expand=True)
        heading.add_column()
        heading.add_column(ratio=1)
        heading.add_column()
        heading.add_row(
            Text.assemble((" opencross ", "bold reverse cyan"), " ", (self._build, "cyan")),
            ProgressBar(self._seconds, elapsed_s, complete_style="cyan", finished_style="cyan"),
            Text(f"{elapsed_s:.0f} of {self._seconds:g} s, Ctrl-C stops ", "dim"),
        )
        return heading

    def _figures(self) -> Text:
        self._counts.append((time.monotonic(), self._audit.answered))
        (then, before), (now, answered) = self._counts[0], self._counts[-1]
        p50_us, p99_us, _ = self._audit.percentiles_us()
        figures = {
            "commands": f"{answered:,}",
            "a second": f"{(answered - before) / (now - then):,.0f}",
            "trades": f"{self._audit.trades:,}",
            "p50": duration(p50_us),
            "p99": duration(p99_us),
        }
        parts = (Text.assemble(" ", (value, "bold"), (f" {name}", "dim")) for name, value in figures.items())
        return Text(" ").join(parts)

    def _montage(self) -> Table:
        table = _table("Symbol", "Size", "Bid", "Ask", "Size", "Last")
        for symbol in self._symbols:
            quote = self._quotes.get(symbol) or Bbo(symbol, None, 0, None, 0, True, True)
            last = self._last.get(symbol)
            table.add_row(
                Text(symbol, "bold") if is_stock(symbol) else Text("  " + _name(symbol)),
                f"{quote.bid_qty:,}",
                _price(quote.bid, "green"),
                _price(quote.ask, "red"),
                f"{quote.ask_qty:,}",
                _price(last.price if last else None, "bold"),
            )
        return table

    def _tape(self) -> Table:
        table = _table("Symbol", "Size", "Price")
        for trade in self._trades:
            price = _price(trade.price, "green" if trade.taker == "buy" else "red")
            table.add_row(Text(_name(trade.symbol)), f"{trade.qty:,}", price)
        for _ in range(_TRADES - len(self._trades)):
            table.add_row("")
        return table

    def _processes(self) -> Table:
        table = _table("Name", "PID", "Journal")
        for process in status(self._data, _FRAME_S).processes:
            light = ("● ", "green") if process.up else ("○ ", "red")
            position = "" if process.position is None else f"{process.position:,}"
            table.add_row(Text.assemble(light, process.name), str(process.pid or ""), position)
        return table


def _panel(title: str, body: Table) -> Panel:
    return Panel(body, box.ROUNDED, title=f"[not dim bold]{title}", title_align="left", border_style="dim")


def _table(first: str, *numbers: str) -> Table:
    table = Table(box=None, expand=True, header_style="dim", pad_edge=False, collapse_padding=True)
    table.add_column(first, no_wrap=True, ratio=1)
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True, min_width=9 if len(numbers) > 2 else 7)
    return table


def _price(price: Decimal | None, style: str) -> Text:
    return Text("-", "dim") if price is None else Text(str(price), style)


def _name(symbol: str) -> str:
    if is_stock(symbol):
        return symbol
    contract = Contract.parse(symbol)
    right = "call" if contract.right == "C" else "put"
    return f"{contract.root} {contract.expiry:%b} {contract.strike.normalize():f} {right}"
