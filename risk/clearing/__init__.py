"""Cash, positions, deliveries and settlement."""
