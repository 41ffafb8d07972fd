"""What is listed, and so where each command goes."""

from typing import Any

from opencross.commands import BulkQuote, Series, Underlying
from opencross.prices import to_units
from opencross.records import ALL_SHARDS, Instruction
from opencross.refusal import Refusal
from opencross.risk.clearing.ledger import Ledger
from opencross.settings import Settings
from opencross.symbols import Contract, is_stock
from opencross.ticks import Ticks


class Listings:
    def __init__(self, ledger: Ledger) -> None:
        self.underlying_of: dict[str, str] = {}
        self.settings: dict[str, Settings] = {}
        self._ledger = ledger

    def by_symbol(self, command: Any) -> str:
        """The underlying of its `symbol`, which is rewritten as events spell it: unpadded."""
        symbol: str = command.symbol
        underlying = self.underlying_of.get(symbol)
        if underlying is None:
            unpadded = symbol[:-15].rstrip(" ") + symbol[-15:]
            if unpadded not in self.underlying_of:
                raise Refusal("unknown_symbol", f"{symbol} is not listed")
            command.symbol = unpadded
            return self.underlying_of[unpadded]
        return underlying

    def by_items(self, command: BulkQuote) -> str:
        underlyings = {self.by_symbol(item) for item in command.quotes}
        if len(underlyings) != 1:
            raise Refusal("bad_order", "the quotes of a bulk quote must all be in one class")
        return underlyings.pop()

    def by_scope(self, command: Instruction) -> str:
        """The underlying that it names, or that of the symbol that it names, or all."""
        found = ALL_SHARDS if getattr(command, "symbol", None) is None else self.by_symbol(command)
        named: str | None = getattr(command, "underlying", None)
        return found if named is None else self._listed(named)

    def ticks(self, symbol: str) -> Ticks:
        underlying = self.underlying_of[symbol]
        return Ticks("stock" if symbol == underlying else self.settings[underlying].ticks)

    def add_underlying(self, command: Underlying) -> str:
        symbol = command.symbol
        if not is_stock(symbol):
            raise Refusal("bad_symbol", "a stock's symbol is up to 13 letters, digits and . / ^ _ -")
        settings = self.settings.get(symbol, Settings()).changed_by(command)
        fault = settings.fault()
        if fault is not None:
            raise Refusal("bad_setting", fault)
        self._ledger.list_stock(symbol, settings)
        self.underlying_of[symbol], self.settings[symbol] = symbol, settings
        return symbol

    def add_series(self, command: Series) -> str:
        try:
            contract = Contract.parse(command.symbol)
        except ValueError as error:
            raise Refusal("bad_symbol", str(error)) from None
        symbol = command.symbol.replace(" ", "")
        listed = self.underlying_of.get(symbol)
        underlying = self._listed(command.underlying or listed or contract.root)
        if listed is not None and listed != underlying:
            raise Refusal("bad_symbol", f"{symbol} is already listed in {listed}")
        if command.close is not None and to_units(command.close) <= 0:
            raise Refusal("bad_price", "a close is a positive price of up to six places")
        command.symbol, self.underlying_of[symbol] = symbol, underlying
        self._ledger.list_series(symbol, underlying, command.close)
        return underlying

    def _listed(self, underlying: str) -> str:
        if underlying not in self.settings:
            raise Refusal("unknown_symbol", f"{underlying} is not a listed underlying")
        return self.underlying_of[underlying]
