"""One FIX connection. What its session writes is held until the turn has been committed."""

from collections.abc import Callable
from functools import partial

from opencross.gateway.fix.session import FixSession, Peer
from opencross.gateway.fix.wire import OUR_COMP_ID, Message
from opencross.gateway.node import Transport


class Line:
    """A `Conversation` to the connection below, and a `Transport` to the session above."""

    def __init__(
        self,
        transport: Transport,
        admit: Callable[["Line", Message, bool], Peer | None],
        clock: Callable[[], int],
        stir: Callable[["Line"], None],
    ) -> None:
        self.session = FixSession(self, OUR_COMP_ID, partial(admit, self), clock)
        self.has_ended = False
        self._transport = transport
        self._stir = stir
        self._held: list[bytes] = []
        self._is_closing = False

    @property
    def login(self) -> str:
        return self.session.login

    def receive(self, data: bytes) -> None:
        self._stir(self)
        self.session.receive(data)

    def tick(self, now_ns: int) -> None:
        self.session.tick(now_ns)

    def congested(self, congested: bool) -> None:
        self._stir(self)
        self.session.congested(congested)

    def ended(self) -> None:
        self._stir(self)
        self.has_ended = True
        self.session.ended()

    def write(self, data: bytes) -> None:
        self._stir(self)
        self._held.append(data)

    def pause_reading(self, paused: bool) -> None:
        self._transport.pause_reading(paused)

    def close(self) -> None:
        self._stir(self)
        self._is_closing = True

    def end(self, reason: str, text: str) -> None:
        self.session.log_out(text, wait=False)

    def release(self) -> None:
        held, self._held = self._held, []
        if self.has_ended:
            return
        if held:
            self._transport.write(b"".join(held))
        if self._is_closing:
            self.has_ended = True
            self._transport.close()

    def abandon(self) -> None:
        """Not even a Logout can go: its number could not be stored."""
        self._held = []
        self.session.hang_up()
        self.release()
