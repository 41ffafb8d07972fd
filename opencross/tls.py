"""TLS without I/O, for either end of a connection."""

import ssl
from contextlib import suppress


class Tls:
    """Raises ssl.SSLError if the other end is not to be trusted, or does not speak TLS."""

    def __init__(self, context: ssl.SSLContext, server_name: str | None) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_name is None, server_name)
        self._unsent = b""

    def encrypt(self, plain: bytes) -> bytes:
        """What to write. Call it after `decrypt` too, with nothing, since a handshake needs answers."""
        self._unsent += plain
        with suppress(ssl.SSLWantReadError):
            self._tls.do_handshake()
            while self._unsent:
                self._unsent = self._unsent[self._tls.write(self._unsent) :]
        return self._outgoing.read()

    def decrypt(self, data: bytes) -> bytes:
        self._incoming.write(data)
        parts = []
        with suppress(ssl.SSLWantReadError, ssl.SSLZeroReturnError):
            while part := self._tls.read(1 << 16):
                parts.append(part)
        return b"".join(parts)
