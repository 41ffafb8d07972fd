"""The background market on a live cluster: how soon it is there, how good it is, and what it costs."""

import os
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise

from chains import chain
from measure import row, verdict

from opencross import ArmEngaged, Away, Bbo, Client, Contract, Listing, ListingsQuery
from opencross.cluster.run.config import Config, Market
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_supervisor
from opencross.cluster.run.market.steering import steer
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.run.procfs import activity
from opencross.symbols import is_stock

Quotes = dict[str, tuple[Decimal, Decimal]]

_GIVE_UP_S = 120
_IDLE_S = 15
_SHOCK_PERCENT = -5
_AFTER_SHOCK_S = (1, 2, 5, 10, 20, 30)


class Books:
    """Our two-sided series, as a watching operator sees them. So all are as of one journal position."""

    def __init__(self) -> None:
        self.quotes: Quotes = {}
        self.engagements = 0

    def follow(self, watcher: Client, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        while (left_s := end_s - time.monotonic()) > 0:
            for report in watcher.receive(left_s):
                for event in report.events:
                    if type(event) is Bbo and event.bid and event.ask:
                        self.quotes[event.symbol] = event.bid, event.ask
                    elif type(event) is Bbo:
                        self.quotes.pop(event.symbol, None)
                    elif type(event) is ArmEngaged:
                        self.engagements += 1

    def share_of(self, file: Quotes) -> float:
        return len(file.keys() & self.quotes.keys()) / len(file)


def market() -> None:
    """The background market, live: its start, its prices, its cost when idle, and a shock"""
    name, listed = chain()
    file = {
        each.symbol: (each.bid, each.ask) for each in listed if type(each) is Away and each.bid and each.ask
    }
    books, start_s = Books(), time.monotonic()
    with private_supervisor(Config()) as supervisor:
        data = supervisor.data
        with data.operator() as operator:
            list(pipeline(operator, listed))
        with data.operator(watch=True) as watcher:
            supervisor.start_market(Market())
            while books.share_of(file) < 0.95 and time.monotonic() - start_s < _GIVE_UP_S:
                books.follow(watcher, 0.1)
            taken_s = time.monotonic() - start_s
            note = f"of {len(file):,} in {name}, from the cluster's start; {verdict(taken_s, 30, True, ' s')}"
            row(f"{books.share_of(file):.0%} of the file's markets two-sided", f"{taken_s:.1f} s", note)
            books.follow(watcher, 5)
            _judge_prices(data, books, file)
        _idle(data)
        with data.operator(watch=True, cursor=watcher.cursor) as watcher:
            books.follow(watcher, 3)
            _shock(data, books, watcher, file, listed[0].symbol)
            _judge_soundness(data, books)


def _judge_prices(data: DataDir, books: Books, file: Quotes) -> None:
    ours = {symbol: sum(books.quotes[symbol]) / 2 for symbol in file if symbol in books.quotes}
    inside = sum(file[symbol][0] <= middle <= file[symbol][1] for symbol, middle in ours.items())
    errors = [float(abs(middle / (sum(file[symbol]) / 2) - 1)) for symbol, middle in ours.items()]
    row("two-sided 5 s later", f"{books.share_of(file):.1%}")
    row(
        "our midpoint within the file's bid and offer",
        f"{inside / len(ours):.1%}",
        "the stock has moved since",
    )
    worst = statistics.quantiles(errors, n=20)[-1]
    row(
        "its distance from the file's, median",
        f"{statistics.median(errors):.2%}",
        f"95th percentile {worst:.1%}",
    )
    _judge_soundness(data, books)


def _judge_soundness(data: DataDir, books: Books) -> None:
    with data.operator() as operator:
        listings = [each for each in operator.send(ListingsQuery()) if isinstance(each, Listing)]
    away = [(bid, ask) for each in listings for bid, ask in (each.stock_away, *each.away) if bid and ask]
    row("crossed away markets", f"{sum(bid > ask for bid, ask in away):,}", f"of {len(away):,}")
    chances = list(_arbitrages(books.quotes))
    row("arbitrages between neighbouring strikes", f"{sum(chances):,}", f"of {len(chances):,} spreads")


def _arbitrages(quotes: Quotes) -> Iterator[bool]:
    """For each vertical spread and butterfly, whether it can be traded at our prices for a sure profit."""
    strips = defaultdict(list)
    for symbol, (bid, ask) in quotes.items():
        if not is_stock(symbol):
            contract = Contract.parse(symbol)
            # Negated for puts, so that each strip runs from its dearest option to its cheapest.
            strike = contract.strike if contract.right == "C" else -contract.strike
            strips[contract.root, contract.expiry, contract.right].append((strike, bid, ask))
    for strip in map(sorted, strips.values()):
        for (low, dear_bid, dear_ask), (high, cheap_bid, cheap_ask) in pairwise(strip):
            yield cheap_bid > dear_ask or dear_bid - cheap_ask > high - low
        for (low, _, low_ask), (body, bid, _), (high, _, high_ask) in zip(
            strip, strip[1:], strip[2:], strict=False
        ):
            yield bid * (high - low) > low_ask * (high - body) + high_ask * (body - low)


def _idle(data: DataDir) -> None:
    """With nobody watching. This process is the supervisor."""
    pids = data.pids().processes | {"supervisor": os.getpid()}
    before, start_s = {name: activity(pid).cpu_s for name, pid in pids.items()}, time.monotonic()
    time.sleep(_IDLE_S)
    taken_s = time.monotonic() - start_s
    cores = {name: (activity(pid).cpu_s - before[name]) / taken_s for name, pid in pids.items()}
    row(
        "idle, all processes", f"{sum(cores.values()):.2f} cores", verdict(sum(cores.values()), 0.5, True, "")
    )
    row("", "", ", ".join(f"{name} {share:.2f}" for name, share in cores.items()))


def _shock(data: DataDir, books: Books, watcher: Client, file: Quotes, stock: str) -> None:
    def show(moment: str) -> None:
        spreads = [float(ask - bid) for symbol, (bid, ask) in books.quotes.items() if symbol in file]
        note = f"{books.share_of(file):.1%} two-sided, {books.engagements - engaged_before} ARM engagements"
        row(f"median spread {moment}", f"{statistics.median(spreads):.2f}" if spreads else "none", note)

    engaged_before = books.engagements
    show(f"before {stock} moves by {_SHOCK_PERCENT}%")
    start_s = time.monotonic()
    steer(data, shocks=[(stock, _SHOCK_PERCENT)])
    for seconds in _AFTER_SHOCK_S:
        books.follow(watcher, max(start_s + seconds - time.monotonic(), 0.2))
        show(f"{time.monotonic() - start_s:.0f} s after")
