"""When a quiet connection needs a Heartbeat or a TestRequest, and when it is given up."""

from typing import Literal


class Heartbeat:
    def __init__(self) -> None:
        self.interval_ns = 0  # With 0, nothing is ever due.
        # When each last happened. None is "just now", until the next turn tells the time.
        self._heard_ns: int | None = None
        self._sent_ns: int | None = None
        self._is_testing = False

    def heard(self) -> None:
        self._heard_ns, self._is_testing = None, False

    def excuse_silence(self) -> None:
        self._heard_ns = None

    def sent(self) -> None:
        self._sent_ns = None

    def turn(self, now_ns: int) -> None:
        self._heard_ns = self._heard_ns or now_ns
        self._sent_ns = self._sent_ns or now_ns

    def due(self, now_ns: int, is_listening: bool) -> Literal["hang_up", "test", "beat"] | None:
        """A client is not silent while we do not read it."""
        if not self.interval_ns:
            return None
        silent_ns = now_ns - (self._heard_ns or now_ns) if is_listening else 0
        if 10 * silent_ns >= 24 * self.interval_ns:
            return "hang_up"
        if self._is_testing:
            return None
        if 10 * silent_ns >= 12 * self.interval_ns:
            self._is_testing = True
            return "test"
        return "beat" if now_ns - (self._sent_ns or now_ns) >= self.interval_ns else None
