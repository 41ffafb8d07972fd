"""Errors that the command line reports in one line."""


class ClusterError(Exception):
    """A cluster cannot be started, found or stopped as asked. The text names the cause."""
