"""Exercise, assignment and expiry: the rule, its booking, and the run that does both in small steps."""
