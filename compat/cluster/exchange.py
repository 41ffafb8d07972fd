"""`Exchange` under its first name."""

from opencross import Exchange

__all__ = ["Exchange"]
