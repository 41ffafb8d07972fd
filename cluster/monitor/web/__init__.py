"""The HTTP and WebSocket interface: the native vocabulary as JSON."""
