"""What is listed, and so where each command goes."""

from opencross.commands import Series, Underlying
from opencross.prices import to_units
from opencross.refusal import Refusal
from opencross.settings import Settings
from opencross.symbols import Contract, is_stock


class Listings:
    def __init__(self) -> None:
        self.underlying_of: dict[str, str] = {}
        self.settings: dict[str, Settings] = {}

    def symbol(self, symbol: str) -> str:
        """A listed symbol as events spell it, which is unpadded."""
        if symbol in self.underlying_of:
            return symbol
        unpadded = symbol[:-15].rstrip(" ") + symbol[-15:]
        if unpadded not in self.underlying_of:
            raise Refusal("unknown_symbol", f"{symbol} is not listed")
        return unpadded

    def underlying(self, symbol: str) -> str:
        if symbol not in self.settings:
            raise Refusal("unknown_symbol", f"{symbol} is not a listed underlying")
        return symbol

    def check_underlying(self, command: Underlying) -> str:
        if not is_stock(command.symbol):
            raise Refusal("bad_symbol", "a stock's symbol is up to 13 letters, digits and . / ^ _ -")
        fault = Settings().changed_by(command).fault()
        if fault is not None:
            raise Refusal("bad_setting", fault)
        return command.symbol

    def check_series(self, command: Series) -> str:
        try:
            contract = Contract.parse(command.symbol)
        except ValueError as error:
            raise Refusal("bad_symbol", str(error)) from None
        listed = self.underlying_of.get(contract.symbol)
        underlying = self.underlying(command.underlying or listed or contract.root)
        if listed is not None and listed != underlying:
            raise Refusal("bad_symbol", f"{contract.symbol} is already listed in {listed}")
        if command.close is not None and to_units(command.close) <= 0:
            raise Refusal("bad_price", "a close is a positive price of up to six places")
        command.symbol = contract.symbol
        return underlying

    def add_underlying(self, command: Underlying) -> None:
        self.underlying_of[command.symbol] = command.symbol
        self.settings[command.symbol] = self.settings.get(command.symbol, Settings()).changed_by(command)

    def add_series(self, command: Series, underlying: str) -> None:
        self.underlying_of[command.symbol] = self.underlying_of[underlying]
