"""Reads a venue's recorded order flow. Each format gives messages, and one core turns those into commands."""
