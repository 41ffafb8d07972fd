"""Reads and tidies what a cluster has stored."""
