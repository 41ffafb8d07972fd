"""What a market did, as DataFrames and statistics."""
