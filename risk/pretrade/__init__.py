"""The checks that an order or a quote passes before it is journalled."""
