"""Tools for asking what a rule does: one order's story, other settings, and two runs compared."""
