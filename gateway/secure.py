"""Puts TLS between a connection and its protocol."""

import ssl

from opencross.gateway.node import Transport
from opencross.gateway.tcp import Greeter
from opencross.tls import Tls


class SecureConversation:
    """A `Conversation` to the connection below, and a `Transport` to the protocol above."""

    def __init__(self, context: ssl.SSLContext, transport: Transport, greet: Greeter) -> None:
        self._tls: Tls | None = Tls(context, None)
        self._transport = transport
        self._conversation = greet(self)

    @property
    def login(self) -> str:
        return self._conversation.login

    def receive(self, data: bytes) -> None:
        try:
            plain = b"" if self._tls is None else self._tls.decrypt(data)
        except ssl.SSLError:
            self._tls = None
            self._transport.close()
            return
        self.write(b"")
        self._conversation.receive(plain)

    def write(self, data: bytes) -> None:
        try:
            if self._tls is not None and (encrypted := self._tls.encrypt(data)):
                self._transport.write(encrypted)
        except ssl.SSLError:
            self._transport.close()

    def pause_reading(self, paused: bool) -> None:
        self._transport.pause_reading(paused)

    def close(self) -> None:
        self._transport.close()

    def tick(self, now_ns: int) -> None:
        self._conversation.tick(now_ns)

    def congested(self, congested: bool) -> None:
        self._conversation.congested(congested)

    def ended(self) -> None:
        self._conversation.ended()


def secured(context: ssl.SSLContext | None, greet: Greeter) -> Greeter:
    return greet if context is None else lambda transport: SecureConversation(context, transport, greet)
