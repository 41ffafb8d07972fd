"""Each module wires one role to its sockets, files and clock. A process imports only its own."""
