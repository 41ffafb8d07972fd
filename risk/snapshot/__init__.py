"""Risk's whole state, as a checkpoint stores it."""
