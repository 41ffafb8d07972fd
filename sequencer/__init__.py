"""Orders, stamps, stores and serves a stream, and follows one."""
