"""The process that serves the metrics and the console."""
