"""What is listed, and so where each command goes."""

from typing import Any

from opencross._records.lanes import ALL_SHARDS
from opencross.commands import MAX_LEGS, Complex, Series, Underlying
from opencross.prices import to_units
from opencross.refusal import Refusal
from opencross.risk.clearing.ledger import Ledger
from opencross.risk.clearing.securities import Security
from opencross.settings import Settings
from opencross.symbols import Contract, is_stock
from opencross.ticks import Ticks


class Listings:
    def __init__(self, ledger: Ledger) -> None:
        self.settings: dict[str, Settings] = {}
        self._ledger = ledger

    def security(self, symbol: str) -> Security:
        security = self._find(symbol)
        if security is None or not security.is_listed:
            raise Refusal("unknown_symbol", f"{symbol} is not listed")
        return security

    def respell(self, command: Any) -> None:
        """Rewrites a listed `symbol` as events spell it: unpadded."""
        security = self._find(getattr(command, "symbol", None) or "")
        if security is not None:
            command.symbol = security.symbol

    def scope(self, command: Any) -> str:
        """The underlying that it names, or that of the symbol that it names, or all."""
        self.respell(command)
        symbol: str | None = getattr(command, "symbol", None)
        found = ALL_SHARDS if symbol is None else self.security(symbol).underlying().symbol
        named: str | None = getattr(command, "underlying", None)
        return found if named is None else self._listed(named)

    def class_of(self, command: Complex) -> Security:
        """The stock of its legs, whose symbols are respelt. The shard checks the rest."""
        if not 2 <= len(command.legs) <= MAX_LEGS:
            raise Refusal("bad_order", f"a complex order has 2 to {MAX_LEGS} legs, not {len(command.legs)}")
        for leg in command.legs:
            self.respell(leg)
        stocks = {self.security(leg.symbol).stock for leg in command.legs}
        stock = stocks.pop()
        if stock is None or stocks:
            raise Refusal("bad_order", "the legs of a complex order must all be series of one class")
        return stock

    def ticks(self, security: Security) -> Ticks:
        return Ticks("stock" if security.stock is None else self.settings[security.stock.symbol].ticks)

    def add_underlying(self, command: Underlying) -> str:
        symbol = command.symbol
        if not is_stock(symbol):
            raise Refusal("bad_symbol", "a stock's symbol is up to 13 letters, digits and . / ^ _ -")
        settings = self.settings.get(symbol, Settings()).changed_by(command)
        fault = settings.fault()
        if fault is not None:
            raise Refusal("bad_setting", fault)
        self._ledger.list_stock(symbol, settings)
        self.settings[symbol] = settings
        return symbol

    def add_series(self, command: Series) -> str:
        try:
            contract = Contract.parse(command.symbol)
        except ValueError as error:
            raise Refusal("bad_symbol", str(error)) from None
        symbol = command.symbol.replace(" ", "")
        known = self._ledger.securities.get(symbol)
        if known is not None and not known.is_listed:
            raise Refusal(
                "expiry_running", f"{symbol} is expiring; it can be listed again when the run is over"
            )
        listed = None if known is None else known.underlying().symbol
        underlying = self._listed(command.underlying or listed or contract.root)
        if listed is not None and listed != underlying:
            raise Refusal("bad_symbol", f"{symbol} is already listed in {listed}")
        if command.close is not None and to_units(command.close) <= 0:
            raise Refusal("bad_price", "a close is a positive price of up to six places")
        command.symbol = symbol
        self._ledger.list_series(symbol, underlying, to_units(contract.strike), command.close)
        return underlying

    def _find(self, symbol: str) -> Security | None:
        securities = self._ledger.securities
        security = securities.get(symbol)
        return securities.get(symbol[:-15].rstrip(" ") + symbol[-15:]) if security is None else security

    def _listed(self, underlying: str) -> str:
        if underlying not in self.settings:
            raise Refusal("unknown_symbol", f"{underlying} is not a listed underlying")
        return underlying
