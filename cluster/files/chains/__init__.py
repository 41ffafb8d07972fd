"""The steps from a table to an option chain: sections, columns, entries, units and plausibility."""
