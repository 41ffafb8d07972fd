"""The background market's participants, one kind to a file, and the parts that they share."""
