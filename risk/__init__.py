"""The checks that a command passes before it is journalled."""
