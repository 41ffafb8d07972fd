"""The Aggregate Risk Manager, and the lock across classes."""

from decimal import Decimal
from fractions import Fraction

from .terms import decimal, remove


def is_valid(command):
    multipliers = map(decimal, command.get("multipliers", {}).values())
    return (
        decimal(command.get("percent", 1)) > 0
        and 1 <= command.get("period_ms", 1) <= 15_000
        and all(0 <= each <= 10 and each * 10 % 1 == 0 for each in multipliers)
    )


def configure(exchange, command):
    named = {name: command[name] for name in ("percent", "period_ms") if name in command}
    settings = exchange.arm_settings.setdefault((command["by"], command.get("underlying")), {})
    settings.update(named | command.get("multipliers", {}))


def setting(underlying, maker, name, default):
    """`name` is percent, period_ms or an origin."""
    settings = underlying.exchange.arm_settings
    found = settings.get((maker, None), {}) | settings.get((maker, underlying.symbol), {})
    return Fraction(decimal(found.get(name, default)))


def count(order, contra, qty):
    if order.is_quote:
        underlying = order.book.underlying
        percent = 100 * qty * setting(underlying, order.by, contra.origin, 1) / order.qty
        underlying.executions.setdefault(order.by, []).append((underlying.exchange.now, percent))
        underlying.unexamined.append(order.by)


def examine(underlying):
    """Says whether it engaged."""
    exchange, before = underlying.exchange, len(underlying.engaged)
    makers, underlying.unexamined = dict.fromkeys(underlying.unexamined), []
    for maker in makers:
        period = setting(underlying, maker, "period_ms", 1000)
        total = sum(part for at, part in underlying.executions[maker] if (exchange.now - at) * 1000 < period)
        if total >= setting(underlying, maker, "percent", 105):
            percent = Decimal(int(total * 100 + Fraction(1, 2))) / 100
            exchange.emit("arm_engaged", by=maker, underlying=underlying.symbol, percent=percent)
            underlying.engaged.add(maker)
            underlying.executions[maker] = []
            pull(underlying, maker, "arm_engaged")
            exchange.engagements.setdefault(maker, []).append(exchange.now)
            lock_if_due(exchange, maker)
    return len(underlying.engaged) > before


def pull(underlying, maker, reason, fits=lambda order: True):
    quotes = [order for order in underlying.orders if order.by == maker and order.is_quote and fits(order)]
    if quotes:
        underlying.exchange.emit("quotes_pulled", by=maker, underlying=underlying.symbol, reason=reason)
    for quote in quotes:
        remove(quote)
    return bool(quotes)


def lock_if_due(exchange, maker):
    window = exchange.setting(maker, "lock_ms", 1000)
    recent = [at for at in exchange.engagements[maker] if (exchange.now - at) * 1000 < window]
    if 0 < exchange.setting(maker, "lock_after", 0) <= len(recent):
        exchange.locked.add(maker)


def pull_locked(exchange):
    """Says whether anything was pulled."""
    classes = exchange.underlyings.values()
    pulled = [pull(each, maker, "arm_locked") for maker in sorted(exchange.locked) for each in classes]
    return any(pulled)
