"""The background market as a process of a cluster. Only `keeper` brings NumPy with it."""
