"""The opening cross."""

import time
from decimal import Decimal

from chains import chain, made_up
from measure import row, verdict

from opencross import Away, Command, Open, Opened, Order, Series, Underlying
from opencross.cluster.inprocess.engine import Engine


def opening() -> None:
    """Opening a chain with crossing orders in every series"""
    name, listed = chain()
    seconds, crosses = _open(listed)
    row(f"{name}: {crosses:,} crosses", f"{seconds:.2f} s", verdict(seconds, 3, at_most=True, unit=" s"))
    timings = []
    for width in (Decimal("0.10"), Decimal(5000)):
        listed = made_up("XYZ", 5000, quoted=False)
        listed += [Away("V", each.symbol, Decimal(1), 1, 1 + width, 1) for each in listed[1:]]
        timings.append(min(_open(listed)[0] for _ in range(3)))
    row("a 5,000.00-wide range against a 0.10-wide one", f"{timings[1] / timings[0]:.2f}x")


def _open(listed: list[Command]) -> tuple[float, int]:
    engine = Engine()
    quotes = {command.symbol: command for command in listed if isinstance(command, Away)}
    for command in listed:
        engine.run(
            Underlying(command.symbol, valid_width=Decimal(10_000))
            if isinstance(command, Underlying)
            else command
        )
    symbols = [command.symbol for command in listed if isinstance(command, Series)]
    for symbol in symbols:
        quote = quotes.get(symbol)
        if quote is None or quote.ask is None or (quote.bid or 0) > quote.ask:
            # Without an offer there is no Valid Width NBBO, and the series would stay shut.
            quote = Away("AWAY", symbol, Decimal(1), 1, Decimal(2), 1)
            engine.run(quote)
        engine.run(Order("B", symbol, symbol, "buy", 10, quote.ask))
        engine.run(Order("S", symbol, symbol, "sell", 7, quote.bid or Decimal("0.01")))
    start = time.perf_counter()
    outcomes = engine.run(Open())
    seconds = time.perf_counter() - start
    crosses = sum(
        isinstance(event, Opened) and event.qty > 0 for outcome in outcomes for event in outcome.events
    )
    assert crosses == len(symbols), f"only {crosses} of {len(symbols)} series crossed"
    return seconds, crosses
