"""The process that serves the metrics, the HTTP interface and the console."""
