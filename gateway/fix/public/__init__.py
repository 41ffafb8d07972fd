"""What anyone may know, by FIX: listings, market data and trading states."""
