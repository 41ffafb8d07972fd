"""Option chains for the benchmarks: the file that OPENCROSS_CHAIN names, or else a made-up one."""

import os
from datetime import date, timedelta
from decimal import Decimal

from opencross import Away, Command, Contract, Series, Underlying
from opencross.cluster.files.chain import read_chain


def chain() -> tuple[str, list[Command]]:
    """A description, and the listings and away quotes."""
    if path := os.environ.get("OPENCROSS_CHAIN"):
        return os.path.basename(path), read_chain(path)
    return "a made-up chain", made_up("XYZ", 19_670)


def made_up(stock: str, count: int, quoted: bool = True) -> list[Command]:
    series = [
        Contract(
            stock,
            date(2027, 1, 1) + timedelta(7 * (n // 500)),
            "C" if n % 2 else "P",
            Decimal(50 + n % 500 // 2),
        )
        for n in range(count)
    ]
    quotes = [
        Away(
            "AWAY",
            contract.symbol,
            Decimal(100 + n % 5000).scaleb(-2),
            10,
            Decimal(120 + n % 5000).scaleb(-2),
            10,
        )
        for n, contract in enumerate(series * quoted)
    ]
    return [Underlying(stock), *(Series(contract.symbol) for contract in series), *quotes]
