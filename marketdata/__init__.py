"""Turns events into public feeds."""
