"""A second exchange, written from the text of the rules (docs/rules/) and not from the matcher.

It is slow and plain: lists and Decimals, and every question is answered by looking at everything. Commands
and events are the dictionaries of a scenario. It has no collateral limits, and only US dollars.

Rules are written for a buy. A side is +1 or -1, so `side * price` turns a sell into the same rule.
"""

from .exchange import Reference

__all__ = ["Reference"]
