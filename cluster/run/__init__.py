"""Starts, supervises, finds and stops a cluster's processes."""
