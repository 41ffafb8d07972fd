"""Books and the rules that trade them; the shard process."""
