"""The cores wired together in one process."""
