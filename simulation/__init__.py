"""Agents, their prices, a simulated clock, and statistics of a market."""
