"""Positions, fees, settlement, exercise and expiry."""

from .terms import BUY, PENNY, SELL, cancel, decimal


def pay(exchange, payer, payee, amount):
    exchange.balances[payer] -= amount
    exchange.balances[payee] += amount


def move(book, buyer, seller, qty, price):
    book.exchange.positions[buyer, book.symbol] += qty
    book.exchange.positions[seller, book.symbol] -= qty
    pay(book.exchange, buyer, seller, qty * price * (1 if book.is_stock else 100))


def clear_trade(book, buy, sell, price, qty, taker):
    """Returns the trade's fields for its fees."""
    move(book, buy.by, sell.by, qty, price)
    table, fees = book.settings["fees"], {}
    for name, side, order in (("buy_fee", BUY, buy), ("sell_fee", SELL, sell)):
        as_maker, as_taker = table.get(order.origin, (0, 0))
        fee = decimal(as_taker if side == taker else as_maker) * qty / (100 if book.is_stock else 1)
        if taker is None or buy.by == sell.by:
            fee = max(fee, 0)
        pay(book.exchange, order.by, "EXCHANGE", fee)
        fees[name] = fee if table else None
    return fees


def settle(exchange):
    for name, amount in sorted(exchange.balances.items()):
        if amount:
            exchange.emit("settlement", by=name, currency="USD", amount=amount)
    exchange.balances.clear()


def holders(book, side):
    """Name to size, of the longs or the shorts."""
    held = sorted(book.exchange.positions.items())
    return {name: side * qty for (name, symbol), qty in held if symbol == book.symbol and side * qty > 0}


def in_the_money(book, price):
    return max(0, price - book.strike if book.is_call else book.strike - price)


def exercises(book, date, price):
    expires = book.expiry <= date
    if not expires and book.settings["style"] == "european":
        return {}
    automatic = expires and in_the_money(book, price) >= PENNY
    wanted = {
        name: min(qty, book.instructions.get(name, qty if automatic else 0))
        for name, qty in holders(book, BUY).items()
    }
    return {name: qty for name, qty in wanted.items() if qty}


def assignments(book, total):
    shorts = holders(book, SELL)
    interest = sum(shorts.values())
    shares = {name: total * qty // interest for name, qty in shorts.items()}
    by_fraction = sorted(shorts, key=lambda name: (-(total * shorts[name] % interest), name))
    for name in by_fraction[: total - sum(shares.values())]:
        shares[name] += 1
    return {name: qty for name, qty in shares.items() if qty}


def lacks_mark(underlying, date):
    return underlying.symbol not in underlying.exchange.marks and any(
        book.expiry <= date or exercises(book, date, None) for book in underlying.series
    )


def deliver(book, name, contracts, price):
    """`contracts` is negative for an assignment."""
    exchange = book.exchange
    exchange.positions[name, book.symbol] -= contracts
    if book.settings["delivery"] == "cash":
        exchange.balances[name] += 100 * contracts * in_the_money(book, price)
    else:
        shares = 100 * contracts * (1 if book.is_call else -1)
        exchange.positions[name, book.underlying.symbol] += shares
        exchange.balances[name] -= shares * book.strike


def run_expiry(underlying, date):
    exchange = underlying.exchange
    price = exchange.marks.get(underlying.symbol)
    for book in list(underlying.series):
        exercised = exercises(book, date, price)
        assigned = assignments(book, sum(exercised.values()))
        for type, side, sizes in (("exercised", BUY, exercised), ("assigned", SELL, assigned)):
            for name, qty in sizes.items():
                exchange.emit(type, by=name, symbol=book.symbol, qty=qty)
                deliver(book, name, side * qty, price)
        book.instructions = {}
        if book.expiry <= date:
            delist(book, price)


def delist(book, price):
    exchange = book.exchange
    for order in book.underlying.orders:
        if order.book is book or any(leg.book is book for leg in order.legs):
            cancel(order, "expired")
    for name in holders(book, BUY) | holders(book, SELL):
        del exchange.positions[name, book.symbol]
    exchange.emit("expired", symbol=book.symbol, price=price)
    book.underlying.series.remove(book)
    del exchange.books[book.symbol]
