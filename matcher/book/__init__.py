"""Orders, price levels and timers. Nothing here knows a market rule."""
