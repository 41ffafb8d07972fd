"""The Python clients of the native protocol and the public feed."""
