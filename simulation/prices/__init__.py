"""What each stock and option is worth in a simulated market. Prices here are floats, in dollars."""
