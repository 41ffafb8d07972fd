"""Keeps `cluster.exchange.Exchange` working. Everything else installs under `opencross`."""
