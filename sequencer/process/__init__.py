"""What a role needs from the operating system: sockets, keys and forks."""
