"""The command line, and everything that starts, drives or inspects a cluster."""
