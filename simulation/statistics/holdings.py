"""The positions that a recording's fills make, and how exercise and expiry end them."""

from collections import Counter, defaultdict
from collections.abc import Callable

from opencross.commands import Fx, Mark, Underlying
from opencross.events import Assigned, Exercised, Expired
from opencross.simulation.statistics.rows import SHARES_A_CONTRACT, ExerciseRow, dollars
from opencross.symbols import Contract


class Holdings:
    def __init__(self, underlying_of: Callable[[str], str]) -> None:
        self.positions: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """By symbol and then by party."""
        self.ended: list[ExerciseRow] = []
        self.marks: dict[str, float] = {}
        self.at_expiry: dict[str, float] = {}
        """What each expired series was worth."""
        self.usd_per = {"USD": 1.0, "CAD": 1.0}
        """The latest rates. Only a pruned journal can have fills in CAD and no rate."""
        self._underlying_of = underlying_of
        self._currencies: dict[str, str] = {}
        self._pays_cash: dict[str, bool] = {}

    def note(self, command: Underlying | Mark | Fx) -> None:
        if isinstance(command, Mark):
            self.marks[command.symbol] = dollars(command.price)
        elif isinstance(command, Fx):
            self.usd_per["CAD"] = dollars(command.rate)
        else:
            if command.delivery is not None:
                self._pays_cash[command.symbol] = command.delivery == "cash"
            if command.currency is not None:
                self._currencies[command.symbol] = command.currency

    def currency_of(self, symbol: str) -> str:
        return self._currencies.get(self._underlying_of(symbol), "USD")

    def move(self, symbol: str, qty: int, buyer: str | None, seller: str | None) -> None:
        for by, change in ((buyer, qty), (seller, -qty)):
            if by is not None:  # A participant's own reports do not name the other party.
                self.positions[symbol][by] += change

    def exercise(self, event: Exercised | Assigned, now_ns: int) -> None:
        contract, stock = Contract.parse(event.symbol), self._underlying_of(event.symbol)
        outcome, qty = ("exercised", event.qty) if isinstance(event, Exercised) else ("assigned", -event.qty)
        if self._pays_cash.get(stock):
            shares, cash = 0, qty * SHARES_A_CONTRACT * _in_the_money(contract, self.marks.get(stock, 0.0))
        else:
            shares = qty * SHARES_A_CONTRACT * (1 if contract.right == "C" else -1)
            cash = -shares * float(contract.strike)
        self.positions[event.symbol][event.by] -= qty
        self.positions[stock][event.by] += shares
        terms = (event.by, outcome, qty, stock, shares, round(cash, 8), self.currency_of(stock))
        self.ended.append(ExerciseRow(now_ns, event.symbol, "options", *terms))

    def expire(self, event: Expired, now_ns: int) -> None:
        """It follows the series' exercises and assignments, so what is still held lapses."""
        stock, price = self._underlying_of(event.symbol), dollars(event.price)
        self.marks[stock] = price
        self.at_expiry[event.symbol] = _in_the_money(Contract.parse(event.symbol), price)
        for by, qty in sorted(self.positions.pop(event.symbol, Counter()).items()):
            if qty:
                terms = (by, "lapsed", qty, stock, 0, 0.0, self.currency_of(stock))
                self.ended.append(ExerciseRow(now_ns, event.symbol, "options", *terms))


def _in_the_money(contract: Contract, stock: float) -> float:
    return max((stock - float(contract.strike)) * (1 if contract.right == "C" else -1), 0.0)
