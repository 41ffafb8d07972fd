"""Keeps its own books of collateral, from the commands and the trades alone."""

from collections import Counter, defaultdict
from decimal import Decimal

import opencross as oc

STOCKS = ("XYZ", "ABC")
HAIRCUT, MARGIN = Decimal("0.1"), Decimal("0.2")
RATE, FACTOR = Decimal("0.75"), Decimal("0.03")


def series(stock, strikes):
    return [f"{stock}270115{kind}{strike * 1000:08}" for strike in strikes for kind in "CP"]


def strike_of(symbol):
    return Decimal(symbol[-8:]) / 1000


def in_usd(amount, stock):
    return amount * RATE * (1 - FACTOR if amount > 0 else 1 + FACTOR) if stock == "ABC" else amount


class Judge:
    """ABC and its options are in CAD. All options have one expiry."""

    def __init__(self):
        self.cash = defaultdict(Decimal)  # By name and stock.
        self.deposits, self.marks = defaultdict(Decimal), defaultdict(Decimal)
        self.held, self.highest = defaultdict(Counter), defaultdict(Decimal)
        self.caps, self.margins = {}, {}

    def command(self, command):
        if isinstance(command, oc.Mark):
            self.marks[command.symbol] = command.price
        elif isinstance(command, oc.Deposit):
            self.deposits[command.by] += command.amount
        elif isinstance(command, oc.Holding):
            self.move(command.by, command.symbol, command.qty, 0)
        elif isinstance(command, oc.Participant) and command.net_debit_cap is not None:
            self.caps[command.id] = command.net_debit_cap
        elif isinstance(command, oc.Underlying) and command.margin:
            self.margins[command.symbol] = command.margin
        elif isinstance(command, oc.Settle):
            self.cash.clear()

    def move(self, name, symbol, qty, price, fee=0):
        self.cash[name, symbol[:3]] -= qty * price * (1 if symbol in STOCKS else 100) + fee
        self.held[name][symbol] += qty
        sale = max(self.highest[name, symbol], price if qty < 0 else 0)
        self.highest[name, symbol] = sale if self.held[name][symbol] < 0 else 0

    def flat_value(self, name, symbol):
        qty, stock = self.held[name][symbol], self.marks[symbol[:3]]
        price = max(self.marks[symbol], self.highest[name, symbol])
        if symbol in STOCKS:
            return qty * (stock * (1 - HAIRCUT) if qty > 0 else price * (1 + HAIRCUT))
        strike, is_put = strike_of(symbol), symbol[9] == "P"
        base = stock or strike
        price = max(price, strike - base if is_put else base - strike)
        return min(qty, 0) * 100 * (price + MARGIN * (max(base, strike / 2) if is_put else base))

    def value(self, name, stock):
        """Of a class, in USD."""
        held = self.held[name]
        options = {symbol: qty for symbol, qty in held.items() if symbol[:3] == stock != symbol and qty}
        value = in_usd(sum(self.flat_value(name, symbol) for symbol in options), stock)
        lots = held[stock] // 100
        calls = sum(qty for symbol, qty in options.items() if symbol[9] == "C")
        puts = sum(options.values()) - calls
        if self.margins.get(stock) == "spread" and min(lots, lots + calls, puts) >= 0:
            loss = greatest_loss(options, lots, 0)
            marked_down = greatest_loss(options, lots, self.marks[stock]) - loss
            value = max(value, in_usd(-loss, stock) - in_usd(marked_down * (1 - HAIRCUT), stock))
        return value + in_usd(self.flat_value(name, stock), stock)

    def balance(self, name):
        return sum(in_usd(self.cash[name, stock], stock) for stock in STOCKS)

    def monitor(self, name):
        return self.balance(name) + self.deposits[name] + sum(self.value(name, stock) for stock in STOCKS)

    def holding(self, name):
        """The limits that hold."""
        if name not in self.caps:
            return set()
        room = {"monitor": self.monitor(name), "cap": self.balance(name) + self.caps[name]}
        return {limit for limit, amount in room.items() if amount >= 0}


def greatest_loss(options, lots, shares_from):
    """At expiry. Each lot of shares pays what the stock is above `shares_from`."""

    def pays(price):
        gaps = {each: (price - strike_of(each)) * (-1 if each[9] == "P" else 1) for each in options}
        return sum(qty * max(gaps[each], 0) for each, qty in options.items()) + lots * max(
            price - shares_from, 0
        )

    return 100 * max(0, *(-pays(price) for price in [0, shares_from, *map(strike_of, options)]))
