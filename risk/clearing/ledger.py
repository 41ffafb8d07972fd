"""Everybody's cash and positions: trades, deposits, marks and the end of the day (SR-DTC-2018-013)."""

from decimal import Decimal
from typing import Final

from opencross import events
from opencross._records.rare import Prices
from opencross.commands import Currency, Deposit
from opencross.prices import to_units
from opencross.refusal import Refusal
from opencross.risk.clearing.account import Account
from opencross.risk.clearing.money import PAR, WHOLE, Fx, times, to_amount, to_cash, to_dollars
from opencross.risk.clearing.position import Position
from opencross.risk.clearing.securities import Security
from opencross.settings import Settings

MAX_SHARES: Final = 10**12
EXCHANGE: Final = "EXCHANGE"  # The account that fees settle against.


class Ledger:
    def __init__(self) -> None:
        self.fx = Fx()
        self.day = 1  # The business day. Each settlement ends one.
        self.accounts: dict[str, Account] = {}
        self.securities: dict[str, Security] = {}
        self.changed: dict[Account, None] = {}  # Since the last review.
        self.rules_version = 1
        self.has_caps = False
        self.racing = True  # False in a scenario, where risk has heard everything before it judges.
        self._classes: dict[str, dict[str, Security]] = {}  # Each stock, and then its series.
        self._holders: dict[str, dict[Position, Account]] = {}  # By underlying.
        self._holders_of: dict[Security, dict[Position, Account]] = {}

    def account(self, name: str) -> Account:
        account = self.accounts.get(name)
        if account is None:
            account = self.accounts[name] = Account(name, self.fx)
        return account

    def position(self, account: Account, security: Security) -> Position:
        position = account.positions.get(security.symbol)
        if position is None:
            position = account.position(security)
            self._holders.setdefault(security.underlying().symbol, {})[position] = account
            self._holders_of.setdefault(security, {})[position] = account
        return position

    def list_stock(self, symbol: str, settings: Settings) -> None:
        stock = self.securities.setdefault(symbol, Security(symbol, None, 0))
        stock.rules_version = self.rules_version
        self._classes.setdefault(symbol, {symbol: stock})
        in_use = not all(position.is_idle() for _, position in self.holders(symbol))
        if in_use and settings.currency != stock.currency():
            raise Refusal("bad_setting", f"{symbol} has positions or reservations, so its currency must stay")
        if settings.currency != stock.currency():
            for _, position in self.holders(symbol):
                position.basis.change_currency()
        stock.configure(settings)
        self._reprice(stock)

    def list_series(self, symbol: str, underlying: str, strike: int, close: Decimal | None) -> None:
        series = self.securities.get(symbol)
        if series is None:
            series = self.securities[symbol] = Security(symbol, self.securities[underlying], strike)
            self._classes[underlying][symbol] = series
        if close is not None and not series.last:
            series.last = to_units(close)

    def listed_in(self, underlying: str | None) -> list[Security]:
        """In listing order: a stock and its series, or all."""
        return list((self.securities if underlying is None else self._classes[underlying]).values())

    def end_positions(self, account: Account, positions: list[Position]) -> None:
        """Flat ones, in series that have expired."""
        for position in positions:
            stock = position.security.underlying()
            if position.basis.has_result() or position.basis.former_profit:
                self.position(account, stock).basis.take_over(position.basis)
            del self._holders[stock.symbol][position], self._holders_of[position.security][position]
        account.drop(positions)

    def forget(self, series: Security) -> None:
        """It has expired, and its positions have ended."""
        self._holders_of.pop(series, None)
        del self.securities[series.symbol], self._classes[series.underlying().symbol][series.symbol]

    def change_rules(self, version: int) -> None:
        self.rules_version = version
        for symbol in self._classes:
            stock = self.securities[symbol]
            stock.rules_version = version
            self._reprice(stock)

    def close(self, underlying: str | None) -> None:
        for security in self.listed_in(underlying):
            security.forget_away()

    def hear_prices(self, prices: Prices) -> None:
        for security in self._classes.get(prices.all_of, {}).values():
            security.bid = security.ask = 0
        for symbol, bid, ask in prices.books:
            security = self.securities[symbol]
            security.bid, security.ask = bid, ask

    def holders(self, underlying: str | None) -> list[tuple[Account, Position]]:
        """In one underlying, or in all."""
        symbols = list(self._holders) if underlying is None else [underlying]
        held = [self._holders.get(symbol, {}) for symbol in symbols]
        return [(account, position) for each in held for position, account in each.items()]

    def holders_of(self, security: Security) -> list[tuple[Account, Position]]:
        return [(account, position) for position, account in self._holders_of.get(security, {}).items()]

    def crowding(self, account: Account, overdrawn_before: int) -> Refusal | None:
        """Judges a change that has just been made, if it needs collateral that is lent out as headroom.

        That can be had back, but only when the shards have said what became of it.
        """
        if not self.racing or account.overdrawn() <= overdrawn_before:
            return None
        account.is_crowded, self.changed[account] = True, None
        text = "open short sales may be filling above their limits, and hold the collateral; send it again"
        return Refusal("collateral", text)

    def stock(self, symbol: str, qty: int) -> Security:
        """For a holding or a delivery."""
        stock = self.securities[symbol]
        if stock.stock is not None:
            raise Refusal("bad_order", f"{symbol} is an option; only stock is deposited or delivered")
        if not 1 <= qty <= MAX_SHARES:
            raise Refusal("bad_qty", f"a number of shares is 1 to {MAX_SHARES:,}, not {qty}")
        self.fx.check(stock.currency())
        return stock

    def trade(self, buyer: Account, seller: Account, security: Security, price: int, qty: int) -> None:
        self._note_price(security, price, False)
        each, cad = times(price, security.shares), security.underlying().cad
        # The sale first, so that a trade with oneself cannot wipe out the highest sale of a short.
        sold = self.move(seller, security, -qty, price)
        bought = self.move(buyer, security, qty, 0)
        if buyer is not seller:
            amount = times(each, qty)
            seller.pay(-amount, cad)
            buyer.pay(amount, cad)
            sold.basis.add(-qty, each)
            bought.basis.add(qty, each)

    def charge(self, account: Account, security: Security, fee: int) -> None:
        """For a trade that has just been booked. A rebate is negative."""
        if fee:
            exchange, stock = self.account(EXCHANGE), security.underlying()
            account.pay(fee, stock.cad)
            exchange.pay(-fee, stock.cad)
            self.position(account, security).basis.charge(fee)
            self.position(exchange, stock).basis.charge(-fee)
            self.changed[exchange] = None

    def route(self, fill: events.Routed) -> None:
        """A routed fill settles against its venue, by name."""
        names = (fill.venue, fill.by) if fill.side == "buy" else (fill.by, fill.venue)
        seller, buyer = self.account(names[0]), self.account(names[1])
        self.trade(buyer, seller, self.securities[fill.symbol], to_units(fill.price), fill.qty)

    def move(self, account: Account, security: Security, qty: int, sale_price: int) -> Position:
        position = self.position(account, security)
        account.move(position, qty, sale_price)
        self.changed[account] = None
        return position

    def receive(self, name: str, stock: Security, qty: int) -> None:
        """Stock that is deposited or credited."""
        self.move(self.account(name), stock, qty, 0)
        self.cost_delivery(name, stock, qty)

    def cost_delivery(self, name: str, stock: Security, qty: int) -> None:
        """For profit and loss, stock that moves without a trade is bought or sold at its latest price."""
        self.position(self.account(name), stock).basis.add(qty, stock.price)

    def deposit(self, command: Deposit) -> None:
        amount, account = to_cash(command.amount), self.account(command.by)
        if command.kind == "progress":
            account.usd += amount
        else:
            account.deposits += amount
        self.changed[account] = None

    def mark(self, symbol: str, price: Decimal) -> None:
        if to_units(price) <= 0:
            raise Refusal("bad_price", "a mark is a positive price of up to six places")
        security = self.securities[symbol]
        security.mark = to_units(price)
        self._note_price(security, security.mark, True)
        self._reprice(security)

    def reconvert(self) -> None:
        """After a change of rate or factor."""
        for symbol in self._holders:
            if self.securities[symbol].cad:
                self._reprice(self.securities[symbol])
        self.changed.update(dict.fromkeys(self.accounts.values()))

    def settle(self) -> list[events.Event]:
        """One net amount for each account and currency. Positions and deposits stay."""
        settlements: list[events.Event] = []
        for name in sorted(self.accounts):
            account = self.accounts[name]
            balances: list[tuple[Currency, int]] = [("USD", account.usd), ("CAD", account.cad)]
            settlements += [events.Settlement(name, kind, to_amount(cash)) for kind, cash in balances if cash]
            account.usd = account.cad = 0
        self.day += 1
        self.fx.end_day()
        self.reconvert()
        return settlements

    def statement(self, name: str, locked: bool, killed: bool) -> events.Account:
        account = self.accounts.get(name) or Account(name, self.fx)
        monitor, limited = account.monitor(), account.cap >= 0
        return events.Account(
            by=name,
            monitor=to_dollars(monitor),
            net_debit=to_dollars(account.net_debit()),
            net_debit_cap=to_dollars(account.cap * WHOLE * PAR) if limited else None,
            reserved=to_dollars(monitor - account.worst_monitor()),
            debit_room=to_dollars(account.worst_room()) if limited else None,
            usd=to_amount(account.usd),
            cad=to_amount(account.cad),
            locked=locked,
            killed=killed,
        )

    def positions(self, name: str) -> events.Positions:
        held = self.accounts[name].positions if name in self.accounts else {}
        return events.Positions(
            name, {symbol: held[symbol].qty for symbol in sorted(held) if held[symbol].qty}
        )

    def _note_price(self, security: Security, price: int, is_mark: bool) -> None:
        if not security.price and security.stock is None:
            for _, position in self.holders_of(security):
                position.basis.price_at(price)
        security.last = security.price = price
        security.is_marked = is_mark

    def _reprice(self, security: Security) -> None:
        """A stock's mark and settings bear on its options too."""
        held = (
            self._holders.get(security.symbol) if security.stock is None else self._holders_of.get(security)
        )
        for position, account in (held or {}).items():
            account.reprice(position)
            self.changed[account] = None
