"""`Exchange` under its first name."""

from cluster.inprocess.exchange import Exchange

__all__ = ["Exchange"]
