"""How a log is written and followed across a network that loses messages."""
