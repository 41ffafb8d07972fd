"""Reads the files that users bring: scenarios, option chains and recorded order flow."""
