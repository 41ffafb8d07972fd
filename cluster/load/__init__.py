"""Simulated clients, and the driver that runs them against a cluster and audits its answers."""
